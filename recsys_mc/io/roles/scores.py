"""How well a column fits each role. 0 rules it out, and the best fit takes the role.

A usual name scores about `NAMED`, and the surer the name the higher. What the cells alone suggest
scores less, down to 1 for a column that merely has nothing against it.
"""

from collections.abc import Callable

import numpy as np

from recsys_mc.data.vocabulary import is_header, name_rank, named, names_an_id, words_of
from recsys_mc.io.roles.profile import Profile

Roles = dict[str, int]  # the position of each role's column

NAMED, EVIDENT = 80, 40

_VALUE_WORDS = {
    "rating",
    "score",
    "stars",
    "grade",
    "count",
    "quantity",
    "qty",
}  # as in total_score
_TIME_WORDS = {"time", "timestamp", "date", "datetime", "ts", "dt", "at", "epoch", "utc"}
# These date the user or the item, and not the event.
_OTHER_DATES = (
    *("release", "birth", "dob", "born", "signup", "regist", "join", "since", "publi", "expir"),
    "launch",
)


def by_name(role: str, column: Profile) -> float:
    rank = name_rank(role, column.name)
    return 0 if rank is None else NAMED + 10 - rank


def _id(side: str, column: Profile) -> float:
    if score := by_name(side, column):
        return score
    if column.is_named("rating", "truth", "median", "timestamp"):
        return 0
    if names_an_id(column.name):
        return 2
    return not column.is_named("count", "weight", "rank", "prediction")


def names_a_detail(column: Profile) -> bool:
    """Whether it is named for a price, a year, some id or the like."""
    if column.is_named("period", "kind") or names_an_id(column.name):
        return True
    words = [column.name, *words_of(column.name)]
    return bool(named("detail", words)) and _VALUE_WORDS.isdisjoint(words)


def _timestamp(column: Profile, roles: Roles) -> float:
    if score := by_name("timestamp", column):
        if column.holds_times:
            return score + 0.5
        return score if column.is_numeric else 1
    words, header = words_of(column.name), column.layout.names()
    if any(word.startswith(_OTHER_DATES) for word in words):
        return 0
    if column.holds_times and _TIME_WORDS.intersection(words):
        return EVIDENT + 20
    if column.holds_dates:
        return EVIDENT + 10
    if column.is_named("period") and column.is_numeric:
        # Beside a month or a year, a day or a week starts again and again.
        cyclic = any(word in ("month", "year") for name in header for word in words_of(name))
        return 0 if cyclic else EVIDENT + by_name("period", column) - NAMED - 1
    if names_a_detail(column):
        return 0
    return 2 if column.holds_recent_times else column.holds_times and not is_header(header)


def _time_of_day(column: Profile, roles: Roles) -> float:
    if "timestamp" not in roles or not column.holds_times_of_day:
        return 0
    if not Profile(column.layout, roles["timestamp"]).holds_whole_days:
        return 0
    if column.is_named("timestamp", "time of day"):
        return NAMED
    if names_a_detail(column):  # such as a duration
        return 0
    return 2 * ("time" in words_of(column.name)) + (abs(column.at - roles["timestamp"]) == 1)


def _rating(column: Profile, roles: Roles) -> float:
    if score := by_name("rating", column):
        remark = name_rank("rating", column.name) and column.texts and not len(column.numbers)
        return 0 if remark else score
    if not column.holds_values or column.is_named("count", "truth"):
        return 0
    if column.is_named("weight"):
        return column.holds_stars
    if names_a_detail(column):
        return 0
    if "timestamp" not in roles:
        return 1
    # The table may be a log, so the column must look like ratings.
    if column.is_named("flag") or roles["user"] < roles["timestamp"] < roles["item"]:
        return 0
    return column.holds_stars or not (
        np.median(column.numbers) > 100 or _is_attribute(column, roles)
    )


def _count(column: Profile, roles: Roles) -> float:
    if not column.is_numeric:
        return 0
    for lower, meaning in enumerate(("count", "weight", "rating")):
        if score := by_name(meaning, column):
            return score - 3 * lower
    if column.is_named("flag") and column.holds_flags:
        return EVIDENT
    if [column.at] != column.layout.used()[2:3] or names_a_detail(column):
        return 0
    numbers = column.numbers
    serial = (np.diff(numbers) >= 0).all() and 10 < len(np.unique(numbers)) < len(numbers)
    large = len(numbers) >= 10 and numbers.min() >= 1000  # as years and ids are
    against = column.holds_times or serial or large
    return not (against or not numbers.any() or _is_attribute(column, roles))


def _is_attribute(column: Profile, roles: Roles) -> bool:
    """Whether it is constant for each user, or for each item."""
    return any(column.is_constant_for(roles[side]) for side in ("user", "item") if side in roles)


SCORES: dict[str, Callable[[Profile, Roles], float]] = {
    "user": lambda column, _: _id("user", column),
    "item": lambda column, _: _id("item", column),
    "rating": _rating,
    "count": _count,
    "timestamp": _timestamp,
    "time of day": _time_of_day,
}

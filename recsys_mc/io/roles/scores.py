"""How well a column fits each role. 0 rules it out, and the best fit takes the role.

A usual name scores `NAMED` or more, and the surer the name the higher. Without one, a column must
look the part: whatever `meanings` shows to be something else is ruled out.
"""

from collections.abc import Callable

import numpy as np

from recsys_mc.data.vocabulary import is_header, look_like, mentioned, name_rank, words_of
from recsys_mc.io.layout.list_cells import marks_clicks
from recsys_mc.io.roles.meanings import holds_opinions, meaning
from recsys_mc.io.roles.profile import Profile, profile

Roles = dict[str, int]  # the position of each role's column

NAMED, EVIDENT = 80, 40
# For an id with no usual name: nothing speaks against it, or something does but not decisively.
PLAUSIBLE, DOUBTFUL = 2, 0.5

_NO_RATINGS = ("prices", "coordinates", "zone offsets")


def by_name(role: str, column: Profile) -> float:
    rank = name_rank(role, column.name)
    return 0 if rank is None else NAMED + 20 - rank


def has_other_role(column: Profile) -> bool:
    """Whether it is named for a role that is not an id's."""
    if column.is_named("rating", "truth", "median", "timestamp"):
        return True
    return not column.is_named_as_id and column.is_named("count", "weight", "rank", "prediction")


def shows_side(side: str, column: Profile) -> bool:
    """Whether a word of its name or the shape of its ids is usual for this side."""
    return column.has_sign(side) or look_like(side, column.texts)


def _user(column: Profile, roles: Roles) -> float:
    if score := _named_id("user", column):
        return score
    if column.holds_lists:
        return 0
    # Baskets can stand in for customers, but are never items.
    return PLAUSIBLE if meaning(column) in ("orders", "sessions") else _unnamed_id("user", column)


def _item(column: Profile, roles: Roles) -> float:
    if score := _named_id("item", column):
        if column.is_named("headline"):
            return _bare_title(column, roles, score)
        return 0 if _numbers_lines(column) else score
    if column.holds_lists and not meaning(column):
        return 2 * PLAUSIBLE if marks_clicks(column.distinct) else PLAUSIBLE
    return 0 if column.is_mostly_blank else _unnamed_id("item", column)


def _named_id(side: str, column: Profile) -> float:
    """Score by name. An empty column needs a sure name, and yields to any that is filled."""
    score = by_name(side, column)
    if column.texts:
        return score
    return NAMED + score / 1000 if score > NAMED + 17 else 0


def _unnamed_id(side: str, column: Profile) -> float:
    other, what = "item" if side == "user" else "user", meaning(column)
    if what in ("orders", "sessions") and column.has_sign(side):  # as in basket_item
        what = "attributes"
    if has_other_role(column) or column.has_sign("value") or what not in (None, "attributes"):
        return 0
    own = shows_side(side, column)
    misfit = column.is_named(other) or (shows_side(other, column) and not own)
    timelike = column.holds_recent_times and not (own or column.is_named_as_id)
    if what or misfit or timelike or column.is_named("event id"):
        return DOUBTFUL + DOUBTFUL * column.is_named_as_id
    return PLAUSIBLE + column.is_named_as_id + own / 2


def _bare_title(column: Profile, roles: Roles, score: float) -> float:
    """Score a column called just "title", which beside another item may be a review's headline."""
    others = [one for one in column.others() if one.at not in roles.values()]
    reviews = is_beside_reviews(column)
    if holds_opinions(column, fewest=2 if reviews else 5):
        return 0
    for other in others:
        could_be_item = other.is_named("item") or _unnamed_id("item", other) > PLAUSIBLE
        if not could_be_item or (column.is_constant_for(other) and column.determines(other)):
            continue
        if reviews and other.is_named_as_id:
            return 0
        rated_ids = "rating" in roles and other.is_named_as_id and not column.determines(other)
        if (reviews or rated_ids) and by_name("item", other):
            return min(score, by_name("item", other))  # a tie, so that the user is asked
    return score


def is_beside_reviews(column: Profile) -> bool:
    return any(one.is_named("review") and not one.is_numeric for one in column.others())


def _numbers_lines(column: Profile) -> bool:
    """Whether a column like "Item #" or "Items" counts an order's lines, beside the true item."""
    if name_rank("item", column.name) != 1 or not column.is_numeric:
        return False
    finer = (one for one in column.others() if len(one.distinct) > len(column.distinct))
    rivals = [one for one in finer if one.is_named("item") and not one.is_named("headline")]
    return bool(rivals) and np.median(column.numbers) <= 3 and not rivals[0].determines(column)


def is_detail(column: Profile) -> bool:
    """Whether its name or its numbers show it to be a price, a year, some id or the like."""
    if column.is_named("period", "kind", "user", "item") or column.is_named_as_id:
        return True
    if column.has_sign("value"):
        return False
    said = mentioned(column.name) is not None and meaning(column) not in (None, "decimals")
    return said or column.has_sign("id") or meaning(column) in _NO_RATINGS


def _timestamp(column: Profile, roles: Roles) -> float:
    if column.holds_times and column.is_named("event time") and not column.is_named("timestamp"):
        return NAMED + 17.75  # below order_date, and above created_at
    if score := by_name("timestamp", column):
        if column.holds_times:
            return score + 0.5
        return score if column.is_numeric else 1
    if column.has_sign("other date"):
        return 0
    if column.holds_dates or (column.holds_times and column.has_sign("time")):
        if column.has_sign("secondary date"):
            return EVIDENT + 10
        return EVIDENT + 12 + 4 * column.has_sign("time") + 4 * column.is_named("date")
    header = column.layout.names()
    if column.is_named("period") and column.is_numeric:
        # Beside a month or a year, a day or a week starts again and again.
        cyclic = any(word in ("month", "year") for name in header for word in words_of(name))
        return 0 if cyclic else EVIDENT + 9 - (name_rank("period", column.name) or 0)
    if is_detail(column):
        return 0
    return 2 if column.holds_recent_times else column.holds_times and not is_header(header)


def _time_of_day(column: Profile, roles: Roles) -> float:
    if "timestamp" not in roles or not column.holds_times_of_day:
        return 0
    if not profile(column.layout, roles["timestamp"]).holds_whole_days:
        return 0
    if column.is_named("timestamp", "time of day"):
        return NAMED
    if is_detail(column):  # such as a duration
        return 0
    return 2 * ("time" in words_of(column.name)) + (abs(column.at - roles["timestamp"]) == 1)


def _named_rating(column: Profile) -> float:
    """Score by name. A "note" or a "value" is a rating only if its cells are like ratings."""
    rank = name_rank("rating", column.name)
    if rank and (not len(column.numbers) or (column.is_mostly_blank and len(column.numbers) < 5)):
        return 0
    if rank and mentioned(column.name) == "notes" and not column.is_numeric:
        return 0
    if rank and rank >= 1 and (meaning(column) in _NO_RATINGS or _is_in_log(column)):
        return 0
    return by_name("rating", column)


def _is_in_log(column: Profile) -> bool:
    """Whether another column holds a quantity, a currency or kinds of event, as only a log's do."""
    return any(
        one.has_sign("quantity") or one.is_named("currency") or one.holds_event_kinds
        for one in column.others()
    )


def _rating(column: Profile, roles: Roles) -> float:
    if column.is_named("rating"):
        return _named_rating(column)
    if not column.holds_values or column.is_named("count", "truth") or _is_in_log(column):
        return 0
    if column.is_named("weight"):
        return column.holds_stars
    if is_detail(column) or _is_price_list(column, roles) or _numbers_orders(column, roles):
        return 0
    if "timestamp" not in roles:
        return 1
    # The table may be a log, so the column must look like ratings.
    if column.is_named("flag") or roles["user"] < roles["timestamp"] < roles["item"]:
        return 0
    if column.holds_stars:
        return 1
    return not (np.median(column.numbers) > 100 or _is_attribute(column, roles, "user", "item"))


def _price(column: Profile, roles: Roles) -> float:
    if not column.most_match(r".*\d.*") and (column.texts or column.layout.is_whole):
        return 0
    if score := by_name("price", column):
        return score
    if "count" not in roles and column.is_named("row total"):
        return EVIDENT
    return meaning(column) == "prices" and not mentioned(column.name)


def _count(column: Profile, roles: Roles) -> float:
    if "kind" in roles and (column.is_named("rating") or not column.texts):
        return by_name("count", column)  # the first rows may all be views, which have none
    if not column.is_numeric:
        return 0
    named = by_name("count", column), by_name("weight", column), _named_rating(column)
    for lower, score in enumerate(named):
        if score:
            return score - 3 * lower
    if column.is_named("flag") and column.holds_flags:
        return EVIDENT
    if [column.at] != column.layout.used()[2:3] or is_detail(column) or column.is_named("rating"):
        return 0
    numbers = column.numbers
    serial = column.only_rises and len(column.distinct) < len(numbers)
    large = len(numbers) >= 10 and numbers.min() >= 1000  # as years and ids are
    # In a file that is sorted by item, the first rows of a category's id are all alike.
    constant = len(column.distinct) == 1 < numbers[0] and not column.layout.is_whole
    against = column.holds_times or serial or large or constant or _numbers_orders(column, roles)
    return not (against or not numbers.any() or _is_attribute(column, roles, "user", "item"))


def _is_attribute(column: Profile, roles: Roles, *sides: str) -> bool:
    """Whether it is constant for each id of one of the `sides`."""
    owners = (profile(column.layout, roles[side]) for side in sides if side in roles)
    return any(map(column.is_constant_for, owners))


def _is_price_list(column: Profile, roles: Roles) -> bool:
    """Whether it has two decimals, and is constant for each item."""
    return column.most_match(r"\d+[.,]\d\d") and _is_attribute(column, roles, "item")


def _numbers_orders(column: Profile, roles: Roles) -> bool:
    """Whether each of its many values belongs to one user, as an order's number does."""
    if "user" not in roles or len(column.distinct) <= 11:
        return False
    return profile(column.layout, roles["user"]).is_constant_for(column)


SCORES: dict[str, Callable[[Profile, Roles], float]] = {
    "user": _user,
    "item": _item,
    "rating": _rating,
    "count": _count,
    "price": _price,
    "timestamp": _timestamp,
    "time of day": _time_of_day,
}

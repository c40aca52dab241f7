"""Which column of a long table is the user, the item, the value and the timestamp.

The user's own choice comes first, then the usual names, and last what the columns hold.
"""

from collections.abc import Collection, Sequence

import numpy as np

from recsys_mc.data.vocabulary import plain
from recsys_mc.errors import DataError
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.roles import doubts
from recsys_mc.io.roles.meanings import meaning
from recsys_mc.io.roles.profile import Profile, profile
from recsys_mc.io.roles.scores import (
    DOUBTFUL,
    EVIDENT,
    NAMED,
    PLAUSIBLE,
    SCORES,
    Roles,
    by_name,
    has_other_role,
    is_detail,
    shows_side,
)
from recsys_mc.io.roles.times import event_time

SIDES = ("user", "item")
_ORDER = (*SIDES, "rating", "count", "timestamp", "time of day")


class Assignment:
    """The `roles` that are settled so far, and the columns that are still `free`.

    `guessed` has the score of each side that no name settled, and `by_order` says whether the
    order of the columns had to decide. The table is `worded` if its header has words.
    """

    def __init__(self, layout: Layout, chosen: Roles, way_out: str = doubts.USE_COLUMNS) -> None:
        self.layout, self.chosen, self.roles, self.way_out = layout, chosen, dict(chosen), way_out
        self.free = [profile(layout, at) for at in layout.used() if at not in chosen.values()]
        self.guessed: dict[str, float] = {}
        self.by_order = False
        self.worded = any(name and not name.isdecimal() for name in layout.names())

    def score(self, role: str, column: Profile) -> float:
        return SCORES[role](column, self.roles)

    def best(
        self, role: str, least: float = 1, among: list[Profile] | None = None
    ) -> list[Profile]:
        """Return the free columns that fit `role` best, if they score at least `least`."""
        if role in self.roles:
            return []
        scores = {one: self.score(role, one) for one in (self.free if among is None else among)}
        top = max([least, *scores.values()])
        return [column for column, score in scores.items() if score == top]

    def give(self, role: str, candidates: Sequence[Profile]) -> None:
        """Give `role` to the only candidate, if there is one. Several are an error."""
        if len(candidates) > 1:
            raise self.unclear(role, candidates)
        for column in candidates:
            self.roles[role] = column.at
            self.free = [other for other in self.free if other.at != column.at]

    def unclear(self, role: str, candidates: Sequence[Profile] = ()) -> DataError:
        return doubts.unclear(self.layout, role, candidates, self.chosen, self.way_out)

    def missing(self, side: str, *more: str) -> DataError:
        reasons = [*doubts.reasons_against(self.free), *more]
        return doubts.missing(self.layout, side, reasons, self.way_out)

    def find_ids(self, value_follows: bool, reserved: Collection[int] = ()) -> None:
        """Settle the user, the item and any time. `reserved` columns take a role only by name.

        If an unnamed `value_follows`, a column of numbers is kept for it where there is a doubt.
        """
        self.give("user", self._named("user"))
        items = self._named("item")
        self.give("item", items[:1])
        self.give("timestamp", self.best("timestamp", NAMED)[:1])
        self.free = [one for one in self.free if one.at not in reserved and one not in items]
        sides = [side for side in SIDES if side not in self.roles]
        if len(self.free) > len(sides):
            times = self.best("timestamp", EVIDENT) or self._unix_time_among_ids(sides)
            self.give("timestamp", times[:1])
        self._drop_row_numbers(len(sides), value_follows)
        if len(sides) == 2:
            self._guess_both()
        for side in SIDES:
            if side not in self.roles:
                self._take(side, self._guess(side, value_follows))
        if len(items) > 1:  # only now, since a file with no user has the greater fault
            raise self.unclear("item", items)
        self.give("timestamp", self.best("timestamp")[:1])
        if "timestamp" in self.roles and "timestamp" not in self.chosen:
            first = profile(self.layout, self.roles["timestamp"])
            self.free.append(first)
            self.give("timestamp", [event_time(first, self.free[:-1], self.roles)])
        self.give("time of day", self.best("time of day")[:1])

    def _named(self, side: str) -> list[Profile]:
        """Return the columns with the surest name for a side. Copies of one column count once."""
        named = [one for one in self.free if one.is_named(side)]
        best = list({tuple(one.cells): one for one in self.best(side, NAMED, named)[::-1]}.values())
        for column in named if best and not self.layout.is_whole else ():
            if not column.texts and by_name(side, column) > by_name(side, best[0]):
                self.layout.reader.warn(
                    f"{self.layout.label(column.at)} is empty in the first {len(column.cells)} "
                    f"rows, so the {side} is {self.layout.label(best[-1].at)}. To choose, add an "
                    f"option like {doubts.paste(self.layout, {side: best[-1].at})}."
                )
                break
        return best[::-1]

    def _take(self, side: str, column: Profile) -> None:
        self.guessed[side] = self.score(side, column)
        self.give(side, [column])

    def _unix_time_among_ids(self, sides: list[str]) -> list[Profile]:
        """Long ids look like Unix times too, so another column must be fit to be the item."""
        times = self.best("timestamp", 2)
        if len(sides) < 2 or len(times) != 1 or self.free[2].holds_stars:
            return []
        return times if 2 * len(set(times[0].texts)) > len(times[0].texts) else []

    def spare(self) -> list[Profile]:
        """Return the free columns that are not named for another role."""
        return [one for one in self.free if not has_other_role(one) and not one.holds_times_of_day]

    def unknown(self) -> list[Profile]:
        """Return the free columns of which neither the name nor the numbers say anything."""
        return [column for column in self.spare() if not is_detail(column)]

    def _guess_both(self) -> None:
        """Take the columns that show their sides, or else the first two that could be ids."""
        fit = [one for one in self.free if self.score("user", one) or self.score("item", one)]
        if signed := self._signed(fit):
            for side, column in signed.items():
                self._take(side, column)
            return
        while self.worded and len(self.spare()) > 3 and fit and meaning(fit[0]) == "attributes":
            del fit[0]
        rest = [one for one in fit[1:] if meaning(one) not in ("orders", "sessions")]
        if not rest:
            raise self.missing("item" if fit and self.score("user", fit[0]) else "user")
        if fit[0].holds_lists or rest[0].holds_lists:
            lists = {one: self.score("item", one) for one in fit if one.holds_lists}
            best = [one for one, score in lists.items() if score == max(lists.values())]
            self.give("item", best)
            return
        named = [one for one in fit if one.is_named_as_id and not meaning(one)]
        user, item = named if len(named) == 2 else (fit[0], rest[0])
        skipped = [one for one in self.free if one.at < item.at and one not in fit]
        if item.holds_stars and [meaning(one) for one in skipped] in (["decimals"], ["prices"]):
            raise self.unclear("item", [*skipped, item])
        self.by_order = len(named) != 2 or len(self.spare()) == 2
        self._take("user", user)
        self._take("item", item)

    def _signed(self, fit: list[Profile]) -> dict[str, Profile]:
        """Return the one column that shows each side, if one of them is not among the first two."""
        signed = {}
        for side in SIDES:
            best = self.best(side, PLAUSIBLE + 0.5, fit)
            if len(best) == 1 and (shows_side(side, best[0]) or best[0].holds_lists):
                signed[side] = best[0]
        later = [column for column in signed.values() if column not in fit[:2]]
        # Without a header, the order of the columns is the better sign.
        trusted = self.worded or len(later) == 1 < len(signed)
        return signed if later and trusted and len(set(signed.values())) == len(signed) else {}

    def _guess(self, side: str, value_follows: bool) -> Profile:
        """Return the one column that can be this side, now that the other side is known."""
        spare = self.spare()
        best = self.best(side, DOUBTFUL if len(spare) == 1 else 2 * DOUBTFUL)
        if len(best) == 1 and best[0].is_named_as_id:
            return best[0]
        if len(spare) == 2 and value_follows and spare[1].holds_values:
            ids = self.roles | {side: spare[0].at}
            if self.score(side, spare[0]) and ids["user"] < ids["item"] < spare[1].at:
                self.by_order = True
                return spare[0]
        if len(best) == 1:
            return best[0]
        # Where no item comes twice, any column about the item would do for a user.
        once = side == "user" and profile(self.layout, self.roles["item"]).seldom_repeats
        if not best or self.score(side, best[0]) <= (PLAUSIBLE if once else 2 * DOUBTFUL):
            raise self.missing(side)
        raise self.unclear(side, best)

    def _drop_row_numbers(self, sides: int, value_follows: bool) -> None:
        """Leave out a first column that numbers the rows, if the others make a table without it."""
        layout, spare = self.layout, self.spare()
        if len(spare) <= sides or spare[0].at != layout.used()[0]:
            return
        first, values = spare[0], [column.holds_values for column in spare[sides:]]
        if value_follows and sides and values[0] and not any(values[1:]):
            return
        # Three unnamed columns may as well be a user, an item and a count.
        bare = len(layout.used()) == 3 and not layout.header
        if bare and len(set(spare[1].texts)) == len(layout.rows):
            return
        if layout.header and plain(first.name) in ("", "id", "row", "index", "no", "nr", "n"):
            counts_up = len(set(first.texts)) == len(layout.rows)
        else:
            steps = np.diff(first.numbers) if len(first.numbers) == len(first.texts) else np.ones(0)
            rising = len(steps) >= 8 and (steps > 0).all() and not first.holds_recent_times
            counts_up = bool(rising or (len(steps) >= 3 and (steps == 1).all()))
        if counts_up:
            layout.reader.found.append(f"row numbers in {layout.label(first.at)} left out")
            layout.left_out.add(first.at)
            self.free.remove(first)

    @property
    def both_by_order(self) -> bool:
        return self.by_order and len(self.guessed) == 2

    def unnamed_value(self, role: str, candidates: list[Profile]) -> list[Profile]:
        """Return the one of `candidates` that is the value, because nothing else can be."""
        if not self.both_by_order:
            others = [column for column in self.spare() if column not in candidates]
            return candidates if len(candidates) == 1 and not others else []
        second = profile(self.layout, self.roles["item"])
        numeric = [column for column in self.free if column.holds_values]
        if second.holds_stars and numeric:
            stars = len(second.numbers) >= 20 and (second.numbers >= 0).all()
            stars = stars and second.numbers.max() <= 5 and numeric[0].numbers.max() > 100
            if stars or (second.numbers % 1).any():
                raise self.unclear(role, [second, numeric[0]])
        return candidates

    def settled(self) -> Roles:
        """Return the roles in their usual order, with guessed ids swapped if both sides say so."""
        roles = {role: self.roles[role] for role in (*_ORDER, *self.roles) if role in self.roles}
        layout = self.layout
        first, second = (profile(layout, roles[side]) for side in SIDES)
        signs = shows_side("item", first), shows_side("user", second)
        if len(self.guessed) < 2 or not any(signs):
            return roles
        if shows_side("user", first) or shows_side("item", second):
            return roles
        swapped = roles | {"user": roles["item"], "item": roles["user"]}
        if all(signs):
            layout.reader.found.append("items come before users, by the look of their ids")
            return swapped
        example, side = (first.texts[0], "an item") if signs[0] else (second.texts[0], "a user")
        layout.reader.warn(
            f"{layout.label(roles['user'])} was read as the user and {layout.label(roles['item'])} "
            f"as the item, but {example!r} looks like the id of {side}. If items come first, add "
            f"--columns user={swapped['user'] + 1},item={swapped['item'] + 1}."
        )
        return roles


def find_roles(
    layout: Layout,
    chosen: Roles,
    *,
    implicit: bool,
    scaled: bool = False,
    counted: bool = True,
    priced: bool = False,
    reserved: Collection[int] = (),
) -> Assignment:
    """Settle the roles in a table of ratings, or of interactions, which have no "rating".

    If it is `scaled`, the user has declared a scale, and so expects ratings. Unless it is
    `counted`, no count is looked for, and unless it is `priced`, no price.
    """
    found = Assignment(layout, chosen)
    implicit = implicit or not chosen.keys().isdisjoint(("count", "kind"))
    if not implicit:
        found.give("rating", found.best("rating", NAMED))
    seeking = not implicit and "rating" not in found.roles
    found.find_ids(seeking, reserved)
    if found.both_by_order and "rating" in found.roles and "rating" not in chosen:
        _check_order(found)
    if seeking:
        numeric = [column for column in found.free if column.holds_values]
        candidates = numeric if scaled else found.best("rating")
        found.give("rating", found.unnamed_value("rating", candidates))
    if "rating" not in found.roles:
        unknown = found.unknown()
        found.give("count", found.best("count")[:1] if counted else [])
        found.give("price", found.best("price") if priced else [])
        if seeking:
            _check_is_log(found, [one for one in unknown if one.at != found.roles.get("price")])
    found.roles = found.settled()
    return found


def without_time(roles: Roles) -> Roles:
    return {role: at for role, at in roles.items() if role not in ("timestamp", "time of day")}


def _check_order(found: Assignment) -> None:
    """Beside a named rating, trust the order of unnamed ids only if they alone precede it."""
    if found.unknown() or found.roles["rating"] < found.roles["item"]:
        one_person = all(profile(found.layout, found.roles[side]).seldom_repeats for side in SIDES)
        raise found.missing("user") if one_person else found.unclear("user")


def _check_is_log(found: Assignment, unknown: list[Profile]) -> None:
    """Refuse a table that may hold ratings, unless a time or a quantity shows it to be a log."""
    layout, roles = found.layout, found.roles
    quantity = "count" in roles and SCORES["count"](profile(layout, roles["count"]), {}) >= EVIDENT
    if "timestamp" not in roles and not quantity:
        known = {*layout.used(), *layout.left_out}
        after = range(min(known), layout.width)
        nameless = any(layout.values(at) for at in after if at not in known)
        if unknown or nameless or any(one.is_named("truth", "prediction") for one in found.free):
            raise found.unclear("rating", [column for column in unknown if column.holds_values])
        unknown = found.free  # only their names speak against them
    unknown = [
        *unknown,
        *(one for one in found.free if one.is_named("rating") and not meaning(one)),
    ]
    if stars := [one.at for one in unknown if one.holds_stars and len(set(one.numbers)) > 2]:
        layout.reader.warn(
            f"the rows were read as interactions. If {layout.label(stars[0])} holds ratings, add "
            f"--columns rating={layout.key(stars[0])}; if not, --implicit."
        )

"""Which column of a long table is the user, the item, the value and the timestamp.

The user's own choice comes first, then the usual names, and last what the columns hold.
"""

from collections.abc import Collection, Sequence

import numpy as np

from recsys_mc.data.vocabulary import look_like, plain
from recsys_mc.errors import DataError
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.roles.profile import Profile
from recsys_mc.io.roles.scores import EVIDENT, NAMED, SCORES, Roles, names_a_detail

_SIDES = ("user", "item")
_ORDER = (*_SIDES, "rating", "count", "timestamp", "time of day")
_USE_COLUMNS = (
    "Name the columns with --columns USER,ITEM,RATING[,TIMESTAMP], by name or by position from 1, "
    "or only some, as in --columns item=SKU. For one user a row, add --wide; for clicks or "
    "purchases, --implicit; for lines that list a user's items, --adjacency or --sequences."
)


class Assignment:
    """The `roles` that are settled so far, and the columns that are still `free`."""

    def __init__(self, layout: Layout, chosen: Roles, way_out: str = _USE_COLUMNS) -> None:
        self.layout, self.roles, self.way_out = layout, dict(chosen), way_out
        self.free = [Profile(layout, at) for at in layout.used() if at not in chosen.values()]
        self.guessed = False  # whether the user and the item were taken by their order alone

    def best(self, role: str, least: float = 1) -> list[Profile]:
        """Return the free columns that fit `role` best, if they score at least `least`."""
        if role in self.roles:
            return []
        scores = [SCORES[role](column, self.roles) for column in self.free]
        top = max([least, *scores])
        return [column for column, score in zip(self.free, scores, strict=True) if score == top]

    def give(self, role: str, candidates: Sequence[Profile]) -> None:
        """Give `role` to the only candidate, if there is one. Several are an error."""
        if len(candidates) > 1:
            raise self.unclear(role, candidates)
        for column in candidates:
            self.roles[role] = column.at
            self.free = [other for other in self.free if other.at != column.at]

    def unclear(self, role: str, candidates: Sequence[Profile] = ()) -> DataError:
        layout = self.layout
        if len(candidates) > 1:
            cause = f"it could be {' or '.join(layout.label(one.at) for one in candidates[:6])}"
        else:
            first = [cell[:40] for cell in (layout.header or layout.rows[0])[:12]]
            cause = f"its columns are {first} ({'; '.join(layout.reader.facts())})"
        return DataError(
            f"{layout.reader.name}: cannot tell which column is the {role}: {cause}. {self.way_out}"
        )

    def find_ids(self, value_follows: bool, reserved: Collection[int] = ()) -> None:
        """Settle the user, the item and any time. `reserved` columns take a role only by name.

        If an unnamed `value_follows`, a column of numbers is kept for it where there is a doubt.
        """
        for side in _SIDES:
            self.give(side, self.best(side, NAMED))
        self.give("timestamp", self.best("timestamp", NAMED)[:1])
        self.free = [column for column in self.free if column.at not in reserved]
        sides = [side for side in _SIDES if side not in self.roles]
        if len(self.free) > len(sides):
            times = self.best("timestamp", EVIDENT) or self._unix_time_among_ids(sides)
            self.give("timestamp", times[:1])
            self.give("time of day", self.best("time of day")[:1])
        self._drop_row_numbers(len(sides), value_follows)
        if sides:
            for side, column in zip(sides, self._ids(sides, value_follows), strict=True):
                self.give(side, [column])
        self.give("timestamp", self.best("timestamp")[:1])
        self.give("time of day", self.best("time of day")[:1])

    def _unix_time_among_ids(self, sides: list[str]) -> list[Profile]:
        """Long ids look like Unix times too, so another column must be fit to be the item."""
        times = self.best("timestamp", 2)
        if len(sides) < 2 or len(times) != 1 or self.free[2].holds_stars:
            return []
        return times if 2 * len(set(times[0].texts)) > len(times[0].texts) else []

    def _spare(self) -> list[Profile]:
        """Return the free columns whose names do not keep them from being ids."""
        return [column for column in self.free if SCORES["user"](column, self.roles)]

    def unknown(self) -> list[Profile]:
        """Return the free columns whose names say nothing of what they hold."""
        return [column for column in self._spare() if not names_a_detail(column)]

    def _ids(self, sides: list[str], value_follows: bool) -> list[Profile]:
        """Return the columns of the `sides` that have no usual name."""
        spare, best = self._spare(), self.best(sides[0])
        if len(sides) == 2 <= len(spare):
            self.guessed = not (len(best) == 2 < len(spare))
            return spare[:2] if self.guessed else best
        if len(sides) == 1 == len(best):
            return best
        if len(sides) == 1 and len(spare) == 2 and value_follows and spare[1].holds_values:
            ids = self.roles | {sides[0]: spare[0].at}
            if ids["user"] < ids["item"] < spare[1].at:
                return spare[:1]
        raise self.unclear(sides[0], best)

    def _drop_row_numbers(self, sides: int, value_follows: bool) -> None:
        """Leave out a first column that numbers the rows, if the others make a table without it."""
        layout, spare = self.layout, self._spare()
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

    def unnamed_value(self, role: str, candidates: list[Profile]) -> list[Profile]:
        """Return the one of `candidates` that is the value, because nothing else can be."""
        if not self.guessed:
            others = [column for column in self._spare() if column not in candidates]
            return candidates if len(candidates) == 1 and not others else []
        second = Profile(self.layout, self.roles["item"])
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
        first, second = layout.values(roles["user"]), layout.values(roles["item"])
        signs = look_like("item", first), look_like("user", second)
        if not self.guessed or not any(signs):
            return roles
        if look_like("user", first) or look_like("item", second):
            return roles
        swapped = roles | {"user": roles["item"], "item": roles["user"]}
        if all(signs):
            layout.reader.found.append("items come before users, by the look of their ids")
            return swapped
        example, side = (first[0], "an item") if signs[0] else (second[0], "a user")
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
    reserved: Collection[int] = (),
) -> Roles:
    """Return the roles in a table of ratings, or of interactions, which have no "rating".

    If it is `scaled`, the user has declared a scale, and so expects ratings. Unless it is
    `counted`, no count is looked for.
    """
    found = Assignment(layout, chosen)
    implicit = implicit or "count" in chosen
    if not implicit:
        found.give("rating", found.best("rating", NAMED))
    seeking = not implicit and "rating" not in found.roles
    found.find_ids(seeking, reserved)
    if found.guessed and "rating" in found.roles and "rating" not in chosen:
        _check_order(found)
    if seeking:
        numeric = [column for column in found.free if column.holds_values]
        candidates = numeric if scaled else found.best("rating")
        found.give("rating", found.unnamed_value("rating", candidates))
    if "rating" not in found.roles:
        unknown = found.unknown()
        found.give("count", found.best("count")[:1] if counted else [])
        if seeking:
            _check_is_log(found, unknown)
    return found.settled()


def without_time(roles: Roles) -> Roles:
    return {role: at for role, at in roles.items() if role not in ("timestamp", "time of day")}


def _check_order(found: Assignment) -> None:
    """Beside a named rating, trust the order of unnamed ids only if they alone precede it."""
    if found.unknown() or found.roles["rating"] < found.roles["item"]:
        raise found.unclear("user")


def _check_is_log(found: Assignment, unknown: list[Profile]) -> None:
    """Refuse a table that may hold ratings, unless a time or a quantity shows it to be a log."""
    layout, roles = found.layout, found.roles
    quantity = "count" in roles and SCORES["count"](Profile(layout, roles["count"]), {}) >= EVIDENT
    if "timestamp" not in roles and not quantity:
        known = {*layout.used(), *layout.left_out}
        after = range(min(known), layout.width)
        nameless = any(layout.values(at) for at in after if at not in known)
        if unknown or nameless or any(one.is_named("truth", "prediction") for one in found.free):
            raise found.unclear("rating", [column for column in unknown if column.holds_values])
        unknown = found.free  # only their names speak against them
    if stars := [one.at for one in unknown if one.holds_stars and len(set(one.numbers)) > 2]:
        layout.reader.warn(
            f"the rows were read as interactions. If {layout.label(stars[0])} holds ratings, add "
            f"--columns rating={layout.key(stars[0])}; if not, --implicit."
        )

"""Which column of a long table is the user, the item, the value and the timestamp.

The user's own choice comes first, then the usual names, and last what the columns hold.
"""

from collections.abc import Sequence

import numpy as np

from recsys_mc.data.spelling import is_missing, is_number, to_numbers
from recsys_mc.data.vocabulary import is_header, look_like, named, names_an_id, plain
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.roles.options import ignored_positions, position

Roles = dict[str, int]

_USE_COLUMNS = (
    "Name the columns with --columns USER,ITEM,RATING[,TIMESTAMP], by name or by position from 1. "
    "For one user a row, add --wide; for clicks or purchases, --implicit; for lines that list a "
    "user's items, --adjacency."
)
_USE_PAIR = (
    "Name the columns with --columns USER,ITEM[,COUNT][,TIMESTAMP] and --implicit, by name or by "
    "position from 1."
)


def unclear(layout: Layout, role: str, candidates: Sequence[int], way_out: str) -> DataError:
    if len(candidates) > 1:
        cause = f"it could be {' or '.join(map(layout.label, candidates[:6]))}"
    else:
        first = [cell[:40] for cell in (layout.header or layout.rows[0])[:12]]
        cause = f"its columns are {first} ({'; '.join(layout.reader.facts())})"
    return DataError(
        f"{layout.reader.name}: cannot tell which column is the {role}: {cause}. {way_out}"
    )


def rating_roles(
    layout: Layout, columns: Sequence[str], ignored: Sequence[str], implicit: bool
) -> Roles:
    """Return the positions of the roles. Interactions have no rating, and may have a count."""
    count, name = max(layout.width, len(layout.rows[0])), layout.reader.name
    layout.left_out |= ignored_positions(ignored, layout.header or [], count, name)
    if columns:
        places = [position(one, layout.header or [], count, "--columns", name) for one in columns]
        return with_time(layout, _chosen(layout, places, columns, implicit))
    header = layout.names()
    used = layout.used()
    after = range(used[0] if used else 0, layout.width)
    two = len(used) == 2 and all(
        at in {*used, *layout.left_out} for at in after if layout.values(at)
    )
    if implicit or (not named("rating", header) and (two or "interactions" in header)):
        return _interaction_roles(layout)
    found = {role: named(role, header) for role in ("user", "item", "rating")}
    return with_time(layout, assign(layout, found, _USE_COLUMNS))


def _chosen(layout: Layout, places: list[int], columns: Sequence[str], implicit: bool) -> Roles:
    if len(set(places)) < len(places):
        raise ParameterError(f"--columns names a column twice: {','.join(columns)}.")
    layout.width = max(layout.width, max(places) + 1)
    roles = ["user", "item", "count" if implicit else "rating", "timestamp"]
    if implicit and len(places) == 3 and _is_time(layout, places[2]):
        del roles[2]
    return dict(zip(roles, places, strict=False))


def _is_time(layout: Layout, at: int) -> bool:
    name = layout.names()[at : at + 1]
    return not named("count", name) and (bool(named("timestamp", name)) or layout.holds_times(at))


def with_time(layout: Layout, roles: Roles) -> Roles:
    """Add the timestamp, if one of the other columns is named so or, lacking names, holds one."""
    if "timestamp" in roles:
        return roles
    header = layout.names()
    spare = [at for at in layout.used() if at not in roles.values()]
    times = [at for at in named("timestamp", header) if at in spare]
    if not is_header(header):
        times = times or [at for at in spare if layout.holds_times(at)]
    # Of a date and a time of day, the date.
    times.sort(key=lambda at: not layout.holds_times(at))
    return roles | ({"timestamp": times[0]} if times else {})


def pair_roles(layout: Layout, way_out: str) -> Roles:
    """Settle the user and the item of a table that need hold no value."""
    found = {role: named(role, layout.names()) for role in ("user", "item")}
    roles, spare = _by_name(layout, found, way_out, ("count", "rank", "prediction"))
    lacking = [role for role in found if role not in roles]
    if not roles and len(spare) > 2 and layout.holds_times(spare[0]):
        spare = [at for at in spare if not layout.holds_times(at)][:2] or spare
    if len(spare) < len(lacking) or (len(lacking) == 1 and len(spare) > 1):
        raise unclear(layout, lacking[0], spare, way_out)
    roles |= zip(lacking, spare, strict=False)
    return _facing(layout, {role: roles[role] for role in found}, guessed=len(lacking) == 2)


def _interaction_roles(layout: Layout) -> Roles:
    roles, header = pair_roles(layout, _USE_PAIR), layout.names()
    third = [at for at in layout.used()[2:3] if not _is_time(layout, at)]
    unnamed = [at for at in third if not (header and names_an_id(header[at]))]
    for at in named("count", header) or named("rating", header) or unnamed:
        filled = [value for value in layout.values(at) if not is_missing(value)]
        if at not in roles.values() and 2 * sum(map(is_number, filled)) > len(filled):
            return with_time(layout, roles | {"count": at})
    return with_time(layout, roles)


def assign(layout: Layout, found: dict[str, list[int]], way_out: str) -> Roles:
    """Settle the user, the item and the value, given the columns `found` for each by name."""
    roles, spare = _by_name(layout, found, way_out)
    lacking = [role for role in found if role not in roles]
    value = list(found)[-1]
    if not roles and len(spare) >= 3:
        places = *spare[:2], _value_column(layout, spare, value, way_out)
        return _facing(layout, dict(zip(found, places, strict=True)), guessed=True)
    if lacking and len(spare) != len(lacking):
        raise unclear(layout, lacking[0], spare, way_out)
    roles |= zip(lacking, spare, strict=False)
    if len(lacking) > 1 and [roles[role] for role in found] != sorted(roles.values()):
        raise unclear(layout, lacking[0], spare, way_out)
    if value in lacking and not layout.holds_numbers(roles[value]):
        raise unclear(layout, value, [], way_out)
    guessed = "user" in lacking and "item" in lacking
    return _facing(layout, {role: roles[role] for role in found}, guessed)


def _by_name(
    layout: Layout, found: dict[str, list[int]], way_out: str, others: Sequence[str] = ()
) -> tuple[Roles, list[int]]:
    """Return the roles that names settle, and the columns that may still take the others."""
    for role, candidates in found.items():
        if len(candidates) > 1:
            raise unclear(layout, role, candidates, way_out)
    roles = {role: candidates[0] for role, candidates in found.items() if candidates}
    header = layout.names()
    others = ("rating", "truth", "timestamp", "median", *others)
    taken = {*roles.values(), *(at for role in others for at in named(role, header))}
    spare = [at for at in layout.used() if at not in taken]
    lacking = len(found) - len(roles)
    if 0 < lacking < len(spare) and _numbers_the_rows(layout, spare, len(found) == 3 and not roles):
        layout.reader.found.append(f"row numbers in {layout.label(spare[0])} left out")
        layout.left_out.add(spare.pop(0))
    sides = [side for side in ("user", "item") if side not in roles]
    ids = [at for at in spare if header and names_an_id(header[at])]
    if sides and len(ids) == len(sides) and len(spare) > lacking:
        roles |= zip(sides, ids, strict=True)
    return roles, [at for at in spare if at not in roles.values()]


def _numbers_the_rows(layout: Layout, spare: list[int], needs_value: bool) -> bool:
    """Whether the first column only numbers the rows, and the others make a table without it."""
    at = spare[0]
    if at != layout.used()[0]:
        return False
    if needs_value and not any(map(layout.holds_numbers, spare[3:])):
        return False
    # Three unnamed columns may as well be a user, an item and a count or a time.
    bare = not needs_value and len(layout.used()) == 3 and not layout.header
    if bare and len(set(layout.values(spare[1]))) == len(layout.rows):
        return False
    values = layout.values(at)
    if layout.header and plain(layout.header[at]) in ("", "id", "row", "index", "no", "nr", "n"):
        return len(set(values)) == len(layout.rows)
    steps = np.diff(to_numbers(values))
    return len(steps) >= 3 and bool((steps == 1).all() or (len(steps) >= 8 and (steps > 0).all()))


def _value_column(layout: Layout, spare: list[int], role: str, way_out: str) -> int:
    """With no names to go by, take the only column of plain numbers after the two ids."""
    candidates = [at for at in spare[2:] if layout.holds_numbers(at)]
    if len(candidates) != 1:
        raise unclear(layout, role, candidates, way_out)
    second, value = (to_numbers(layout.values(at)) for at in (spare[1], candidates[0]))
    stars = ((second >= 0) & (second <= 5)).all() and len(second) >= 20
    if (stars and np.nanmax(value) > 100) or ((second % 1 > 0).any() and (abs(second) <= 10).all()):
        raise unclear(layout, role, [spare[1], candidates[0]], way_out)
    return candidates[0]


def _facing(layout: Layout, roles: Roles, guessed: bool) -> Roles:
    """Swap a user and an item that were `guessed` by their order, if both sides' ids say so."""
    if not guessed:
        return roles
    first, second = layout.values(roles["user"]), layout.values(roles["item"])
    signs = look_like("item", first), look_like("user", second)
    if not any(signs) or look_like("user", first) or look_like("item", second):
        return roles
    swapped = roles | {"user": roles["item"], "item": roles["user"]}
    if all(signs):
        layout.reader.found.append("items come before users, by the look of their ids")
        return swapped
    example, side = (first[0], "an item") if signs[0] else (second[0], "a user")
    option = ",".join(str(at + 1) for at in with_time(layout, swapped).values())
    layout.reader.warn(
        f"{layout.label(roles['user'])} was read as the user and {layout.label(roles['item'])} as "
        f"the item, but {example!r} looks like the id of {side}. If items come first, add "
        f"--columns {option}{' --implicit' * (len(roles) == 2)}."
    )
    return roles

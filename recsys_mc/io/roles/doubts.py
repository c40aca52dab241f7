"""The errors and warnings about roles: none fits, two fit, or a guess does not hold up."""

import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.errors import DataError
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.roles.meanings import meaning
from recsys_mc.io.roles.profile import Profile, profile
from recsys_mc.io.roles.scores import by_name

_OTHER_LAYOUTS = (
    "For one user a row, add --wide; for clicks or purchases, --implicit; for lines that list a "
    "user's items, --adjacency or --sequences."
)
USE_COLUMNS = (
    "Name the columns with --columns USER,ITEM,RATING[,TIMESTAMP], by name or by position from 1, "
    f"or only some, as in --columns item=SKU. {_OTHER_LAYOUTS}"
)
# Below these numbers of rows, chance explains what would otherwise be a sign.
_FEW_TO_PAIR, _FEW_TO_SHARE = 5, 20


def paste(layout: Layout, roles: Mapping[str, int]) -> str:
    """Return the --columns that gives these roles, ready for a shell."""
    pairs = (f"{role.removesuffix('stamp')}={layout.key(at)}" for role, at in roles.items())
    return f"--columns {shlex.quote(','.join(pairs))}"


def _first_cells(column: Profile) -> str:
    cells = ", ".join(repr(text[:30]) for text in column.texts[:3]) or "nothing"
    lists = "lists of items, such as " if column.holds_lists else ""
    return f"{column.layout.label(column.at)} holds {lists}{cells}"


def _all_columns(layout: Layout) -> str:
    first = [cell[:40] for cell in (layout.header or layout.rows[0])[:12]]
    return f"its columns are {first} ({'; '.join(layout.reader.facts())})"


def unclear(
    layout: Layout, role: str, rivals: Sequence[Profile], chosen: Mapping[str, int], way_out: str
) -> DataError:
    """Return the error for a role that several columns fit, or none."""
    start, rivals = f"{layout.reader.name}: cannot tell which column is the {role}", rivals[:6]
    if len(rivals) < 2:
        return DataError(f"{start}: {_all_columns(layout)}. {way_out}")
    labels = " or ".join(layout.label(one.at) for one in rivals)
    if way_out == USE_COLUMNS:
        options = " or ".join(paste(layout, {**chosen, role: one.at}) for one in rivals)
        way_out = f"Choose with {options}. {_OTHER_LAYOUTS}"
    cells = "; ".join(map(_first_cells, rivals))
    return DataError(f"{start}: it could be {labels}. In the first rows, {cells}. {way_out}")


def missing(layout: Layout, side: str, reasons: Sequence[str], way_out: str) -> DataError:
    """Return the error for a file that has no column of users, or none of items."""
    if side == "user":
        cause = "has no user column, and seems to be one person's export, or a table of items"
        cure = "A recommender learns from many users: join their files, with a column for the user."
    else:
        cause, cure = "has no item column", "Export it again, with the item of each row."
    why = f": {', '.join(reasons)}" if reasons else ""
    return DataError(
        f"{layout.reader.name} {cause}{why}. {cure} Otherwise say which column is the {side}; "
        f"{_all_columns(layout)}. {way_out}"
    )


def reasons_against(columns: Sequence[Profile]) -> list[str]:
    """Say what each column holds that is known to hold something else."""
    known = ((one, meaning(one)) for one in columns)
    return [
        f"{one.layout.label(one.at)} {'is' if what == 'empty' else 'holds'} {what}"
        for one, what in known
        if what
    ][:6]


def check_sharing(
    table: RawTable, layout: Layout, roles: Mapping[str, int], sides: Sequence[str]
) -> None:
    """Refuse a guess at the `sides` if the whole table has no item that two users share.

    So it is with sessions or orders for items, and with a film's name for its user. Nothing could
    be learned from such a reading.
    """
    users, items, rows = table.columns["user"], table.columns["item"], len(table)
    unique = {side: 10 * len(table.columns[side].distinct) >= 9 * rows for side in ("user", "item")}
    if rows < (_FEW_TO_PAIR if all(unique.values()) else _FEW_TO_SHARE):
        return
    label = {side: layout.label(roles[side]) for side in ("user", "item")}
    several = len(users.distinct) > 1
    if _belong_to_one(items, users) and (layout.header or (several and not unique["item"])):
        side = "user" if "item" not in sides or ("user" in sides and unique["user"]) else "item"
        if not several and side == "item":
            return
        reason = f"no value of {label['item']} goes with two of {label['user']}"
    elif (
        "user" in sides
        and not unique["user"]
        and len(items.distinct) > 1
        and _belong_to_one(users, items)
    ):
        raise DataError(
            f"{layout.reader.name}: cannot tell which column is the user. Each value of "
            f"{label['user']} goes with only one of {label['item']}, as orders do with customers. "
            f"{USE_COLUMNS}"
        )
    else:
        return
    unused = [profile(layout, at) for at in layout.used() if at not in roles.values()]
    raise missing(layout, side, [*reasons_against(unused), reason], USE_COLUMNS)


def _belong_to_one(ids: Column, owners: Column) -> bool:
    """Whether nearly every id goes with only one owner."""
    owner = np.empty(len(ids.distinct), owners.codes.dtype)
    for rows in (slice(20_000), slice(None)):  # the first rows of a large file nearly always tell
        owner[ids.codes[rows]] = owners.codes[rows]
        if (owner[ids.codes[rows]] != owners.codes[rows]).mean() > 0.02:
            return False
    return True


def warn_of_guess(layout: Layout, guessed: Mapping[str, int], chosen: Mapping[str, int]) -> None:
    taken = " and ".join(f"{layout.label(at)} as the {side}" for side, at in guessed.items())
    cells = "; ".join(_first_cells(profile(layout, at)) for at in guessed.values())
    option = paste(layout, {**chosen, **guessed})
    layout.reader.warn(
        f"no name says which column is the {' or the '.join(guessed)}, so it was read with "
        f"{taken}. In the first rows, {cells}. If that is right, {option} ends this warning; if "
        "not, name the right columns in the same way."
    )


def other_ids(
    layout: Layout, roles: Mapping[str, int], chosen: Mapping[str, int], side: str, blank: str = ""
) -> str:
    """Return a sentence that names a column which has this side's id where ours is `blank`."""
    ours = profile(layout, roles[side])
    if not (gaps := [row for row, cell in enumerate(ours.cells) if cell == blank]):
        return ""
    named = [one for one in ours.others() if one.at not in roles.values() and by_name(side, one)]
    for column in sorted(named, key=lambda one: -by_name(side, one)):
        if 2 * sum(column.cells[row] not in ("", blank) for row in gaps) > len(gaps):
            option = paste(layout, {**chosen, side: column.at})
            return f" {layout.label(column.at)} has an id in such rows; to use it, add {option}."
    return ""

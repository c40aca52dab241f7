"""The wording of doubts about roles: no column fits, two fit, or another has the missing ids."""

import shlex
from collections.abc import Mapping, Sequence

from recsys_mc.errors import DataError
from recsys_mc.io.layout.long import Layout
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


def paste(layout: Layout, roles: Mapping[str, int]) -> str:
    """Return the --columns that gives these roles, ready for a shell."""
    pairs = (f"{role.removesuffix('stamp')}={layout.key(at)}" for role, at in roles.items())
    return f"--columns {shlex.quote(','.join(pairs))}"


def first_cells(column: Profile) -> str:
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
    cells = "; ".join(map(first_cells, rivals))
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

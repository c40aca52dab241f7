"""Tables with one rating a row: where the header is, and where the data begins and ends."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.data.spelling import has_digit, is_missing, is_number
from recsys_mc.data.vocabulary import is_header, is_unit, named, plain
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.layout.totals import without_totals

Rows = dict[int, list[str]]


@dataclass
class Layout:
    """A long table's first data row, its width, its header if any, and a sample of its `rows`."""

    reader: Reader
    start: int
    width: int
    header: list[str] | None
    rows: list[list[str]]
    left_out: set[int] = field(default_factory=set)
    profiles: dict[int, Any] = field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        """Whether the sample is all of the table."""
        return len(self.reader.sample) < SAMPLE_ROWS

    def values(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if at < len(row) and row[at]]

    def names(self) -> list[str]:
        """Return the header, less the names of the columns that are left out."""
        return ["" if at in self.left_out else name for at, name in enumerate(self.header or [])]

    def used(self) -> list[int]:
        """Return the columns that hold data, leaving out a frame's unnamed index."""
        if self.header is None:
            return [at for at in range(self.width) if at not in self.left_out and self.values(at)]
        return [at for at, name in enumerate(self.names()) if name and "Unnamed: " not in name]

    def label(self, at: int) -> str:
        name = self.header[at] if self.header and at < len(self.header) else ""
        return repr(name) if name else f"column {at + 1}"

    def key(self, at: int) -> str:
        """Return what names the column in an option: its name if that is simple, or its number."""
        name = "".join((self.header or [])[at : at + 1])
        simple = name.isidentifier() and self.names().count(name) == 1
        return name if simple else str(at + 1)


def find_layout(reader: Reader, names: Sequence[str] = (), valued: bool = True) -> Layout:
    """Find the header, if any, and skip the titles above it and the units below it.

    `names` are expected in the header. Unless rows are `valued`, they need hold no number.
    """
    rows = {at: row for at, row in enumerate(reader.sample) if any(row)}
    numeric = [row for row in rows.values() if any(map(is_number, row))]
    share = len(numeric) / len(rows)
    by_numbers = share >= 0.9 or (valued and (share >= 1 / 3 or (share > 0 and len(rows) < 9)))
    typical = numeric if by_numbers else list(rows.values())
    width = _most_common([len(row) for row in typical])
    if by_numbers and _most_common([_filled(row) for row in typical]) < 3:
        by_numbers = len({at for row in typical for at, cell in enumerate(row) if cell}) >= 3
    top, first = (_header_above_numbers if by_numbers else _header_above_ids)(rows, width, names)
    top = 0 if reader.has_names else top
    header = None if top is None else reader.sample[top]
    start = first if top is None else top + 1
    body = {at: row for at, row in rows.items() if at >= start}
    guessed = header and not reader.has_names and not is_header(header)
    if header and guessed and header[0] and any(header[0] == row[0] for row in body.values()):
        start, header = start - 1, None  # it begins with a user: a rating with a bad value
    if header is None and not body:
        start, body = min(rows), rows
    width = len(header) if header else width
    if width < 2:
        raise DataError(
            f"{reader.name} needs a user and an item in each row, but has {width} column, such as "
            f"{next(iter(body.values()), header)!s:.80} ({'; '.join(reader.facts())}). If the "
            "separator is wrong, name it with --sep."
        )
    if not body:
        raise DataError(f"{reader.name} has a header and no rows. Give a file that holds ratings.")
    if titles := sum(at < start for at in rows) - bool(header):
        reader.found.append(f"{titles} title line(s) skipped")
    if header is None:
        reader.found.append("no header")
    elif units := _units(header, body):
        reader.found.append(f"{len(units)} row(s) of units under the header skipped")
        start = units[-1] + 1
    return Layout(reader, start, width, header, [row for at, row in rows.items() if at >= start])


def _most_common(counts: list[int]) -> int:
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count))


def _header_above_numbers(rows: Rows, width: int, names: Sequence[str]) -> tuple[int | None, int]:
    """Return the header's row and the first that may be data, where data rows hold numbers."""
    first = next((at for at, row in rows.items() if _is_data(row, width)), max(rows) + 1)
    # A title may hold a year or a count, so look for known names down to a whole row of data.
    whole = (at for at, row in rows.items() if at >= first and _is_whole(row, width))
    if (top := _known_header(rows, next(whole, max(rows)), width, names)) is not None:
        return top, first
    if ",".join(rows.get(first, [])) in (",0,1", ",0,1,2", ",0,1,2,3", "0,1,2,3"):
        return first, first  # pandas' header for unnamed columns; a bare 0,1,2 might be a rating
    full = [at for at in rows if at < first and len(rows[at]) == width and _filled(rows[at]) >= 3]
    return full[-1] if full else None, first


def _header_above_ids(rows: Rows, width: int, names: Sequence[str]) -> tuple[int | None, int]:
    """Return the header's row and the first that may be data, where rows hold only ids."""
    full = [at for at, row in rows.items() if len(row) == width and _filled(row) >= 2]
    full = [at for at in full if not _is_comment(rows[at])] or list(rows)
    if (top := _known_header(rows, full[:3][-1], width, names)) is not None:
        return top, full[0]
    for top in reversed(full[:2]):
        if is_unlike(rows[top], [rows[at] for at in full if at > top]) and (
            top == full[0] or is_unlike(rows[full[0]], [rows[at] for at in full[2:]])
        ):
            return top, top
    return None, full[0]


def is_unlike(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has no number, and has a word above a column whose cells all have digits."""
    if any(map(is_number, row)) or not below:
        return False
    return any(
        cell and not has_digit(cell) and all(at < len(r) and has_digit(r[at]) for r in below)
        for at, cell in enumerate(row)
    )


def _known_header(rows: Rows, last: int, width: int, names: Sequence[str]) -> int | None:
    """Return the row, up to `last`, that holds the expected `names` or else usual ones."""
    above = {at: row for at, row in rows.items() if at <= last}
    wanted = set(map(plain, names))
    found = [at for at, row in above.items() if wanted and wanted <= set(map(plain, row))]
    found = found or [at for at, row in above.items() if is_header(row)]
    # A title may use the same words, but seldom has the table's width.
    return max(found, key=lambda at: (len(rows[at]) == width, _filled(rows[at]), at), default=None)


def _units(header: list[str], body: Rows) -> list[int]:
    """Return the rows under the header that give units or types, and so hold no data."""
    ids = [*named("user", header), *named("item", header)] or [0, 1]
    units = []
    for at in list(body)[:-1][:3]:
        row, below = body[at], [row for later, row in body.items() if later > at + 2]
        below = below or [body[max(body)]]
        cells = [(row[column : column + 1] or [""])[0] for column in ids]
        numbered = [all(has_digit("".join(r[c : c + 1])) for r in below) for c in ids]
        described = (
            is_unit(cell) or cell.startswith("{") or (digits and not has_digit(cell))
            for cell, digits in zip(cells, numbered, strict=True)
        )
        if any(map(is_number, row)) or not all(described):
            break
        units.append(at)
    return units


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_comment(row: list[str]) -> bool:
    return next(filter(None, row)).partition(" ")[0] in ("#", "%")


def _is_data(row: list[str], width: int) -> bool:
    if _is_comment(row):
        return False
    if not any(map(is_number, row)):
        return len(row) == width and any(cell and is_missing(cell) for cell in row[2:3])
    return is_number(next(filter(None, row))) or (_filled(row) >= 3 and len(row) <= width)


def _is_whole(row: list[str], width: int) -> bool:
    return _filled(row) >= 3 and _is_data(row, width) and any(map(is_number, row[2:]))


def read_long(
    layout: Layout,
    roles: dict[str, int],
    extras: Collection[int] = (),
    seldom_repeats: str = "timestamp",
) -> RawTable:
    """Read the columns of `roles` and the `extras`, less blank rows and any totals at the end.

    The role that `seldom_repeats` is read as times are, with no text for each cell.
    """
    reader, start = layout.reader, layout.start
    reader.found.append(", ".join(f"{role} = {layout.label(at)}" for role, at in roles.items()))
    texts = {role: at for role, at in roles.items() if role != seldom_repeats}
    wanted = [*texts.values(), *extras]
    columns, times = reader.columns(start, layout.width, wanted, roles.get(seldom_repeats))
    table = RawTable(
        dict(zip(texts, columns, strict=False)),
        times,
        lambda at: reader.place(start + at),
        dict(zip(extras, columns[len(texts) :], strict=True)),
    )
    if all(column.has_blank() for column in columns):
        blank = [column.blank() for column in columns]
        if times is not None:
            blank.append(times.blank() if isinstance(times, Column) else np.isnan(times))
        table = table.without(np.logical_and.reduce(blank))
    return without_totals(table, reader)

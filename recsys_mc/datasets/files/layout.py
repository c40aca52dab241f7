"""Where the data begins in a table with one rating a row, and which column is which."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recsys_mc.datasets.files.names import is_header, named, plain
from recsys_mc.datasets.files.numbers import is_number, to_numbers
from recsys_mc.datasets.files.sheets import ParquetTable
from recsys_mc.datasets.files.table import Table
from recsys_mc.errors import DataError, ParameterError, unknown_name

Columns = str | Sequence[str | int] | None

_ROLES = ("user", "item", "rating", "timestamp")
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b|\d{4}[-/.]\d\d?[-/.]\d")
_SMALLEST_TIME = 1e7
_USE_COLUMNS = (
    "Name the columns with --columns USER,ITEM,RATING[,TIMESTAMP], by name or by position from 1. "
    "For one user a row, add --wide."
)


@dataclass
class Layout:
    """The first data row, the number of columns, their names if any, and some rows of data."""

    table: Table
    start: int
    width: int
    header: list[str] | None
    rows: list[list[str]]
    titles: int

    def values(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if at < len(row) and row[at]]

    def used(self) -> list[int]:
        """Return the columns that hold data, leaving out a frame's unnamed index."""
        if self.header is None or not self.rows:
            return [at for at in range(self.width) if self.values(at)]
        return [at for at, name in enumerate(self.header) if name and "Unnamed: " not in name]

    def holds_times(self, at: int) -> bool:
        values = self.values(at)
        dates = sum(bool(_DATE.match(value)) for value in values)
        return 2 * (dates + int((to_numbers(values) > _SMALLEST_TIME).sum())) > len(values)

    def holds_numbers(self, at: int) -> bool:
        return any(map(is_number, self.values(at))) and not self.holds_times(at)

    def label(self, at: int) -> str:
        name = self.header[at] if self.header and at < len(self.header) else ""
        return repr(name) if name else f"column {at + 1}"

    def describe(self, roles: dict[str, int]) -> list[str]:
        return [
            *([f"{self.titles} title line(s) skipped"] if self.titles else []),
            *([] if self.header else ["no header"]),
            ", ".join(f"{role} = {self.label(at)}" for role, at in roles.items()),
        ]

    def unclear(self, role: str, candidates: Sequence[int], way_out: str) -> DataError:
        if len(candidates) > 1:
            cause = f"it could be {' or '.join(map(self.label, candidates[:6]))}"
        else:
            first = self.header or self.rows[0]
            cause = f"its columns are {first[:12]} ({'; '.join(self.table.facts())})"
        return DataError(
            f"{self.table.name}: cannot tell which column is the {role}: {cause}. {way_out}"
        )


def find_layout(table: Table, names: Sequence[str] = ()) -> Layout:
    """Find the header, if any, and skip titles above it. `names` are expected in the header."""
    rows = {at: row for at, row in enumerate(table.sample) if any(row)}
    widths = Counter(len(row) for row in rows.values() if any(map(is_number, row)))
    width = max(widths, key=lambda n: (widths[n], n), default=max(map(len, rows.values())))
    first = next((at for at, row in rows.items() if _is_data(row, width)), len(table.sample))
    top = 0 if isinstance(table, ParquetTable) else _find_header(rows, first, width, names)
    header = None if top is None else table.sample[top]
    start = first if top is None else top + 1
    body = [row for at, row in rows.items() if at >= start]
    if header and not is_header(header) and header[0] and any(header[0] == row[0] for row in body):
        start, header = start - 1, None  # it begins with a user: a rating with a bad value
    if header is None and not body:
        start, body = min(rows), list(rows.values())
    width = len(header) if header else width
    if width < 3:
        raise DataError(
            f"{table.name} needs a user, an item and a value in each row, but has {width} "
            f"column(s), such as {body[0] if body else header} ({'; '.join(table.facts())}). "
            "If the separator is wrong, name it with --sep."
        )
    if not body:
        raise DataError(f"{table.name} has a header and no rows. Give a file that holds ratings.")
    titles = sum(at < start for at in rows) - bool(header)
    return Layout(table, start, width, header, body, titles)


def _find_header(
    rows: dict[int, list[str]], first: int, width: int, names: Sequence[str]
) -> int | None:
    """Return the header's row, given the `first` row that may be data."""
    # A title may hold a year or a count, so look for known names down to a whole row of data.
    whole = (at for at, row in rows.items() if at >= first and _is_whole(row, width))
    last = next(whole, max(rows))
    above = {at: row for at, row in rows.items() if at <= last}
    wanted = set(map(plain, names))
    found = [at for at, row in above.items() if wanted and wanted <= set(map(plain, row))]
    found = found or [at for at, row in above.items() if is_header(row)]
    if found:  # a title may use the same words, but seldom has the table's width
        return max(found, key=lambda at: (len(rows[at]) == width, _filled(rows[at]), at))
    if _is_numbering(rows.get(first, [])):
        return first
    full = [at for at in rows if at < first and len(rows[at]) == width and _filled(rows[at]) >= 3]
    return full[-1] if full else None


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_data(row: list[str], width: int) -> bool:
    start = next(filter(None, row))
    if start.startswith("# ") or start == "#" or not any(map(is_number, row)):
        return False
    return is_number(start) or (_filled(row) >= 3 and len(row) <= width)


def _is_whole(row: list[str], width: int) -> bool:
    return _filled(row) >= 3 and _is_data(row, width) and any(map(is_number, row[2:]))


def _is_numbering(row: list[str]) -> bool:
    """Whether this is pandas' header for unnamed columns. A bare 0,1,2 might be a rating."""
    return ",".join(row) in (",0,1,2", ",0,1,2,3", "0,1,2,3")


def parse_columns(columns: Columns) -> list[str]:
    if columns is None:
        return []
    given = columns.split(",") if isinstance(columns, str) else columns
    names = [str(name).strip() for name in given]
    if len(names) not in (3, 4) or not all(names):
        raise ParameterError(
            f"--columns takes user,item,rating or user,item,rating,timestamp, not {columns!r}."
        )
    return names


def rating_roles(layout: Layout, columns: Sequence[str]) -> dict[str, int]:
    """Return the positions of the user, the item, the rating, and the timestamp if there is one."""
    if columns:
        positions = [_position(layout, column) for column in columns]
        if len(set(positions)) < len(positions):
            raise ParameterError(f"--columns names a column twice: {','.join(columns)}.")
        layout.width = max(layout.width, max(positions) + 1)
        return dict(zip(_ROLES, positions, strict=False))
    header = layout.header or []
    roles = assign(layout, {role: named(role, header) for role in _ROLES[:3]}, _USE_COLUMNS)
    spare = [at for at in layout.used() if at not in roles.values()]
    times = [at for at in named("timestamp", header) if at in spare]
    if not is_header(header):
        times = times or [at for at in spare if layout.holds_times(at)]
    # Of a date and a time of day, the date.
    times.sort(key=lambda at: not layout.holds_times(at))
    return roles | ({"timestamp": times[0]} if times else {})


def _position(layout: Layout, column: str) -> int:
    header = layout.header or []
    if column.isdecimal():
        count = max(layout.width, len(layout.rows[0]))
        if not 1 <= int(column) <= count:
            raise ParameterError(
                f"--columns counts from 1, and {layout.table.name} has {count} columns, so there "
                f"is no column {column}."
            )
        return int(column) - 1
    found = [at for at, name in enumerate(header) if name == column]
    found = found or [at for at, name in enumerate(header) if plain(name) == plain(column)]
    if len(found) == 1:
        return found[0]
    if header and not found:
        raise unknown_name("--columns name", column, header)
    cause = f"several columns named {column!r}" if found else "no header"
    raise ParameterError(
        f"{layout.table.name} has {cause}. Give --columns as positions, like 1,2,3."
    )


def assign(layout: Layout, found: dict[str, list[int]], way_out: str) -> dict[str, int]:
    """Settle the user, the item and the value, given the columns `found` for each by name."""
    for role, candidates in found.items():
        if len(candidates) > 1:
            raise layout.unclear(role, candidates, way_out)
    roles = {role: candidates[0] for role, candidates in found.items() if candidates}
    lacking = [role for role in found if role not in roles]
    value = list(found)[-1]
    header = layout.header or []
    others = ("rating", "truth", "timestamp", "median")
    taken = {*roles.values(), *(at for role in others for at in named(role, header))}
    spare = [at for at in layout.used() if at not in taken]
    if not roles and len(spare) >= 3:
        return dict(
            zip(found, (*spare[:2], _value_column(layout, spare, value, way_out)), strict=True)
        )
    if lacking and len(spare) != len(lacking):
        raise layout.unclear(lacking[0], spare, way_out)
    roles |= zip(lacking, spare, strict=False)
    if len(lacking) > 1 and [roles[role] for role in found] != sorted(roles.values()):
        raise layout.unclear(lacking[0], spare, way_out)
    if value in lacking and not layout.holds_numbers(roles[value]):
        raise layout.unclear(value, [], way_out)
    return {role: roles[role] for role in found}


def _value_column(layout: Layout, spare: list[int], role: str, way_out: str) -> int:
    """With no names to go by, take the only column of plain numbers after the two ids."""
    candidates = [at for at in spare[2:] if layout.holds_numbers(at)]
    if len(candidates) != 1:
        raise layout.unclear(role, candidates, way_out)
    second, value = (to_numbers(layout.values(at)) for at in (spare[1], candidates[0]))
    stars = ((second >= 0) & (second <= 5)).all() and len(second) >= 20
    if (stars and np.nanmax(value) > 100) or ((second % 1 > 0).any() and (abs(second) <= 10).all()):
        raise layout.unclear(role, [spare[1], candidates[0]], way_out)
    return candidates[0]

"""The columns that a user chooses with --columns and --ignore-columns."""

import csv
import re
from collections.abc import Sequence

from recsys_mc.data.vocabulary import plain
from recsys_mc.errors import DataError, ParameterError, unknown_name

Columns = str | Sequence[str | int] | None


class _NoSuchColumn(ParameterError, DataError):
    """The option and the file disagree, and either may be at fault."""


def as_names(columns: Columns) -> list[str]:
    """Return the names or positions of a sequence, or of one string with commas."""
    if columns is None:
        return []
    if isinstance(columns, str):
        columns = next(csv.reader([" ".join(columns.splitlines())], skipinitialspace=True)) or [""]
    return [str(name).strip() for name in ([columns] if isinstance(columns, int) else columns)]


def position(column: str, header: Sequence[str], count: int, option: str, file: str) -> int:
    """Return the place, from 0, of the column with this name or this position from 1."""
    if column.isdecimal():
        if not 1 <= int(column) <= count:
            raise _NoSuchColumn(
                f"{option} counts from 1, and {file} has {count} columns, so there is no column "
                f"{column}."
            )
        return int(column) - 1
    found = _called(column, header)
    if len(found) == 1:
        return found[0]
    if header and not found:
        unknown = unknown_name(f"{option} name", column, header[:100])
        raise _NoSuchColumn(f"{file}: {unknown}")
    cause = f"several columns named {column!r}" if found else "no header"
    raise _NoSuchColumn(f"{file} has {cause}. Give {option} as positions, like 1,2,3.")


def ignored_positions(
    ignored: Sequence[str], header: Sequence[str], count: int, file: str
) -> set[int]:
    """Return the places of ignored columns. A name in the header comes before a position."""
    places: set[int] = set()
    for column in ignored:
        span = re.fullmatch(r"(\d+)-(\d+)", column)
        if column in header or (not span and not column.isdecimal() and _called(column, header)):
            places.update(_called(column, header))
            continue
        ends = span.groups() if span else (column,)
        found = [position(end, header, count, "--ignore-columns", file) for end in ends]
        places.update(range(min(found), max(found) + 1))
    return places


def _called(column: str, header: Sequence[str]) -> list[int]:
    exact = [at for at, name in enumerate(header) if name == column]
    return exact or [at for at, name in enumerate(header) if plain(name) == plain(column) != ""]

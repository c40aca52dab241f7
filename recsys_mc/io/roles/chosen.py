"""Finding the columns that a user names with --columns, --ignore-columns and --where."""

import re
from collections.abc import Sequence

from recsys_mc.data.vocabulary import plain
from recsys_mc.errors import DataError, ParameterError, unknown_name
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.long import Layout, find_layout
from recsys_mc.io.options import ChosenColumns, ReadOptions, as_names
from recsys_mc.io.roles.profile import Profile, profile


class _NoSuchColumn(ParameterError, DataError):
    """The option and the file disagree, and either may be at fault."""


def layout_for(reader: Reader, options: ReadOptions, valued: bool) -> Layout:
    """Find a long table's layout, by the names that the options use, less the ignored columns."""
    names = [*options.chosen.names, *(condition.column for condition in options.conditions)]
    layout = find_layout(reader, [name for name in names if not name.isdecimal()], valued)
    count, ignored = max(layout.width, len(layout.rows[0])), as_names(options.ignore_columns)
    layout.left_out |= ignored_positions(ignored, layout.header or [], count, reader.name)
    return layout


def chosen_roles(chosen: ChosenColumns, layout: Layout, implicit: bool) -> dict[str, int]:
    """Return the position of each role that --columns gives."""
    places = [position(name, layout, "--columns") for name in chosen.names]
    if len(set(places)) < len(places):
        raise ParameterError(f"--columns names a column twice: {','.join(chosen.names)}.")
    roles = list(chosen.by_role) or ["user", "item", "rating", "timestamp"]
    if len(chosen.in_order) == 3 and _is_time(profile(layout, places[2]), implicit):
        del roles[2]
    roles = ["count" if implicit and role == "rating" else role for role in roles]
    return dict(zip(roles, places, strict=False))


def _is_time(column: Profile, implicit: bool) -> bool:
    if column.is_named("timestamp") or column.holds_dates:
        return True
    return implicit and column.holds_times and not column.is_named("count")


def position(column: str, layout: Layout, option: str) -> int:
    """Return the place, from 0, of the column of a long table that an option names."""
    count = max(layout.width, len(layout.rows[0]))
    at = _position(column, layout.header or [], count, option, layout.reader.name)
    layout.width = max(layout.width, at + 1)
    return at


def _position(column: str, header: Sequence[str], count: int, option: str, file: str) -> int:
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
        found = [_position(end, header, count, "--ignore-columns", file) for end in ends]
        places.update(range(min(found), max(found) + 1))
    return places


def _called(column: str, header: Sequence[str]) -> list[int]:
    exact = [at for at, name in enumerate(header) if name == column]
    return exact or [at for at, name in enumerate(header) if plain(name) == plain(column) != ""]

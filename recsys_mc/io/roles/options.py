"""The columns that a user chooses with --columns, --ignore-columns and --where."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from recsys_mc.data.spelling import as_text
from recsys_mc.data.vocabulary import plain
from recsys_mc.errors import DataError, ParameterError, unknown_name
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.roles.profile import Profile

Columns = str | Sequence[str | int] | None
ColumnsByRole = Columns | Mapping[str, str | int]
Where = str | Sequence[str] | Mapping[Any, Any] | None

_ROLES = {role: role for role in ("user", "item", "rating", "count", "timestamp")}
_ROLES["time"] = "timestamp"


class _NoSuchColumn(ParameterError, DataError):
    """The option and the file disagree, and either may be at fault."""


def as_names(columns: Columns) -> list[str]:
    """Return the names or positions of a sequence, or of one string with commas."""
    if columns is None:
        return []
    if isinstance(columns, str):
        columns = next(csv.reader([" ".join(columns.splitlines())], skipinitialspace=True)) or [""]
    return [str(name).strip() for name in ([columns] if isinstance(columns, int) else columns)]


class ChosenColumns:
    """The value of --columns: names `in_order`, as in ``a,b,c``, or `by_role`, as in ``item=b``."""

    def __init__(self, columns: ColumnsByRole) -> None:
        self.in_order: list[str] = []
        self.by_role: dict[str, str] = {}
        if isinstance(columns, Mapping):
            pairs = [(str(role), str(name)) for role, name in columns.items()]
        elif (names := as_names(columns)) and all("=" in name for name in names):
            pairs = [(name.partition("=")[0], name.partition("=")[2]) for name in names]
        else:
            self.in_order, pairs = names, []
        for word, name in pairs:
            if (role := _ROLES.get(word.strip().lower())) is None:
                raise unknown_name("role in --columns", word, _ROLES)
            if role in self.by_role or not name.strip():
                raise ParameterError(f"--columns takes one column for the {role}, as {word}=NAME.")
            self.by_role[role] = name.strip()
        if {"rating", "count"} <= self.by_role.keys():
            raise ParameterError("--columns takes a rating or a count, not both. Leave out one.")

    def expected_names(self) -> list[str]:
        """Return the names that the header must hold."""
        return [name for name in (*self.in_order, *self.by_role.values()) if not name.isdecimal()]

    def roles(self, layout: Layout, implicit: bool) -> dict[str, int]:
        names = self.in_order or list(self.by_role.values())
        places = [position(name, layout, "--columns") for name in names]
        if len(set(places)) < len(places):
            raise ParameterError(f"--columns names a column twice: {','.join(names)}.")
        roles = list(self.by_role) or ["user", "item", "rating", "timestamp"]
        if len(self.in_order) == 3 and _is_time(Profile(layout, places[2]), implicit):
            del roles[2]
        roles = ["count" if implicit and role == "rating" else role for role in roles]
        return dict(zip(roles, places, strict=False))


def _is_time(column: Profile, implicit: bool) -> bool:
    if column.is_named("timestamp") or column.holds_dates:
        return True
    return implicit and column.holds_times and not column.is_named("count")


class Condition(NamedTuple):
    """One --where: the `column` has one of the `values`, or if `negated` none of them."""

    column: str
    negated: bool
    values: list[str]


def as_conditions(where: Where) -> list[Condition]:
    """Read a mapping of columns to values, or texts like ``column=a,b`` and ``column!=a,b``."""
    if where is None or isinstance(where, Mapping):
        given = [(str(name), False, _as_values(values)) for name, values in (where or {}).items()]
    else:
        texts = (str(one).partition("=") for one in ([where] if isinstance(where, str) else where))
        given = [
            (name.removesuffix("!").strip(), name.endswith("!"), as_names(values) if sign else [])
            for name, sign, values in texts
        ]
    merged: dict[tuple[str, bool], list[str]] = {}
    for name, negated, values in given:
        if not name or not values:
            raise ParameterError(
                f"--where takes a column and its values, as in event=purchase,cart, not {where!r}."
            )
        merged.setdefault((name, negated), []).extend(values)
    return [Condition(*key, values) for key, values in merged.items()]


def _as_values(values: Any) -> list[str]:
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return [as_text(value) for value in (values if several else [values])]


def position(column: str, layout: Layout, option: str) -> int:
    """Return the place, from 0, of the column of a long table that an option names."""
    count = max(layout.width, len(layout.rows[0]))
    at = _position(column, layout.header or [], count, option, layout.reader.name)
    layout.width = max(layout.width, at + 1)
    return at


def leave_out(layout: Layout, ignored: Columns) -> None:
    count, name = max(layout.width, len(layout.rows[0])), layout.reader.name
    layout.left_out |= ignored_positions(as_names(ignored), layout.header or [], count, name)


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

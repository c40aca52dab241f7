"""The options of reading a file. `--help` reads them, so this module loads no pandas."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from recsys_mc._checks import as_list
from recsys_mc._options import Options, check_option, flag_of, option
from recsys_mc.errors import ParameterError, unknown_name

if TYPE_CHECKING:
    from recsys_mc.data.building import Duplicates
    from recsys_mc.data.scale import Scale, ScaleLike

Columns = str | Sequence[str | int] | None
ColumnsByRole = Columns | Mapping[str, str | int]
Markers = str | float | Iterable[str | float] | None
Target = str | int | Sequence[str | int] | None
Where = str | Sequence[str] | Mapping[Any, Any] | None

_ROLES = ("user", "item", "rating", "count", "timestamp", "time")


def _check_scale(name: str, scale: Any) -> None:
    if isinstance(scale, list) and len(scale) not in (2, 3):
        raise ParameterError(f"{name} takes LOW HIGH or LOW HIGH STEP, as in --scale 1 5 1.")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """How to read a file: the keywords of `read_ratings`, and `overlap` and `prices`."""

    scale: ScaleLike = option(
        "infer",
        "the lowest and highest rating, and perhaps the step, as in 1 5 1",
        _check_scale,
        nargs="+",
        type=float,
        metavar="N",
    )
    columns: ColumnsByRole = option(
        None,
        "the columns, by name or by position from 1; or some of them by role, as in "
        "user=CustomerID,item=SKU,time=week,count=Qty,kind=event,price=UnitPrice or rating=Stars",
        metavar="USER,ITEM,RATING[,TIME]",
    )
    where: Where = option(
        None,
        "keep only the rows with one of these values, or with COLUMN!=A,B leave them out; "
        "may be given again for another column",
        action="append",
        metavar="COLUMN=A,B",
    )
    target: Target = option(
        None,
        "the kind of event to aim at, such as purchase; the other kinds are kept to learn from",
        action="append",
        metavar="KIND[,KIND]",
    )
    sep: str | None = option(None, "the separator between columns")
    encoding: str | None = option(None, "the text encoding, such as cp1251")
    wide: bool = option(False, "one user a row, one item a column")
    transpose: bool = option(False, "swap users and items; with --wide, one item a row")
    ignore_columns: Columns = option(
        None,
        "columns to leave out, by name, by position from 1, or as a range like 1-5",
        metavar="A,B,...",
    )
    implicit: bool = option(
        False, "every row is an interaction, such as a click, and any rating is a count"
    )
    adjacency: bool = option(False, "one user a line, followed by that user's items")
    sequences: bool = option(False, "the same, with the items in order, oldest first")
    missing: Markers = option(None, "a value that means not rated, such as 99", metavar="MARKER")
    duplicates: Duplicates = option(
        "error", "what to do with a repeated (user, item) pair", choices=("error", "last", "mean")
    )
    out_of_scale: Literal["error", "drop", "clip"] = option(
        "error", "what to do with a rating outside --scale", choices=("error", "drop", "clip")
    )
    overlap: Literal["error", "drop-test", "drop-train"] = option(
        "error",
        "what to do with a pair that is in both files, training and test",
        choices=("error", "drop-test", "drop-train"),
    )
    date_order: str | None = option(
        None, "how to read dates like 01/02/2015", choices=("day-first", "month-first")
    )
    timestamps: str = option("auto", "whether times are needed, and so read", flag=False)
    prices: bool = option(False, "look for a column of prices, since they are needed", flag=False)

    def __post_init__(self) -> None:
        for one in fields(self):
            check_option(one, flag_of(one.name), getattr(self, one.name))
        if self.timestamps not in (needs := ("auto", "require", "skip", "interactions")):
            raise unknown_name("timestamps", self.timestamps, needs)
        if self.declared_scale is None and self.out_of_scale != "error":
            raise ParameterError(f"--out-of-scale {self.out_of_scale} needs --scale LOW HIGH.")
        conditions, _ = self.conditions, self.chosen
        if self.wide and (self.columns is not None or conditions):
            flag = "--where" if conditions else "--columns"
            raise ParameterError(f"{flag} is for one rating a row. Leave out it or --wide.")
        if self.lists and (self.wide or self.columns or self.ignore_columns or conditions):
            raise ParameterError(
                f"With --{self.lists} a line has no fixed columns. Leave out --wide, --columns, "
                "--ignore-columns and --where."
            )
        if self.target is not None and not (self.kinds and all(self.kinds)):
            raise ParameterError(
                f"--target takes a kind of event, as in purchase, not {self.target!r}."
            )
        if self.kinds and (self.wide or self.lists):
            flag = "--wide" if self.wide else f"--{self.lists}"
            raise ParameterError(f"--target is for one event a row. Leave out it or {flag}.")
        if self.sequences and self.transpose:
            raise ParameterError("A line of --sequences is one user's. Leave out --transpose.")

    @property
    def lists(self) -> str | None:
        """The name of the option that makes each line a user and that user's items, if any."""
        return "sequences" if self.sequences else "adjacency" if self.adjacency else None

    @cached_property
    def declared_scale(self) -> Scale | None:
        if self.scale is None or (isinstance(self.scale, str) and self.scale == "infer"):
            return None
        from recsys_mc.data.scale import declared_scale

        return declared_scale(self.scale, self.implicit or self.lists is not None)

    @cached_property
    def markers(self) -> list[str]:
        """The values that mean not rated."""
        given = [] if self.missing is None else as_list(self.missing)
        return [str(marker).strip() for marker in given]

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of event that `target` names."""
        given = [] if self.target is None else as_list(self.target)
        return [kind for one in given for kind in as_names(one)]

    @cached_property
    def chosen(self) -> ChosenColumns:
        return _parse_columns(self.columns)

    @cached_property
    def conditions(self) -> list[Condition]:
        return _parse_where(self.where)


def as_names(columns: Columns) -> list[str]:
    """Return the names or positions of a sequence, or of one string with commas."""
    if isinstance(columns, str):
        columns = next(csv.reader([" ".join(columns.splitlines())], skipinitialspace=True)) or [""]
    return [] if columns is None else [str(name).strip() for name in as_list(columns)]


class ChosenColumns(NamedTuple):
    """The value of --columns: names `in_order`, as in ``a,b,c``, or `by_role`, as in ``item=b``."""

    in_order: list[str]
    by_role: dict[str, str]

    @property
    def names(self) -> list[str]:
        return self.in_order or list(self.by_role.values())


def _parse_columns(columns: ColumnsByRole) -> ChosenColumns:
    if isinstance(columns, Mapping):
        pairs = [(str(role), str(name)) for role, name in columns.items()]
    elif (names := as_names(columns)) and all("=" in name for name in names):
        pairs = [name.partition("=")[::2] for name in names]
    else:
        return ChosenColumns(names, {})
    from recsys_mc.data.events import COLUMNS

    by_role: dict[str, str] = {}
    for word, name in pairs:
        if (role := word.strip().lower()) not in (known := (*_ROLES, *COLUMNS)):
            raise unknown_name("role in --columns", word, known)
        role = "timestamp" if role == "time" else role
        if role in by_role or not name.strip():
            raise ParameterError(f"--columns takes one column for the {role}, as {word}=NAME.")
        by_role[role] = name.strip()
    if {"rating", "count"} <= by_role.keys():
        raise ParameterError("--columns takes a rating or a count, not both. Leave out one.")
    return ChosenColumns([], by_role)


class Condition(NamedTuple):
    """One --where: the `column` has one of the `values`, or if `negated` none of them."""

    column: str
    negated: bool
    values: list[Any]


def _parse_where(where: Where) -> list[Condition]:
    """Parse a mapping of columns to values, or texts like ``column=a,b`` and ``column!=a,b``."""
    if where is None or isinstance(where, Mapping):
        given = [(str(name), False, as_list(values)) for name, values in (where or {}).items()]
    else:
        given = [
            (name.removesuffix("!").strip(), name.endswith("!"), as_names(values) if sign else [])
            for name, sign, values in (str(one).partition("=") for one in as_list(where))
        ]
    merged: dict[tuple[str, bool], list[Any]] = {}
    for name, negated, values in given:
        if not name or not values:
            raise ParameterError(
                f"--where takes a column and its values, as in event=purchase,cart, not {where!r}."
            )
        merged.setdefault((name, negated), []).extend(values)
    return [Condition(*key, values) for key, values in merged.items()]

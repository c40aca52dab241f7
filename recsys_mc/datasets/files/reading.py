"""From a file to Ratings, and from two files to a Split."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Duplicates, Ratings, in_order, with_scale
from recsys_mc.data.scale import Scale, ScaleLike, declared_scale
from recsys_mc.data.splits import Split
from recsys_mc.datasets.files import values
from recsys_mc.datasets.files.dates import read_times
from recsys_mc.datasets.files.entries import Entries, long_entries
from recsys_mc.datasets.files.identifiers import read_ids
from recsys_mc.datasets.files.layout import Columns, find_layout, parse_columns, rating_roles
from recsys_mc.datasets.files.numbers import Markers, as_markers, to_numbers
from recsys_mc.datasets.files.opening import open_table
from recsys_mc.datasets.files.table import Table
from recsys_mc.datasets.files.wide import wide_entries
from recsys_mc.errors import DataError, ParameterError

log = logging.getLogger(__name__)


def read_ratings(
    path: PathLike,
    *,
    scale: ScaleLike = "infer",
    columns: Columns = None,
    sep: str | None = None,
    encoding: str | None = None,
    wide: bool = False,
    missing: Markers = None,
    duplicates: Duplicates = "error",
    out_of_scale: Literal["error", "drop", "clip"] = "error",
    date_order: Literal["day-first", "month-first"] | None = None,
    timestamps: Literal["auto", "require", "skip"] = "auto",
) -> Ratings:
    """Read ratings from delimited text (plain, gzip or zip), a workbook or a Parquet file.

    The format, encoding, separator, header and columns are detected, and logged in one line.

    Parameters
    ----------
    scale
        ``(low, high)``, ``(low, high, step)``, ``"infer"`` for the observed range, or None.
        Without a step, one of 1 or 0.5 is inferred if it fits every rating.
    columns
        User, item, rating and optionally timestamp, as names or as positions from 1: a sequence,
        or one string with commas.
    sep, encoding
        For text files. ``" "`` means runs of spaces or tabs.
    wide
        One user a row and one item a column, instead of one rating a row.
    missing
        A marker for "not rated", such as 99, or several. An empty cell always is one.
    duplicates
        For a repeated (user, item) pair: ``"error"``, keep the ``"last"`` row, or the ``"mean"``.
    out_of_scale
        For a rating outside a declared scale: ``"error"``, ``"drop"`` or ``"clip"``.
    date_order
        ``"day-first"`` or ``"month-first"``, for dates like 01/02/2024.
    timestamps
        ``"auto"`` keeps them if they read unambiguously, and else logs why not. ``"require"``
        raises instead. ``"skip"`` saves the time and memory of reading them.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "stars.csv"
    >>> _ = path.write_text("Film;User;Score\\nAlien;007;4,5\\nAlien;7;2\\n")
    >>> read_ratings(path, scale=(0.5, 5)).to_frame()
      user   item  rating
    0  007  Alien     4.5
    1    7  Alien     2.0
    """
    reader = _Reader(
        scale,
        columns,
        sep,
        encoding,
        wide,
        missing,
        duplicates,
        out_of_scale,
        date_order,
        timestamps,
    )
    return reader.read(path)


def read_split(train_path: PathLike, test_path: PathLike, **options: Any) -> Split:
    """Read a training file and a test file, with the options of `read_ratings`.

    What is inferred about the scale comes from the training file alone.
    """
    reader = _Reader(**((read_ratings.__kwdefaults__ or {}) | options))
    return Split.from_ratings(reader.read(train_path, "train"), reader.read(test_path, "test"))


@dataclass(frozen=True)
class _Reader:
    scale: ScaleLike
    columns: Columns
    sep: str | None
    encoding: str | None
    wide: bool
    missing: Markers
    duplicates: Duplicates
    out_of_scale: str
    date_order: str | None
    timestamps: str

    def __post_init__(self) -> None:
        check_choice("--duplicates", self.duplicates, ("error", "last", "mean"))
        check_choice("--out-of-scale", self.out_of_scale, ("error", "drop", "clip"))
        check_choice("timestamps", self.timestamps, ("auto", "require", "skip"))
        if self.date_order is not None:
            check_choice("--date-order", self.date_order, ("day-first", "month-first"))
        if self.declared is None and self.out_of_scale != "error":
            raise ParameterError(f"--out-of-scale {self.out_of_scale} needs --scale LOW HIGH.")
        if self.wide and self.columns is not None:
            raise ParameterError("--columns is for one rating a row. Leave out it or --wide.")

    @property
    def declared(self) -> Scale | None:
        return declared_scale(self.scale)

    def read(self, path: PathLike, side: str | None = None) -> Ratings:
        name, notices = Path(path).name, list[str]()
        with open_table(path, self.sep, self.encoding) as (table, found):
            entries = self._entries(table, side is not None, found, notices)
            times = self._times(entries, name, found, notices)
        for notice in notices:
            log.info("%s: %s.", name, notice.rstrip("."))
        place, levels = entries.place, to_numbers(entries.columns[2].texts)
        user_codes, users = read_ids(entries.columns[0], "user", table, place)
        item_codes, items = read_ids(entries.columns[1], "item", table, place)
        numbers = levels[entries.columns[2].codes]
        del entries  # a large file needs the room for sorting
        unsorted = Ratings(user_codes, item_codes, numbers, users, items, None, times, name)
        unsorted = with_scale(unsorted, None if side == "test" else self.scale, levels)
        return in_order(unsorted, self.duplicates, place)

    def _entries(self, table: Table, paired: bool, found: list[str], notices: list[str]) -> Entries:
        markers = as_markers(self.missing)
        if self.wide:
            entries = wide_entries(table, markers, paired, found)
        else:
            columns = parse_columns(self.columns)
            layout = find_layout(table, [name for name in columns if not name.isdecimal()])
            roles = rating_roles(layout, columns)
            if self.timestamps == "skip":
                roles.pop("timestamp", None)
            found += layout.describe(roles)
            entries = long_entries(layout, roles)
        entries = values.rated(entries, table, markers, notices)
        if self.declared is not None:
            entries = values.within(entries, self.declared, self.out_of_scale, notices)
        if not len(entries.columns[2].codes):
            left_out = f" ({'; '.join(notices)})" if notices else ""
            raise DataError(f"{table.name} holds no ratings{left_out}. Give at least one.")
        return entries

    def _times(
        self, entries: Entries, name: str, found: list[str], notices: list[str]
    ) -> np.ndarray | None:
        if entries.times is None:
            if self.timestamps == "require":
                raise DataError(
                    f"{name} has no column of timestamps that could be recognised, and this run "
                    "needs one. Name it with --columns USER,ITEM,RATING,TIMESTAMP."
                )
            return None
        try:
            seconds, form = read_times(entries.times, self.date_order, entries.place)
        except DataError as error:
            if self.timestamps == "require":
                raise
            notices.append(f"timestamps left out, which matters only to a split by time. {error}")
            return None
        found.append(form)
        return seconds

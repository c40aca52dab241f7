"""From a file to Ratings, and from two files to a Split."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Duplicates, Ratings, in_order, with_scale
from recsys_mc.data.scale import Scale, ScaleLike, declared_scale
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.io import checking, parsing
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.detection import open_file
from recsys_mc.io.layout.long import find_layout, read_long
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.layout.wide import read_wide
from recsys_mc.io.parsing import Markers, as_markers
from recsys_mc.io.roles.assignment import rating_roles
from recsys_mc.io.roles.options import Columns, as_names
from recsys_mc.splitting.holdout import Split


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
    implicit: bool = False,
    adjacency: bool = False,
    ignore_columns: Columns = None,
    transpose: bool = False,
) -> Ratings:
    """Read ratings or interactions from a file, or from the zip or folder of a data set.

    The file may be delimited text, JSON, a workbook, Parquet or a SciPy matrix, packed or not.
    The format, encoding, separator, header and columns are detected, and logged in one line.

    Parameters
    ----------
    scale
        ``(low, high)``, ``(low, high, step)``, ``"infer"`` for the observed range, or None.
        Without a step, one of 1 or 0.5 is inferred if it fits every rating.
    columns
        User, item, rating and optionally timestamp, as names or as positions from 1: a sequence,
        or one string with commas. With `implicit`, the third is a count, and may be left out.
    sep, encoding
        For text files. ``" "`` means runs of spaces or tabs.
    wide
        One user a row and one item a column, instead of one rating a row.
    missing
        A marker for "not rated", such as 99, or several. An empty cell always is one, and so
        are the usual spellings such as NA, NaN and NULL.
    duplicates
        For a repeated (user, item) pair: ``"error"``, keep the ``"last"`` row, or the ``"mean"``.
    out_of_scale
        For a rating outside a declared scale: ``"error"``, ``"drop"`` or ``"clip"``.
    date_order
        ``"day-first"`` or ``"month-first"``, for dates like 01/02/2024.
    timestamps
        ``"auto"`` keeps them if they read unambiguously, and else logs why not. ``"require"``
        raises instead. ``"skip"`` saves the time and memory of reading them.
    implicit
        Every row is an interaction, and a numeric third column is a count. Repeated events add up
        and keep their earliest time. A file of two columns is read so in any case.
    adjacency
        Interactions, as one user a line followed by that user's items.
    ignore_columns
        Columns to leave out, as names, positions from 1 or ranges like ``"1-5"``.
    transpose
        Swap users and items. With `wide`, this reads one item a row.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "stars.csv"
    >>> _ = path.write_text("Film;User;Score\\nAlien;007;4,5\\nAlien;7;2\\n")
    >>> read_ratings(path, scale=(0.5, 5)).to_frame()
      user   item  rating
    0  007  Alien     4.5
    1    7  Alien     2.0
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return _Reading(**options).read(path)


def read_split(
    train_path: PathLike,
    test_path: PathLike,
    *,
    overlap: Literal["error", "drop-test", "drop-train"] = "error",
    **options: Any,
) -> Split:
    """Read a training file and a test file, with the options of `read_ratings`.

    What is inferred about the scale comes from the training file alone, and so does whether the
    rows are interactions. `overlap` says which side loses a pair that is in both files.
    """
    check_choice("--overlap", overlap, ("error", "drop-test", "drop-train"))
    train = _reading(options).read(train_path, "train")
    test = read_more(test_path, **options | {"implicit": train.implicit})
    if test.implicit and not train.implicit:
        raise DataError(
            f"{train.name} holds ratings, but {test.name} only users and items. Give the test "
            "ratings too, or add --implicit to read both files as interactions."
        )
    return Split.from_ratings(train, test, overlap=overlap)


def read_more(path: PathLike, **options: Any) -> Ratings:
    """Read ratings that go with others, such as a test set or a new user's.

    They may be few and all alike, so no scale is inferred and their plausibility is not judged.
    """
    return _reading(options).read(path, "test")


def _reading(options: dict[str, Any]) -> "_Reading":
    return _Reading(**((read_ratings.__kwdefaults__ or {}) | options))


@dataclass(frozen=True)
class _Reading:
    """The options of `read_ratings`, checked, and the stages that use them."""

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
    implicit: bool
    adjacency: bool
    ignore_columns: Columns
    transpose: bool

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
        if self.adjacency and (self.wide or self.columns or self.ignore_columns):
            raise ParameterError(
                "With --adjacency a line has no fixed columns. Leave out --wide, --columns and "
                "--ignore-columns."
            )
        names = as_names(self.columns)
        if self.columns is not None and not (3 - self.implicit <= len(names) <= 4 and all(names)):
            raise ParameterError(
                "--columns takes user,item,rating or user,item,rating,timestamp, and with "
                f"--implicit also user,item; not {self.columns!r}."
            )

    @property
    def declared(self) -> Scale | None:
        return declared_scale(self.scale, self.implicit or self.adjacency)

    def read(self, path: PathLike, side: str | None = None) -> Ratings:
        with open_file(path, self.sep, self.encoding, self.adjacency) as reader:
            paired, judged = side is not None, side != "test"
            ratings, levels, place = self._parse(self._find(reader, paired), reader, judged)
        ratings = with_scale(ratings, self.scale if judged else None, levels)
        ratings = in_order(ratings, self.duplicates, place)
        if judged:
            checking.check_plausible(ratings, levels, reader)
        return ratings

    def _find(self, reader: Reader, paired: bool) -> RawTable:
        ignored, columns = as_names(self.ignore_columns), as_names(self.columns)
        if self.wide and not reader.lists_ratings:
            markers = as_markers(self.missing)
            table = read_wide(
                reader,
                markers,
                ignored,
                paired=paired,
                transpose=self.transpose,
                counts=self.implicit,
            )
        else:
            names = [name for name in columns if not name.isdecimal()]
            layout = find_layout(reader, names, valued=not self.implicit)
            roles = rating_roles(layout, columns, ignored, self.implicit)
            if self.timestamps == "skip":
                roles.pop("timestamp", None)
            table = read_long(layout, roles)
            reader.found += ["users and items swapped"] * self.transpose
        return table.transposed() if self.transpose else table

    def _parse(
        self, table: RawTable, reader: Reader, judged: bool
    ) -> tuple[Ratings, np.ndarray, Callable[[int], str]]:
        """Return unsorted ratings, their distinct values, and what names the place of each."""
        role = next((role for role in ("rating", "count") if role in table.columns), None)
        implicit = self.implicit or role != "rating"
        if implicit and self.declared is not None:
            raise DataError(
                f"{reader.name} has no column of ratings, and interactions have no scale. Leave "
                "out --scale, or name the rating with --columns. If the separator is wrong, name "
                "it with --sep."
            )
        if role:
            table = parsing.without_missing(table, role, as_markers(self.missing), reader)
        if role and implicit:
            table = parsing.above_zero(table, role, reader, self.wide)
        if self.declared is not None:
            table = parsing.within(table, self.declared, self.out_of_scale, reader)
        if not len(table):
            left_out = f" ({'; '.join(reader.notices)})" if reader.notices else ""
            raise DataError(f"{reader.name} holds no ratings{left_out}. Give at least one.")
        times = parsing.parse_times(table, self.date_order, self.timestamps == "require", reader)
        user_codes, users = parsing.parse_ids(table, "user", reader)
        item_codes, items = parsing.parse_ids(table, "item", reader)
        levels = table.columns[role].numbers if role else np.ones(1)
        values = levels.take(table.columns[role].codes) if role else np.ones(len(table))
        if implicit:
            reader.found.append("interactions")
        elif judged:
            inferring = self.scale is not None and self.declared is None
            implicit = checking.are_interactions(levels, len(values), inferring, reader)
        ratings = Ratings(
            user_codes, item_codes, values, users, items, None, times, reader.name, implicit
        )
        return ratings, levels, table.place

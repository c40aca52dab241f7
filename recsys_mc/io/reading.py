"""From a file to Ratings, and from two files to a Split."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Duplicates, Ratings, in_order, with_scale
from recsys_mc.data.scale import Scale, ScaleLike, declared_scale
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.io import checking, filtering, parsing
from recsys_mc.io.filtering import Markers, as_markers
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.detection import open_file
from recsys_mc.io.layout.long import Layout, find_layout, read_long
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.layout.wide import read_wide
from recsys_mc.io.roles.assignment import find_roles, without_time
from recsys_mc.io.roles.options import (
    ChosenColumns,
    Columns,
    ColumnsByRole,
    Where,
    as_conditions,
    as_names,
    leave_out,
    position,
)
from recsys_mc.io.roles.profile import Profile
from recsys_mc.splitting.split import Overlap, Split


def read_ratings(
    path: PathLike,
    *,
    scale: ScaleLike = "infer",
    columns: ColumnsByRole = None,
    sep: str | None = None,
    encoding: str | None = None,
    wide: bool = False,
    missing: Markers = None,
    duplicates: Duplicates = "error",
    out_of_scale: Literal["error", "drop", "clip"] = "error",
    date_order: Literal["day-first", "month-first"] | None = None,
    timestamps: Literal["auto", "require", "skip", "interactions"] = "auto",
    implicit: bool = False,
    adjacency: bool = False,
    ignore_columns: Columns = None,
    transpose: bool = False,
    where: Where = None,
    sequences: bool = False,
) -> Ratings:
    """Read ratings or a log of interactions from a file, or from the zip or folder of a data set.

    The file may be delimited text, JSON, a workbook, Parquet or a SciPy matrix, packed or not.
    The format, encoding, separator, header and columns are detected, and logged in one line.
    A table with a time or a quantity and no rating is a log. Its rows that lack a user or an item,
    and its returns, are skipped with a warning.

    Parameters
    ----------
    path
        The file, the zip or the folder.
    scale
        ``(low, high)``, ``(low, high, step)``, ``"infer"`` for the observed range, or None.
        Without a step, one of 1 or 0.5 is inferred if it fits every rating.
    columns
        A mapping from any of "user", "item", "rating", "count" and "time" to a column's name or
        its position from 1. The other roles are detected. Or else user, item, rating and optionally
        timestamp in that order, as a sequence or as one string with commas. With `implicit`, the
        third is then a count, and may be left out.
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
        ``"interactions"`` is ``"auto"`` for interactions, and ``"skip"`` for ratings.
    implicit
        Every row is an interaction, even if the table has ratings, which are then counts. A pair's
        events add up to its count, and dated ones are kept: see `Ratings.events`.
    adjacency
        Interactions, as one user a line followed by that user's items.
    ignore_columns
        Columns to leave out, as names, positions from 1 or ranges like ``"1-5"``.
    transpose
        Swap users and items. With `wide`, this reads one item a row.
    where
        Keep only some rows, as in ``{"event": ["purchase", "cart"]}`` or ``"event=purchase,cart"``,
        or leave some out, as in ``"item!=POST"``. With several columns, a row must match in each.
    sequences
        As `adjacency`, with each user's items in order, the oldest first.

    Returns
    -------
    Ratings
        Named after the file. Its `implicit` says whether it holds interactions.

    Raises
    ------
    DataError
        If the file cannot be read, or leaves a doubt. The message names the option that settles it.
    ParameterError
        If an option is not valid, or two do not go together.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "data.csv")
    >>> _ = path.write_text("Film;User;Score\\nAlien;007;4,5\\nAlien;7;2\\n")
    >>> read_ratings(path, scale=(0.5, 5)).to_frame()
      user   item  rating
    0  007  Alien     4.5
    1    7  Alien     2.0
    >>> _ = path.write_text("user,item,event,week\\n1,tea,buy,3\\n1,jam,view,4\\n1,tea,buy,5\\n")
    >>> len(read_ratings(path, where={"event": "buy"}).events())
    2
    >>> folder.cleanup()
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return _Reading(**options).read(path)


def read_split(
    train_path: PathLike,
    test_path: PathLike,
    *,
    overlap: Overlap = "error",
    **options: Any,
) -> Split:
    """Read a training file and a test file, with the options of `read_ratings`.

    What is inferred about the scale comes from the training file alone, and so does whether the
    rows are interactions. `overlap` says which side loses a pair that is in both files.
    """
    check_choice("--overlap", overlap, get_args(Overlap))
    train = _reading(options).read(train_path, "train")
    test = read_more(test_path, time_kind=train.time_kind, **options | {"implicit": train.implicit})
    if test.implicit and not train.implicit:
        raise DataError(
            f"{train.name} holds ratings, but {test.name} only users and items. Give the test "
            "ratings too, or add --implicit to read both files as interactions."
        )
    return Split.from_ratings(train, test, overlap=overlap)


def read_more(path: PathLike, *, time_kind: str = "dates", **options: Any) -> Ratings:
    """Read ratings that go with others, such as a test set or a new user's.

    They may be few and all alike, so no scale is inferred and their plausibility is not judged.
    Unless the others' `time_kind` is "dates", numbers in the column of times stay as they are.
    """
    return _reading(options).read(path, "test", time_kind)


def _reading(options: dict[str, Any]) -> "_Reading":
    return _Reading(**((read_ratings.__kwdefaults__ or {}) | options))


@dataclass(frozen=True)
class _Reading:
    """The options of `read_ratings`, checked, and the stages that use them."""

    scale: ScaleLike
    columns: ColumnsByRole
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
    where: Where
    sequences: bool

    def __post_init__(self) -> None:
        check_choice("--duplicates", self.duplicates, ("error", "last", "mean"))
        check_choice("--out-of-scale", self.out_of_scale, ("error", "drop", "clip"))
        check_choice("timestamps", self.timestamps, ("auto", "require", "skip", "interactions"))
        if self.date_order is not None:
            check_choice("--date-order", self.date_order, ("day-first", "month-first"))
        if self.declared is None and self.out_of_scale != "error":
            raise ParameterError(f"--out-of-scale {self.out_of_scale} needs --scale LOW HIGH.")
        conditions, chosen = as_conditions(self.where), ChosenColumns(self.columns)
        if self.wide and (self.columns is not None or conditions):
            option = "--where" if conditions else "--columns"
            raise ParameterError(f"{option} is for one rating a row. Leave out it or --wide.")
        if self.lists and (self.wide or self.columns or self.ignore_columns or conditions):
            raise ParameterError(
                f"With --{self.lists} a line has no fixed columns. Leave out --wide, --columns, "
                "--ignore-columns and --where."
            )
        if self.sequences and self.transpose:
            raise ParameterError("A line of --sequences is one user's. Leave out --transpose.")
        names, fewest = chosen.in_order, 2 if self.implicit else 3
        if names and not (fewest <= len(names) <= 4 and all(names)):
            raise ParameterError(
                "--columns takes user,item,rating or user,item,rating,timestamp, with --implicit "
                f"also user,item, or roles as in user=A,item=B; not {self.columns!r}."
            )

    @property
    def lists(self) -> str | None:
        return "sequences" if self.sequences else "adjacency" if self.adjacency else None

    @property
    def declared(self) -> Scale | None:
        return declared_scale(self.scale, self.implicit or self.lists is not None)

    def read(self, path: PathLike, side: str | None = None, time_kind: str = "dates") -> Ratings:
        judged = side != "test"
        with open_file(path, self.sep, self.encoding, self.lists) as reader:
            if self.wide and not reader.lists_ratings:
                table = self._wide_table(reader, paired=side is not None)
            else:
                table = self._long_table(reader)
            ratings, levels = self._parse(table, reader, time_kind)
            if judged and not ratings.implicit:
                inferring = self.scale is not None and self.declared is None
                ones = checking.are_interactions(levels, len(ratings), inferring, reader)
                ratings = replace(ratings, implicit=ones)
        place = table.place
        del table  # sorting needs its memory
        ratings = with_scale(ratings, self.scale if judged else None, levels)
        ratings = in_order(ratings, self.duplicates, place)
        if judged:
            checking.check_plausible(ratings, levels, reader)
        return ratings

    def _wide_table(self, reader: Reader, paired: bool) -> RawTable:
        markers, ignored = as_markers(self.missing), as_names(self.ignore_columns)
        table = read_wide(
            reader, markers, ignored, paired=paired, transpose=self.transpose, counts=self.implicit
        )
        table = table.transposed() if self.transpose else table
        if not self.implicit:
            return self._rated(table, reader)
        table = filtering.without_missing(table, "rating", markers, reader)
        return filtering.without_empty_cells(table, reader)

    def _long_table(self, reader: Reader) -> RawTable:
        chosen, conditions = ChosenColumns(self.columns), as_conditions(self.where)
        named = [one.column for one in conditions if not one.column.isdecimal()]
        layout = find_layout(reader, chosen.expected_names() + named, valued=not self.implicit)
        leave_out(layout, self.ignore_columns)
        wanted = [position(one.column, layout, "--where") for one in conditions]
        given = chosen.roles(layout, self.implicit)
        roles = find_roles(
            layout,
            given,
            implicit=self.implicit or bool(chosen.in_order and "rating" not in given),
            scaled=self.declared is not None,
            counted=not chosen.in_order,
            reserved=wanted,
        )
        unused = [at for at in layout.used() if at not in {*roles.values(), *wanted}]
        read = roles if self._reads_times(layout, roles) else without_time(roles)
        watched = [] if "rating" in roles else checking.may_sort_events(layout, unused)
        table = read_long(layout, read, [*wanted, *watched])
        if unused:
            more = f" and {len(unused) - 12} more" if len(unused) > 12 else ""
            reader.found.append(f"left out {', '.join(map(layout.label, unused[:12]))}{more}")
        for at, condition in zip(wanted, conditions, strict=True):
            table = filtering.matching(table, layout, at, condition)
        if "rating" in roles:
            table = self._rated(table, reader)
            checking.check_flag_as_rating(table, layout, roles, given)
        else:
            table = self._events(table, layout, roles)
            for at in watched:
                checking.check_event_kinds(table.extras[at], layout, at)
        if self.transpose:
            reader.found.append("users and items swapped")
        return table.transposed() if self.transpose else table

    def _reads_times(self, layout: Layout, roles: dict[str, int]) -> bool:
        if self.timestamps == "interactions":  # which ratings that are all 1 turn out to be
            return "rating" not in roles or set(Profile(layout, roles["rating"]).numbers) == {1}
        return self.timestamps != "skip" or self.sequences

    def _rated(self, table: RawTable, reader: Reader) -> RawTable:
        table = filtering.without_missing(table, "rating", as_markers(self.missing), reader)
        if self.declared is None:
            return table
        return filtering.within(table, self.declared, self.out_of_scale, reader)

    def _events(self, table: RawTable, layout: Layout, roles: dict[str, int]) -> RawTable:
        if self.declared is not None:
            raise DataError(
                f"{layout.reader.name} has no column of ratings, and interactions have no scale. "
                "Leave out --scale, or name the rating with --columns. If the separator is wrong, "
                "name it with --sep."
            )
        for side in ("user", "item"):
            table = filtering.with_ids(table, side, layout.reader)
        if "count" not in roles:
            return table
        table = filtering.without_missing(table, "count", as_markers(self.missing), layout.reader)
        return filtering.above_zero(table, layout, roles["count"])

    def _parse(self, table: RawTable, reader: Reader, time_kind: str) -> tuple[Ratings, np.ndarray]:
        """Return unsorted ratings, and their distinct values."""
        if not len(table):
            left_out = f" ({'; '.join(reader.notices)})" if reader.notices else ""
            raise DataError(f"{reader.name} holds no ratings{left_out}. Give at least one.")
        required, plain = self.timestamps == "require", self.sequences or time_kind != "dates"
        times = parsing.parse_times(table, self.date_order, required, reader, plain)
        user_codes, users = parsing.parse_ids(table, "user", reader)
        item_codes, items = parsing.parse_ids(table, "item", reader)
        cells = table.columns.get("rating") or table.columns.get("count")
        levels = np.ones(1) if cells is None else cells.numbers
        values = np.ones(len(table)) if cells is None else levels.take(cells.codes)
        if implicit := self.implicit or "rating" not in table.columns:
            reader.found.append("interactions")
        ratings = Ratings(
            user_codes, item_codes, values, users, items, name=reader.name, implicit=implicit
        )
        if times is not None:
            kind = "positions" if self.sequences else times.kind
            ratings = replace(ratings, timestamps=times.values, time_kind=kind)
        return ratings, levels

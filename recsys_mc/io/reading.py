"""From a file to Ratings, and from two files to a Split."""

from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc._files import PathLike
from recsys_mc.data.building import Duplicates, in_order, with_scale
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import ScaleLike
from recsys_mc.data.steps import Step
from recsys_mc.data.times import Times
from recsys_mc.errors import DataError
from recsys_mc.io import checking, filtering, parsing
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.detection import open_file, warn_of_text_options
from recsys_mc.io.further_columns import parse_further
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.layout.wide import read_wide
from recsys_mc.io.long_table import rated, read_table
from recsys_mc.io.options import Columns, ColumnsByRole, Markers, ReadOptions, Target, Where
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
    target: Target = None,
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
        A mapping from any of "user", "item", "rating", "count", "time", "kind" and "price" to a
        column's name or its position from 1. The other roles are detected, but for the price, which
        is read only if it is named. Or else user, item, rating and optionally timestamp in that
        order, as a sequence or as one string with commas. With `implicit`, the third is then a
        count, and may be left out.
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
        ``"auto"`` keeps them if they read unambiguously, and else says why not. ``"require"``
        raises instead. ``"skip"`` saves the time and memory of reading them. A few rows with no
        date are skipped with a warning: under ``"auto"``, those of a log alone.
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
    target
        The kind of event to aim at, such as ``"purchase"``, or a list of kinds. The result's pairs
        are those events alone, and the others travel with them: see `Ratings.events`.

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
    >>> read_ratings(path, target="buy").events(all_kinds=True)["kind"].tolist()
    ['buy', 'view', 'buy']
    >>> folder.cleanup()
    """
    return read_file(path, ReadOptions.pick(locals()), uses_time=True)


def read_split(
    train_path: PathLike,
    test_path: PathLike,
    options: ReadOptions | None = None,
    *,
    overlap: Overlap | None = None,
    **changes: Any,
) -> Split:
    """Read a training file and a test file.

    What is inferred about the scale comes from the training file alone, and so does whether the
    rows are interactions. `overlap` overrides that of the options, and may also be "repeat".
    """
    options = replace(options or ReadOptions(), **changes)
    check_choice("--overlap", overlap := overlap or options.overlap, get_args(Overlap))
    train = read_file(train_path, options, "train")
    test = read_more(test_path, options, time_kind=train.time_kind, implicit=train.implicit)
    if test.implicit and not train.implicit:
        raise DataError(
            f"{train.name} holds ratings, but {test.name} only users and items. Give the test "
            "ratings too, or add --implicit to read both files as interactions."
        )
    return Split.from_ratings(train, test, overlap=overlap)


def read_more(
    path: PathLike,
    options: ReadOptions | None = None,
    *,
    time_kind: str = "dates",
    uses_time: bool = False,
    **changes: Any,
) -> Ratings:
    """Read ratings that go with others, such as a test set or a new user's.

    They may be few and all alike, so no scale is inferred and their plausibility is not judged.
    Unless the others' `time_kind` is "dates", numbers in the column of times stay as they are.
    """
    options = replace(options or ReadOptions(), **changes)
    return read_file(path, options, "test", time_kind, uses_time)


def read_file(
    path: PathLike,
    options: ReadOptions,
    side: str | None = None,
    time_kind: str = "dates",
    uses_time: bool = False,
) -> Ratings:
    """Do what `read_ratings` does. `side` is "train" or "test" for a file of a split.

    Only if the caller `uses_time`, or requires it, does a log lose its few undated rows.
    """
    judged = side != "test"
    with open_file(path, options.sep, options.encoding, options.lists) as reader:
        if options.wide and not reader.lists_ratings:
            table = _wide_table(options, reader, paired=side is not None)
        else:
            table = read_table(reader, options, judged)
        ordered = options.sequences or parsing.SEQUENCE_COLUMN in reader.sample[0]
        plain = ordered or time_kind != "dates"
        table, times = _dated(options, table, reader, plain, uses_time)
        ratings, levels = _parse(options, table, reader)
        if times is not None:
            kind = "positions" if ordered else times.kind
            ratings = replace(ratings, timestamps=times.values, time_kind=kind)
        if judged and not ratings.implicit:
            inferring = options.scale is not None and options.declared_scale is None
            ones = checking.are_interactions(levels, len(ratings), inferring, reader)
            ratings = replace(ratings, implicit=ones)
    _warn_of_unused(options, table, reader, ratings)
    place, columns = table.place, parse_further(table, reader)
    # A test file or a new user's may hold the target's events alone, and no column to say so.
    target = options.kinds if judged or "kind" in columns else None
    del table  # sorting needs its memory
    ratings = with_scale(ratings, options.scale if judged else None, levels)
    ratings = in_order(
        ratings, options.duplicates, place, columns=columns, target=target, lenient=not judged
    )
    if judged:
        checking.check_plausible(ratings, levels, reader)
    return ratings


def _warn_of_unused(
    options: ReadOptions, table: RawTable, reader: Reader, ratings: Ratings
) -> None:
    on = f"on {reader.name}, "
    warn_of_text_options(options, reader)
    if reader.lists_ratings:
        options.unused(on + "whose format has one rating a row", "wide")
    if ratings.timestamps is None or ratings.time_kind != "dates":
        options.unused(on + "from which no dates are read", "date_order")
    if ratings.implicit:
        options.unused(on + "which holds interactions, whose repeats add up", "duplicates")
    if not table.columns.keys() & {"rating", "count"}:
        options.unused(on + "which has no column of ratings or counts", "missing")


def _wide_table(options: ReadOptions, reader: Reader, paired: bool) -> RawTable:
    table = read_wide(reader, options, paired)
    table = table.transposed() if options.transpose else table
    if not options.implicit:
        return rated(table, reader, options)
    table = filtering.without_missing(table, "rating", options.markers, reader)
    return filtering.without_empty_cells(table, reader)


def _dated(
    options: ReadOptions, table: RawTable, reader: Reader, plain: bool, uses_time: bool
) -> tuple[RawTable, Times | None]:
    if not len(table):
        counts = [f"skipped {count:,} {why}" for why, count in table.skipped.items()]
        left_out = f" ({'; '.join(reader.notices or counts)})" if reader.notices or counts else ""
        raise DataError(f"{reader.name} holds no ratings{left_out}. Give at least one.")
    required, values = options.timestamps == "require", table.columns.get("rating")
    is_log = options.implicit or values is None or bool((values.numbers == 1).all())
    used = required or (uses_time and is_log)
    return parsing.dated_rows(table, reader, options.date_order, plain, required, used)


def _parse(options: ReadOptions, table: RawTable, reader: Reader) -> tuple[Ratings, np.ndarray]:
    """Return unsorted ratings without times, and their distinct values."""
    user_codes, users = parsing.parse_ids(table, "user", reader)
    item_codes, items = parsing.parse_ids(table, "item", reader)
    cells = table.columns.get("rating") or table.columns.get("count")
    levels = np.ones(1) if cells is None else cells.numbers
    values = np.ones(len(table)) if cells is None else levels.take(cells.codes)
    if implicit := options.implicit or "rating" not in table.columns:
        reader.found.append("interactions")
    rows = len(table) + table.skipped.total()
    read = Step(f"read from {reader.name}", rows=rows, skipped=tuple(table.skipped.items()))
    ratings = Ratings(
        user_codes, item_codes, values, users, items, name=reader.name, implicit=implicit
    )
    return replace(ratings, steps=(read,)), levels

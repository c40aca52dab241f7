"""From cells to values: ids exactly as the file spells them, ratings, counts and times."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from recsys_mc.data import ids as _ids
from recsys_mc.data.columns import Column
from recsys_mc.data.far_times import warn_of_far_times
from recsys_mc.data.spelling import is_number
from recsys_mc.data.times import Times, are_blank, read_times, read_times_of_day, refuse_unknown
from recsys_mc.errors import DataError
from recsys_mc.io.checking import check_ids
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.raw_table import RawTable

# `split` writes this column beside the times of sequences, which are no clock.
SEQUENCE_COLUMN = "position_in_sequence"

_WITH_POINT = re.compile(r"(0|-?[1-9][0-9]{0,14})\.0")
_ROWS = re.compile(r"[,;\t|]\S*\n\S*[,;\t|]")  # as between two stray quotes
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def parse_ids(table: RawTable, side: str, reader: Reader) -> tuple[np.ndarray, pd.Index]:
    """Return codes and sorted ids: integers if every id is spelled as its integer is, else text."""
    cells = table.columns[side]
    if isinstance(cells.distinct, np.ndarray):
        return cells.codes, pd.Index(cells.distinct.astype(np.int64))
    if whole := without_points(cells.texts):
        reader.notices.append(f"{side} ids like {cells.texts[0]} were read as integers")
    ids = _integers(whole or cells.texts)
    if ids is None:
        bad = cells.where(
            [not one or ("\n" in one and bool(_ROWS.search(one))) for one in cells.texts]
        )
        if bad.any():
            cause = "runs over several lines" if cells.text(int(np.argmax(bad))) else "is empty"
            raise DataError(
                f"{table.first(bad)}: the {side} id {cause}. Correct it or remove the row."
            )
        check_ids(cells, side, reader)
        ids = np.array(cells.texts, object)
    codes, index = _ids.encode(ids, side)
    return codes[cells.codes], index


def without_points(ids: Sequence[str]) -> list[str] | None:
    """Return 7 for 7.0, if all ids are spelled so. pandas writes them so beside a missing one."""
    if all(not one or _WITH_POINT.fullmatch(one) for one in ids) and any(ids):
        return [one.removesuffix(".0") for one in ids]
    return None


def _integers(texts: list[str]) -> np.ndarray | None:
    try:
        numbers = list(map(int, texts))
        return np.array(numbers, np.int64) if list(map(str, numbers)) == texts else None
    except (ValueError, OverflowError):
        return None


def check_commas(table: RawTable, cells: Column, comma_is_decimal: bool) -> None:
    """Refuse a number whose comma or point might group thousands, unless others settle it."""
    commas = [text for text in cells.texts if "," in text and is_number(text)]
    if not commas:
        return
    if comma_is_decimal or not all(map(_GROUPED.fullmatch, commas)):
        doubtful = [("." in text and bool(_GROUPED.fullmatch(text))) for text in cells.texts]
    else:
        doubtful = [("," in text and is_number(text)) for text in cells.texts]
    if (rows := cells.where(doubtful)).any():
        row = int(np.argmax(rows))
        raise DataError(
            f"{table.place(row)}: {cells.text(row)!r} may be a decimal or a number of thousands. "
            "Save the file with decimal points and no thousands separators."
        )


def dated_rows(
    table: RawTable, reader: Reader, date_order: str | None, plain: bool, required: bool, used: bool
) -> tuple[RawTable, Times | None]:
    """Return the rows and their times. If times will be `used`, skip a few rows that lack one."""
    if table.times is None:
        if required:
            raise DataError(
                f"{reader.name} has no column of timestamps that could be recognised, and this run "
                "needs one. Name it with --columns time=COLUMN."
            )
        return table, None
    dated = table
    try:
        times = read_times(table.times, table.place, date_order, plain)
        undated = ~np.isfinite(times.values)
        few = 0 < 10 * np.count_nonzero(undated) <= len(table) + 5
        if used and few and (not required or are_blank(table.times)[undated].all()):
            dated = table.without(undated, "with no date")
            times = times._replace(values=times.values[~undated])
        else:
            refuse_unknown(times, table.times, table.place)
        if "time of day" in table.columns:
            times = times._replace(values=times.values + _times_of_day(dated))
    except DataError as error:
        if required:
            raise
        if used:
            reader.warn(f"timestamps left out, so no model can use them. {error}")
        else:
            reader.notices.append(
                f"timestamps left out, which matters only if time is used. {error}"
            )
        return table, None
    if dated is not table:
        reader.warn(
            f"skipped {len(table) - len(dated):,} row(s) with no date, the first at "
            f"{table.first(undated)}."
        )
    reader.found.append(times.form)
    warn_of_far_times(times, dated.place)
    return dated, times


def _times_of_day(table: RawTable) -> np.ndarray:
    cells = table.columns["time of day"]
    seconds = read_times_of_day(cells.texts)
    if (bad := cells.where(np.isnan(seconds))).any():
        raise DataError(
            f"{table.first(bad)}: the time of day {cells.text(int(np.argmax(bad)))[:60]!r} is not "
            "like 14:30:00. Correct it, or leave its column out with --ignore-columns."
        )
    return seconds[cells.codes]

"""From cells to values: ids exactly as the file spells them, ratings, counts and times."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from recsys_mc.data import ids as _ids
from recsys_mc.data.columns import Column
from recsys_mc.data.scale import Scale
from recsys_mc.data.spelling import is_marker, is_number
from recsys_mc.data.times import read_times
from recsys_mc.errors import DataError
from recsys_mc.io.checking import check_ids
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.raw_table import RawTable

Markers = str | float | Iterable[str | float] | None

_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def parse_ids(table: RawTable, side: str, reader: Reader) -> tuple[np.ndarray, pd.Index]:
    """Return codes and sorted ids: integers if every id is spelled as its integer is, else text."""
    cells = table.columns[side]
    if isinstance(cells.distinct, np.ndarray):
        return cells.codes, pd.Index(cells.distinct.astype(np.int64))
    ids = _integers(cells.texts)
    if ids is None:
        if cells.has_blank() or "\n" in "".join(cells.texts):
            row = int(np.argmax(cells.where([not text or "\n" in text for text in cells.texts])))
            cause = "runs over several lines" if cells.text(row) else "is empty"
            raise DataError(
                f"{table.place(row)}: the {side} id {cause}. Correct it or remove the row."
            )
        check_ids(cells, side, reader)
        ids = np.array(cells.texts, object)
    codes, index = _ids.encode(ids, side)
    return codes[cells.codes], index


def _integers(texts: list[str]) -> np.ndarray | None:
    try:
        numbers = list(map(int, texts))
        return np.array(numbers, np.int64) if list(map(str, numbers)) == texts else None
    except (ValueError, OverflowError):
        return None


def as_markers(missing: Markers) -> list[str]:
    if missing is None:
        return []
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        return [str(missing).strip()]
    return [str(marker).strip() for marker in missing]


def without_missing(table: RawTable, role: str, markers: Sequence[str], reader: Reader) -> RawTable:
    """Leave out and count the empty and missing values, and refuse any other that is no number."""
    cells = table.columns[role]
    unrated = is_marker(cells.texts, cells.numbers, markers)
    if (bad := cells.where(np.isnan(cells.numbers) & ~unrated)).any():
        row = int(np.argmax(bad))
        raise DataError(
            f"{table.place(row)}: the {role} {cells.text(row)[:60]!r} is not a finite number. "
            "Correct it; or declare it with --missing if it means not rated; or, if this is the "
            "wrong column, use --columns."
        )
    _check_commas(table, cells, reader.comma_is_decimal)
    if (skipped := cells.where(unrated)).any():
        spellings = sorted({cells.texts[at] for at in np.flatnonzero(unrated)} - {""})
        reader.notices.append(
            f"skipped {np.count_nonzero(skipped):,} empty{' or missing' * bool(spellings)} "
            f"{role}(s), the first at {table.place(int(np.argmax(skipped)))}"
            + f" (missing: {', '.join(spellings[:8])})"
            * bool(spellings)
        )
    return table.without(skipped)


def _check_commas(table: RawTable, cells: Column, comma_is_decimal: bool) -> None:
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


def within(table: RawTable, scale: Scale, out_of_scale: str, reader: Reader) -> RawTable:
    """Refuse, drop or clip the ratings outside a declared scale."""
    cells = table.columns["rating"]
    outside = cells.where((cells.numbers < scale.low) | (cells.numbers > scale.high))
    if not outside.any():
        return table
    count, row = np.count_nonzero(outside), int(np.argmax(outside))
    if out_of_scale == "error":
        raise DataError(
            f"{table.place(row)}: the rating {cells.text(row)} is outside the scale {scale} "
            f"({count:,} in all). Correct --scale, declare a marker for not rated with --missing, "
            "or use --out-of-scale drop or clip."
        )
    done = "dropped" if out_of_scale == "drop" else "clipped"
    reader.notices.append(f"{done} {count:,} rating(s) outside the scale {scale}")
    if out_of_scale == "drop":
        return table.without(outside)
    texts = [repr(number) for number in cells.numbers.clip(scale.low, scale.high).tolist()]
    clipped = table.columns | {"rating": Column(cells.codes, texts)}
    return RawTable(clipped, table.times, table.place)


def above_zero(table: RawTable, role: str, reader: Reader, wide: bool) -> RawTable:
    """Refuse a negative count, and leave out those of 0, which record no interaction."""
    cells = table.columns[role]
    once = "" if wide else " To count every row once, add --columns USER,ITEM."
    if (negative := cells.where(cells.numbers < 0)).any():
        row = int(np.argmax(negative))
        raise DataError(
            f"{table.place(row)}: the count {cells.text(row)} is negative. If these are ratings, "
            f"leave out --implicit.{once}"
        )
    if (zeros := cells.where(cells.numbers == 0)).any():
        tell = reader.notices.append if wide else reader.warn
        tell(f"skipped {np.count_nonzero(zeros):,} count(s) of 0, which are no interactions.{once}")
    return table.without(zeros)


def parse_times(
    table: RawTable, date_order: str | None, required: bool, reader: Reader
) -> np.ndarray | None:
    """Return Unix seconds. Times that cannot be read are left out, unless they are `required`."""
    if table.times is None:
        if required:
            raise DataError(
                f"{reader.name} has no column of timestamps that could be recognised, and this run "
                "needs one. Name it with --columns USER,ITEM,RATING,TIMESTAMP."
            )
        return None
    try:
        seconds, form = read_times(table.times, table.place, date_order)
    except DataError as error:
        if required:
            raise
        reader.notices.append(f"timestamps left out, which matters only if time is used. {error}")
        return None
    reader.found.append(form)
    return seconds

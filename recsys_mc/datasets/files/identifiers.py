"""Ids, exactly as the file spells them."""

import re
import warnings
from collections.abc import Callable, Iterator
from unicodedata import is_normalized, normalize

import numpy as np
import pandas as pd

from recsys_mc.data import ids as _ids
from recsys_mc.datasets.files.cells import Cells
from recsys_mc.datasets.files.table import Table
from recsys_mc.errors import DataError, RecsysWarning

_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+(1[1-9]|[2-9]\d)")
_REFORMATTED = re.compile(r"\d+\.0+|\d\.\d+[eE]\+\d\d|\d{1,3}([,.\xa0]\d{3})+")
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|average|mean):?")


def read_ids(
    cells: Cells, side: str, table: Table, place: Callable[[int], str]
) -> tuple[np.ndarray, pd.Index]:
    """Return codes and sorted ids: integers if every id is spelled as its integer is, else text."""
    ids = _integers(cells.texts)
    if ids is None:
        if (bad := cells.where([not text or "\n" in text for text in cells.texts])).any():
            row = int(np.argmax(bad))
            cause = "runs over several lines" if cells.text(row) else "is empty"
            raise DataError(f"{place(row)}: the {side} id {cause}. Correct it or remove the row.")
        for doubt in _doubts(cells):
            warnings.warn(f"{table.name}: the {side} id {doubt}", RecsysWarning, stacklevel=2)
        table.check_ids(cells.texts)
        ids = np.array(cells.texts, object)
    codes, index = _ids.encode(ids, side)
    in_order = (codes == np.arange(len(codes))).all()
    return cells.codes if in_order else codes[cells.codes], index


def _doubts(cells: Cells) -> Iterator[str]:
    """Describe ids that are kept as they are spelled, but were probably not meant so."""
    if odd := next(filter(_ROUNDED.fullmatch, cells.texts), None):
        yield (
            f"{odd} looks like a long number that a spreadsheet rounded, which can merge different "
            "ids. Export the ids as text."
        )
    elif odd := next(filter(_REFORMATTED.fullmatch, cells.texts), None):
        yield (
            f"{odd!r} is kept as text, and does not match the integer that it resembles. If it is "
            "one, write it as plain digits."
        )
    if _SUMMARY.fullmatch(last := cells.text(-1)):
        yield f"{last!r} comes last, and may be a summary of the others. If so, remove it."
    known = set(cells.texts)
    for text in cells.texts:
        if not is_normalized("NFC", text) and normalize("NFC", text) in known:
            yield (
                f"{text!r} is spelled in two ways that look alike, and counts as two ids. "
                "Normalise the file's Unicode to NFC."
            )
            break


def _integers(texts: list[str]) -> np.ndarray | None:
    try:
        numbers = list(map(int, texts))
        return np.array(numbers, np.int64) if list(map(str, numbers)) == texts else None
    except (ValueError, OverflowError):
        return None

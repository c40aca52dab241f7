"""Ids, exactly as the file spells them."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from recsys_mc import _ids
from recsys_mc.datasets.files.cells import Cells
from recsys_mc.datasets.files.table import Table
from recsys_mc.errors import DataError, RecsysWarning

_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+(1[1-9]|[2-9]\d)")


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
        if rounded := next(filter(_ROUNDED.fullmatch, cells.texts), None):
            warnings.warn(
                f"{table.name}: the {side} id {rounded} looks like a long number that a spreadsheet "
                "rounded, which can merge different ids. Export the ids as text.",
                RecsysWarning,
                stacklevel=2,
            )
        table.check_ids(cells.texts)
        ids = np.array(cells.texts, object)
    codes, index = _ids.encode(ids, side)
    return codes[cells.codes], index


def _integers(texts: list[str]) -> np.ndarray | None:
    try:
        numbers = list(map(int, texts))
        return np.array(numbers, np.int64) if list(map(str, numbers)) == texts else None
    except (ValueError, OverflowError):
        return None

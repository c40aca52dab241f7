"""A column as its distinct texts and a code per row.

Ids and ratings repeat, so whatever must be exact or tolerant is done once per distinct text, in
plain Python, and only integer codes are ever as long as the file.
"""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"


class Cells(NamedTuple):
    """`texts[codes]` are the cells, without padding. A text may be unused, or listed twice."""

    codes: np.ndarray
    texts: list[str]

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def blank(self) -> np.ndarray:
        return self.where([not text for text in self.texts])

    def where(self, marked: Sequence[bool] | np.ndarray) -> np.ndarray:
        """Return a mask of the cells whose text is `marked`."""
        marked = np.asarray(marked, bool)
        return marked[self.codes] if marked.any() else np.zeros(self.codes.shape, bool)

    def select(self, which: Any) -> Cells:
        """Keep some cells, and only their texts."""
        codes = self.codes[which]
        used = np.zeros(len(self.texts), bool)
        used[codes] = True
        texts = [self.texts[code] for code in np.flatnonzero(used).tolist()]
        return Cells((np.cumsum(used, dtype=np.int32) - np.int32(1))[codes], texts)


def as_text(value: Any) -> str:
    """Spell a cell of a workbook or a frame as a CSV file would."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return value.strip(_PADDING)
    if isinstance(value, float | np.floating) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and abs(value) >= 1e15:  # a spreadsheet keeps 15 digits
        return np.format_float_scientific(value, trim="0")
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def cells_of(values: Any) -> Cells:
    """Return the cells of a Series, or of an array of objects, numbers or fixed-width bytes."""
    if values.dtype.kind == "S":
        codes, distinct = _factorize_bytes(values)
        texts = [text.decode().strip(_PADDING) for text in distinct.tolist()]
    else:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        texts = [as_text(value) for value in np.asarray(distinct, _exact_type(distinct))]
    return Cells(codes.astype(np.int32), texts)


def _exact_type(values: Any) -> type:
    # Widening would turn a single-precision 3.1 into 3.0999999046325684.
    return np.float32 if str(values.dtype).lower() == "float32" else object


def _factorize_bytes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hash eight bytes at a time as integers, which makes no Python object per row."""
    words = values.view(np.uint64).reshape(len(values), values.itemsize // 8)
    codes, distinct = pd.factorize(words[:, 0], size_hint=1024)
    distinct = distinct[:, None]
    for word in words.T[1:]:
        more_codes, more = pd.factorize(word)
        codes, pairs = pd.factorize(codes * len(more) + more_codes)
        distinct = np.column_stack([distinct[pairs // len(more)], more[pairs % len(more)]])
    return codes, np.ascontiguousarray(distinct).view(values.dtype).ravel()


def joined(parts: Sequence[Cells]) -> Cells:
    """Put cells end to end."""
    known: dict[str, int] = {}
    codes = [
        np.array([known.setdefault(text, len(known)) for text in part.texts], np.int32)[part.codes]
        for part in parts
    ]
    return Cells(np.concatenate(codes), list(known))

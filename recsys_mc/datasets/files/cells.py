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
_MIXER = 0x9E3779B97F4A7C15  # odd, so multiplying by it can be undone

Part = tuple[np.ndarray, np.ndarray]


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
    if isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) < 1e15:
        return str(int(value))
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and abs(value) >= 1e15:  # a spreadsheet keeps 15 digits
        return np.format_float_scientific(value, trim="0")
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def cells_of(values: Any) -> Cells:
    """Return the cells of a Series, or of an array of objects, numbers or fixed-width bytes."""
    codes, distinct = factorize(values)
    if distinct.dtype.kind == "S":
        return Cells(codes, [text.strip(_PADDING) for text in map(bytes.decode, distinct.tolist())])
    return Cells(codes, [as_text(value) for value in distinct])


def factorize(values: Any) -> Part:
    """Return int32 codes, and the distinct values that they point to."""
    if values.dtype.kind == "S":
        codes, distinct = _factorize_bytes(values)
    else:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        distinct = np.asarray(distinct, _exact_type(distinct))
    return codes.astype(np.int32), distinct


def joined(parts: list[Part | np.ndarray]) -> Cells:
    """Put parts end to end. Each is factorized, or an array of small plain integers."""
    integers = [part for part in parts if isinstance(part, np.ndarray)]
    if len(integers) == len(parts):
        used = np.zeros(max(part.max() for part in integers) + 1, bool)
        for part in integers:
            used[part.astype(np.intp)] = True
        recode = np.cumsum(used, dtype=np.int32) - np.int32(1)
        texts = list(map(str, np.flatnonzero(used).tolist()))
        return Cells(_recoded([(part, recode) for part in integers]), texts)
    pairs = [factorize(part) if isinstance(part, np.ndarray) else part for part in parts]
    distincts = [distinct for _, distinct in pairs]
    alike = len({distinct.dtype.kind for distinct in distincts}) == 1
    recode, texts = cells_of(np.concatenate(distincts, dtype=None if alike else object))
    recodes = np.split(recode, np.cumsum([len(distinct) for distinct in distincts[:-1]], dtype=int))
    return Cells(
        _recoded([(codes, new) for (codes, _), new in zip(pairs, recodes, strict=True)]), texts
    )


def _recoded(parts: list[Part]) -> np.ndarray:
    whole = np.empty(sum(len(codes) for codes, _ in parts), np.int32)
    row = 0
    for codes, recode in parts:
        recode.take(codes, out=whole[row : row + len(codes)], mode="clip")
        row += len(codes)
    return whole


def _exact_type(values: Any) -> type:
    # Widening would turn a single-precision 3.1 into 3.0999999046325684.
    return np.float32 if str(values.dtype).lower() == "float32" else object


def _factorize_bytes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hash eight bytes at a time as integers, which makes no Python object per row."""
    words = np.ascontiguousarray(values).view(np.uint64).reshape(len(values), values.itemsize // 8)
    codes, distinct = _factorize_words(words[:, 0])
    distinct = distinct[:, None]
    for word in words.T[1:]:
        more_codes, more = _factorize_words(word)
        codes, pairs = pd.factorize(codes * len(more) + more_codes)
        distinct = np.column_stack([distinct[pairs // len(more)], more[pairs % len(more)]])
    return codes, np.ascontiguousarray(distinct).view(values.dtype).ravel()


def _factorize_words(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Digits differ in few bits and so collide in pandas' hash table, unless they are mixed first.
    codes, distinct = pd.factorize(words * np.uint64(_MIXER), size_hint=2**12)
    return codes, distinct * np.uint64(pow(_MIXER, -1, 2**64))

"""A column of a table, as its distinct texts and a code for each row.

Ids and ratings repeat, so whatever must be exact or tolerant is done once per distinct text, in
plain Python, and only integer codes are ever as long as the table.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.data.spelling import PADDING, as_text, to_numbers

_MIXER = 0x9E3779B97F4A7C15  # odd, so multiplying by it can be undone

# Some rows of a column: codes and the values that they point to, or else the values themselves,
# which for `join_chunks` are integers from 0 up.
Chunk = tuple[np.ndarray, np.ndarray] | np.ndarray


@dataclass(frozen=True)
class Column:
    """`texts[codes]` are the cells, without padding. A text may be unused, or listed twice.

    `distinct` holds the texts, or a sorted array if they all are integers and have no other use.
    """

    codes: np.ndarray
    distinct: list[str] | np.ndarray

    @cached_property
    def texts(self) -> list[str]:
        if isinstance(self.distinct, list):
            return self.distinct
        return list(map(str, self.distinct.tolist()))

    @cached_property
    def numbers(self) -> np.ndarray:
        """The number that each of `texts` spells, or NaN."""
        if isinstance(self.distinct, list):
            return to_numbers(self.distinct)
        return self.distinct.astype(float)

    def text(self, row: int) -> str:
        return str(self.distinct[self.codes[row]])

    def has_blank(self) -> bool:
        return isinstance(self.distinct, list) and "" in self.distinct

    def blank(self) -> np.ndarray:
        return self.where([not text for text in self.texts])

    def where(self, marked: Sequence[bool] | np.ndarray) -> np.ndarray:
        """Return a mask of the cells whose text is `marked`."""
        marked = np.asarray(marked, bool)
        return marked[self.codes] if marked.any() else np.zeros(self.codes.shape, bool)

    def select(self, which: Any) -> Column:
        """Keep some cells, and only their texts."""
        codes, distinct = self.codes[which], self.distinct
        used = np.zeros(len(distinct), bool)
        used[codes] = True
        codes = (np.cumsum(used, dtype=np.int32) - np.int32(1))[codes]
        if isinstance(distinct, list):
            return Column(codes, [distinct[code] for code in np.flatnonzero(used).tolist()])
        return Column(codes, distinct[used])


def column_of(values: Any) -> Column:
    """Return the cells of a Series, or of an array of objects, numbers or fixed-width bytes."""
    codes, distinct = factorize(values)
    if distinct.dtype.kind == "S":
        return Column(codes, [text.strip(PADDING) for text in map(bytes.decode, distinct.tolist())])
    return Column(codes, [as_text(value) for value in distinct])


def factorize(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return int32 codes, and the distinct values that they point to."""
    if values.dtype.kind == "S":
        codes, distinct = _factorize_bytes(values)
    else:
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # cells that hold lists
            return factorize(np.array([as_text(value) for value in values], object))
        distinct = np.asarray(distinct, _exact_type(distinct))
    return codes.astype(np.int32), distinct


def join_chunks(chunks: Sequence[Chunk]) -> Column:
    """Put chunks end to end."""
    integers = [chunk for chunk in chunks if isinstance(chunk, np.ndarray)]
    if len(integers) == len(chunks):
        return _joined_integers(integers)
    pairs = [factorize(chunk) if isinstance(chunk, np.ndarray) else chunk for chunk in chunks]
    distincts = [distinct for _, distinct in pairs]
    alike = len({distinct.dtype.kind for distinct in distincts}) == 1
    whole = column_of(np.concatenate(distincts, dtype=None if alike else object))
    ends = np.cumsum([len(distinct) for distinct in distincts[:-1]], dtype=int)
    recodes = np.split(whole.codes, ends)
    codes = _recoded([(codes, new) for (codes, _), new in zip(pairs, recodes, strict=True)])
    return Column(codes, whole.distinct)


def _joined_integers(chunks: list[np.ndarray]) -> Column:
    """Code integers by a table with a place for each, unless they are too far apart for that."""
    highest = max((int(chunk.max(initial=0)) for chunk in chunks), default=0)
    if highest > max(2**16, 4 * sum(map(len, chunks))):
        codes, distinct = pd.factorize(np.concatenate(chunks), sort=True)
        return Column(codes.astype(np.int32), distinct.astype(np.int64))
    used = np.zeros(highest + 1, bool)
    for chunk in chunks:
        used[chunk.astype(np.intp, copy=False)] = True
    recode = np.cumsum(used, dtype=np.int32) - np.int32(1)
    return Column(_recoded([(chunk, recode) for chunk in chunks]), np.flatnonzero(used))


def _recoded(chunks: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    whole = np.empty(sum(len(codes) for codes, _ in chunks), np.int32)
    row = 0
    for codes, recode in chunks:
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

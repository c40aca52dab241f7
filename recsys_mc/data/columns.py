"""A column of a table, as its distinct texts and a code for each row.

Ids and ratings repeat, so whatever must be exact or tolerant is done once per distinct text, in
plain Python, and only integer codes are ever as long as the table.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from recsys_mc.data.spelling import PADDING, as_text, to_numbers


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
        codes = (np.cumsum(used, dtype=np.int32) - np.int32(1)).take(codes)
        if isinstance(distinct, list):
            return Column(codes, [distinct[code] for code in np.flatnonzero(used).tolist()])
        return Column(codes, distinct[used])


def column_of(values: Any) -> Column:
    """Return the cells of a Series, or of an array of objects or numbers."""
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except (TypeError, NotImplementedError):  # cells that hold lists
        return column_of(np.array([as_text(value) for value in values], object))
    # Widening would turn a single-precision 3.1 into 3.0999999046325684.
    exact = np.float32 if str(distinct.dtype).lower() == "float32" else object
    return Column(codes.astype(np.int32), list(map(as_text, np.asarray(distinct, exact))))


def side_by_side(columns: Sequence[Column]) -> Column:
    """Return columns of one length as a grid, whose codes are two-dimensional."""
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)], dtype=np.int32)
    codes = np.column_stack([column.codes for column in columns]) + firsts[:-1]
    return Column(codes, [text for column in columns for text in column.texts])


def compact(cells: pa.Array) -> pa.Array:
    """Return texts as integers if each is digits with no leading zero, so no spelling is lost."""
    with suppress(pa.ArrowInvalid):
        cells[:10].cast(pa.int64())  # a cast is slow to fail
        # pyarrow would also take 007, -7 and 0x7, which all sort before "1".
        if pc.all(pc.equal(cells.filter(pc.less(cells, "1")), "0"), min_count=0).as_py():
            short = pc.binary_length(cells).to_numpy().max(initial=0) < 10
            return cells.cast(pa.uint32() if short else pa.int64())
    return cells


def join_chunks(chunks: Sequence[pa.Array]) -> Column:
    """Put arrays end to end, as text unless all hold integers, which are never below 0."""
    chunks = [chunk for chunk in chunks if len(chunk)]
    if chunks and all(pa.types.is_integer(chunk.type) for chunk in chunks):
        return integer_column([chunk.to_numpy() for chunk in chunks])
    texts = pa.chunked_array([chunk.cast(pa.string()).fill_null("") for chunk in chunks], "string")
    cells = texts.dictionary_encode().combine_chunks()
    trimmed = pc.utf8_trim(cells.dictionary, PADDING).dictionary_encode()
    codes = trimmed.indices.to_numpy()[cells.indices.to_numpy()]
    return Column(codes, trimmed.dictionary.to_pylist())


def integer_column(chunks: Sequence[np.ndarray]) -> Column:
    """Code integers from 0 up by a table with a place for each, unless they are too far apart."""
    highest = max(int(chunk.max(initial=0)) for chunk in chunks)
    if highest > max(2**16, 4 * sum(map(len, chunks))):
        codes, distinct = pd.factorize(np.concatenate(chunks), sort=True)
        return Column(codes.astype(np.int32), distinct.astype(np.int64))
    used = np.zeros(highest + 1, bool)
    for chunk in chunks:  # each fits in the cache
        used[chunk.astype(np.intp)] = True
    recode = np.cumsum(used, dtype=np.int32) - np.int32(1)
    return Column(np.concatenate([recode.take(chunk) for chunk in chunks]), np.flatnonzero(used))

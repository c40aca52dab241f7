"""Dividing a block of regular rows into cells with NumPy, eight bytes at a time.

pandas reads a number quickly, but forgets its spelling, by which 007 is not 7; and it reads text
slowly. Here a cell keeps its spelling and makes no Python object, however wide the table is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from recsys_mc.data.columns import Chunk, factorize

_MARGIN = 48  # bytes around a block, and the longest cell that is read as words
_MOST_DIGITS = 16
# A cell's first character is its word's lowest byte.
_LOW_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_HIGH_BYTES = ~_LOW_BYTES[::-1]
_EACH_BYTE = 0x0101010101010101
# Each step joins neighbouring groups of 1, 2 and then 4 digits.
_STEPS = ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0))


class CellSpans(NamedTuple):
    """Where each cell of a block starts, and where it ends, in the padded `text`."""

    text: bytes
    starts: np.ndarray
    ends: np.ndarray

    def column(self, at: int) -> CellSpans:
        return CellSpans(self.text, self.starts[:, at], self.ends[:, at])

    def flat(self) -> CellSpans:
        return CellSpans(self.text, self.starts.ravel(), self.ends.ravel())

    def chunk(self) -> Chunk:
        return self.texts() if (integers := self.integers()) is None else integers

    def integers(self) -> np.ndarray | None:
        """Return the cells as integers, or None unless each is digits with no leading zero.

        Examples
        --------
        >>> tokenize(b"0,7\\n1250,007\\n", ",", 2).column(0).integers().tolist()
        [0, 1250]
        >>> tokenize(b"0,7\\n1250,007\\n", ",", 2).column(1).integers() is None
        True
        """
        if not self.text[self.starts[0] : self.ends[0]].isdigit():
            return None
        lengths = self.ends - self.starts
        longest = lengths.max()
        if longest > _MOST_DIGITS or not lengths.min():
            return None
        zero_first = np.frombuffer(self.text, np.uint8).take(self.starts) == ord("0")
        if (lengths[zero_first] > 1).any():
            return None
        numbers = self._digits(self.ends - 8, lengths)
        if numbers is None or longest <= 8:
            return None if numbers is None else numbers.astype(np.int32)
        high = self._digits(self.ends - 16, lengths - 8)
        return None if high is None else high * 10**8 + numbers

    def _digits(self, positions: np.ndarray, counts: np.ndarray) -> np.ndarray | None:
        """Read the last `counts` of the eight bytes at each position as a number."""
        words = self._words(positions)
        words ^= ord("0") * _EACH_BYTE
        words &= _HIGH_BYTES.take(counts, mode="clip")
        above_nine = (words + (0x80 - 10) * _EACH_BYTE) | words
        if int(np.bitwise_or.reduce(above_nine)) & 0x80 * _EACH_BYTE:
            return None
        for digits, mask in _STEPS:
            words *= (10**digits << 8 * digits) + 1
            words >>= 8 * digits
            if mask:
                words &= mask
        return words.view(np.int64)

    def texts(self) -> tuple[np.ndarray, np.ndarray]:
        lengths = self.ends - self.starts
        longest = int(lengths.max())
        limit = 8 if 20 * np.count_nonzero(lengths > 8) < len(lengths) else _MARGIN
        words = np.empty((len(lengths), max(1, -(-min(longest, limit) // 8))), "<u8")
        for at in range(words.shape[1]):
            kept = _LOW_BYTES.take(lengths - 8 * at, mode="clip")
            np.bitwise_and(self._words(self.starts + 8 * at), kept, out=words[:, at])
        if longest > limit:  # the few long cells are sliced one by one
            long = np.flatnonzero(lengths > limit)
            words[long] = 0
        codes, distinct = factorize(words.view(f"S{8 * words.shape[1]}").ravel())
        if longest <= limit:
            return codes, distinct
        spans = zip(self.starts[long].tolist(), self.ends[long].tolist(), strict=True)
        more_codes, more = factorize(np.array([self.text[a:b] for a, b in spans], object))
        codes[long] = more_codes + len(distinct)
        whole = np.concatenate([distinct.astype(object), more])
        codes, used = factorize(codes)  # which forgets the blank that stood in for them
        return codes, whole[used.astype(np.intp)]

    def _words(self, positions: np.ndarray) -> np.ndarray:
        return np.ndarray(len(self.text) - 7, "<u8", self.text, strides=(1,))[positions]


def tokenize(block: bytes, sep: str, width: int) -> CellSpans | None:
    """Return None unless each line has `width` cells, and quotes only wrap cells without `sep`."""
    text = b"".join((bytes(_MARGIN), block, bytes(_MARGIN)))
    characters = np.frombuffer(text, np.uint8)
    marks = characters == ord("\n")
    rows = np.count_nonzero(marks)
    marks |= characters == ord(sep)
    ends = np.flatnonzero(marks)
    if not rows or len(ends) != rows * width:
        return None
    if (characters.take(ends[width - 1 :: width]) != ord("\n")).any():
        return None
    starts = np.empty_like(ends)
    starts[0] = _MARGIN
    np.add(ends[:-1], 1, out=starts[1:])
    if sep == " " and (starts == ends).any():  # a run of spaces is one separator
        return None
    if b'"' in block:
        quoted = (characters.take(starts) == ord('"')) & (characters.take(ends - 1) == ord('"'))
        quoted &= ends - starts > 1
        if 2 * np.count_nonzero(quoted) != np.count_nonzero(characters == ord('"')):
            return None
        starts += quoted
        ends -= quoted
    return CellSpans(text, starts.reshape(rows, width), ends.reshape(rows, width))

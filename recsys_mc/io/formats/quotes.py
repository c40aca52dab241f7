"""Telling a quoted cell of several lines from a stray quote, which would swallow rows."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from recsys_mc.data.spelling import is_missing, is_number
from recsys_mc.errors import DataError
from recsys_mc.io.source import decoding

QUOTED = rb'"(?:[^"]++|"")*+"'
_FEWEST_SWALLOWED = 3


class Quotes:
    """Follows the quotes through a file whose separator is the one byte `sep`.

    It notes the lines that have `strays`, those that are `continued` from the line above, and those
    where a quoted cell is `doubtful`, because its lines look like rows.
    """

    def __init__(self, sep: str, name: str = "") -> None:
        self._sep, self._name = sep, name
        self.strays: list[int] = []
        self.continued: list[int] = []
        self.doubtful: list[int] = []
        ends = re.escape(sep).encode() + b"\n"
        self._plain = re.compile(rb"[^%b]*+" % ends)
        self._one_line_cells = re.compile(
            rb'(?:[^"]*\n| *+(?:"(?:[^"\n]++|"")*+"|(?!"))[^%b]*+[%b])*+ *' % (ends, ends)
        )
        self._long_cell = re.compile(rb"%b( *?(?=[%b]))?" % (QUOTED, ends))

    def line_of(self, row: int) -> int:
        """Return the line, from 1, on which a row, from 0, begins."""
        rows = np.array(self.continued, int) - np.arange(len(self.continued)) - 2
        return row + 1 + int(np.searchsorted(rows, row))

    def whole_rows(
        self, blocks: Iterable[tuple[int, bytes]], titles: float = math.inf
    ) -> Iterator[tuple[int, bytes]]:
        """Yield blocks that end where a row does, each with its first row. Strays are escaped.

        Programs that write commas or semicolons quote with care, so there a quote that does not
        close is an error, unless it is in the first `titles` rows.
        """
        text, at, line = b"", 0, 1
        for number, block in chain(blocks, [(0, b"")]):
            line, text, end = line if text else number, text + block, 0
            first_row = line - 1 - len(self.continued)
            while (quote := self._open_quote(text, at)) < len(text):
                line += text.count(b"\n", at, quote)
                at, end = quote, text.rfind(b"\n", at, quote) + 1 or end
                cell, strict = self._long_cell.match(text, at), line - len(self.continued) > titles
                if not cell and strict and number and len(text) - at <= decoding.MAX_LINE_BYTES:
                    break  # the next block may close it
                closed = cell is not None and cell[1] is not None
                if not closed and strict and self._sep in ",;":
                    shown = text[end : end + 80].partition(b"\n")[0].decode(errors="ignore")
                    raise DataError(
                        f"{self._name}, line {line}: a quote opens a cell and does not close it: "
                        f"{shown!r}. Close or remove the quote."
                    )
                if cell and closed and not self._swallows_rows(text, cell, line):
                    self.continued += range(line + 1, line + 1 + cell[0].count(b"\n"))
                    line, at = self.continued[-1], cell.end()
                else:
                    self.strays.append(line)
                    text = text[:at] + self._plain.sub(_escaped, text[at:], count=1)
            else:
                at = end = len(text)
            if end:
                yield first_row, text[:end]
            text, at = text[end:], at - end

    def _open_quote(self, text: bytes, at: int) -> int:
        """Find the next quote that is still open at the end of its line, or else the text's end."""
        if b'"' not in text or (at == 0 and self._all_paired(text)):
            return len(text)
        cells = self._one_line_cells.match(text, at)
        return cells.end() if cells else at

    def _all_paired(self, text: bytes) -> bool:
        """Whether each quote that opens does so at a cell's start, and is closed on its line."""
        characters = np.frombuffer(text, np.uint8)
        marks = np.flatnonzero((characters == ord('"')) | (characters == ord("\n")))
        quotes = np.flatnonzero(characters[marks] == ord('"'))
        before = characters[marks[quotes[::2]] - 1].tobytes()
        starts_cells = not before.translate(None, f'{self._sep}\n"'.encode())
        return starts_cells and np.array_equal(quotes[::2] + 1, quotes[1::2])

    def _swallows_rows(self, text: bytes, cell: re.Match[bytes], line: int) -> bool:
        """Whether the lines of a quoted cell would be rows of the table if quotes meant nothing."""
        if self._sep.encode() not in cell[0]:
            return False
        lines = text[text.rfind(b"\n", 0, cell.start()) + 1 : text.find(b"\n", cell.end())]
        filled, sep = filter(str.strip, lines.decode().split("\n")), self._sep.strip(" ") or None
        first, *others = ([word.strip(' "') for word in one.split(sep)] for one in filled)
        if self._sep not in ",;":
            return _are_rows(first, others)
        if any(len(row) != len(first) for row in others) or not _are_rows(first, others):
            return False
        if len(others) >= _FEWEST_SWALLOWED and len(first) > 2:
            return True
        if any(map(is_number, first)):
            self.doubtful.append(line)
        return False


def _escaped(cell: re.Match[bytes]) -> bytes:
    return b'"%b"' % cell[0].replace(b'"', b'""')


def _are_rows(first: list[str], others: list[list[str]]) -> bool:
    """Whether most of the `others` have as many cells as `first`, or numbers where it has them."""
    numeric = [at for at, cell in enumerate(first) if is_number(cell)]

    def is_row(cells: list[str]) -> bool:
        if not numeric:
            return len(cells) == len(first) > 1
        return len(cells) > max(numeric[-1], 1) and all(
            is_number(cells[at]) or is_missing(cells[at]) for at in numeric
        )

    return 2 * sum(map(is_row, others)) > len(others)

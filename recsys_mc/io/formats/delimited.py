"""Delimited text, which pyarrow parses a block at a time."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from recsys_mc.data.columns import Column, compact, join_chunks
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader, TimeCells
from recsys_mc.io.formats.compact_times import compact_times, join_times
from recsys_mc.io.formats.dialect import Rows, choose_dialect
from recsys_mc.io.formats.quotes import Quotes
from recsys_mc.io.source import decoding

_THREADS = min(4, os.cpu_count() or 1)
# A line that is not blank, with any lines that its quotes span.
_ROW = re.compile(rb'\s*+(?:[^"\n]++|"[^"]*+"|")*+\n')


class DelimitedReader(Reader):
    def __init__(
        self, lines: decoding.Lines, sep: str | None, blocks: Iterator[tuple[int, bytes]]
    ) -> None:
        first = next(blocks, (1, b""))
        self._blocks, head = chain([first], blocks), _head(first[1])
        self._dialect = choose_dialect(head, sep)
        super().__init__(lines.name, str(self._dialect), lines)
        self._quotes = Quotes(self._dialect.byte, self.name)
        self.comma_is_decimal = self._dialect.sep == ";"
        self.sample = self._dialect.sample(head)
        self._row_names = self._dialect.lacks_corner(self.sample, head)
        if self._row_names:
            self.sample[0].insert(0, "")
            self.kind += "; R's row names"

    def place(self, row: int) -> str:
        return f"{self.name}, line {self._quotes.line_of(row)}"

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        wanted = [*texts, *([] if time is None else [time])]

        def parse(first: int, block: bytes) -> list[pa.Array]:
            if even := self._dialect.even_columns(block, width, wanted):
                columns = [column[max(start - first, 0) :] for column in even]
            else:
                rows = self._rows(first, block, start, width)
                self._refuse_gaps(rows, max(first, start), width)
                columns = [rows.padded([at]) for at in wanted]
            count = len(texts)
            return [*map(compact, columns[:count]), *map(compact_times, columns[count:])]

        chunks = list(zip(*self._map(parse, start), strict=True))
        times = None if time is None else join_times(chunks.pop())
        return list(map(join_chunks, chunks)), times

    def grid(self) -> Column:
        width, start = max(map(len, self.sample)), int(self._row_names)

        def parse(first: int, block: bytes) -> list[pa.Array]:
            return [self._rows(first, block, start, width).padded(range(width))]

        header = [pa.array(self.sample[0])] if self._row_names else []
        cells = join_chunks([*header, *chain(*self._map(parse, start))])
        return Column(cells.codes.reshape(-1, width), cells.texts)

    def _map(
        self, parse: Callable[[int, bytes], list[pa.Array]], start: int
    ) -> Iterator[list[pa.Array]]:
        """Parse the blocks in order, on a few threads. The rows before `start` are titles."""
        simplified = ((line, self._dialect.simplified(block)) for line, block in self._blocks)
        blocks = self._quotes.whole_rows(simplified, start)
        # Once glibc has freed this much at once, it reuses the blocks' memory, and maps no more.
        np.empty(16 * 2**20, np.uint8)
        with ThreadPoolExecutor(_THREADS) as pool:
            while batch := [pool.submit(parse, *one) for one in islice(blocks, 4 * _THREADS)]:
                yield from (future.result() for future in batch)
        if strays := self._quotes.strays:
            self.notices.append(
                f"{len(strays):,} stray quote(s), the first on line {strays[0]}, were read as "
                "ordinary characters, since the lines after them are rows"
            )
        if doubtful := self._quotes.doubtful:
            self.warn(
                f"the quoted cell on line {doubtful[0]} holds lines that look like rows, and was "
                "read as one cell. If they are rows, remove its quotes."
            )

    def _rows(self, first: int, block: bytes, start: int, width: int) -> Rows:
        """Return a block's rows from `start` on. Beyond `width`, a cell must be blank."""
        cells, starts, ends = self._dialect.rows(block)
        rows = Rows(cells, starts[max(start - first, 0) :], ends[max(start - first, 0) :])
        if (wide := rows.filled_beyond(width)).any():
            at = int(np.argmax(wide))
            shown = self._dialect.written.join(cells[rows.starts[at] : rows.ends[at]].to_pylist())
            raise DataError(
                f"{self.place(max(first, start) + at)} has more than the {width} cells of the "
                f"table: {shown[:80]!r}. It was read as {self._dialect}. Quote cells that hold the "
                "separator, or name another with --sep. If a line lists a user's items, add "
                "--adjacency."
            )
        return rows

    def _refuse_gaps(self, rows: Rows, first: int, width: int) -> None:
        """Between runs of spaces an empty cell leaves no trace, and shifts the cells after it."""
        counts = rows.ends - rows.starts
        if self._dialect.sep == " " and (short := (counts > 2) & (counts < width)).any():
            raise DataError(
                f"{self.place(first + int(np.argmax(short)))} has fewer than the {width} cells of "
                "the table, and spaces do not show which is missing. Complete the line, or name "
                "the real separator with --sep. If a line lists a user's items, add --adjacency."
            )


def _head(block: bytes) -> bytes:
    """Return the first rows; of a very wide table, only a few."""
    end = 0
    for count, row in enumerate(_ROW.finditer(block.rstrip() + b"\n"), 1):
        end = block.find(b"\n", row.end() - 1) + 1
        if count >= SAMPLE_ROWS or (count >= 10 and end > decoding.START_BYTES // 8):
            break
    return block[:end]

"""Delimited text, a block at a time. `tokenizer` takes regular blocks, and pandas the others."""

import csv
import io
import os
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Chunk, Column, factorize, join_chunks
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, TimeCells
from recsys_mc.io.formats.dialect import choose_dialect
from recsys_mc.io.formats.iso_times import iso_times
from recsys_mc.io.formats.quotes import settle_quotes
from recsys_mc.io.formats.text import TextReader
from recsys_mc.io.formats.tokenizer import CellSpans, tokenize
from recsys_mc.io.source import decoding

_THREADS = min(4, os.cpu_count() or 1)

T = TypeVar("T")
Blocks = Iterator[tuple[int, bytes]]


class DelimitedReader(TextReader):
    def __init__(self, lines: decoding.Lines, sep: str | None, blocks: Blocks) -> None:
        super().__init__(lines)
        self._rest, (_, self._first) = blocks, next(blocks, (1, b""))
        head = _head(self._first)
        self._dialect = choose_dialect(head, sep)
        self.comma_is_decimal = self._dialect.sep == ";"
        head = settle_quotes(self._dialect.simplified(head), self._dialect, (), True).block
        self.sample, self._offsets = self._dialect.split(head)
        self._row_names = self._dialect.lacks_corner(self.sample, head)
        if self._row_names:
            self.sample[0].insert(0, "")
        # Per block: its first line, its number of rows, and their lines if some span several.
        self._spans: list[tuple[int, int, np.ndarray | None]] = []
        self._start = 0

    def facts(self) -> list[str]:
        facts = [*super().facts(), str(self._dialect)]
        return [*facts, "R's row names"] if self._row_names else facts

    def place(self, row: int) -> str:
        row -= self._start
        for line, count, lines in self._spans:
            if row < count:
                return f"{self.name}, line {line + (row if lines is None else lines[row])}"
            row -= count
        return self.name

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        wanted = [*texts, *([] if time is None else [time])]

        readers = [*[CellSpans.chunk] * len(texts), _times]

        def parse(line: int, block: bytes) -> tuple[int, list[Chunk]]:
            pairs = zip(readers, wanted, strict=False)
            if cells := tokenize(block, self._dialect.byte, width):
                return len(cells.ends), [read(cells.column(at)) for read, at in pairs]
            frame = self._parse(line, block, width, wanted)
            return len(frame), [_chunk(frame[at].to_numpy(), read) for read, at in pairs]

        chunks = list(zip(*self._map(parse, start, wanted), strict=True)) or [()] * len(wanted)
        times = None if time is None else _joined_times(chunks.pop())
        return [self._restored(join_chunks(chunks.pop(0))) for _ in texts], times

    def grid(self) -> Column:
        width, start = max(map(len, self.sample)), int(self._row_names)

        def parse(line: int, block: bytes) -> tuple[int, Chunk]:
            if cells := tokenize(block, self._dialect.byte, width):
                return len(cells.ends), cells.flat().texts()
            rows = self._padded_rows(line, block, width)
            return len(rows), factorize(np.array(rows, object).ravel())

        header = [factorize(np.array(self.sample[0], object))] if self._row_names else []
        cells = self._restored(join_chunks([*header, *self._map(parse, start, ())]))
        return Column(cells.codes.reshape(-1, width), cells.texts)

    def _restored(self, column: Column) -> Column:
        if isinstance(column.distinct, list):
            return Column(column.codes, self._dialect.restored(column.distinct))
        return column

    def _map(
        self, parse: Callable[[int, bytes], tuple[int, T]], start: int, used: Collection[int]
    ) -> Iterator[T]:
        """Parse the blocks on a few threads, in order, and note where their rows are."""
        self._start = start
        waiting: deque[tuple[int, bytes, Future[tuple[int, T]]]] = deque()

        def finish() -> T:
            line, block, future = waiting.popleft()
            count, result = future.result()
            lines = None
            if b'"' in block and count != block.count(b"\n"):
                rows = re.findall(self._dialect.row_pattern(), block)
                lines = np.cumsum([0, *(row.count(b"\n") for row in rows)])
            self._spans.append((line, count, lines))
            return result

        # Once glibc has freed an allocation this large, it keeps smaller ones for reuse. Otherwise
        # each block's arrays would be fresh pages, which cost as much time as the parsing.
        np.empty(16 * 2**20, np.uint8)
        with ThreadPoolExecutor(_THREADS) as pool:
            for line, block in self._whole_rows(start, used):
                waiting.append((line, block, pool.submit(parse, line, block)))
                if len(waiting) > 2 * _THREADS:
                    yield finish()
            while waiting:
                yield finish()

    def _whole_rows(self, start: int, used: Collection[int]) -> Blocks:
        """Move the ends of the blocks out of quoted cells, and disarm stray quotes."""
        first, skip = self._dialect.simplified(self._first), self._offsets[start]
        later = ((line, self._dialect.simplified(block)) for line, block in self._rest)
        top = 1 + first.count(b"\n", 0, skip), first[skip:]
        rest, rest_line, strays, first_stray = b"", 0, 0, 0
        for line, new in chain([top], later, [(0, None)]):
            line, block = rest_line if rest else line, rest + (new or b"")
            block, end, found = settle_quotes(block, self._dialect, used, last=new is None)
            if found:
                first_stray = first_stray or line + block.count(b"\n", 0, found[0])
                strays += len(found)
            if end:
                yield line, block[:end]
            if rest := block[end:]:
                rest_line = line + block.count(b"\n", 0, end)
                if len(rest) > decoding.MAX_LINE_BYTES:
                    break
        if rest:
            raise DataError(
                f"{self.name}, line {rest_line}: a quote opens a cell and does not close it: "
                f"{_first_line(rest)!r}. Close or remove the quote."
            )
        if strays:
            self.notices.append(
                f"{strays:,} stray quote(s), the first on line {first_stray}, were read as "
                "ordinary characters, since the lines after them are rows"
            )

    def _parse(self, line: int, block: bytes, width: int, wanted: list[int]) -> pd.DataFrame:
        # The made-up rows fix the width: pandas would trust that of a block's first row.
        top = "".join(self._dialect.byte.join([cell] * width) + "\n" for cell in ("x", '""'))

        def parse(**more: Any) -> pd.DataFrame:
            return pd.read_csv(
                io.BytesIO(top.encode() + block),
                sep=self._dialect.byte,
                header=0,
                names=range(width),
                dtype={at: object if at in wanted else "S1" for at in range(width)},
                engine="c",
                low_memory=False,
                skipinitialspace=b" " in block,
                skip_blank_lines=False,
                na_filter=False,
                **more,
            ).iloc[1:]

        try:
            frame = parse()
        except pd.errors.ParserError:
            self._check_width(line, block, width)
            frame = parse(usecols=range(width))  # only blank cells lie beyond
        if self._dialect.sep == " " and width > 3:
            # Between runs of spaces an empty cell leaves no trace, and shifts the cells after it.
            third, last = (frame[at].to_numpy(object).astype(bool) for at in (2, width - 1))
            if (short := third & ~last).any():
                raise DataError(
                    f"{self.name}, line {line + np.argmax(short)} has fewer than the {width} cells "
                    "of the table, and spaces do not show which is missing. Complete the line, or "
                    "name the real separator with --sep. If a line lists a user's items, add "
                    "--adjacency."
                )
        return frame

    def _padded_rows(self, line: int, block: bytes, width: int) -> list[list[str]]:
        """Divide wide rows with the csv module, whose cost does not grow with their width."""
        lines = io.StringIO(block.decode(), newline="\n")
        try:
            rows = list(csv.reader(lines, delimiter=self._dialect.byte, skipinitialspace=True))
        except csv.Error:  # a cell beyond its limit of size
            rows = self._dialect.split(block)[0]
        if any("".join(row[width:]).strip() for row in rows):
            self._check_width(line, block, width)
        return [row[:width] + [""] * (width - len(row)) for row in rows]

    def _check_width(self, line: int, block: bytes, width: int) -> None:
        if (end := self._dialect.end_of_rows(block, width)) < len(block):
            line += block.count(b"\n", 0, end)
            raise DataError(
                f"{self.name}, line {line} has more than the {width} cells of the table: "
                f"{self._dialect.restored([_first_line(block[end:])])[0]!r}. It was read as "
                f"{self._dialect}. Quote cells that hold the separator, or name another with "
                "--sep. If a line lists a user's items, add --adjacency."
            )


def _head(block: bytes) -> bytes:
    """Return the first lines; of a very wide table, only a few."""
    end = 0
    for count, line in enumerate(re.finditer(rb"\s*+.*\n", block.rstrip(b"\n") + b"\n"), 1):
        end = line.end()
        if count >= SAMPLE_ROWS or (count >= 10 and end > decoding.START_BYTES // 8):
            break
    return block[:end]


def _first_line(block: bytes) -> str:
    return block[:80].partition(b"\n")[0].decode(errors="ignore")


def _chunk(cells: np.ndarray, read: Callable[[CellSpans], Chunk]) -> Chunk:
    """Condense a column that pandas gave, as integers or times if it can be."""
    if next(filter(None, cells), "")[:1].isdigit():
        lines = tokenize("\n".join([*cells, ""]).encode(), '"', 1)  # None if a cell holds a quote
        if lines and len(lines.ends) == len(cells):
            return read(lines.column(0))
    return factorize(cells)


def _times(cells: CellSpans) -> Chunk:
    return cells.chunk() if (moments := iso_times(cells)) is None else moments


def _joined_times(chunks: Sequence[Chunk]) -> TimeCells:
    """Join Unix times as floats and ISO times as datetimes, which spares making a text of each."""
    dated = [isinstance(chunk, np.ndarray) and chunk.dtype.kind == "M" for chunk in chunks]
    if dated and all(dated):
        return np.concatenate(chunks)
    if any(dated):
        return join_chunks([_as_texts(c) if d else c for c, d in zip(chunks, dated, strict=True)])
    floats = []
    for chunk in chunks:
        if not isinstance(chunk, np.ndarray):
            codes, distinct = chunk
            try:
                chunk = np.where(distinct.astype(bool), distinct, b"nan").astype(float)[codes]
            except ValueError:
                return join_chunks(chunks)
        floats.append(chunk)
    return np.concatenate(floats or [np.empty(0)], dtype=float)


def _as_texts(moments: Any) -> Chunk:
    distinct, codes = np.unique(moments, return_inverse=True)
    return codes, np.where(np.isnat(distinct), "", distinct.astype(str)).astype(object)

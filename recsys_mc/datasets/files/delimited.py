"""Delimited text, parsed a block at a time by pandas' C parser."""

import io
import os
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from recsys_mc.datasets.files import decoding
from recsys_mc.datasets.files.cells import Cells, Part, factorize, joined
from recsys_mc.datasets.files.dialect import choose_dialect
from recsys_mc.datasets.files.digits import plain_integers
from recsys_mc.datasets.files.table import SAMPLE_ROWS, Table
from recsys_mc.errors import DataError, RecsysWarning

_SAMPLE_BYTES = 2**18
_LONGEST_FIXED_WIDTH = 24
_THREADS = min(4, os.cpu_count() or 1)

T = TypeVar("T")


class TextTable(Table):
    def __init__(self, lines: decoding.Lines, sep: str | None) -> None:
        self.name = lines.name
        self._lines = lines
        self._rest = iter(lines)
        self._first = b""
        for _, block in self._rest:
            self._first += block
            if len(self._first) > _SAMPLE_BYTES:
                break
        head = _head(self._first)
        if head.lstrip().startswith((b'{"', b"[{", b"[\n", b"{\n", b"<?xml", b"<!", b"<html")):
            raise DataError(f"{self.name} looks like JSON, XML or HTML. Export it as CSV.")
        if head.startswith(b"%%MatrixMarket"):  # its line of sizes would pass for a rating
            raise DataError(
                f"{self.name} is a Matrix Market file. Export it as CSV, or in Python use "
                "Ratings.from_matrix(scipy.io.mmread(path))."
            )
        self._dialect = choose_dialect(head, sep)
        self.comma_is_decimal = self._dialect.sep == ";"
        self.sample, self._offsets = self._dialect.split(self._dialect.simplified(head))
        # Per block: its first line, its number of rows, and their lines if some span several.
        self._spans: list[tuple[int, int, np.ndarray | None]] = []
        self._start = 0

    def facts(self) -> list[str]:
        assumed = " (assumed)" if self._lines.assumed else ""
        return [f"{self._lines.encoding or 'UTF-8'}{assumed}", str(self._dialect)]

    def check_ids(self, texts: list[str]) -> None:
        if self._lines.assumed and (odd := next((t for t in texts if not t.isascii()), None)):
            warnings.warn(
                f"{self.name} is not UTF-8, and was read as {decoding.WESTERN}. If the id {odd!r} "
                "looks wrong, name the code page with --encoding, such as cp1250 or cp1251.",
                RecsysWarning,
                stacklevel=2,
            )

    def place(self, row: int) -> str:
        row -= self._start
        for line, count, lines in self._spans:
            if row < count:
                return f"{self.name}, line {line + (row if lines is None else lines[row])}"
            row -= count
        return self.name

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Cells], Cells | np.ndarray | None]:
        # Read as bytes, an id keeps its spelling and costs no more than a number does.
        types: dict[int, Any] = {at: "S1" for at in range(width) if at != time}
        types |= {at: _fixed_width(self.sample[start:], at) for at in texts}

        def parse(line: int, block: bytes) -> tuple[int, list[Any]]:
            frame = self._parse(line, block, width, types, time)
            if self._dialect.sep == " " and width > 3:
                self._check_complete(line, frame)
            parts: dict[int, Any] = {at: _part(np.asarray(frame[at], types[at])) for at in texts}
            if cut := [at for at, part in parts.items() if part is None]:
                frame = self._parse(line, block, width, types | dict.fromkeys(cut, object), time)
                parts |= {at: factorize(frame[at]) for at in cut}
            if time is not None:
                numeric = frame[time].dtype.kind in "iuf"
                parts[time] = np.array(frame[time], float if numeric else object)
            return len(frame), list(parts.values())

        parts = [list(column) for column in zip(*self._map(parse, start), strict=True)]
        with ThreadPoolExecutor(_THREADS) as pool:
            times = None if time is None else pool.submit(_joined_times, parts.pop())
            columns = list(pool.map(joined, parts))
        restored = [Cells(codes, self._dialect.restored(texts)) for codes, texts in columns]
        return restored, None if times is None else times.result()

    def _check_complete(self, line: int, frame: pd.DataFrame) -> None:
        """Between runs of spaces an empty cell leaves no trace, and shifts the cells after it."""
        third, last = (frame.iloc[:, at].to_numpy() for at in (2, -1))
        if (short := _filled(third) & ~_filled(last)).any():
            raise DataError(
                f"{self.name}, line {line + np.argmax(short)} has fewer than the {frame.shape[1]} "
                "cells of the table, and spaces do not show which is missing. Complete the line, "
                "or name the real separator with --sep."
            )

    def grid(self) -> Cells:
        width = max(map(len, self.sample))

        def parse(line: int, block: bytes) -> tuple[int, Part]:
            frame = self._parse(line, block, width, object, None)
            return len(frame), factorize(frame.to_numpy().ravel())

        codes, texts = joined(list(self._map(parse, 0)))
        return Cells(codes.reshape(-1, width), self._dialect.restored(texts))

    def _map(self, parse: Callable[[int, bytes], tuple[int, T]], start: int) -> Iterator[T]:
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

        with ThreadPoolExecutor(_THREADS) as pool:
            for line, block in self._whole_rows(start):
                waiting.append((line, block, pool.submit(parse, line, block)))
                if len(waiting) > 2 * _THREADS:
                    yield finish()
            while waiting:
                yield finish()

    def _whole_rows(self, start: int) -> Iterator[tuple[int, bytes]]:
        """Move the ends of the blocks out of quoted cells."""
        first, skip = self._dialect.simplified(self._first), self._offsets[start]
        later = ((line, self._dialect.simplified(block)) for line, block in self._rest)
        rest, rest_line = b"", 0
        for line, block in chain([(1 + first.count(b"\n", 0, skip), first[skip:])], later):
            if rest:
                line, block = rest_line, rest + block
            end = self._dialect.end_of_rows(block) if b'"' in block else len(block)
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

    def _parse(
        self, line: int, block: bytes, width: int, types: Any, time: int | None
    ) -> pd.DataFrame:
        # The made-up rows fix the width: pandas would trust that of a block's first row.
        header = self._dialect.byte.join(["x"] * width).encode() + b"\n"
        blank = self._dialect.byte.join(['""' if at != time else "0" for at in range(width)])

        def parse(**more: Any) -> pd.DataFrame:
            return pd.read_csv(
                io.BytesIO(header + blank.encode() + b"\n" + block),
                sep=self._dialect.byte,
                header=0,
                names=range(width),
                dtype=types,
                engine="c",
                low_memory=False,
                skipinitialspace=b" " in block,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=None if time is None else {time: [""]},
                **more,
            ).iloc[1:]

        try:
            return parse()
        except pd.errors.ParserError:
            end = self._dialect.end_of_rows(block, width)
        if end < len(block):
            line += block.count(b"\n", 0, end)
            raise DataError(
                f"{self.name}, line {line} has more than the {width} cells of the table: "
                f"{self._dialect.restored([_first_line(block[end:])])[0]!r}. It was read as "
                f"{self._dialect}. Quote cells that hold the separator, or name another with --sep."
            )
        return parse(usecols=range(width))  # only blank cells lie beyond


def _head(block: bytes) -> bytes:
    """Return the first lines; of a very wide table, only a few."""
    end = 0
    for count, line in enumerate(re.finditer(rb"\s*+.*\n", block), 1):
        end = line.end()
        if count >= SAMPLE_ROWS or (count >= 10 and end > _SAMPLE_BYTES // 8):
            break
    return block[:end]


def _first_line(block: bytes) -> str:
    return block[:80].partition(b"\n")[0].decode(errors="ignore")


def _fixed_width(rows: list[list[str]], at: int) -> Any:
    longest = max((len(row[at].encode()) for row in rows if at < len(row)), default=0)
    return f"S{longest // 8 * 8 + 8}" if longest < _LONGEST_FIXED_WIDTH else object


def _filled(cells: np.ndarray) -> np.ndarray:
    return pd.notna(cells) & (cells.dtype.kind in "iuf" or cells.astype(bool))


def _part(cells: np.ndarray) -> Part | np.ndarray | None:
    """Condense a block's column. Return None if a cell fills its width, and so may be cut."""
    if (integers := plain_integers(cells)) is not None:
        return integers
    codes, distinct = factorize(cells)
    size = distinct.itemsize
    cut = distinct.dtype.kind == "S" and distinct.view(np.uint8)[size - 1 :: size].any()
    return None if cut else (codes, distinct)


def _joined_times(parts: list[np.ndarray]) -> Cells | np.ndarray:
    if all(part.dtype.kind == "f" for part in parts):
        return np.concatenate(parts)
    return joined([factorize(part) for part in parts])

"""What the readers of text have in common."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from recsys_mc.data.columns import Chunk, Column, factorize, join_chunks
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader, TimeCells
from recsys_mc.io.source.code_pages import WESTERN, doubt_about
from recsys_mc.io.source.decoding import Lines

_BATCH_ROWS = 2**14


class TextReader(Reader):
    def __init__(self, lines: Lines) -> None:
        super().__init__(lines.name)
        self._lines = lines

    def facts(self) -> list[str]:
        encoding = self._lines.encoding or "UTF-8"
        return [f"{encoding} (assumed)" if self._lines.assumed else encoding]

    def check_spelling(self, texts: list[str]) -> None:
        if self._lines.assumed and (doubt := doubt_about(texts)):
            self.warn(f"the text is not UTF-8, and was read as {WESTERN}. {doubt}")


class RowReader(TextReader):
    """For formats that are taken apart in Python. They are held only a batch of rows at a time.

    `rows` yields the number by which a user would find each row, and the row's cells.
    """

    def __init__(
        self, lines: Lines, rows: Iterator[tuple[int, list[str]]], kind: str, unit: str = "line"
    ) -> None:
        super().__init__(lines)
        first = list(islice(rows, SAMPLE_ROWS))
        self.sample = [cells for _, cells in first]
        self._rows, self._kind, self._unit = chain(first, rows), kind, unit
        self._numbers: list[np.ndarray] = []

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        columns = self._read(start, [*texts, *([] if time is None else [time])])
        return columns[: len(texts)], None if time is None else columns[-1]

    def grid(self) -> Column:
        columns = self._read(0, range(max(map(len, self.sample))))
        firsts = np.cumsum([0, *(len(column.texts) for column in columns)], dtype=np.int32)
        codes = np.column_stack([column.codes for column in columns]) + firsts[:-1]
        return Column(codes, [text for column in columns for text in column.texts])

    def _read(self, start: int, wanted: Sequence[int]) -> list[Column]:
        self._numbers.append(np.array([number for number, _ in islice(self._rows, start)], int))
        chunks: list[list[Chunk]] = [[] for _ in wanted]
        while batch := [
            (number, *(cells[at] if at < len(cells) else "" for at in wanted))
            for number, cells in islice(self._rows, _BATCH_ROWS)
        ]:
            numbers, *columns = zip(*batch, strict=True)
            self._numbers.append(np.array(numbers))
            for chunk, column in zip(chunks, columns, strict=True):
                chunk.append(factorize(np.array(column, object)))
        return list(map(join_chunks, chunks))

    def place(self, row: int) -> str:
        return f"{self.name}, {self._unit} {np.concatenate(self._numbers)[row]}"

    def facts(self) -> list[str]:
        return [*super().facts(), self._kind]

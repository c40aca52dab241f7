"""JSON: one record a line, or one document that holds all the records."""

import ast
import json
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from recsys_mc.data.columns import Column, compact, join_chunks, side_by_side
from recsys_mc.data.spelling import PADDING
from recsys_mc.data.vocabulary import is_header
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader, TimeCells
from recsys_mc.io.formats.compact_times import compact_times, join_times
from recsys_mc.io.source.decoding import START_BYTES, Lines

_START = re.compile(rb"""\s*(\{\s*["']|\[\s*(\{|\[|\]\s*$)|\[("|-?\d)[^\n]*,[^\n]*\]\s*\n)""")
_COMMENTS = re.compile(rb"(?:\s*+(?:#|//|%).*\n)*+")
# Numbers stay as they are spelled, so that no id loses a digit.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_BATCH_ROWS = 2**14
_INVALID = (ValueError, SyntaxError, TypeError, RecursionError, MemoryError)

Records = Iterator[tuple[int, Any]]


def is_json(start: bytes) -> bool:
    return _START.match(_below_comments(start)) is not None


def _below_comments(text: bytes) -> bytes:
    """Blank the comment lines at the top, so that the other lines keep their numbers."""
    return _COMMENTS.sub(lambda found: b"\n" * found[0].count(b"\n"), text, count=1)


class JsonReader(Reader):
    """Holds only a batch of the records at a time, if there is one a line."""

    def __init__(self, lines: Lines) -> None:
        line, _, more = _below_comments(lines.start).strip().partition(b"\n")
        by_line = len(line) < START_BYTES and _is_record(line.decode(), bool(more))
        super().__init__(lines.name, "JSON lines" if by_line else "JSON", lines)
        self._where = f"{lines.name}, {'line' if by_line else 'record'}"
        records = _by_line(lines) if by_line else _whole(lines)
        first = list(islice(records, SAMPLE_ROWS))
        self._keys = [*{key: 0 for _, one in first if isinstance(one, dict) for key in one}]
        self.has_names = bool(self._keys)
        first = [(1, {key: key for key in self._keys})] * self.has_names + first
        self.sample = [self._cells(*numbered) for numbered in first[:SAMPLE_ROWS]]
        self._records = chain(first, records)

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        wanted = [*texts, *([] if time is None else [time])]
        chunks: list[list[pa.Array]] = [[] for _ in wanted]
        self._numbers = [np.array([number for number, _ in islice(self._records, start)], int)]
        rows = ((number, self._cells(number, record)) for number, record in self._records)
        picked = ((n, *(row[at] if at < len(row) else "" for at in wanted)) for n, row in rows)
        while batch := list(islice(picked, _BATCH_ROWS)):
            numbers, *cells = zip(*batch, strict=True)
            self._numbers.append(np.array(numbers))
            for at, more in enumerate(cells):
                chunks[at].append((compact if at < len(texts) else compact_times)(pa.array(more)))
        times = None if time is None else join_times(chunks.pop())
        return list(map(join_chunks, chunks)), times

    def grid(self) -> Column:
        width = max(map(len, self.sample))
        return side_by_side(self.columns(0, width, range(width), None)[0])

    def place(self, row: int) -> str:
        return f"{self._where} {np.concatenate(self._numbers)[row]}"

    def _cells(self, number: int, record: Any) -> list[str]:
        """Return an object's values for the keys; or, if there are none, an array's values."""
        if not isinstance(record, dict if self._keys else list):
            raise DataError(f"{self._where} {number} is not a JSON record. Correct or remove it.")
        values = map(record.get, self._keys) if isinstance(record, dict) else record
        return list(map(_cell, values))


def _parse(line: str) -> Any:
    try:
        return _DECODER.decode(line)
    except ValueError:  # several public data sets print Python's dictionaries, and call it JSON
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(line.strip())


def _is_record(line: str, more_follow: bool) -> bool:
    """Whether a first line is a record, and not a document or the start of one."""
    try:
        value = _parse(line)
    except _INVALID:
        return False
    if more_follow or not isinstance(value, dict | list):
        return isinstance(value, dict | list)
    cells = value.values() if isinstance(value, dict) else value
    return sum(isinstance(_scalar(cell), str | int | float) for cell in cells) >= 3


def _by_line(lines: Lines) -> Records:
    numbered = (enumerate(block.decode().split("\n"), first) for first, block in lines)
    for number, line in chain.from_iterable(numbered):
        if not (start := line.lstrip()) or start.startswith(("#", "//", "%")):
            continue
        try:
            yield number, _parse(line)
        except _INVALID as error:
            raise DataError(
                f"{lines.name}, line {number} is not a JSON record: {line[:60]!r}. Correct or "
                "remove the line."
            ) from error


def _whole(lines: Lines) -> Records:
    try:
        document = _DECODER.decode(_below_comments(b"".join(block for _, block in lines)).decode())
    except _INVALID as error:
        raise DataError(
            f"{lines.name} is not valid JSON: {error}. Correct it, or export it again."
        ) from error
    return enumerate(
        document if isinstance(document, list) else _unwrapped(document, lines.name), 1
    )


def _listed(document: dict[str, Any]) -> list[list[Any]]:
    """Return the values that are lists of records."""
    lists = (value for value in document.values() if isinstance(value, list) and value)
    return [value for value in lists if isinstance(value[0], dict | list)]


def _unwrapped(document: dict[str, Any], name: str) -> Iterable[Any]:
    """Return the records of an object: a list inside it, or its columns, as pandas writes them."""
    values = list(document.values())
    if len(listed := _listed(document)) == 1:
        header = document.get("columns")
        if isinstance(header, list) and all(isinstance(row, list) for row in listed[0]):
            return (dict(zip(map(str, header), row, strict=False)) for row in listed[0])
        return listed[0]
    if is_header(list(document)):
        if all(isinstance(value, list) for value in values):
            return (dict(zip(document, row, strict=True)) for row in zip_longest(*values))
        if all(isinstance(value, dict) for value in values):
            return ({key: cells.get(row) for key, cells in document.items()} for row in values[0])
        return [document]
    if all(isinstance(value, dict) and is_header(list(value)) for value in values[:1]):
        return values
    raise DataError(
        f"{name} is JSON, but holds no one list of records. Give a list like "
        '[{"user": 1, "item": 2, "rating": 3}, ...], or one such record a line.'
    )


def _scalar(value: Any) -> Any:
    """Take the id of a nested object, and the value out of MongoDB's {"$oid": ...} and the like."""
    if not isinstance(value, dict):
        return value
    key = next((key for key in value if key in ("id", "base64") or str(key)[:1] == "$"), None)
    inner = value if key is None else _scalar(value[key])
    if key == "$date" and re.fullmatch(r"-?\d{1,15}", str(inner)):  # milliseconds, however few
        return f"{np.datetime64(int(str(inner)), 'ms')}Z"
    return inner


def _cell(value: Any) -> str:
    if type(value) is not str:
        value = _scalar(value)
        if isinstance(value, list):  # the last bar marks a list of one as a list
            items = (
                _scalar(one) if isinstance(one, dict) and len(one) == 1 else one for one in value
            )
            value = "".join(f"{one}|" for one in items if one is not None)
        value = "" if value is None else str(value)
    # JSON can spell half of a surrogate pair, which no encoding holds.
    if not value.isascii():
        value = value.encode(errors="backslashreplace").decode()
    return value.strip(PADDING)

"""JSON: one record a line, or one document that holds all the records."""

import ast
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from typing import Any

from recsys_mc.data.spelling import PADDING
from recsys_mc.data.vocabulary import is_header
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader
from recsys_mc.io.formats.text import RowReader
from recsys_mc.io.source.decoding import START_BYTES, Lines

_START = re.compile(rb"""\s*(\{\s*["']|\[\s*(\{|\[|\]\s*$)|\[("|-?\d)[^\n]*,[^\n]*\]\s*\n)""")
_COMMENTS = re.compile(rb"(?:\s*+(?:#|//|%).*\n)*+")
# Numbers stay as they are spelled, so that no id loses a digit.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_INVALID = (ValueError, SyntaxError, TypeError, RecursionError, MemoryError)

Records = Iterator[tuple[int, Any]]


def is_json(start: bytes) -> bool:
    return _START.match(_below_comments(start)) is not None


def _below_comments(text: bytes) -> bytes:
    """Blank the comment lines at the top, so that the other lines keep their numbers."""
    return _COMMENTS.sub(lambda found: b"\n" * found[0].count(b"\n"), text, count=1)


def open_json(lines: Lines) -> Reader:
    line, _, more = _below_comments(lines.start).strip().partition(b"\n")
    if len(line) < START_BYTES and _is_record(line.decode(), bool(more)):
        records, kind, unit = _by_line(lines), "JSON lines", "line"
    else:
        records, kind, unit = _whole(lines), "JSON", "record"
    first = list(islice(records, SAMPLE_ROWS))
    keys = list(dict.fromkeys(key for _, one in first if isinstance(one, dict) for key in one))
    rows = _rows(chain(first, records), keys, f"{lines.name}, {unit}")
    header = [(1, list(map(_cell, keys)))] if keys else []
    reader = RowReader(lines, chain(header, rows), kind, unit)
    reader.has_names = bool(keys)
    return reader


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
    for number, line in lines.each():
        if line.lstrip().startswith(("#", "//", "%")):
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


def _rows(records: Records, keys: list[str], where: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each object's values for `keys`; or, if there are none, each array's values."""
    for number, record in records:
        if not isinstance(record, dict if keys else list):
            raise DataError(f"{where} {number} is not a JSON record. Correct or remove it.")
        values = map(record.get, keys) if isinstance(record, dict) else record
        yield number, list(map(_cell, values))


def _scalar(value: Any) -> Any:
    """Take the id of a nested object, and the value out of MongoDB's {"$date": ...}."""
    if isinstance(value, dict):
        return next((value[key] for key in value if key == "id" or str(key)[:1] == "$"), value)
    return value


def _cell(value: Any) -> str:
    if type(value) is not str:
        value = _scalar(value)
        if isinstance(value, list):
            value = "|".join(map(str, value))  # as MovieLens lists genres
        value = "" if value is None else str(value)
    # JSON can spell half of a surrogate pair, which no encoding holds.
    if not value.isascii():
        value = value.encode(errors="backslashreplace").decode()
    return value.strip(PADDING)

"""One user a line, followed by that user's items."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from recsys_mc.data.spelling import PADDING, has_digit
from recsys_mc.data.vocabulary import named
from recsys_mc.errors import DataError
from recsys_mc.io.formats.dialect import Dialect, named_dialect
from recsys_mc.io.formats.quotes import Quotes
from recsys_mc.io.formats.typed import FrameReader
from recsys_mc.io.source.decoding import Lines

_INTEGERS_ONLY = re.compile(r"[\d\s,;:|\[\]\"]*")


def open_adjacency(lines: Lines, sep: str | None, ordered: bool) -> FrameReader:
    """Give a row for each pair. If `ordered`, its time is its place among the user's, from 1."""
    dialect, others = _separators(lines.start.decode(), sep)
    text = re.sub(rb"(?m)^# .*", b"", b"".join(block for _, block in lines)) or b"\n"
    for other in others:
        text = text.replace(other.encode(), dialect.written.encode())
    quotes = Quotes(dialect.byte, lines.name)
    blocks = [block for _, block in quotes.whole_rows([(1, dialect.simplified(text))])]
    if opened := [line - 1 for line in quotes.continued] + quotes.strays * (dialect.sep != " "):
        raise DataError(
            f"{lines.name}, line {min(opened)} leaves a quote open. Close or remove it."
        )
    cells, starts, ends = dialect.rows(b"".join(blocks))
    cells, rows = pc.utf8_trim(cells, PADDING), np.repeat(np.arange(len(ends)), ends - starts + 1)
    filled = pc.binary_length(cells).to_numpy() > 0
    if _is_header(cells.take(top := np.flatnonzero(rows == rows[np.argmax(filled)])).to_pylist()):
        filled[top] = False
    listed = np.count_nonzero(np.bincount(rows[filled]))
    filled[starts] = False
    if not len(rows := rows[filled]):
        raise DataError(
            f"{lines.name} has no line with a user and an item. If the separator is wrong, name it "
            "with --sep."
        )
    users = pc.replace_substring_regex(cells.take(starts), ":$", "").take(rows)
    pairs = {"user": users, "item": cells.take(np.flatnonzero(filled))}
    frame = pd.DataFrame(
        {key: pd.arrays.ArrowExtensionArray(pairs[key]) for key in pairs}, rows + 1
    )
    if ordered:
        frame["timestamp"] = frame.groupby("user").cumcount().to_numpy() + 1
    reader = FrameReader(lines.name, "one user a line", frame, lines)
    if idle := listed - np.count_nonzero(np.bincount(rows)):
        reader.notices.append(f"skipped {idle:,} user(s) with no items")
    return reader


def _is_header(row: list[str]) -> bool:
    return bool(named("user", row[:1])) and len(row[0]) > 1 and not has_digit("".join(row))


def _inner_separator(rows: list[str], sep: str) -> str | None:
    """Return what divides the items, if `sep` only sets the user apart, as in ``u1<tab>i1,i2``."""
    if sep == " " or any(row.count(sep) > 1 or '"' in row for row in rows):
        return None
    items = " ".join(row.partition(sep)[2] for row in rows)
    spaced = " " if all(map(has_digit, items.split())) else None
    return next((one for one in "|;," if one in items), spaced)


def _separators(start: str, sep: str | None) -> tuple[Dialect, str]:
    """Return what divides a line, and the other characters that do. Among integers, any will do."""
    body = start.partition("\n")[2] or start
    if sep is not None:
        return named_dialect(sep), ""
    if _INTEGERS_ONLY.fullmatch(body):
        return Dialect(" "), ',;:|[]"'
    rows = [line for line in body.splitlines() if line.strip()]
    usual = (one for one in "\t;|," if 2 * sum(one in line for line in rows) >= len(rows))
    sep = next(usual, " ")
    inner = _inner_separator(rows, sep)
    return (Dialect(inner), sep) if inner else (Dialect(sep), "")

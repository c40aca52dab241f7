"""Telling a quoted cell of several lines from a stray quote, which would swallow rows."""

import re
from collections.abc import Collection
from typing import NamedTuple

from recsys_mc.data.spelling import is_missing, is_number
from recsys_mc.io.formats.dialect import LITERAL_QUOTE, Dialect

_ENOUGH_LINES = 20


class Settled(NamedTuple):
    """The block with its stray quotes made literal, the end of its whole rows, and the strays."""

    block: bytes
    end: int
    strays: list[int]


def settle_quotes(block: bytes, dialect: Dialect, used: Collection[int], last: bool) -> Settled:
    """Look at each quote that is still open at the end of its line.

    It is stray if the lines that it would swallow look like rows. Programs that write commas or
    semicolons quote with care, so there a quote that never closes, or opens in one of the `used`
    columns, is left for the error that it will cause. `last` says that no block follows.
    """
    if b'"' not in block:
        return Settled(block, len(block), [])
    one_line_rows = re.compile(b"(?:%b)*+" % dialect.row_pattern(one_line=True))
    whole_row = re.compile(dialect.row_pattern())
    closed_cells = re.compile(
        b"(?:(?>%b)%b)*+ *" % (dialect.cell_pattern(True), re.escape(dialect.byte).encode())
    )
    text, at, strays = bytearray(block), 0, []
    while (at := _end(one_line_rows, text, at)) < len(text):
        quote, row = _end(closed_cells, text, at), whole_row.match(text, at)
        end = row.end() if row else min(len(text), at + 2**16)
        first, *others = _rows(text[at:end], dialect)
        if dialect.sep in ",;":
            unused = text.count(dialect.byte.encode(), at, quote) not in used
            stray = bool(row) and unused and _are_rows(first, others)
        elif row:
            stray = _are_rows(first, others)
        else:
            stray = last or (len(others) > _ENOUGH_LINES and _are_rows(first, others[:-1]))
        if stray and text[quote] == ord('"'):
            text[quote] = ord(LITERAL_QUOTE)
            strays.append(quote)
        elif row:
            at = end
        else:
            break
    return Settled(bytes(text) if strays else block, at, strays)


def _end(pattern: re.Pattern[bytes], text: bytearray, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else at


def _rows(lines: bytearray, dialect: Dialect) -> list[list[str]]:
    """Divide the first lines, and the last one, as if quotes meant nothing."""
    filled = [line for line in lines.decode(errors="ignore").split("\n") if line.strip()]
    shown = filled[: _ENOUGH_LINES + 1] + filled[_ENOUGH_LINES + 1 :][-1:]
    sep = None if dialect.sep == " " else dialect.byte
    return [[cell.strip(' "') for cell in line.split(sep)] for line in shown]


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

"""How a text file's lines divide into cells, and finding that out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from recsys_mc.data.spelling import PADDING, is_number, to_numbers
from recsys_mc.data.vocabulary import is_header
from recsys_mc.errors import ParameterError
from recsys_mc.io.formats.quotes import QUOTED, Quotes

_TAB_RUNS = "\t+"
# In order of preference: a comma or a space is more often part of a cell than the others are.
_USUAL = ("\t", "::", ";", "|", ",", _TAB_RUNS, " ")
_LABELS = {"\t": "tabs", _TAB_RUNS: "runs of tabs", " ": "runs of spaces or tabs"}
_SPELLINGS = {"\\t": "\t", "tab": "\t", "space": " ", "whitespace": " ", "\\s+": " "}
_STAND_IN = "\x1f"  # for a separator of several bytes, since pyarrow takes only one
_ROW_END = b"\n\xff\n"  # no UTF-8 holds this byte; pyarrow 16 misses a line break after a NUL


class Rows(NamedTuple):
    """Rows of any lengths: row `r` is ``cells[starts[r]:ends[r]]``, and a blank cell follows it."""

    cells: pa.Array
    starts: np.ndarray
    ends: np.ndarray

    def padded(self, columns: Sequence[int]) -> pa.Array:
        """Return these columns, row after row, with blanks where a row is too short."""
        places = np.minimum(self.starts[:, None] + np.array(columns), self.ends[:, None])
        return self.cells.take(places.ravel())

    def filled_beyond(self, width: int) -> np.ndarray:
        if (wide := self.ends - self.starts > width).any():
            filled = np.cumsum(pc.binary_length(pc.ascii_trim_whitespace(self.cells)).to_numpy())
            wide[wide] = filled[self.ends[wide]] > filled[self.starts[wide] + width - 1]
        return wide


@dataclass(frozen=True)
class Dialect:
    """A separator. Blocks are parsed once they are `simplified`, and their quotes all close."""

    sep: str

    def __str__(self) -> str:
        return f"separated by {_LABELS.get(self.sep, repr(self.sep))}"

    @property
    def written(self) -> str:
        return "\t" if self.sep == _TAB_RUNS else self.sep

    @property
    def byte(self) -> str:
        return self.written if len(self.written.encode()) == 1 else _STAND_IN

    def simplified(self, block: bytes) -> bytes:
        """Rewrite lines so that `byte` separates their cells."""
        if self.sep == " ":
            return block.replace(b"\t", b" ")
        if self.sep == _TAB_RUNS:
            return re.sub(rb"\t[\t ]+", b"\t", block)
        return block if self.byte == self.sep else block.replace(self.sep.encode(), b"\x1f")

    def even_columns(self, block: bytes, width: int, wanted: list[int]) -> list[pa.Array] | None:
        """Return the `wanted` columns in the quickest way, or None if the block needs `rows`."""
        if self.sep == " " or (self.byte == _STAND_IN and b'"' in block):
            return None
        try:
            return self._parse(self._unpadded(block), width, wanted)
        except pa.ArrowInvalid:  # some row has another width
            return None

    def rows(self, block: bytes) -> Rows:
        """Parse rows of any lengths, which pyarrow takes only as one column of all their cells."""
        block = self._unpadded(block).replace(b"\n", _ROW_END)
        lines = block.replace(self.byte.encode(), b"\n")
        (cells,) = self._parse(lines, 1, [0], null_values=[b"\xff"], strings_can_be_null=True)
        ends = np.flatnonzero(cells.is_null().to_numpy(zero_copy_only=False))
        if b'"' in block:  # inside quotes, put back what was replaced
            for new, old in ((_ROW_END, "\0"), ("\n", self.written), ("\0", "\n")):
                cells = pc.replace_substring(cells, new, old)
        return Rows(cells.fill_null(""), np.append(0, ends + 1)[:-1], ends)

    def _parse(self, block: bytes, width: int, wanted: list[int], **nulls: Any) -> list[pa.Array]:
        names = list(map(str, range(width)))
        types = {names[at]: pa.string() for at in wanted}
        runs = self.sep == " "  # which `rows` has turned into runs of empty lines
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            csv.ParseOptions(delimiter=self.byte, newlines_in_values=True, ignore_empty_lines=runs),
            csv.ConvertOptions(
                check_utf8=False, column_types=types, include_columns=[*types], **nulls
            ),
        )
        return [table[names[at]].combine_chunks() for at in wanted]

    def _unpadded(self, block: bytes) -> bytes:
        """Drop the spaces before a quoted cell, whose quotes pyarrow would take for text."""
        if self.sep == " " or b'"' not in block or b' "' not in block:
            return block
        ends = re.escape(self.byte).encode() + b"\n"
        if not re.search(rb'[%b] +"' % ends, b"\n" + block):
            return block
        return re.sub(rb"(?<![^%b]) *+(%b)" % (ends, QUOTED), rb"\1", block)

    def sample(self, head: bytes) -> list[list[str]]:
        """Return the rows of a file's first lines, as they are in the file."""
        found = []
        for _, block in Quotes(self.byte).whole_rows([(1, self.simplified(head))]):
            cells, starts, ends = self.rows(block)
            texts = [cell.strip(PADDING) for cell in cells.to_pylist()]
            found += [texts[start:end] for start, end in zip(starts, ends, strict=True)]
        return list(map(_whole_names, found)) if self.sep == " " else found

    def lacks_corner(self, rows: list[list[str]], head: bytes) -> bool:
        """Whether each row begins with a name that the header has no cell for, as R writes them.

        A decimal comma or an unnamed last column also makes rows longer than their header, so the
        names must count up, or be the quoted or worded labels of distinct rows.
        """
        body = [row for row in rows[1:] if any(row)]
        if len(body) < 2 or {len(row) for row in body} != {len(rows[0]) + 1}:
            return False
        names, last = [row[0] for row in body], [row[-1] for row in body]
        if len(rows[0]) < 2 or not all(rows[0]) or not any(last) or len(set(names)) < len(names):
            return False
        numbers = to_numbers(names)
        if len(body) > 2 and (np.diff(numbers) == 1).all() and numbers[0] == 1:
            return not is_number(rows[0][0]) or head.startswith(b'"')
        if head.startswith(b'"') and head.count(b'\n"') >= len(body):
            return True
        if is_header(rows[0]):  # the rows that a filter left; their users repeat
            return (
                bool((np.diff(numbers) > 0).all()) and len({row[1] for row in body}) < len(body) > 4
            )
        return bool(np.isnan(numbers).all()) and len(rows[0]) > 2 and self.sep != " "


def _whole_names(row: list[str]) -> list[str]:
    """Drop the cells that spaces make in a header like "# user id  item id"."""
    if not is_header(row):
        return row
    return [cell for at, cell in enumerate(row) if cell.casefold() != ("id" if at else "#")]


def choose_dialect(head: bytes, sep: str | None) -> Dialect:
    """Return the dialect that the user named, or the one that makes the best table of `head`."""
    if sep is None:
        present = [Dialect(usual) for usual in _USUAL if usual[0].encode() in head]
        if _tabs_divide_phrases(head):
            present.remove(Dialect(" "))
        return max(present, key=lambda dialect: _fit(dialect, head), default=Dialect(","))
    return named_dialect(sep)


def _tabs_divide_phrases(head: bytes) -> bool:
    """Whether nearly all lines have tabs, and spaces join words or the parts of a time."""
    lines = [line.strip() for line in head.decode(errors="ignore").splitlines() if line.strip()]
    tabbed = [line for line in lines if "\t" in line]
    body = [line for line in tabbed if not is_header(line.split())]
    phrases = (cell.split() for line in body for cell in line.split("\t") if " " in cell.strip())
    worded = any(re.fullmatch(r"\D+|\d+:\d.*", word) for words in phrases for word in words)
    return worded and 2 * len(tabbed) > len(lines)


def named_dialect(sep: str) -> Dialect:
    if not isinstance(sep, str) or not sep or set(sep) & set('"\r\n'):
        raise ParameterError(f"--sep is the text between cells, such as ';' or tab, not {sep!r}.")
    return Dialect(_SPELLINGS.get(sep, sep))


def _fit(dialect: Dialect, head: bytes) -> tuple[float, ...]:
    """Rate how well a dialect divides `head`, the weightiest evidence first."""
    rows = [row for row in dialect.sample(head) if any(row)]
    top = next((at for at, row in enumerate(rows) if is_header(row)), None)
    header, rows = ([], rows) if top is None else (rows[top], rows[top + 1 :])
    numeric = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
    if 3 * len(numeric) < len(rows) or not numeric:
        # Interactions between text ids have no number, but their rows are even.
        width, even = Counter(map(len, rows or [header])).most_common(1)[0]
        if width > 1 and 10 * even >= 9 * len(rows) - 10 and 2 * even > len(rows):
            return True, len(header) == width, True, False, even / max(len(rows), 1)
    if not numeric:
        return False, bool(header)
    width, even = Counter(map(len, numeric)).most_common(1)[0]
    named = bool(header) and abs(len(header) - width) <= 1
    if named:  # under a full header, a row may leave off its last cells
        full = all(header) and dialect.sep != " "
        even = sum(len(row) == len(header) or (full and len(row) < len(header)) for row in numeric)
    # Padding around another separator must not pass for a separator itself.
    leftovers = dialect.sep in (" ", "\t", _TAB_RUNS) and any(
        cell in _USUAL or (cell[-1:] in ",;|" and is_number(cell[:-1].strip()))
        for cell in numeric[-1]
    )
    # Nor must the spaces in titles, below a header that has none.
    leftovers |= dialect.sep == " " and len(rows[0]) == 1 and "," in rows[0][0]
    return 3 * len(numeric) >= len(rows), named, not leftovers, width > 2, even / len(numeric)

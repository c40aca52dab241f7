"""How a text file's lines divide into cells, and finding that out."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from recsys_mc.data.spelling import PADDING, as_text, is_number, to_numbers
from recsys_mc.data.vocabulary import is_header
from recsys_mc.errors import ParameterError

_TAB_RUNS = "\t+"
# In order of preference: a comma or a space is more often part of a cell than the others are.
_USUAL = ("\t", "::", ";", "|", ",", _TAB_RUNS, " ")
_LABELS = {"\t": "tabs", _TAB_RUNS: "runs of tabs", " ": "runs of spaces or tabs"}
_SPELLINGS = {"\\t": "\t", "tab": "\t", "space": " ", "whitespace": " ", "\\s+": " "}
# pandas' C parser takes one byte as a separator, so longer ones are replaced by this.
_STAND_IN = "\x1f"
# Stands for a quote that opens no cell.
LITERAL_QUOTE = "\x1e"


@dataclass(frozen=True)
class Dialect:
    """A separator. The patterns follow pandas' rules for quotes, on `simplified` text."""

    sep: str

    def __str__(self) -> str:
        return f"separated by {_LABELS.get(self.sep, repr(self.sep))}"

    @property
    def byte(self) -> str:
        if self.sep == _TAB_RUNS:
            return "\t"
        return self.sep if len(self.sep.encode()) == 1 else _STAND_IN

    def simplified(self, block: bytes) -> bytes:
        """Rewrite lines so that `byte` separates their cells."""
        if self.sep == " ":
            return block.replace(b"\t", b" ")
        if self.sep == _TAB_RUNS:
            return re.sub(rb"\t[\t ]+", b"\t", block)
        return block if self.byte == self.sep else block.replace(self.sep.encode(), b"\x1f")

    def restored(self, texts: list[str]) -> list[str]:
        """Put back the separators that stood inside quotes, and the stray quotes."""
        everything = "".join(texts)
        if self.byte == _STAND_IN and _STAND_IN in everything:
            texts = [text.replace(_STAND_IN, self.sep) for text in texts]
        if LITERAL_QUOTE in everything:
            texts = [text.replace(LITERAL_QUOTE, '"') for text in texts]
        return texts

    def cell_pattern(self, one_line: bool) -> bytes:
        sep = re.escape(self.byte).encode()
        cell = rb' *+(?:(?!")[^%b\n]*+|"(?:[^"\n]++|"")*+"[^%b\n]*+' % (sep, sep)
        # Quotes may span lines only if they close cleanly.
        return cell + (b")" if one_line else rb'|"(?:[^"]++|"")*+" *?(?=[%b\n]))' % sep)

    def row_pattern(self, width: int | None = None, one_line: bool = False) -> bytes:
        """Match a row with at most `width` cells, not counting blank ones at its end."""
        sep, cell = re.escape(self.byte).encode(), self.cell_pattern(one_line)
        repeat = b"*" if width is None else b"{0,%d}" % (width - 1)
        return rb'(?>%b)(?:%b(?>%b))%b+(?:[%b \t]|"")*+\n' % (cell, sep, cell, repeat, sep)

    def end_of_rows(self, block: bytes, width: int | None = None) -> int:
        """Return where the first row that is unfinished or too wide begins."""
        rows = re.match(b"(?:%b)*+" % self.row_pattern(width), block)
        return rows.end() if rows else 0

    def split(self, block: bytes) -> tuple[list[list[str]], list[int]]:
        """Return the rows of a few lines, and the offset at which each begins."""
        if b'"' not in block and self.sep != " ":
            lines = block.split(b"\n")[:-1]
            cells = [line.decode().split(self.byte) for line in lines]
            ends = np.cumsum([0, *(len(line) + 1 for line in lines)]).tolist()
            return [[cell.strip(PADDING) for cell in row] for row in cells], ends
        sep = re.escape(self.byte).encode()
        cell = rb' *+(?:"((?:[^"]++|"")*+)")?([^%b\n]*+)([%b\n])' % (sep, sep)
        rows: list[list[str]] = [[]]
        offsets = [0]
        for match in re.finditer(cell, block):
            rows[-1].append(as_text((match[1] or b"").replace(b'""', b'"') + match[2]))
            if match[3] == b"\n":
                if self.sep == " ":
                    rows[-1] = _without_spaces(rows[-1])
                rows.append([])
                offsets.append(match.end())
        return rows[:-1], offsets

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


def _without_spaces(row: list[str]) -> list[str]:
    """Drop the cells that spaces make at a row's end, and in a header like "# user id  item id"."""
    if is_header(row):
        row = [cell for at, cell in enumerate(row) if cell.casefold() != ("id" if at else "#")]
    return row if row[-1] else row[:-1]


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
    rows = [row for row in dialect.split(dialect.simplified(head))[0] if any(row)]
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
    return 3 * len(numeric) >= len(rows), named, not leftovers, width > 2, even / len(numeric)

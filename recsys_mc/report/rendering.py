"""Tables as text, Markdown, LaTeX and HTML, with users' text kept as text in each."""

import html
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tabulate import tabulate

from recsys_mc.errors import printable

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\, these would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"$^\dagger$",
}


@dataclass(frozen=True)
class Table:
    """Formatted but unescaped text. `bold` holds (row, column) positions in `rows`.

    The columns whose headers are in `left` are aligned left, like the first; the others right.
    A footer is a last row that sums up the others.
    """

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    bold: Collection[tuple[int, int]] = ()
    left: Collection[str] = ()
    has_footer: bool = False

    @classmethod
    def of(cls, title: str, lines: Sequence[dict[str, str]], **rest: Any) -> "Table":
        """Make a table from rows by header, without the columns that are empty."""
        headers = [name for name in lines[0] if any(line[name] for line in lines)]
        return cls(title, headers, [[line[name] for name in headers] for line in lines], **rest)

    def with_notes(self, notes: Sequence[str]) -> "Table":
        return replace(self, notes=[*self.notes, *notes])


def render(tables: Sequence[Table], format: str) -> str:
    """Return the tables as "text", "markdown", "latex" or "html"."""
    return "\n\n".join(_rendered(table, *_FORMATS[format]) for table in tables)


def _rendered(
    table: Table, escape: Callable[[str], str], style: str, bold: str, note: str, frame: str
) -> str:
    rows = [
        [(bold if (i, j) in table.bold else "%s") % escape(cell) for j, cell in enumerate(row)]
        for i, row in enumerate(table.rows)
    ]
    sides = ["left", *("left" if one in table.left else "right" for one in table.headers[1:])]
    headers = list(map(escape, table.headers))
    grid = tabulate(rows, headers, style, colalign=sides, disable_numparse=True)
    notes = "".join(note % escape(one) for one in table.notes)
    return (frame % (escape(table.title), grid, notes)).rstrip("\n")


def _one_line(text: str) -> str:
    return printable(re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text))


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", _one_line(text))


def tex(text: str) -> str:
    return _one_line(text).translate(str.maketrans(_LATEX))


def _html(text: str) -> str:
    return html.escape(_one_line(text))


_PLAIN = "%s\n\n%s\n\n%s"
_FLOAT = "\\begin{table}\n\\centering\n\\caption{%s}\n%s\n%s\\end{table}"
_BLOCK = (  # the classes keep Jupyter from typesetting what stands between two dollar signs
    '<div class="tex2jax_ignore mathjax_ignore">\n'
    "<p><strong>%s</strong></p>\n%s\n<p><small>%s</small></p>\n</div>"
)
# The escape, tabulate's style, a bold cell, a note, and the frame of the title, grid and notes.
_FORMATS = {
    "text": (_one_line, "simple", "%s", "%s\n", _PLAIN),
    "markdown": (_markdown, "pipe", "**%s**", "- %s\n", _PLAIN),
    "latex": (tex, "latex_raw", r"\textbf{%s}", "\\par{\\footnotesize %s}\n", _FLOAT),
    "html": (_html, "unsafehtml", "<strong>%s</strong>", "%s<br>", _BLOCK),
}

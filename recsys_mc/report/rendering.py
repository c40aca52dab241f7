"""Tables as text, Markdown, LaTeX and HTML, with users' text kept as text in each."""

import html
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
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
    bold: Collection[tuple[int, int]] = field(default_factory=frozenset)
    left: Collection[str] = ()
    has_footer: bool = False

    @classmethod
    def of(cls, title: str, lines: Sequence[dict[str, str]], **rest: Any) -> "Table":
        """Make a table from rows by header, without the columns that are empty."""
        headers = [name for name in lines[0] if any(line[name] for line in lines)]
        return cls(title, headers, [[line[name] for name in headers] for line in lines], **rest)


def render(tables: Sequence[Table], format: str) -> str:
    """Return the tables as "text", "markdown", "latex" or "html"."""
    one = {"text": _text, "markdown": _markdown, "latex": _latex, "html": _html}[format]
    return "\n\n".join(map(one, tables))


def _one_line(text: str) -> str:
    return printable(re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text))


def _grid(table: Table, style: str, escape: Callable[[str], str], bold: str) -> str:
    rows = [
        [(bold if (i, j) in table.bold else "%s") % escape(cell) for j, cell in enumerate(row)]
        for i, row in enumerate(table.rows)
    ]
    sides = [
        "left" if j == 0 or header in table.left else "right"
        for j, header in enumerate(table.headers)
    ]
    headers = list(map(escape, table.headers))
    return tabulate(rows, headers, style, colalign=sides, disable_numparse=True)


def _text(table: Table) -> str:
    notes = "\n".join(map(_one_line, table.notes))
    parts = _one_line(table.title), _grid(table, "simple", _one_line, "%s"), notes
    return "\n\n".join(filter(None, parts))


def _markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", _one_line(text))

    notes = "\n".join(f"- {escape(note)}" for note in table.notes)
    parts = escape(table.title), _grid(table, "pipe", escape, "**%s**"), notes
    return "\n\n".join(filter(None, parts))


def tex(text: str) -> str:
    return _one_line(text).translate(str.maketrans(_LATEX))


def _latex(table: Table) -> str:
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{tex(table.title)}}}",
        _grid(table, "latex_raw", tex, r"\textbf{%s}"),
        *(rf"\par{{\footnotesize {tex(note)}}}" for note in table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines)


def _html(table: Table) -> str:
    def escape(text: str) -> str:
        return html.escape(_one_line(text))

    lines = [
        f"<p><strong>{escape(table.title)}</strong></p>",
        _grid(table, "unsafehtml", escape, "<strong>%s</strong>"),
        f"<p><small>{'<br>'.join(map(escape, table.notes))}</small></p>",
    ]
    # These classes keep Jupyter from typesetting what stands between two dollar signs.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(lines) + "\n</div>"

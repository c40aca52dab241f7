"""Tables as text, Markdown, LaTeX, HTML and CSV, with users' text kept as text in each."""

import csv
import html
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from tabulate import tabulate

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\, these would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


@dataclass(frozen=True)
class Table:
    """Formatted but unescaped text. `bold` holds (row, column) positions in `rows`.

    The columns whose headers are in `left` are aligned left, like the first; the others right.
    """

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    bold: Collection[tuple[int, int]] = field(default_factory=frozenset)
    left: Collection[str] = ()


def render(tables: Sequence[Table], format: str) -> str:
    """Return the tables as "text", "markdown", "latex" or "html"."""
    one = {"text": _text, "markdown": _markdown, "latex": _latex, "html": _html}[format]
    return "\n\n".join(map(one, tables))


def looks_like_formula(value: object) -> bool:
    return isinstance(value, str) and _FORMULA.match(value) is not None


def defuse(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    safe = {}
    for name, column in _text_columns(frame):
        if risky := list(filter(looks_like_formula, column.unique())):
            safe[name] = column.mask(column.isin(risky), "'" + column.astype(str))
    return frame.assign(**safe)


def to_csv(frame: pd.DataFrame) -> str:
    return write_csv(defuse(frame), None).removesuffix("\n")


def write_csv(frame: pd.DataFrame, target: Any, header: bool = True) -> Any:
    """Write `frame` as it is, to a path or an open file; return the text if `target` is None."""
    texts = (text for _, column in _text_columns(frame) for text in column.unique())
    # Before Python 3.13, the csv module does not quote a lone carriage return.
    quoting = csv.QUOTE_ALL if any("\r" in str(text) for text in texts) else csv.QUOTE_MINIMAL
    return frame.to_csv(target, header=header, index=False, lineterminator="\n", quoting=quoting)


def _text_columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    return [one for one in frame.items() if not pd.api.types.is_numeric_dtype(one[1])]


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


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


def _latex(table: Table) -> str:
    def escape(text: str) -> str:
        return _one_line(text).translate(str.maketrans(_LATEX))

    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escape(table.title)}}}",
        _grid(table, "latex_raw", escape, r"\textbf{%s}"),
        *(rf"\par{{\footnotesize {escape(note)}}}" for note in table.notes),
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

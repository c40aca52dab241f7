"""The one LaTeX table for a paper: methods as rows, and data sets and their metrics as columns."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

from recsys_mc.analysis.standings import mean_ranks, places
from recsys_mc.analysis.summary import Section, is_study
from recsys_mc.report import wording
from recsys_mc.report.rendering import Table, tex
from recsys_mc.report.tables import breakdown_tables
from recsys_mc.report.wording import listed, title
from recsys_mc.tasks.runs import spread

# \resizebox shrinks a table that is too wide. Without graphicx, the table keeps its size.
_FLOAT = r"""\begin{table}[t]
\centering
\caption{%(caption)s}
\label{tab:%(label)s}
\smallskip\small\setlength{\tabcolsep}{5pt}
\providecommand{\resizebox}[3]{#3}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{\begin{tabular}{l%(sides)s}
\toprule
%(lines)s
\bottomrule
\end{tabular}}
\end{table}"""
_STYLES = {1: r"\textbf{%s}", 2: r"\underline{%s}"}
_NONE = "--"


def booktabs(sections: Sequence[Section], by: str | None = None) -> str:
    """Return the table, and then each section's breakdown, if one is asked for."""
    floats = [_main_table(sections)] if sections else []
    for section, name in zip(sections, _short_names(sections), strict=True):
        for number, table in enumerate(breakdown_tables(section, by) if by else ()):
            head, *body = ([_text(cell) for cell in row] for row in (table.headers, *table.rows))
            caption = " ".join([f"{table.title}.", *table.notes])
            floats.append(
                _float(caption, f"{name} {by}{f' {number + 1}' * bool(number)}", [], [head], body)
            )
    return "\n\n".join(floats)


def _main_table(sections: Sequence[Section]) -> str:
    labels = list(dict.fromkeys(row.label for section in sections for row in section.rows))
    shown = [(section, metric) for section in sections for metric in section.shown]
    columns = [
        ["Method", *(_text(_tagged(label, sections)) for label in labels)],
        *([_text(title(metric)), *_cells(one, metric, labels)] for one, metric in shown),
    ]
    if ranks := mean_ranks(sections):
        order = sorted(ranks.values())
        cells = {key: _styled(f"{one:.2f}", order.index(one) + 1) for key, one in ranks.items()}
        columns.append(["Mean rank", *(cells.get(label, _NONE) for label in labels)])
    head, *body = zip(*columns, strict=True)
    blocks = [[head], body]
    if versus := wording.versus_label(sections):
        gains = [f"Gain of {_text(versus)}", *(_gain(*one) for one in shown)]
        blocks.append([(*gains, *[""] * bool(ranks))])
    names, widths = _short_names(sections), [len(section.shown) for section in sections]
    spans = (
        rf" & \multicolumn{{{width}}}{{c}}{{{_text(name)}}}"
        for name, width in zip(names, widths, strict=True)
    )
    rules = (rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in pairwise(accumulate(widths, initial=1)))
    above = ["".join(spans) + " &" * bool(ranks) + r" \\", " ".join(rules)]
    return _float(_caption(sections, bool(ranks)), " ".join(names), above, *blocks)


def as_booktabs(table: Table) -> str:
    """Typeset any table as it is, with its notes in the caption."""
    rows = [
        [_styled(_text(cell), (i, j) in table.bold) for j, cell in enumerate(row)]
        for i, row in enumerate(table.rows)
    ]
    caption = " ".join([f"{table.title}.", *table.notes])
    return _float(caption, table.title, [], [list(map(_text, table.headers))], rows)


def _float(caption: str, name: str, above: list[str], *blocks: Sequence[Sequence[str]]) -> str:
    """Typeset blocks of rows with a rule between them, below the lines `above`."""
    lines = ("\n".join(" & ".join(row) + r" \\" for row in block) for block in blocks)
    return _FLOAT % {
        "caption": _text(caption),
        "label": "-".join(re.findall("[a-z0-9]+", name.lower())[:12]) or "results",
        "sides": "c" * (len(blocks[0][0]) - 1),
        "lines": "\n".join([*above, "\n\\midrule\n".join(lines)]),
    }


def _text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", tex(text))  # or two hyphens would be one dash


def _styled(cell: str, place: float | None) -> str:
    return _STYLES.get(int(place or 0), "%s") % cell


def _tagged(label: str, sections: Sequence[Section]) -> str:
    tags = (wording.suffix(row) for section in sections if (row := section.row(label)))
    return label + max(tags, key=len)


def _cells(section: Section, metric: str, labels: Sequence[str]) -> list[str]:
    standing = places(section, metric) if len(section.ranked) > 1 else {}
    cells = {}
    for row in section.rows:
        value, digits = row.estimate(metric)[0], section.decimals(metric)
        text = wording.figure(value, 4 if digits is None and abs(value) >= 5e-5 else digits)
        text = re.sub("^-", "$-$", text) if row.runs else "failed"
        text = f"({text})" if section.is_partial(row) else text
        cells[row.label] = _styled(text, standing.get(row.label))
    return [cells.get(label, _NONE) for label in labels]


def _gain(section: Section, metric: str) -> str:
    text = re.sub("^[+-]", r"$\g<0>$", tex(wording.gain(section, metric)))
    return text.replace(tex("†"), rf"\rlap{{{tex('†')}}}") or _NONE


def _short_names(sections: Sequence[Section]) -> list[str]:
    """Drop the remarks in brackets from the sections' names, if that leaves them distinct."""
    names = wording.section_names(sections)
    short = [re.sub(r" \(.*\)", "", name) for name in names]
    return short if len(set(short)) == len(short) else names


def _caption(sections: Sequence[Section], has_ranks: bool) -> str:
    """State the protocols and explain the marks, so that the table can be read by itself."""
    settings = [
        [one.protocol] if is_study([one]) else wording.setting(one).split("; ") for one in sections
    ]
    shared = [clause for clause in settings[0] if all(clause in other for other in settings)]
    data: dict[str, list[str]] = {}  # by what is particular to them
    for one, clauses in zip(sections, settings, strict=True):
        data.setdefault("; ".join(c for c in clauses if c not in shared), []).append(one.dataset)
    metrics = listed(list(dict.fromkeys(title(name) for one in sections for name in one.shown)))
    names = listed(
        list(dict.fromkeys(_short_names(sections) if len(data) > 1 else data.popitem()[1]))
    )
    sentences = [f"Results by {metrics} on {names}{': ' * bool(shared)}{'; '.join(shared)}."]
    sentences += [f"On {listed(some)}: {setting}." for setting, some in data.items() if setting]
    sentences += wording.reading_notes(sections)
    if any(len(one.ranked) > 1 for one in sections):
        sentences.append("The best figure in each column is bold, and the second is underlined.")
    if versus := wording.versus_label(sections):
        sentences.append(
            f"The gain of {versus} is relative to the best other method. † marks a difference "
            "that is significant at 5% in a two-sided t-test paired by "
            f"{'instance' if is_study(sections) else 'user'}, with Holm's correction for the "
            f"comparisons of {versus} in that column."
        )
        if not is_study(sections) and any(len(one.splits) > 1 for one in sections):
            sentences.append("The test counts the variation between runs too.")
    if has_ranks:
        sentences.append("The mean rank is by each data set's first metric.")
    if any(one.is_partial(row) for one in sections for row in one.rows):
        sentences.append("A figure in brackets lacks some runs, and is not ranked.")
    runs = [run for one in sections for row in one.rows for run in row.runs if not is_study([one])]
    if budgets := spread(run.budget for run in runs):
        sentences.append(
            f"Each tuned method had up to {budgets} trials on the same validation data."
        )
    if any(run.prefitted for run in runs):
        sentences.append(
            "(fitted before?) It gave answers before its fit, and may have seen the test data."
        )
    return " ".join([*sentences, *wording.tag_notes(sections)])

"""What the tables of results hold."""

import math
from collections.abc import Sequence
from dataclasses import replace

from recsys_mc.analysis.breakdowns import MEANINGS, break_down
from recsys_mc.analysis.published import SOURCE
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.report import wording
from recsys_mc.report.rendering import Table
from recsys_mc.report.wording import figure


def all_tables(sections: Sequence[Section], by: str | None = None) -> list[Table]:
    """Return each section's table and breakdown, and an overview if there are several sections."""
    tables = []
    for section in sections:
        tables.append(section_table(section))
        if by is not None:
            tables.append(_breakdown_table(section, by))
    if len(sections) > 1:
        metrics = dict.fromkeys(section.metric.upper() for section in sections)
        title = "NMAE, or MAE where there is no scale," if len(metrics) > 1 else next(iter(metrics))
        names = [{"data": name} for name in wording.section_names(sections)]
        tables.append(overview(f"{title} by data set", sections, names))
    return with_notes(tables, -1 if len(sections) > 1 else 0, legend(sections)) if tables else []


def with_notes(tables: list[Table], position: int, notes: Sequence[str]) -> list[Table]:
    tables[position] = replace(tables[position], notes=[*tables[position].notes, *notes])
    return tables


def section_table(section: Section) -> Table:
    """Return the main table, without the legend."""
    leaders = [i for i, row in enumerate(section.rows) if row in section.leaders]
    return Table.of(
        wording.heading(section),
        [_cells(section, row) for row in section.rows],
        notes=wording.data_notes(section) + wording.problem_notes(section),
        bold={(i, j) for i in leaders for j in (0, 1)},
        left=("", "chosen", "failure"),
    )


def first_cells(section: Section, row: Row) -> dict[str, str]:
    """Return what every table of rows opens with: the solver, its figure, mark and interval."""
    return {
        "solver": row.label + " (m)" * row.has_median,
        section.metric.upper(): _value(row),
        "": _mark(section, row),
        "95% interval": "" if math.isnan(row.low) else f"{figure(row.low)} to {figure(row.high)}",
    }


def _cells(section: Section, row: Row) -> dict[str, str]:
    differs = row.has_median or any(run.rounded for run in row.runs)
    reason = row.errors[0] if row.errors else ""
    return first_cells(section, row) | {
        "published": figure(row.published, 5),
        "of mean": figure(row.mean(f"{section.metric}_of_mean")) if differs else "",
        **{name.upper(): figure(row.estimate(name)[0]) for name in list(section.metrics)[1:]},
        "rank": wording.spread(run.rank for run in row.runs),
        "fit s": wording.fixed(row.fit_seconds, 2),
        "chosen": wording.chosen(row),
        "failure": reason if len(reason) <= 40 else reason[:37] + "...",
    }


def _value(row: Row) -> str:
    return figure(row.value) if row.runs else "failed"


def _mark(section: Section, row: Row) -> str:
    return "*" if row is section.best else "~" * section.not_separable(row)


def legend(sections: Sequence[Section]) -> list[str]:
    """Explain the marks and columns that these sections use."""
    rows = [row for section in sections for row in section.rows]
    notes = []
    if any(section.best for section in sections):
        notes.append("* best; ~ not separable from the best (paired by user, Holm-corrected, 5%).")
    if any(row.has_median for row in rows):
        notes.append("(m) MAE and NMAE score this solver's predictive median, and RMSE its mean.")
    if any(run.has_median or run.rounded for row in rows for run in row.runs):
        notes.append("of mean: the same metric for the plain mean prediction.")
    if any(row.published for row in rows):
        notes.append(f"published: the NMAE in {SOURCE}; not measured here.")
    return notes


def overview(title: str, sections: Sequence[Section], names: Sequence[dict[str, str]]) -> Table:
    """Return a line for each section, which opens with its `names`, and a column for each row."""
    rows = [row for section in sections for row in section.rows]
    labels = list(dict.fromkeys(row.label for row in rows))
    cited = {row.label for row in rows if row.published}
    lines, bold = [], set()
    for i, section in enumerate(sections):
        line = list(names[i].values())
        for label in labels:
            row = section.row(label)
            if row in section.leaders:
                bold.add((i, len(line)))
            partial = " (partial)" if row and section.is_partial(row) else ""
            line.append(f"{_mark(section, row)} {_value(row)}{partial}".strip() if row else "")
            if label in cited:
                line.append(figure(row.published if row else None, 5))
        lines.append(line)
    headers = [name for label in labels for name in [label, "published"][: 1 + (label in cited)]]
    return Table(title, [*names[0], *headers], lines, bold=bold)


def _breakdown_table(section: Section, by: str) -> Table:
    found = break_down(section, by)
    title = f"{section.dataset}: {section.metric.upper()} by {MEANINGS[by]}"
    if found is None:
        return Table(title, ["solver"], [["none"]], ["No row has what this breakdown needs."])
    lines = [
        [label, *map(figure, values)] for label, values in found.values[section.metric].items()
    ]
    sizes = ["(test ratings)", *(f"{count:,}" for count in found.counts)]
    return Table(title, ["solver", *found.groups], [*lines, sizes])

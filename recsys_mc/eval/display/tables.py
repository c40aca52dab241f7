"""What the tables of results hold: for people as `Table`s, and for programs as frames."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from recsys_mc.eval.analysis.breakdowns import MEANINGS, break_down
from recsys_mc.eval.analysis.published import SOURCE
from recsys_mc.eval.analysis.summary import Row, Section
from recsys_mc.eval.display import wording
from recsys_mc.eval.display.rendering import Table
from recsys_mc.eval.display.wording import figure


def all_tables(sections: Sequence[Section], by: str | None = None) -> list[Table]:
    """Return each section's table and breakdown, and an overview if there are several sections."""
    tables = []
    for section in sections:
        tables.append(section_table(section))
        if by is not None:
            tables.append(_breakdown_table(section, by))
    if len(sections) > 1:
        tables.append(_overview(sections))
    if tables:
        last = -1 if len(sections) > 1 else 0
        tables[last] = replace(tables[last], notes=[*tables[last].notes, *legend(sections)])
    return tables


def section_table(section: Section) -> Table:
    """Return the main table, without the columns that are empty and without the legend."""
    metric = section.metric.upper()
    lines = [_cells(section, row) for row in section.rows]
    headers = [name for name in lines[0] if name == metric or any(line[name] for line in lines)]
    leaders = [i for i, row in enumerate(section.rows) if _mark(section, row)]
    return Table(
        wording.heading(section),
        headers,
        [[line[name] for name in headers] for line in lines],
        wording.data_notes(section) + wording.problem_notes(section),
        bold={(i, j) for i in leaders for j in (0, 1)},
        left=("", "chosen", "failure"),
    )


def _cells(section: Section, row: Row) -> dict[str, str]:
    metric = section.metric.upper()
    differs = row.has_median or any(run.rounded for run in row.runs)
    reason = row.errors[0] if row.errors else ""
    return {
        "solver": row.label + " (m)" * row.has_median,
        metric: _value(row),
        "": _mark(section, row),
        "95% interval": "" if math.isnan(row.low) else f"{row.low:.4f} to {row.high:.4f}",
        "published": figure(row.published, 5),
        "of mean": figure(row.value_of_mean) if differs else "",
        **({"MAE": figure(row.mae)} if section.metric == "nmae" else {}),
        "RMSE": figure(row.rmse),
        "rank": wording.spread(run.rank for run in row.runs),
        "fit s": figure(row.fit_seconds, 2),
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


def _overview(sections: Sequence[Section]) -> Table:
    rows = [row for section in sections for row in section.rows]
    labels = list(dict.fromkeys(row.label for row in rows))
    cited = {row.label for row in rows if row.published}
    same_names = len({section.dataset for section in sections}) < len(sections)
    lines, bold = [], set()
    for i, section in enumerate(sections):
        line = [section.dataset + f", {section.protocol}" * same_names]
        for label in labels:
            row = next((row for row in section.rows if row.label == label), None)
            if row and _mark(section, row):
                bold.add((i, len(line)))
            partial = " (partial)" if row and 0 < len(row.runs) < len(section.splits) else ""
            line.append(f"{_mark(section, row)} {_value(row)}{partial}".strip() if row else "")
            if label in cited:
                line.append(figure(row.published if row else None, 5))
        lines.append(line)
    headers = [name for label in labels for name in [label, "published"][: 1 + (label in cited)]]
    metrics = dict.fromkeys(section.metric.upper() for section in sections)
    title = "NMAE, or MAE where there is no scale," if len(metrics) > 1 else next(iter(metrics))
    return Table(f"{title} by data set", ["data", *headers], lines, bold=bold)


def _breakdown_table(section: Section, by: str) -> Table:
    found = break_down(section, by)
    title = f"{section.dataset}: {section.metric.upper()} by {MEANINGS[by]}"
    if found is None:
        return Table(title, ["solver"], [["none"]], ["No row has what this breakdown needs."])
    lines = [[label, *map(figure, values)] for label, values in found.values.items()]
    sizes = ["(test ratings)", *(f"{count:,}" for count in found.test_ratings)]
    return Table(title, ["solver", *found.groups], [*lines, sizes])


def summary_frame(sections: Sequence[Section]) -> pd.DataFrame:
    return pd.DataFrame([_fields(section, row) for section in sections for row in section.rows])


def _fields(section: Section, row: Row) -> dict[str, object]:
    per_unit = math.nan if section.scale is None else 1.0
    ranks = [run.rank for run in row.runs if run.rank is not None]
    test = section.against_best.get(row.label)
    return {
        "dataset": section.dataset,
        "protocol": section.protocol,
        "folds": " ".join(dict.fromkeys(run.fold for run in section.splits if run.fold)),
        "seed": section.splits[0].seed,
        "solver": row.label,
        "runs": len(row.runs),
        "nmae": row.value * per_unit,
        "nmae_low": row.low * per_unit,
        "nmae_high": row.high * per_unit,
        "mae": row.mae,
        "mae_low": row.low * section.unit,
        "mae_high": row.high * section.unit,
        "rmse": row.rmse,
        "nmae_of_mean": row.value_of_mean * per_unit,
        "mae_of_mean": row.mae_of_mean,
        "published_nmae": row.published or math.nan,
        "best": row is section.best,
        "not_separable": section.not_separable(row),
        "p_holm": math.nan if test is None else test.p_holm,
        "rank": sorted(ranks)[(len(ranks) - 1) // 2] if ranks else None,
        "chosen": wording.chosen(row),
        "fit_seconds": row.fit_seconds,
        "test_ratings": sum(run.test_ratings for run in row.runs),
        "cold": None if section.splits[0].cold is None else sum(r.cold or 0 for r in row.runs),
        "clipped": sum(run.clipped or 0 for run in row.runs),
        "error": row.errors[0] if row.errors else None,
    }


def breakdown_frame(sections: Sequence[Section], by: str) -> pd.DataFrame:
    lines = []
    for section in sections:
        found = break_down(section, by)
        if found is None:
            continue
        for label, values in found.values.items():
            groups = zip(found.groups, found.test_ratings, values, found.rmse[label], strict=True)
            for group, count, value, rmse in groups:
                nmae = math.nan if section.scale is None else value
                place = section.dataset, section.protocol, label, group
                lines.append((*place, count, nmae, value * section.unit, rmse))
    columns = ["dataset", "protocol", "solver", "group", "test_ratings", "nmae", "mae", "rmse"]
    return pd.DataFrame(lines, columns=columns)

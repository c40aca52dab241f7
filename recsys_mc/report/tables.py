"""What the tables of results hold."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from recsys_mc.analysis.breakdowns import Breakdown, break_down
from recsys_mc.analysis.published import SOURCE, published_lists
from recsys_mc.analysis.standings import mean_ranks
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.report import money, wording
from recsys_mc.report.rendering import Table
from recsys_mc.report.wording import figure, title
from recsys_mc.tasks.runs import spread


def all_tables(sections: Sequence[Section], by: str | None = None) -> list[Table]:
    """Return each section's tables, and an overview if there are several. One has the legend."""
    tables = []
    for section in sections:
        tables += [section_table(section), *reference_tables(section)]
        if by is not None:
            tables += breakdown_tables(section, by)
    if len(sections) > 1:
        return [*tables, overview_of(sections).with_notes(legend(sections))]
    return [tables[0].with_notes(legend(sections)), *tables[1:]] if tables else []


def overview_of(sections: Sequence[Section]) -> Table:
    metrics = dict.fromkeys(title(section.metric) for section in sections)
    shown = " or ".join(metrics) + ", as each table leads with," * (len(metrics) > 1)
    kind = wording.plural(sections).removesuffix("s")
    names = [{"data": name} for name in wording.section_names(sections)]
    table = overview(f"{shown} by {kind}", sections, names)
    if sections[0].file:
        table = table.with_notes([_files_note(sections)])
    if not (ranks := mean_ranks(sections)):
        return table
    line = ["mean rank", *(wording.fixed(ranks.get(label), 2) for label in table.headers[1:])]
    return replace(table, rows=[*table.rows, line], has_footer=True)


def _files_note(sections: Sequence[Section]) -> str:
    """Say whether the files' figures are of the same test data."""
    tested = [
        {run.split for one in sections if one.file == file for run in one.splits}
        for file in {one.file for one in sections}
    ]
    note = "Marks compare the methods within a line. No difference between files is tested"
    if all(one == tested[0] for one in tested):
        return f"{note}. The files are of the same splits."
    return f"{note}: their data or splits differ, so a change need not come from a method."


DENSITY = "Density is the share of all pairs of a user and an item that have an event."


def size_cells(size: Mapping[str, Any]) -> dict[str, str]:
    """Return the usual columns about a data set, from its users, items, events and pairs."""
    counts = {what: f"{size[what]:,}" for what in ("users", "items", "events")}
    return counts | {"density": f"{100 * size['pairs'] / (size['users'] * size['items']):.3g}%"}


def data_table(sections: Sequence[Section], data: Mapping[str, Any]) -> Table:
    """Return the size of each data set of an experiment, given what its results say of them."""
    origins = {one.dataset: one.first.own_name for one in sections}
    lines = [
        {"data": name, "from": origins[name]} | size_cells(size)
        for name, one in data.items()
        if (size := one["size"]) and name in origins
    ]
    return Table.of(
        "Training and test data together, after filtering", lines, notes=[DENSITY], left=["from"]
    )


def reference_tables(section: Section) -> list[Table]:
    """Return what others have published on this very experiment, if there is anything."""
    lines = [
        {
            "method": method,
            **{title(name): figure(v) for name, v in values.items()},
            "read in": source,
        }
        for method, values, source in published_lists(section.first)
    ]
    heading = f"{section.dataset}: published figures on the same split, not measured here"
    return [Table.of(heading, lines, left=("read in",))] if lines else []


def section_table(section: Section) -> Table:
    """Return the main table, without the legend."""
    leaders = [i for i, row in enumerate(section.rows) if row in section.leaders]
    lines = [_cells(section, row) for row in section.rows]
    if versus := wording.versus_label([section]):
        gains = {title(name): wording.gain(section, name) for name in section.shown}
        lines.append(dict.fromkeys(lines[0], "") | {"solver": f"gain of {versus}", **gains})
    return Table.of(
        wording.heading(section),
        lines,
        has_footer=bool(versus),
        notes=[
            *wording.reading_notes([section]),
            *section.first.notes(section.splits),
            *money.notes(section),
            *wording.problem_notes(section),
        ],
        bold={(i, j) for i in leaders for j in (0, 1)},
        left=("", "uses", "chosen", "failure"),
    )


def first_cells(section: Section, row: Row) -> dict[str, str]:
    """Return the first cells of a row: the solver, its figure, mark and interval."""
    test = section.tests.get(row.label) if section.versus else None
    return {
        "solver": row.label + wording.suffix(row),
        title(section.metric): _value(section, row),
        "": _mark(section, row),
        "95% interval": _interval(section.decimals(), row.low, row.high),
        "p": wording.p_value(test.p_holm) if test else "",
    }


def _interval(digits: int | None, *ends: float) -> str:
    return "" if math.isnan(ends[0]) else " to ".join(figure(end, digits) for end in ends)


def _cells(section: Section, row: Row) -> dict[str, str]:
    reason, others = row.errors[0] if row.errors else "", {}
    spending = money.cells(section, row)  # which follows the revenue, first or not
    for name in section.shown[1:]:
        value, *ends = row.estimate(name)
        others[title(name)] = figure(value, section.decimals(name))
        if section.metrics[name].own or section.metrics[name].is_money:
            others[f"{name} 95%"] = _interval(section.decimals(name), *ends)
    return first_cells(section, row) | {
        "published": figure(_published(section, row), 5),
        "of mean": figure(wording.of_mean(section, row), section.digits),
        **(spending if section.metrics[section.metric].is_money else {}),
        **others,
        **spending,
        "uses": wording.uses(row),
        "rank": spread(run.rank for run in row.runs),
        "trials": wording.trials(section, row),
        "fit s": wording.fixed(row.fit_seconds, 2),
        "chosen": wording.chosen(row),
        "failure": reason if len(reason) <= 40 else reason[:37] + "...",
    }


def _published(section: Section, row: Row | None) -> float | None:
    return row.published if row and section.metric == "nmae" else None


def _value(section: Section, row: Row) -> str:
    return figure(row.value, section.decimals()) if row.runs else "failed"


def _mark(section: Section, row: Row) -> str:
    return "*" * (row is section.best) + "~" * section.not_separable(row)


def mark_notes(sections: Sequence[Section], unit: str) -> list[str]:
    """Explain the marks, of a test that is paired by `unit`, and the gain."""
    versus, notes = wording.versus_label(sections), []
    if any(section.best for section in sections):
        test = f"paired by {unit}, Holm-corrected, 5%"
        notes.append(f"* best; ~ not separable from {versus or 'the best'} ({test}).")
    if versus:
        notes.append(
            f"p: of the test against {versus}, corrected for its comparisons alone. gain: how much "
            "better it is than the best other row; † separable from that row."
        )
        notes += [
            f"{versus} has no complete row on {one.dataset}, so there ~ compares with the best."
            for one in sections
            if one.best and not one.versus
        ]
    return notes


def legend(sections: Sequence[Section]) -> list[str]:
    """Explain the marks and columns that these sections use."""
    notes = mark_notes(sections, "user")
    if any(len(section.windows) > 1 for section in sections):
        notes.append(
            "Intervals and marks count the variation between windows as well as between users, so "
            "more windows can separate more. --by window shows each."
        )
    single = [one.best for one in sections if len(one.splits) == 1 and one.first.seed is not None]
    if any(best and not math.isnan(best.low) for best in single):
        notes.append(
            "With one run, the marks and intervals compare these fits alone. Add --repeats 5 to "
            "count how much a method varies from fit to fit."
        )
    notes += wording.tag_notes(sections)
    if any(wording.of_mean(one, row) is not None for one in sections for row in one.rows):
        notes.append("of mean: the same metric for the plain mean prediction.")
    if runs := [run for one in sections for row in one.rows for run in row.runs if run.trials]:
        terms = "--trials 30 would give every row the same budget."
        if all(run.budget for run in runs):
            terms = f"The budget was {spread(run.budget for run in runs)} for every row."
        notes.append(f"trials: the settings that were tried on validation data. {terms}")
    if any(_published(one, row) for one in sections for row in one.rows):
        notes.append(f"published: the NMAE in {SOURCE}; not measured here.")
    return notes


def overview(heading: str, sections: Sequence[Section], names: Sequence[dict[str, str]]) -> Table:
    """Return a line for each section, which opens with its `names`, and a column for each row."""
    rows = [row for section in sections for row in section.rows]
    labels = list(dict.fromkeys(row.label for row in rows))
    cited = {row.label for one in sections for row in one.rows if _published(one, row)}
    versus, lines, bold = wording.versus_label(sections), [], set()
    for i, section in enumerate(sections):
        line = list(names[i].values())
        for label in labels:
            row = section.row(label)
            if row in section.leaders:
                bold.add((i, len(line)))
            partial = " (partial)" if row and section.is_partial(row) else ""
            line.append(
                f"{_mark(section, row)} {_value(section, row)}{partial}".strip() if row else ""
            )
            if label in cited:
                line.append(figure(_published(section, row), 5))
        lines.append([*line, wording.gain(section, section.metric)] if versus else line)
    headers = [name for label in labels for name in [label, "published"][: 1 + (label in cited)]]
    headers += [f"gain of {versus}"] if versus else []
    return Table(heading, [*names[0], *headers], lines, bold=bold)


def breakdown_tables(section: Section, by: str) -> list[Table]:
    """Return the table of the first metric, and one for each revenue that the groups divide."""
    found = break_down(section, by)
    if found is None:
        heading = (
            f"{section.dataset}: {title(section.metric)} by {wording.meaning(by, section.first)}"
        )
        return [Table(heading, ["solver"], [["none"]], ["No row has what this breakdown needs."])]
    divided = [name for name in next(iter(found.rows.values()))[0].divided if name in section.shown]
    names = [*divided, found.metric] if section.metric in divided else [found.metric, *divided]
    return [_breakdown_table(section, by, found._replace(metric=name)) for name in names]


def _breakdown_table(section: Section, by: str, found: Breakdown) -> Table:
    """Return a column for each group, or for a feature, which can have many, a line for each."""
    heading = f"{section.dataset}: {title(found.metric)} by {wording.meaning(by, section.first)}"

    def cell(group: Row) -> str:
        value, *ends = group.estimate(found.metric)
        interval = _interval(section.decimals(found.metric), *ends)
        return figure(value, section.decimals(found.metric)) + f" ({interval})" * bool(interval)

    lines = [[label, *map(cell, groups)] for label, groups in found.rows.items()]
    sizes, notes = [f"{n:,}" for n in found.counts], wording.breakdown_notes(found, section)
    if found.feature:
        headers, *rows = zip(["group", *found.groups], [found.unit, *sizes], *lines, strict=True)
        return Table(heading, headers, rows, ["In brackets are 95% intervals.", *notes])
    return Table(heading, ["solver", *found.groups], [*lines, [f"({found.unit})", *sizes]], notes)

"""The report: one HTML file that needs nothing else."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from recsys_mc._files import PathLike, replacing, warn_of_ending
from recsys_mc.analysis.breakdowns import break_down
from recsys_mc.analysis.summary import Section, is_study
from recsys_mc.analysis.sweeps import sweeps_of
from recsys_mc.errors import DataError
from recsys_mc.report import findings, study_tables, tables, wording
from recsys_mc.report.charts import Chart
from recsys_mc.report.findings import Finding
from recsys_mc.report.group_charts import breakdown_chart, feature_charts, repeat_chart
from recsys_mc.report.looks import DARK, Look, looks_of, themed
from recsys_mc.report.plots import inline_svg
from recsys_mc.report.provenance import Provenance, provenance_of
from recsys_mc.report.rendering import Table
from recsys_mc.report.section_charts import across_charts, section_charts
from recsys_mc.report.study_charts import sweep_charts
from recsys_mc.tasks.examples import MOST_LISTED, Example
from recsys_mc.tasks.runs import Run

_CROWDED = 110  # characters across a table
_TEST = (
    "Not separable means that the gap could well be chance. The test looks at the two methods' "
    "difference for each user or instance. Holm's correction makes it stricter the more pairs are "
    "compared, so that the chance of any false finding stays within 5%."
)
_KEPT_IN_FORMAT_3 = 20


class Viewer(NamedTuple):
    """A few users, each with a history, the items that they chose, and every row's list."""

    caption: str
    users: list[dict[str, Example]]  # each user's examples, by row label
    hits: dict[str, dict[str, int]]  # by row label and then by user
    in_time: bool  # whether the test is of later events


class Part(NamedTuple):
    """The page or a section of it, in the order shown. The `folded` tables open on a click."""

    heading: str
    finding: Finding | None = None
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    folded: Sequence[Table] = ()
    viewer: Viewer | None = None
    parts: Sequence["Part"] = ()


def write_report(results: Any, path: PathLike) -> None:
    """Write the finding, the tables, the charts, and what it takes to repeat them."""
    if not results.runs:
        raise DataError("There is nothing to report: no run finished. Run the evaluation again.")
    sections = results._sections
    layout = page_of(sections, results.environment.get("by"))
    if experiment := results.environment.get("experiment"):
        sizes = tables.data_table(sections, experiment["data"]).with_notes(results._failures())
        layout = layout._replace(parts=[Part("The data", tables=[sizes]), *layout.parts])
    provenances = {
        name: provenance_of([one for one in sections if one.file == name], environment)
        for name, environment in results._environments().items()
    }
    meanings = {} if is_study(sections) else wording.glossary(sections) | results._methods()
    write_page(path, layout, looks_of(sections), meanings, provenances, is_study(sections))


def write_page(
    path: PathLike,
    layout: Part,
    looks: Mapping[str, Look],
    meanings: Mapping[str, str],
    provenances: Mapping[str, Provenance],
    of_study: bool = False,
) -> None:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = count(1)
    page = templates.get_template("page.html").render(
        page=layout,
        glossary=meanings,
        is_study=of_study,
        dark=DARK,
        crowded=_CROWDED,
        explained=_explained,
        least_width=_least_width,
        set_apart=_set_apart,
        colours={label: themed(look.colour) for label, look in looks.items()},
        svg=lambda chart: inline_svg(chart, f"chart{next(numbers)}-"),
        provenances=provenances,
    )
    warn_of_ending(path, "an HTML page", ".html", ".htm")
    with replacing(path) as partial:
        # A file's name may hold bytes that are no text.
        partial.write_text(page, encoding="utf-8", errors="replace")


def _explained(notes: Sequence[str]) -> Iterator[str]:
    """Fit a table's notes to the page, whose reader has the breakdowns and may know no Holm."""
    for note in notes:
        yield re.sub(r"; --by \S+ shows[^.;]*|(?<=\.) --by \S+ shows[^.]*\.", "", note)
        if "Holm-corrected" in note:
            yield _TEST


def _least_width(table: Table) -> int:
    """Return the characters that a table needs across, if only long cells and words may break."""

    def width(text: str, whole_up_to: int) -> int:
        longest = max(map(len, text.split()), default=0)
        return len(text) if len(text) <= whole_up_to else longest if longest <= 24 else 12

    columns = zip(table.headers, *table.rows, strict=True)
    return sum(max(width(head, 0), *(width(c, 16) for c in rest)) + 2 for head, *rest in columns)


def _set_apart(table: Table) -> tuple[Table, list[tuple[str, str]]]:
    """Take the chosen settings out of a crowded table, and return them beside their rows' names."""
    if "chosen" not in table.headers or _least_width(table) <= _CROWDED:
        return table, []
    at = table.headers.index("chosen")
    headers, *rows = ([*line[:at], *line[at + 1 :]] for line in (table.headers, *table.rows))
    chosen = [(row[0], row[at]) for row in table.rows if row[at]]
    return replace(table, headers=headers, rows=rows), chosen


def page_of(sections: Sequence[Section], by: str | None = None) -> Part:
    """Lay out the page. `by` is a breakdown to show beside the usual ones."""
    looks = looks_of(sections)
    if is_study(sections):
        return _study_page(sections, looks)
    parts = [
        Part(
            name,
            findings.section_finding(one),
            [tables.section_table(one), *tables.reference_tables(one)],
            section_charts(one, looks),
            parts=list(_topics(one, by, looks)),
        )
        for name, one in zip(wording.section_names(sections), sections, strict=True)
    ]
    lead, *others = parts[0].tables if len(parts) == 1 else [tables.overview_of(sections)]
    if len(parts) == 1:  # its table opens the page, and its charts follow its topics
        closer = [Part("A closer look", charts=parts[0].charts)] if parts[0].charts else []
        parts = [*parts[0].parts, *closer]
    shown = [lead.with_notes(tables.legend(sections)), *others]
    finding = findings.overall_finding(sections)._replace(caveats=wording.reading_notes(sections))
    return Part(_subject(sections), finding, shown, across_charts(sections, looks), parts=parts)


def _subject(sections: Sequence[Section]) -> str:
    data = dict.fromkeys(section.first.dataset for section in sections)
    subject = " and ".join(dict.fromkeys(section.first.subject for section in sections))
    subject += f" on {next(iter(data)) if len(data) == 1 else f'{len(data)} data sets'}"
    if files := [*dict.fromkeys(section.file for section in sections if section.file)]:
        subject += f": {wording.listed(files)}, side by side"
    return subject[0].upper() + subject[1:]


def _topics(section: Section, by: str | None, looks: Mapping[str, Look]) -> Iterator[Part]:
    charts = {"window": breakdown_chart(section, "window", looks), "repeat": repeat_chart(section)}
    if drawn := {name: chart for name, chart in charts.items() if chart}:
        behind = [one for name in drawn for one in tables.breakdown_tables(section, name)]
        yield Part("What is behind the average", charts=list(drawn.values()), folded=behind)
    for name in dict.fromkeys(["viewed", by]):
        if name is None or name in drawn or not (found := break_down(section, name)):
            continue
        part = Part(
            f"By {wording.meaning(name, section.first)}",
            folded=tables.breakdown_tables(section, name),
        )
        if found.feature:
            finding = findings.feature_finding(section, found)
            part = part._replace(finding=finding, charts=feature_charts(section, found, looks))
        yield part
    if viewer := viewer_of(section):
        yield Part("The lists, side by side", viewer=viewer)


def viewer_of(section: Section) -> Viewer | None:
    """Return the viewer of the split whose runs kept examples, with the best row's lists first."""
    rows = section.in_order(section.rows)
    runs = {row.label: run for row in rows for run in row.runs if run.examples}
    if not runs:
        return None
    first = next(iter(runs.values()))
    users = [{label: runs[label].examples[n] for label in runs} for n in range(len(first.examples))]
    where = " in the last window" if section.windows else " in the first split"
    caption = (
        f"{len(users)} of the {first.scored_users:,} users who were scored"
        f"{where * (len(section.splits) > 1)}, drawn by the seed across the range of activity, "
        "whatever their scores. A hit is a listed item that the user chose, and a dot beside a "
        "chosen item names a method that listed it."
    )
    length = first.top[0]
    kept = max(len(one.listed) for user in users for one in user.values())
    caption += f" The lists have {length:,} places."
    if kept < min(length, first.items) and kept in (_KEPT_IN_FORMAT_3, MOST_LISTED):
        caption += f" The results keep the first {kept}, but the counts are of all their hits."
    if any(item.repeat for user in users for one in user.values() for item in one.listed):
        caption += " A repeat is an item that the user had before."
    if not any(item.title for one in first.examples for item in one.chosen):
        caption += " For titles in place of ids, evaluate with --item-names."
    hits = {label: _hits(run) for label, run in runs.items()}
    return Viewer(caption, users, hits, first.validation != "random")


def _hits(run: Run) -> dict[str, int]:
    """Count each example's hits from the run's sums, since a long list is not kept whole."""
    sums, length, kept = run.sums["user"], run.top[0], {one.user for one in run.examples}
    precisions = zip(map(str, sums.keys), sums.totals[f"precision@{length}"], strict=True)
    return {user: round(precision * length) for user, precision in precisions if user in kept}


def _study_page(sections: Sequence[Section], looks: Mapping[str, Look]) -> Part:
    *behind, lead = study_tables.all_tables(sections)
    sweeps = sweeps_of(sections)
    parts = [Part(sweep.title, charts=sweep_charts(sweep, looks)) for sweep in sweeps]
    for at, table in enumerate(behind):
        finding = Finding(findings.study_finding(sweeps[at].sections).sentence)
        parts[at] = parts[at]._replace(finding=finding, folded=[table])
    subject = "Matrix completion from noisy entries"
    return Part(subject, findings.study_finding(sections), [lead], parts=parts)

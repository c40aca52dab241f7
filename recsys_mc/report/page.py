"""The report: one HTML file that needs nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from recsys_mc._files import PathLike, replacing, warn_of_ending
from recsys_mc.analysis.breakdowns import break_down
from recsys_mc.analysis.summary import Section
from recsys_mc.analysis.sweeps import is_study, sweeps_of
from recsys_mc.errors import DataError
from recsys_mc.report import findings, study_tables, tables
from recsys_mc.report.charts import Chart
from recsys_mc.report.findings import Finding
from recsys_mc.report.group_charts import breakdown_chart, feature_charts, repeat_chart
from recsys_mc.report.looks import Look, looks_of
from recsys_mc.report.plots import inline_svg
from recsys_mc.report.provenance import provenance_of
from recsys_mc.report.rendering import Table
from recsys_mc.report.section_charts import across_charts, section_charts
from recsys_mc.report.study_charts import sweep_charts
from recsys_mc.report.viewer import Viewer, viewer_of
from recsys_mc.report.wording import glossary, listed, meaning, section_names


@dataclass(frozen=True)
class _Topic:
    """Charts that answer one question, and the tables behind them."""

    heading: str
    charts: Sequence[Chart]
    tables: Sequence[Table]
    finding: Finding | None = None


@dataclass(frozen=True)
class _Part:
    """A data set or a sweep. If there is only one, it has no heading, and its table comes first."""

    heading: str
    finding: Finding
    table: Table
    charts: Sequence[Chart]
    references: Sequence[Table] = ()
    topics: Sequence[_Topic] = ()
    viewer: Viewer | None = None


@dataclass(frozen=True)
class Page:
    subject: str
    finding: Finding
    table: Table
    parts: Sequence[_Part]
    charts: Sequence[Chart] = ()
    is_study: bool = False
    glossary: Mapping[str, str] = field(default_factory=dict)


def write_report(results: Any, path: PathLike) -> None:
    """Write the finding, the tables, the charts, and what it takes to repeat them."""
    if not results.runs:
        raise DataError("There is nothing to report: no run finished. Run the evaluation again.")
    sections = results._sections
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = count(1)
    page = templates.get_template("page.html").render(
        **vars(page_of(results)),
        colours={label: look.colour for label, look in looks_of(sections).items()},
        svg=lambda chart: inline_svg(chart, f"chart{next(numbers)}-"),
        provenances={
            name: provenance_of([one for one in sections if one.file == name], environment)
            for name, environment in results._environments().items()
        },
    )
    warn_of_ending(path, "an HTML page", ".html", ".htm")
    with replacing(path) as partial:
        # A file's name may hold bytes that are no text.
        partial.write_text(page, encoding="utf-8", errors="replace")


def page_of(results: Any) -> Page:
    sections, by = results._sections, results.environment.get("by")
    looks = looks_of(sections)
    if is_study(sections):
        return _study_page(sections, looks)
    names = section_names(sections)
    parts = [
        _Part(
            name,
            findings.section_finding(one),
            tables.section_table(one),
            section_charts(one, looks),
            tables.reference_tables(one),
            list(_topics(one, by, looks)),
            viewer_of(one),
        )
        for name, one in zip(names, sections, strict=True)
    ]
    lead = parts[0].table if len(parts) == 1 else tables.overview_of(sections)
    data = dict.fromkeys(section.first.dataset for section in sections)
    subject = " and ".join(dict.fromkeys(section.first.subject for section in sections))
    subject += f" on {next(iter(data)) if len(data) == 1 else f'{len(data)} data sets'}"
    if files := [*dict.fromkeys(section.file for section in sections if section.file)]:
        subject += f": {listed(files)}, side by side"
    return Page(
        subject[0].upper() + subject[1:],
        findings.overall_finding(sections),
        tables.with_notes([lead], 0, tables.legend(sections))[0],
        parts,
        across_charts(sections, looks),
        glossary={**glossary(sections), **results._methods()},
    )


def _topics(section: Section, by: str | None, looks: Mapping[str, Look]) -> Iterator[_Topic]:
    charts = {
        "window": breakdown_chart(section, "window", looks) if section.windows else None,
        "repeat": repeat_chart(section),
    }
    if drawn := {name: chart for name, chart in charts.items() if chart}:
        behind = [tables.breakdown_table(section, name) for name in drawn]
        yield _Topic("What is behind the average", list(drawn.values()), behind)
    if by is None or by in drawn or (found := break_down(section, by)) is None:
        return
    yield _Topic(
        f"By {meaning(by, section.first)}",
        feature_charts(section, found, looks) if found.feature else [],
        [tables.breakdown_table(section, by)],
        findings.feature_finding(section, found) if found.feature else None,
    )


def _study_page(sections: Sequence[Section], looks: Mapping[str, Look]) -> Page:
    shown = study_tables.all_tables(sections)
    parts = [
        _Part(
            sweep.title, findings.study_finding(sweep.sections), table, sweep_charts(sweep, looks)
        )
        for sweep, table in zip(sweeps_of(sections), shown, strict=False)
    ]
    subject = "Matrix completion from noisy entries"
    return Page(subject, findings.study_finding(sections), shown[-1], parts, is_study=True)

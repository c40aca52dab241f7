"""The report: one HTML file that needs nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from recsys_mc._files import PathLike, replacing
from recsys_mc.analysis.summary import Section, summarise
from recsys_mc.analysis.sweeps import sweeps_of
from recsys_mc.errors import DataError
from recsys_mc.report import findings, study_tables, tables
from recsys_mc.report.charts import Chart
from recsys_mc.report.findings import Finding
from recsys_mc.report.looks import Look, looks_of
from recsys_mc.report.provenance import provenance_of
from recsys_mc.report.rendering import Table
from recsys_mc.report.section_charts import given_charts, section_charts
from recsys_mc.report.study_charts import sweep_charts
from recsys_mc.report.svg import inline_svg
from recsys_mc.report.wording import section_names

_SUBJECTS = {"ratings": "rating prediction", "top-n": "top-N lists"}


@dataclass(frozen=True)
class _Part:
    """A data set or a sweep. A lone part has no heading, and its table opens the page."""

    heading: str
    finding: Finding
    table: Table
    charts: Sequence[Chart]
    references: Sequence[Table] = ()


@dataclass(frozen=True)
class _Content:
    subject: str
    finding: Finding
    table: Table
    parts: Sequence[_Part]
    charts: Sequence[Chart] = ()


def write_report(results: Any, path: PathLike) -> None:
    """Write the finding, the tables, the charts, and what it takes to repeat them."""
    if not results.runs:
        raise DataError("There is nothing to report: no run finished. Run the evaluation again.")
    looks = looks_of(results.runs)
    sections, is_study = summarise(results.runs), results.runs[0].task == "recovery"
    content = (_of_study if is_study else _of)(sections, looks)
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = count(1)
    page = templates.get_template("page.html").render(
        **vars(content),
        is_study=is_study,
        colours={label: look.colour for label, look in looks.items()},
        svg=lambda chart: inline_svg(chart, f"chart{next(numbers)}-"),
        provenance=provenance_of(sections, results.environment),
    )
    with replacing(path) as partial:
        # A file's name may hold bytes that are no text.
        partial.write_text(page, encoding="utf-8", errors="replace")


def _of(sections: Sequence[Section], looks: Mapping[str, Look]) -> _Content:
    names = section_names(sections)
    parts = [
        _Part(
            name,
            findings.section_finding(one),
            tables.section_table(one),
            section_charts(one, looks),
            tables.reference_tables(one),
        )
        for name, one in zip(names, sections, strict=True)
    ]
    lead = parts[0].table if len(parts) == 1 else tables.overview_of(sections)
    data = dict.fromkeys(section.dataset for section in sections)
    subject = " and ".join(dict.fromkeys(_SUBJECTS[section.first.task] for section in sections))
    subject += f" on {sections[0].dataset if len(data) == 1 else f'{len(data)} data sets'}"
    return _Content(
        subject[0].upper() + subject[1:],
        findings.overall_finding(sections),
        tables.with_notes([lead], 0, tables.legend(sections))[0],
        parts,
        given_charts(sections, looks),
    )


def _of_study(sections: Sequence[Section], looks: Mapping[str, Look]) -> _Content:
    shown = study_tables.all_tables(sections)
    parts = [
        _Part(
            sweep.title, findings.study_finding(sweep.sections), table, sweep_charts(sweep, looks)
        )
        for sweep, table in zip(sweeps_of(sections), shown, strict=False)
    ]
    subject = "Matrix completion from noisy entries"
    return _Content(subject, findings.study_finding(sections), shown[-1], parts)

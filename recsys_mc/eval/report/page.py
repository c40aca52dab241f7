"""The report: one HTML file that needs nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined

from recsys_mc._files import PathLike, replacing
from recsys_mc.errors import DataError
from recsys_mc.eval.analysis.summary import summarise
from recsys_mc.eval.display import tables
from recsys_mc.eval.display.rendering import Table
from recsys_mc.eval.report import findings
from recsys_mc.eval.report.charts import Chart
from recsys_mc.eval.report.findings import Finding
from recsys_mc.eval.report.looks import Look, looks_of
from recsys_mc.eval.report.provenance import provenance_of
from recsys_mc.eval.report.rating_charts import section_charts
from recsys_mc.eval.report.study_charts import sweep_charts
from recsys_mc.eval.report.svg import inline_svg
from recsys_mc.eval.results import Results
from recsys_mc.eval.synthetic import Study, curves
from recsys_mc.eval.synthetic import tables as study_tables


@dataclass(frozen=True)
class _Part:
    """A data set or a sweep. A lone part has no heading, and its table opens the page."""

    heading: str
    finding: Finding
    table: Table
    charts: Sequence[Chart]


@dataclass(frozen=True)
class _Content:
    subject: str
    finding: Finding
    table: Table
    parts: Sequence[_Part]


def write_report(results: Results | Study, path: PathLike) -> None:
    """Write the finding, the tables, the charts, and what it takes to repeat them."""
    if not results.runs:
        raise DataError("There is nothing to report: no run finished. Run the evaluation again.")
    looks = looks_of(results.runs)
    content = _of_study(results, looks) if isinstance(results, Study) else _of(results, looks)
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
        is_study=isinstance(results, Study),
        colours={label: look.colour for label, look in looks.items()},
        svg=lambda chart: inline_svg(chart, f"chart{next(numbers)}-"),
        provenance=provenance_of(results),
    )
    with replacing(path) as partial:
        # A file's name may hold bytes that are no text.
        partial.write_text(page, encoding="utf-8", errors="replace")


def _of(results: Results, looks: Mapping[str, Look]) -> _Content:
    sections = summarise(results.runs)
    names, shown = findings.section_names(sections), tables.all_tables(sections)
    parts = [
        _Part(name, findings.section_finding(section), table, section_charts(section, looks))
        for name, section, table in zip(names, sections, shown, strict=False)
    ]
    subject = names[0] if len(names) == 1 else f"{len(names)} data sets"
    finding = findings.overall_finding(sections)
    return _Content(f"Rating prediction on {subject}", finding, shown[-1], parts)


def _of_study(study: Study, looks: Mapping[str, Look]) -> _Content:
    cells = curves.cells_of(study.runs)
    shown = study_tables.all_tables(cells)
    parts = [
        _Part(sweep.title, findings.study_finding(sweep.cells), table, sweep_charts(sweep, looks))
        for sweep, table in zip(curves.sweeps_of(cells), shown, strict=False)
    ]
    subject = "Matrix completion from noisy entries"
    return _Content(subject, findings.study_finding(cells), shown[-1], parts)

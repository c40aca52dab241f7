"""The main figure of some results, by itself."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from recsys_mc._files import PathLike, replacing
from recsys_mc.analysis.summary import Section
from recsys_mc.analysis.sweeps import sweeps_of
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.report.charts import WIDTH, Chart, lay_out, styled
from recsys_mc.report.looks import looks_of
from recsys_mc.report.section_charts import given_charts, interval_chart
from recsys_mc.report.study_charts import sweep_charts
from recsys_mc.report.wording import section_names


def plot_charts(charts: Sequence[Chart], path: PathLike | None = None) -> Figure:
    """Return the charts as one figure, and save it if asked."""
    suffix = None if path is None else Path(path).suffix.lower()
    if suffix not in (None, ".png", ".svg", ".pdf"):
        raise ParameterError(f"A plot is a .png, .svg or .pdf file, not {path}.")
    if not charts:
        raise DataError("There is nothing to plot: no run finished. Run the evaluation again.")
    with styled():
        figure = lay_out(charts, 6.4 if len(charts) == 1 else WIDTH + 0.5)
        if path is not None and suffix is not None:
            with replacing(path) as partial:
                figure.savefig(partial, format=suffix[1:])
    return figure


def main_charts(sections: Sequence[Section]) -> list[Chart]:
    """Show each solver on each data set."""
    looks = looks_of(row for section in sections for row in section.rows)
    return given_charts(sections, looks) or [
        replace(interval_chart(section, looks), title=name)
        for section, name in zip(sections, section_names(sections), strict=True)
    ]


def study_charts(sections: Sequence[Section]) -> list[Chart]:
    """Show the curves of each sweep."""
    looks = looks_of(row for section in sections for row in section.rows)
    return [
        replace(chart, title=f"{sweep.title}: {chart.title}")
        for sweep in sweeps_of(sections)
        for chart in sweep_charts(sweep, looks)
    ]

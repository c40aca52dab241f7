"""The main figure of some results, by itself."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from recsys_mc._files import PathLike, replacing
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.eval.analysis.summary import summarise
from recsys_mc.eval.report.charts import WIDTH, Chart, lay_out, styled
from recsys_mc.eval.report.findings import section_names
from recsys_mc.eval.report.looks import looks_of
from recsys_mc.eval.report.rating_charts import interval_chart
from recsys_mc.eval.report.study_charts import sweep_charts
from recsys_mc.eval.results import Results
from recsys_mc.eval.synthetic import Study
from recsys_mc.eval.synthetic.curves import cells_of, sweeps_of


def plot_results(results: Results | Study, path: PathLike | None = None) -> Figure:
    """Return the error of each solver on each data set, or a study's curves; save it if asked."""
    suffix = None if path is None else Path(path).suffix.lower()
    if suffix not in (None, ".png", ".svg", ".pdf"):
        raise ParameterError(f"A plot is a .png, .svg or .pdf file, not {path}.")
    if not results.runs:
        raise DataError("There is nothing to plot: no run finished. Run the evaluation again.")
    charts = _main_charts(results)
    with styled():
        figure = lay_out(charts, 6.4 if len(charts) == 1 else WIDTH + 0.5)
        if path is not None and suffix is not None:
            with replacing(path) as partial:
                figure.savefig(partial, format=suffix[1:])
    return figure


def _main_charts(results: Results | Study) -> list[Chart]:
    looks = looks_of(results.runs)
    if isinstance(results, Study):
        return [
            replace(chart, title=f"{sweep.title}: {chart.title}")
            for sweep in sweeps_of(cells_of(results.runs))
            for chart in sweep_charts(sweep, looks)
        ]
    sections = summarise(results.runs)
    return [
        replace(interval_chart(section, looks), title=name)
        for section, name in zip(sections, section_names(sections), strict=True)
    ]

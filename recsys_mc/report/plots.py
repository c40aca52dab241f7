"""Charts as output: the main figure as a file, and any chart as SVG inside the page."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from recsys_mc._choices import OutputOptions
from recsys_mc._files import PathLike, replacing
from recsys_mc.analysis.summary import Section, is_study
from recsys_mc.analysis.sweeps import sweeps_of
from recsys_mc.errors import DataError
from recsys_mc.report.charts import WIDTH, Chart, lay_out, styled
from recsys_mc.report.looks import looks_of, themed
from recsys_mc.report.parameter_charts import parameter_charts
from recsys_mc.report.section_charts import across_charts, interval_chart
from recsys_mc.report.study_charts import sweep_charts
from recsys_mc.report.wording import section_names


def plot_charts(charts: Sequence[Chart], path: PathLike | None = None) -> Figure:
    """Return the charts as one figure, and save it if asked."""
    OutputOptions(plot=path)  # which checks its ending
    if not charts:
        raise DataError("There is nothing to plot: no run finished. Run the evaluation again.")
    with styled():
        figure = lay_out(charts, 6.4 if len(charts) == 1 else WIDTH + 0.5)
        if path is not None:
            with replacing(path) as partial:
                figure.savefig(partial, format=Path(path).suffix[1:].lower())
    return figure


def main_charts(sections: Sequence[Section], x: str | None = None) -> list[Chart]:
    """Show each solver on each data set, the sweeps of a study, or the parameter `x`."""
    looks = looks_of(sections)
    if x is not None and sections:
        return parameter_charts(sections, x, looks)
    if is_study(sections):
        return [
            replace(chart, title=f"{sweep.title}: {chart.title}")
            for sweep in sweeps_of(sections)
            for chart in sweep_charts(sweep, looks)
        ]
    return across_charts(sections, looks) or [
        replace(interval_chart(section, looks), title=name)
        for section, name in zip(sections, section_names(sections), strict=True)
    ]


def inline_svg(chart: Chart, prefix: str) -> Markup:
    """Return the chart with real text, no fixed size, and ids that start with `prefix`."""
    buffer = io.BytesIO()
    with styled({"svg.fonttype": "none"}), warnings.catch_warnings():
        # The browser draws the text, with fonts that have what matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        FigureCanvasSVG(lay_out([chart], titles=False)).print_svg(buffer)  # savefig draws twice
    root = ElementTree.fromstring(buffer.getvalue())
    for element in root.iter():
        # HTML needs no namespaces, and a style element would apply to the whole page.
        element.tag = _local(element.tag)
        element[:] = [child for child in element if _local(child.tag) not in ("metadata", "style")]
        element.attrib = {
            _local(name): _attribute(_local(name), value, prefix) for name, value in element.items()
        }
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": chart.title}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attribute(name: str, value: str, prefix: str) -> str:
    if name == "style":
        return themed(value)
    if name == "id":
        return prefix + value
    return value.replace("#", "#" + prefix) if name in ("href", "clip-path") else value

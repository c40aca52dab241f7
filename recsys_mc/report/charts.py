"""A chart, and how charts are laid out in a figure without touching matplotlib's global state."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, NullLocator

from recsys_mc.analysis.summary import Row
from recsys_mc.report.looks import INK, LINE, MUTED, RULE, Look

# In inches. At this width a chart's text is still about 10 pixels high on a small phone.
WIDTH = 4.3
FONT_SIZE = 9.5
_LEGEND_ROW, _LEGEND_HANDLE, _TITLE, _MARGIN = 0.2, 0.5, 0.7, 0.16

_STYLE: dict[Any, Any] = {
    "font.size": FONT_SIZE,
    "text.color": INK,
    "axes.edgecolor": LINE,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "lines.linewidth": 1.4,
    "lines.markeredgewidth": 1.2,
    "xtick.color": LINE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.major.size": 0,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.6,
    "legend.labelspacing": 0.45,
    "savefig.dpi": 200,
    "svg.hashsalt": "recsys_mc",  # or ids are random, and equal results give unequal files
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Chart:
    """One pair of axes. `legend` gives each label's line keywords; `height` is without it.

    `finding` is a sentence that says what the chart shows.
    """

    title: str
    caption: str
    draw: Callable[[Axes], None]
    legend: dict[str, dict[str, Any]] = field(default_factory=dict)
    height: float = 2.8
    finding: str = ""


class Curve(NamedTuple):
    style: dict[str, Any]  # line keywords, from a `Look`
    x: Any
    y: Any
    band: Sequence[Any] = ()  # the low and the high ends of the intervals
    dots: Sequence[Any] = ()  # the x and the y of faint points around it


def banded(look: Look, points: Sequence[tuple[float, Row]]) -> Curve:
    """Return the curve of some rows' first metric against x, with their intervals as a band."""
    x, y, *band = zip(*((x, row.value, row.low, row.high) for x, row in points), strict=True)
    return Curve(look.line(), x, y, band)


def curve_chart(
    title: str,
    caption: str,
    curves: Mapping[str, Curve],
    labels: tuple[str, str],
    finish: Callable[[Axes], None],
    finding: str = "",
) -> Chart:
    """Return a chart of named curves. `labels` are of the axes, and `finish` sets their scales."""

    def draw(axes: Axes) -> None:
        for style, x, y, band, dots in curves.values():
            axes.plot(x, y, clip_on=False, **style)
            if band and not dots:  # over faint points, a filled band would hide them
                axes.fill_between(x, *band, color=style["color"], alpha=0.13, linewidth=0)
            if band:
                axes.vlines(x, *band, color=style["color"], alpha=0.4, linewidth=1)
            if dots:
                axes.scatter(dots[0], dots[1], s=7, color=style["color"], alpha=0.35, linewidths=0)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        axes.grid(axis="y")
        finish(axes)

    legend = {name: curve.style for name, curve in curves.items()}
    return Chart(title, caption, draw, legend, finding=finding)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in Jupyter, which draws a plain Figure only once pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


@contextmanager
def styled(overrides: dict[Any, Any] | None = None) -> Iterator[None]:
    """Apply our style inside the block, whatever the user's is."""
    with matplotlib.style.context(["default", _STYLE, overrides or {}]):
        yield


def lay_out(charts: Sequence[Chart], width: float = WIDTH, *, titles: bool = True) -> Figure:
    """Draw the charts two to a row, each `width` inches wide. Call it inside `styled`."""
    columns = min(2, len(charts))
    rows = [charts[start : start + columns] for start in range(0, len(charts), columns)]
    heights = [max(_height(chart, width) for chart in row) + _TITLE * titles for row in rows]
    margin = _MARGIN if titles else 0.05  # a page has margins and headings of its own
    engine = ConstrainedLayoutEngine(w_pad=margin, h_pad=0.6 * margin, wspace=0, hspace=0)
    figure = _Figure(figsize=(width * columns, sum(heights)), layout=engine)
    grid = figure.add_gridspec(len(rows), columns, height_ratios=heights)
    for place, chart in enumerate(charts):
        panel = figure.add_subfigure(grid[divmod(place, columns)])
        if titles:
            title = fitted(chart.title, 0.8 * width)
            panel.suptitle(
                title, x=margin / width, ha="left", fontsize=FONT_SIZE, fontweight="bold"
            )
        axes = panel.subplots()
        chart.draw(axes)
        for label in (axes.xaxis.label, axes.yaxis.label):  # it may name a user's own metric
            label.set(text=_printable(label.get_text()), parse_math=False)
        if chart.legend:
            _add_legend(panel, chart, width, 1.3 if titles else 0.2)
    return figure


def _height(chart: Chart, width: float) -> float:
    return chart.height + _LEGEND_ROW * math.ceil(len(chart.legend) / _legend_columns(chart, width))


def _legend_columns(chart: Chart, width: float) -> int:
    """Return the most columns, up to three, in which no label needs shortening."""
    widths = [_text_width(_printable(label)) + _LEGEND_HANDLE + 0.05 for label in chart.legend]
    for columns in (3, 2):
        if sum(sorted(widths)[-columns:]) < width - 0.1:
            return columns
    return 1


def _add_legend(panel: SubFigure, chart: Chart, width: float, below: float) -> None:
    handles = [Line2D([], [], **keywords) for keywords in chart.legend.values()]
    columns = _legend_columns(chart, width)
    # The labels go in afterwards, since some versions drop one that starts with an underscore.
    blanks = ["-"] * len(handles)
    legend = panel.legend(
        handles, blanks, loc="outside lower center", ncols=columns, borderaxespad=below
    )
    for text, label in zip(legend.get_texts(), chart.legend, strict=True):
        text.set_text(fitted(label, width - _LEGEND_HANDLE - 0.3))


def name_line(
    axes: Axes, y: float, name: str, value: str, *, room: float = 0.68, bold: bool = False
) -> None:
    """Write a name at the left of the axes, in `room` of their width, and a value at the right."""
    inches = room * axes.figure.bbox.width / axes.figure.dpi * (0.88 if bold else 1)
    shared: dict[str, Any] = {
        "transform": axes.get_yaxis_transform(),
        "va": "center",
        "weight": "bold" if bold else "normal",
        "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1},  # hides the grid
    }
    axes.text(0, y, fitted(name, inches), **shared)
    axes.text(1, y, value, ha="right", color=MUTED, **shared)


def name_ticks(names: Sequence[str], axes: Axes) -> None:
    """Label the places 0, 1, 2 and so on of the x axis. Many names stand upright."""
    upright = len(names) > 4
    labels = [fitted(name, 0.8 if upright else 0.72 * WIDTH / len(names)) for name in names]
    axes.set_xticks(range(len(names)), labels, rotation=90 * upright)
    axes.set_xlim(-0.5, len(names) - 0.5)


def fitted(text: str, inches: float) -> str:
    """Return a user's text for a label: on one line, cut in the middle to fit, and not as TeX."""
    whole = shown = _printable(text)
    kept = min(len(whole), 200)
    while kept > 2 and (len(shown) > 200 or _text_width(shown) > inches):
        kept = int(kept * 0.95)
        shown = f"{whole[: kept // 2]}…{whole[-(kept // 2) :]}"
    return shown.replace("$", r"\$")


def _printable(text: str) -> str:
    return re.sub(r"\s+", " ", "".join(sign if sign.isprintable() else " " for sign in text))


def _text_width(text: str) -> float:
    font = FontProperties(size=FONT_SIZE)
    with warnings.catch_warnings(action="ignore"):  # of missing glyphs, which drawing reports
        return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def plain_log_scale(axis: Axis, values: Sequence[Any], room: float = 1.8) -> tuple[float, float]:
    """Label a log axis in plain numbers, and return limits that show at least two of them."""
    shown = [value for value in values if value > 0] or [1.0]
    low, high = min(shown) / room, max(shown) * room
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:g}")
    return low, high

"""The charts of one data set's results."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from recsys_mc.analysis.breakdowns import MEANINGS, break_down
from recsys_mc.analysis.published import SOURCE
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.report.charts import Chart, fitted, seconds_scale
from recsys_mc.report.looks import INK, MUTED, RULE, Look
from recsys_mc.report.wording import figure

_PUBLISHED: dict = {"color": INK, "marker": "|", "markersize": 11, "markeredgewidth": 1.6, "ls": ""}
_DIGITS_ACROSS = 36  # that fit under a chart, with gaps between the labels
_BREAKDOWNS = {
    "user-activity": "Error by user activity",
    "item-popularity": "Error by item popularity",
}


def section_charts(section: Section, looks: Mapping[str, Look]) -> list[Chart]:
    """Return the charts for which the section has the data."""
    if not any(row.runs for row in section.rows):
        return []
    others = [_breakdown_chart(section, by, looks) for by in _BREAKDOWNS]
    return list(
        filter(None, [interval_chart(section, looks), _time_chart(section, looks), *others])
    )


def interval_chart(section: Section, looks: Mapping[str, Look]) -> Chart:
    """Show each row's error, best first. Its name stands above its line, to leave both the room."""
    rows = section.in_order(section.rows)
    metric = section.metric.upper()

    def draw(axes: Axes) -> None:
        room = 0.68 * axes.figure.bbox.width / axes.figure.dpi
        behind = {"facecolor": "white", "edgecolor": "none", "pad": 1}  # hides the grid
        shared: dict = {"transform": axes.get_yaxis_transform(), "va": "center", "bbox": behind}
        for place, row in enumerate(rows):
            look, weight = looks[row.label], "bold" if row is section.best else "normal"
            name = fitted(_name(section, row), room * (0.88 if row is section.best else 1))
            axes.text(0, place - 0.37, name, weight=weight, **shared)
            value = _value(row)
            axes.text(1, place - 0.37, value, ha="right", weight=weight, color=MUTED, **shared)
            axes.hlines(place, row.low, row.high, color=look.colour, linewidth=3, alpha=0.45)
            axes.axhline(place - 0.7, color=RULE, linewidth=0.8)
            axes.plot(row.value, place, zorder=3, **look.dot())
            if row.published and row.runs:
                axes.plot(row.published, place, **_PUBLISHED)
        axes.set(ylim=(len(rows) - 0.7, -0.72), yticks=[])
        axes.set_xlabel(f"{metric} with its 95% interval; lower is better")
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        axes.grid(axis="x")

    caption = (
        "Intervals take the user as the unit. Two of them can overlap though the difference is "
        "real, since the test compares solvers on the same users."
    )
    cited = any(row.published and row.runs for row in rows)
    legend = {"published figure (2009)": _PUBLISHED} if cited else {}
    caption += f" Published figures are from {SOURCE}." * cited
    return Chart(f"{metric} by solver", caption, draw, legend, max(1.6, 0.55 + 0.5 * len(rows)))


def _value(row: Row) -> str:
    if not row.runs:
        return "failed"
    return figure(row.value) if row.value < 1000 else f"{row.value:.2e}"


def _name(section: Section, row: Row) -> str:
    return row.label + " (median)" * row.has_median + " (partial)" * section.is_partial(row)


def _time_chart(section: Section, looks: Mapping[str, Look]) -> Chart | None:
    rows = [row for row in section.rows if row.fit_seconds > 0]

    def draw(axes: Axes) -> None:
        for row in rows:
            axes.plot(row.fit_seconds, row.value, **looks[row.label].dot())
        axes.set(xscale="log", xlabel="seconds per fit (log scale)", ylabel=section.metric.upper())
        axes.margins(y=0.12)
        axes.set_xlim(seconds_scale(axes.xaxis, [row.fit_seconds for row in rows]))
        axes.grid()

    caption = "Lower left is better. Times include validation, and leave out compiling."
    legend = {_name(section, row): looks[row.label].dot() for row in rows}
    return Chart("Accuracy against time", caption, draw, legend) if rows else None


def _breakdown_chart(section: Section, by: str, looks: Mapping[str, Look]) -> Chart | None:
    found = break_down(section, by)
    if found is None or len(found.groups) < 2:
        return None

    def draw(axes: Axes) -> None:
        for label, values in found.values[section.metric].items():
            axes.plot(values, **looks[label].line())
        names = [name.replace(" to ", "–") for name in found.groups]
        if _crowded(names):
            names = [name.replace("–", "–\n") for name in names]
        axes.set_xticks(range(len(names)), names, rotation=90 * _crowded(names))
        axes.set(xlabel=MEANINGS[by], ylabel=section.metric.upper())
        axes.margins(0.08)
        axes.grid(axis="y")

    sizes = found.counts
    caption = f"The groups hold {min(sizes):,} to {max(sizes):,} test ratings each."
    caption += " Group 0 is the cold pairs." * (found.groups[0] == "0")
    legend = {label: looks[label].line() for label in found.values[section.metric]}
    return Chart(_BREAKDOWNS[by], caption, draw, legend)


def _crowded(names: list[str]) -> bool:
    return len(names) * max(len(line) for name in names for line in name.split()) > _DIGITS_ACROSS

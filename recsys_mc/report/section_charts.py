"""The charts of one data set's results."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from recsys_mc.analysis.published import SOURCE, published_lists
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.report.charts import (
    Chart,
    Curve,
    banded,
    curve_chart,
    name_line,
    name_ticks,
    plain_log_scale,
)
from recsys_mc.report.group_charts import breakdown_chart
from recsys_mc.report.looks import INK, RULE, Look
from recsys_mc.report.parameter_charts import trials_chart
from recsys_mc.report.wording import MEANINGS, figure, new_users, suffix, title

_PUBLISHED: dict = {"color": INK, "marker": "|", "markersize": 11, "markeredgewidth": 1.6, "ls": ""}
_BEST_PUBLISHED: dict = {"color": INK, "linestyle": ":", "zorder": 0.9}
_TRADE_OFFS = ("coverage", "novelty")


def section_charts(section: Section, looks: Mapping[str, Look]) -> list[Chart]:
    """Return the charts for which the section has the data."""
    if not any(row.runs for row in section.rows):
        return []
    charts = [
        interval_chart(section, looks),
        _length_chart(section, looks),
        *(_trade_off_chart(section, family, looks) for family in _TRADE_OFFS),
        _time_chart(section, looks),
        trials_chart(section, looks),
        *(breakdown_chart(section, by, looks) for by in ("user-activity", "item-popularity")),
    ]
    return [chart for chart in charts if chart]


def across_charts(sections: Sequence[Section], looks: Mapping[str, Look]) -> list[Chart]:
    """Return the charts that join several sections, if they form a series."""
    return _given_charts(sections, looks) + _file_charts(sections, looks)


def _file_charts(sections: Sequence[Section], looks: Mapping[str, Look]) -> list[Chart]:
    """Show each method from file to file. Files of several tables get a chart for each table."""
    one_each = len({section.file for section in sections}) == len(sections)
    series: dict[tuple, list[Section]] = {}
    for one in sections:
        table = () if one_each else (one.first.dataset, one.protocol)
        series.setdefault((title(one.metric), *table), []).append(one)
    return [
        _series_chart(
            f"{', '.join(table)}{': ' * bool(table)}{metric} by file",
            "The bands are 95% intervals.",
            dict(enumerate(found)),
            "file",
            partial(name_ticks, [one.file for one in found]),
            looks,
        )
        for (metric, *table), found in series.items()
        if len({one.file for one in found}) > 1
    ]


def _given_charts(sections: Sequence[Section], looks: Mapping[str, Look]) -> list[Chart]:
    """Show the metric against the ratings that new users gave, where several amounts were tried."""
    series: dict[tuple, dict[float, Section]] = {}
    for section in sections:
        if found := new_users(section.protocol):
            key = section.dataset, found[0], section.metric, float(found[1]) < 1
            series.setdefault(key, {})[float(found[1])] = section
    return [
        _given_chart(dict(sorted(one.items())), looks) for one in series.values() if len(one) > 1
    ]


def _given_chart(sections: dict[float, Section], looks: Mapping[str, Look]) -> Chart:
    amounts, first = list(sections), next(iter(sections.values()))
    return _series_chart(
        f"{first.dataset}: {title(first.metric)} for new users",
        "This shows how much a new user must be asked. The bands are 95% intervals.",
        sections,
        f"{'share of their ' * (amounts[0] < 1)}{first.first.events} that new users gave",
        partial(_count_axis, amounts),
        looks,
    )


def _series_chart(
    heading: str,
    caption: str,
    sections: Mapping[float, Section],
    axis: str,
    finish: Callable[[Axes], None],
    looks: Mapping[str, Look],
) -> Chart:
    """Draw a curve for each method through some sections, which are keyed by their x."""
    rows = [(x, row) for x, one in sections.items() for row in one.ranked]
    curves = {
        label: banded(looks[label], [(x, row) for x, row in rows if row.label == label])
        for label in dict.fromkeys(row.label for _, row in rows)
    }
    metric = title(next(iter(sections.values())).metric)
    return curve_chart(heading, caption, curves, (axis, metric), finish)


def _count_axis(ticks: Sequence[float], axes: Axes) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()


def interval_chart(section: Section, looks: Mapping[str, Look]) -> Chart:
    """Show each row's figure, best first. Its name stands above its line, to give both room."""
    rows = section.in_order(section.rows)
    metric, better = title(section.metric), section.metrics[section.metric].better
    cited = section.metric == "nmae" and any(row.published and row.runs for row in rows)
    others = [
        (v[section.metric], name)
        for name, v, _ in published_lists(section.first)
        if section.metric in v
    ]

    def draw(axes: Axes) -> None:
        lines = (
            (
                _name(section, row),
                _value(section, row),
                looks[row.label],
                (row.value, row.low, row.high),
                row is section.best,
            )
            for row in rows
        )
        label = f"{metric} with its 95% interval" + f"; {better} is better" * bool(better)
        draw_intervals(axes, list(lines), label)
        for place, row in enumerate(rows):
            if cited and row.published and row.runs:
                axes.plot(row.published, place, **_PUBLISHED)
        if others:
            axes.axvline(max(others)[0], **_BEST_PUBLISHED)

    caption = (
        "Intervals take the user as the unit. Two of them can overlap though the difference is "
        "real, since the test compares solvers on the same users."
    )
    legend = {"published figure (2009)": _PUBLISHED} if cited else {}
    caption += f" Published figures are from {SOURCE}." * cited
    if others:
        legend[f"best published: {max(others)[1]}"] = _BEST_PUBLISHED
    return Chart(f"{metric} by solver", caption, draw, legend, max(1.6, 0.55 + 0.5 * len(rows)))


def draw_intervals(axes: Axes, lines: Sequence[tuple], label: str) -> None:
    """A line is a name, a figure as text, a look, (value, low, high), and whether it is best."""
    for place, (name, shown, look, (value, low, high), best) in enumerate(lines):
        name_line(axes, place - 0.37, name, shown, bold=best)
        axes.hlines(place, low, high, color=look.colour, linewidth=3, alpha=0.45)
        axes.axhline(place - 0.7, color=RULE, linewidth=0.8)
        axes.plot(value, place, zorder=3, **look.dot())
    axes.set(ylim=(len(lines) - 0.7, -0.72), yticks=[], xlabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.grid(axis="x")


def _value(section: Section, row: Row) -> str:
    if not row.runs:
        return "failed"
    return figure(row.value, section.decimals()) if row.value < 1e6 else f"{row.value:.2e}"


def _name(section: Section, row: Row) -> str:
    return row.label + suffix(row, "median") + " (partial)" * section.is_partial(row)


def _length_chart(section: Section, looks: Mapping[str, Look]) -> Chart | None:
    lengths = section.ranked[0].runs[0].curve.get("k", []) if section.ranked else []
    if len(lengths) < 2:
        return None
    family = section.metric.partition("@")[0]
    family = family if family in section.ranked[0].runs[0].curve else "ndcg"
    curves = {
        _name(section, row): Curve(
            looks[row.label].line(), lengths, row.mean(lambda run: run.curve[family])
        )
        for row in section.ranked
    }
    caption = "The same lists, cut shorter. Where curves cross, the best method depends on k."
    labels = "k, the length of the lists (log scale)", title(f"{family}@k")
    finish = partial(_count_axis, lengths)
    return curve_chart(f"{title(family)} against k", caption, curves, labels, finish)


def _trade_off_chart(section: Section, family: str, looks: Mapping[str, Look]) -> Chart | None:
    name = f"{family}@{section.metric.partition('@')[2]}"
    other = section.metrics.get(name)
    if other is None or other.own or name == section.metric or not section.ranked:
        return None

    def finish(axes: Axes) -> None:
        axes.margins(0.12)
        axes.locator_params(axis="x", nbins=5)
        if other.most is not None:
            axes.set_xlim(0, min(other.most, axes.get_xlim()[1]))
        axes.grid(True)

    dots = _dots(section, {row: row.estimate(name)[0] for row in section.ranked}, looks)
    caption, labels = f"{family}: {MEANINGS[family]}", (name, title(section.metric))
    return curve_chart(f"Accuracy against {family}", caption, dots, labels, finish)


def _time_chart(section: Section, looks: Mapping[str, Look]) -> Chart | None:
    seconds = {row: row.fit_seconds for row in section.rows if row.fit_seconds > 0}

    def finish(axes: Axes) -> None:
        axes.set_xscale("log")
        axes.margins(y=0.12)
        axes.set_xlim(plain_log_scale(axes.xaxis, list(seconds.values())))
        axes.grid(True)

    corner = {"lower": "Lower left is better. ", "higher": "Upper left is better. "}
    caption = corner.get(section.metrics[section.metric].better or "", "")
    caption += "Times include validation, and leave out compiling."
    dots = _dots(section, seconds, looks)
    labels = "seconds per fit (log scale)", title(section.metric)
    return curve_chart("Accuracy against time", caption, dots, labels, finish) if dots else None


def _dots(section: Section, x: dict[Row, float], looks: Mapping[str, Look]) -> dict[str, Curve]:
    return {_name(section, row): Curve(looks[row.label].dot(), x[row], row.value) for row in x}

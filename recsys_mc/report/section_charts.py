"""The charts of one data set's results."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from recsys_mc.analysis.breakdowns import break_down
from recsys_mc.analysis.published import SOURCE, published_lists
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.report.charts import Chart, name_line, seconds_scale
from recsys_mc.report.looks import INK, RULE, Look
from recsys_mc.report.wording import FOUND, MEANINGS, figure, meaning, new_users, suffix, title

_PUBLISHED: dict = {"color": INK, "marker": "|", "markersize": 11, "markeredgewidth": 1.6, "ls": ""}
_BEST_PUBLISHED: dict = {"color": INK, "linestyle": ":", "zorder": 0.9}
_DIGITS_ACROSS = 36  # that fit under a chart, with gaps between the labels
_BREAKDOWNS = {"user-activity": "by user activity", "item-popularity": "by item popularity"}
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
        *(_breakdown_chart(section, by, looks) for by in _BREAKDOWNS),
    ]
    return [chart for chart in charts if chart]


def given_charts(sections: Sequence[Section], looks: Mapping[str, Look]) -> list[Chart]:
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
    labels = dict.fromkeys(row.label for one in sections.values() for row in one.ranked)
    unit = f"{'share of their ' * (amounts[0] < 1)}{first.first.events} that new users gave"

    def draw(axes: Axes) -> None:
        for label in labels:
            rows = [
                (x, row) for x, one in sections.items() for row in one.ranked if row.label == label
            ]
            x, value, low, high = zip(*((x, r.value, r.low, r.high) for x, r in rows), strict=True)
            axes.plot(x, value, **looks[label].line())
            axes.fill_between(x, low, high, color=looks[label].colour, alpha=0.13, linewidth=0)
        _count_axis(axes, amounts)
        axes.set(xlabel=unit, ylabel=title(first.metric))

    caption = "This shows how much a new user must be asked. The bands are 95% intervals."
    legend = {label: looks[label].line() for label in labels}
    heading = f"{first.dataset}: {title(first.metric)} for new users"
    return Chart(heading, caption, draw, legend)


def _count_axis(axes: Axes, ticks: Sequence[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.grid(axis="y")


def _better(section: Section) -> str:
    direction = section.metrics[section.metric].better
    return f"{direction} is better" if direction else ""


def interval_chart(section: Section, looks: Mapping[str, Look]) -> Chart:
    """Show each row's figure, best first. Its name stands above its line, to give both room."""
    rows = section.in_order(section.rows)
    metric, cited = title(section.metric), section.metric == "nmae"
    cited = cited and any(row.published and row.runs for row in rows)
    others = [
        (v[section.metric], name)
        for name, v, _ in published_lists(section.first)
        if section.metric in v
    ]

    def draw(axes: Axes) -> None:
        for place, row in enumerate(rows):
            look = looks[row.label]
            name_line(
                axes, place - 0.37, _name(section, row), _value(row), bold=row is section.best
            )
            axes.hlines(place, row.low, row.high, color=look.colour, linewidth=3, alpha=0.45)
            axes.axhline(place - 0.7, color=RULE, linewidth=0.8)
            axes.plot(row.value, place, zorder=3, **look.dot())
            if cited and row.published and row.runs:
                axes.plot(row.published, place, **_PUBLISHED)
        if others:
            axes.axvline(max(others)[0], **_BEST_PUBLISHED)
        axes.set(ylim=(len(rows) - 0.7, -0.72), yticks=[])
        axes.set_xlabel(f"{metric} with its 95% interval; {_better(section)}".removesuffix("; "))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        axes.grid(axis="x")

    caption = (
        "Intervals take the user as the unit. Two of them can overlap though the difference is "
        "real, since the test compares solvers on the same users."
    )
    legend = {"published figure (2009)": _PUBLISHED} if cited else {}
    caption += f" Published figures are from {SOURCE}." * cited
    if others:
        legend[f"best published: {max(others)[1]}"] = _BEST_PUBLISHED
    return Chart(f"{metric} by solver", caption, draw, legend, max(1.6, 0.55 + 0.5 * len(rows)))


def _value(row: Row) -> str:
    if not row.runs:
        return "failed"
    return figure(row.value) if row.value < 1000 else f"{row.value:.2e}"


def _name(section: Section, row: Row) -> str:
    return row.label + suffix(row, "median") + " (partial)" * section.is_partial(row)


def _length_chart(section: Section, looks: Mapping[str, Look]) -> Chart | None:
    lengths = section.ranked[0].runs[0].curve.get("k", []) if section.ranked else []
    if len(lengths) < 2:
        return None
    family = section.metric.partition("@")[0]
    family = family if family in section.ranked[0].runs[0].curve else "ndcg"

    def draw(axes: Axes) -> None:
        for row in section.ranked:
            axes.plot(lengths, row.mean(lambda run: run.curve[family]), **looks[row.label].line())
        _count_axis(axes, lengths)
        axes.set(xlabel="k, the length of the lists (log scale)", ylabel=title(f"{family}@k"))

    legend = {_name(section, row): looks[row.label].line() for row in section.ranked}
    caption = "The same lists, cut shorter. Where curves cross, the best method depends on k."
    return Chart(f"{title(family)} against k", caption, draw, legend)


def _trade_off_chart(section: Section, family: str, looks: Mapping[str, Look]) -> Chart | None:
    name = f"{family}@{section.metric.partition('@')[2]}"
    other = section.metrics.get(name)
    if other is None or other.own or name == section.metric or not section.ranked:
        return None

    def draw(axes: Axes) -> None:
        for row in section.ranked:
            axes.plot(row.estimate(name)[0], row.value, clip_on=False, **looks[row.label].dot())
        axes.margins(0.12)
        if other.most is not None:
            axes.set_xlim(0, min(other.most, axes.get_xlim()[1]))
        axes.set(xlabel=name, ylabel=title(section.metric))
        axes.grid()

    legend = {_name(section, row): looks[row.label].dot() for row in section.ranked}
    return Chart(f"Accuracy against {family}", f"{family}: {MEANINGS[family]}", draw, legend)


def _time_chart(section: Section, looks: Mapping[str, Look]) -> Chart | None:
    rows = [row for row in section.rows if row.fit_seconds > 0]

    def draw(axes: Axes) -> None:
        for row in rows:
            axes.plot(row.fit_seconds, row.value, **looks[row.label].dot())
        axes.set(xscale="log", xlabel="seconds per fit (log scale)", ylabel=title(section.metric))
        axes.margins(y=0.12)
        axes.set_xlim(seconds_scale(axes.xaxis, [row.fit_seconds for row in rows]))
        axes.grid()

    corner = {"lower": "Lower left is better. ", "higher": "Upper left is better. "}
    caption = corner.get(section.metrics[section.metric].better or "", "")
    caption += "Times include validation, and leave out compiling."
    legend = {_name(section, row): looks[row.label].dot() for row in rows}
    return Chart("Accuracy against time", caption, draw, legend) if rows else None


def _breakdown_chart(section: Section, by: str, looks: Mapping[str, Look]) -> Chart | None:
    found = break_down(section, by)
    if found is None or len(found.groups) < 2:
        return None

    def draw(axes: Axes) -> None:
        for label, values in found.values[found.metric].items():
            axes.plot(values, **looks[label].line())
        names = [name.replace(" to ", "–") for name in found.groups]
        if _crowded(names):
            names = [name.replace("–", "–\n") for name in names]
        axes.set_xticks(range(len(names)), names, rotation=90 * _crowded(names))
        axes.set(xlabel=meaning(by, section.first), ylabel=title(found.metric))
        axes.margins(0.08)
        axes.grid(axis="y")

    sizes = found.counts
    caption = f"The groups hold {min(sizes):,} to {max(sizes):,} {found.unit} each."
    caption += " Group 0 is cold." * (found.groups[0] == "0")
    caption += f" {FOUND}" * found.metric.startswith("found@")
    legend = {label: looks[label].line() for label in found.values[found.metric]}
    return Chart(f"{title(found.metric)} {_BREAKDOWNS[by]}", caption, draw, legend)


def _crowded(names: list[str]) -> bool:
    return len(names) * max(len(line) for name in names for line in name.split()) > _DIGITS_ACROSS

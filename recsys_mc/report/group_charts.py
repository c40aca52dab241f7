"""The charts of breakdowns: by window, by activity, by repeats and new items, and by a feature."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from recsys_mc.analysis.breakdowns import Breakdown, break_down
from recsys_mc.analysis.summary import Section
from recsys_mc.report import findings
from recsys_mc.report.charts import Chart, Curve, curve_chart, name_line
from recsys_mc.report.looks import LINE, RULE, Look
from recsys_mc.report.wording import breakdown_notes, meaning, title

_REPEAT, _NEW = LINE, "#0072b2"
_INTERVALS = "Small groups have wide intervals. One that reaches the edge goes on beyond it."
_MOST_TICKS = 4  # dates that fit under a chart
_DIGITS_ACROSS = 36  # that fit under a chart, with gaps between the labels
_GROUPS_IN_ONE_CHART = 5


def breakdown_chart(section: Section, by: str, looks: Mapping[str, Look]) -> Chart | None:
    """Show each row's first metric as a line across the groups."""
    found = break_down(section, by)
    if found is None or len(section.windows if by == "window" else found.groups) < 2:
        return None
    metric, places = title(found.metric), range(len(found.groups))
    sizes = f"hold {min(found.counts):,} to {max(found.counts):,} {found.unit} each."
    if by == "window":
        heading, axis = f"{metric} over time", "start of the test window"
        notes = [
            f"Each method is fitted anew on all that came before a window. The windows {sizes}"
        ]
        names = [name.partition(": ")[2].replace("T", "\n") for name in found.groups]
        finding, step = findings.window_finding(section, found), math.ceil(len(names) / _MOST_TICKS)
    else:
        heading, axis = f"{metric} by {by.replace('-', ' ')}", meaning(by, section.first)
        notes = [f"The groups {sizes}" + " Group 0 is cold." * (found.groups[0] == "0")]
        names, finding, step = [name.replace(" to ", "–") for name in found.groups], "", 1
        names = [name.replace("–", "–\n") for name in names] if _crowded(names) else names

    def finish(axes: Axes) -> None:
        axes.set_xticks(
            places[::step], names[::step], rotation=90 * (by != "window" and _crowded(names))
        )
        axes.margins(x=0.13 if by == "window" else 0.08, y=0.08)

    curves = {
        label: Curve(looks[label].line(), places, [one.value for one in groups])
        for label, groups in found.rows.items()
    }
    caption = " ".join(notes + breakdown_notes(found, section))
    return curve_chart(heading, caption, curves, (axis, metric), finish, finding)


def _crowded(names: list[str]) -> bool:
    return len(names) * max(len(line) for name in names for line in name.split()) > _DIGITS_ACROSS


def repeat_chart(section: Section) -> Chart | None:
    """Show how many of a list's hits are repeats, and how many are new to the user."""
    found, hits = break_down(section, "repeat"), findings.new_and_repeated_hits(section)
    if found is None or not hits:
        return None
    length = found.metric.partition("@")[2]

    def draw(axes: Axes) -> None:
        for place, (label, (new, repeats)) in enumerate(hits.items()):
            name_line(axes, place - 0.42, label, f"{new:.2f} new, {repeats:.2f} repeats", room=0.5)
            axes.barh(place, new, 0.34, color=_NEW)
            axes.barh(place, repeats, 0.34, left=new, color=_REPEAT)
        axes.set(ylim=(len(hits) - 0.65, -0.72), yticks=[], xlabel=f"hits in a list of {length}")
        axes.grid(axis="x")

    swatch = {"marker": "s", "markersize": 8, "linestyle": ""}
    legend = {"new to the user": {"color": _NEW, **swatch}, "repeats": {"color": _REPEAT, **swatch}}
    caption = (
        f"Repeats are {found.counts[1] / sum(found.counts):.0%} of the items that users went on to "
        "choose, with each counted once however often it was chosen. They are easier to predict, "
        "and users might have chosen them again unprompted."
    )
    finding, height = findings.repeat_finding(hits), max(1.6, 0.55 + 0.52 * len(hits))
    return Chart("Repeats and new items", caption, draw, legend, height, finding)


def feature_charts(section: Section, found: Breakdown, looks: Mapping[str, Look]) -> list[Chart]:
    """Show each group's first metric with its interval. Many groups take two charts."""
    count = len(found.groups)
    edges = [0, count] if count <= _GROUPS_IN_ONE_CHART else [0, math.ceil(count / 2), count]
    legend = {label: looks[label].dot() for label in found.rows}
    heading = f"{title(found.metric)} by {found.feature.partition(':')[2]}"
    rows = edges[1]  # both charts have room for as many, so that their lines agree
    height = 0.6 + rows * (0.27 + 0.095 * len(legend))
    return [
        Chart(
            f"{heading}, continued" if start else heading,
            "" if start else " ".join([_INTERVALS, *breakdown_notes(found, section)]),
            partial(_draw_groups, found, range(start, stop), rows, looks),
            legend,
            height,
        )
        for start, stop in pairwise(edges)
    ]


def _draw_groups(
    found: Breakdown, groups: range, rows: int, looks: Mapping[str, Look], axes: Axes
) -> None:
    step = 1 / (len(found.rows) + 2.8)  # a group has a line of text, and a thin line for each row
    for place, group in enumerate(groups):
        size = f"{found.counts[group]:,} {found.unit}"
        name_line(axes, place + 1.2 * step, found.groups[group], size, room=0.5)
        axes.axhline(place, color=RULE, linewidth=0.8)
        for line, (label, row) in enumerate(found.rows.items()):
            y, look, one = place + (line + 2.7) * step, looks[label], row[group]
            axes.hlines(y, one.low, one.high, color=look.colour, linewidth=2, alpha=0.45)
            axes.plot(one.value, y, zorder=3, clip_on=False, **look.dot(0.8))
    axes.set_xlim(_limits(found))
    axes.set(ylim=(rows, 0), yticks=[], xlabel=f"{title(found.metric)} with its 95% interval")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.grid(axis="x")


def _limits(found: Breakdown) -> tuple[float, float]:
    """Return the x limits of both charts. Very wide intervals are cut off."""
    ends = np.array([(one.value, one.low, one.high) for row in found.rows.values() for one in row])
    values = ends[:, 0]
    reach = max(np.ptp(values), abs(values).max()) or 0.1
    low, high = np.clip(
        [np.nanmin(ends), np.nanmax(ends)], values.min() - reach, values.max() + reach
    )
    margin = 0.03 * (high - low) or 0.1 * reach
    return low - margin, high + margin

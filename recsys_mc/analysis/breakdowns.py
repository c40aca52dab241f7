"""A section's metrics in groups, such as by user activity or by window."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from recsys_mc.analysis.summary import Row, Section
from recsys_mc.tasks.breakdowns import find_breakdown, is_feature_breakdown
from recsys_mc.tasks.runs import Run
from recsys_mc.tasks.sums import Sums

_GROUPS = 5
_MOST_UNMERGED = 10


@dataclass(frozen=True)
class Breakdown:
    """Groups of test ratings in rising order, and the metrics in each group.

    `values` is by metric and then by row label, with the one to show first. `counts` are of
    `unit`: test ratings, users, or relevant test items. A breakdown by a feature has `intervals`
    too, laid out like the values.
    """

    groups: list[str]
    counts: list[int]
    unit: str
    values: dict[str, dict[str, list[float]]]
    intervals: dict[str, dict[str, list[tuple[float, float]]]] = field(default_factory=dict)

    @property
    def metric(self) -> str:
        return next(iter(self.values))


def break_down(section: Section, by: str) -> Breakdown | None:
    """Break down the rows that ran on every split. None if there are none with these sums."""
    grouping = find_breakdown(by)
    if is_feature_breakdown(by):
        return _by_feature(section, by, section.first.group_unit(grouping.of_users))
    rows = [
        row
        for row in section.rows
        if row in section.ranked and all(by in run.sums for run in row.runs)
    ]
    if not rows:
        return None
    sums = {row.label: row.sums(by) for row in rows}
    first = next(iter(sums.values()))
    if first.keys.dtype == object:  # names stay apart, in the order in which the runs have them
        names = list(dict.fromkeys(key for run in rows[0].runs for key in run.sums[by].keys))
        group = pd.Index(names).get_indexer(first.keys)
    else:
        group = _group_of_each_key(first, grouping.cold_apart)
        names = [_name(first.keys[group == number]) for number in np.unique(group)]
    merged = {label: Sums.by(group, one.count, one.totals) for label, one in sums.items()}
    values = {
        name: {
            label: metric.of(one.totals[metric.column] / one.count).tolist()
            for label, one in merged.items()
        }
        for name, metric in section.metrics.items()
        if metric.column is not None and metric.column in first.totals
    }
    unit = section.first.group_unit(grouping.of_users)
    return Breakdown(names, next(iter(merged.values())).count.tolist(), unit, values)


def _by_feature(section: Section, by: str, unit: str) -> Breakdown | None:
    rows = [row for row in section.rows if row in section.ranked and by in row.runs[0].by_features]
    if not rows:
        return None
    # The run that has the most groups gives their order.
    found = ([key for key in run.sums if key.startswith(f"{by}=")] for run in rows[0].runs)
    keys = list(dict.fromkeys(key for some in sorted(found, key=len, reverse=True) for key in some))
    parts = {
        row.label: [Row([_part(run, key) for run in row.runs if key in run.sums]) for key in keys]
        for row in rows
    }
    first = parts[rows[0].label]
    estimates = {
        name: {label: [_estimate(one, name) for one in some] for label, some in parts.items()}
        for name in first[0].metrics
    }

    def pick(which: int | slice) -> dict[str, dict[str, list]]:
        return {
            name: {label: [one[which] for one in some] for label, some in by_label.items()}
            for name, by_label in estimates.items()
        }

    names = [key.removeprefix(f"{by}=") for key in keys]
    counts = [int(one.by_user.count.sum()) for one in first]
    return Breakdown(names, counts, unit, pick(0), pick(slice(1, None)))


def _estimate(group: Row, name: str) -> tuple[float, float, float]:
    """Give no interval where nothing varies, as in a group without a hit: that is no certainty."""
    value, low, high = group.estimate(name)
    return (value, low, high) if low < high else (value, np.nan, np.nan)


def _part(run: Run, key: str) -> Run:
    """Return the run as if it had one group alone, with that group's batches as its users."""
    sums = run.sums[key]
    definitions = {name: one for name, one in run.definitions.items() if one.column in sums.totals}
    return replace(run, sums={"user": sums}, definitions=definitions)


def _group_of_each_key(sums: Sums, cold_apart: bool) -> np.ndarray:
    """Merge neighbouring keys into groups of about equal numbers of test ratings."""
    if len(sums.keys) <= _MOST_UNMERGED:
        return np.arange(len(sums.keys))
    apart = (sums.keys == 0) & cold_apart
    counts = np.where(apart, 0, sums.count)
    middles = (np.cumsum(counts) - counts / 2) / counts.sum()
    return np.where(apart, -1, (middles * _GROUPS).astype(int))


def _name(keys: np.ndarray) -> str:
    low, high = f"{keys[0]:,.10g}", f"{keys[-1]:,.10g}"
    return low if low == high else f"{low} to {high}"

"""A section's metrics in groups, such as by user activity or by window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from recsys_mc.analysis.summary import Section
from recsys_mc.tasks.breakdowns import find_breakdown
from recsys_mc.tasks.sums import Sums

_GROUPS = 5
_MOST_UNMERGED = 10


@dataclass(frozen=True)
class Breakdown:
    """Groups of test ratings in rising order, and the metrics in each group.

    `values` is by metric and then by row label, with the one to show first. `counts` are of
    `unit`: test ratings, users, or relevant test items.
    """

    groups: list[str]
    counts: list[int]
    unit: str
    values: dict[str, dict[str, list[float]]]

    @property
    def metric(self) -> str:
        return next(iter(self.values))


def break_down(section: Section, by: str) -> Breakdown | None:
    """Break down the rows that ran on every split. None if there are none with these sums."""
    grouping = find_breakdown(by)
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

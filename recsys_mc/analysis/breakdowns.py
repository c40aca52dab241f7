"""A section's metrics by user activity, item popularity or rating."""

from dataclasses import dataclass

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc._choices import BREAKDOWNS
from recsys_mc.analysis.summary import Section
from recsys_mc.tasks.sums import Sums

MEANINGS = {
    "user-activity": "the user's number of training ratings",
    "item-popularity": "the item's number of training ratings",
    "rating": "the true rating",
}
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
    check_choice("breakdown", by, BREAKDOWNS)
    sums = {
        row.label: row.sums(by)
        for row in section.rows
        if row in section.ranked and all(by in run.sums for run in row.runs)
    }
    if not sums:
        return None
    first = next(iter(sums.values()))
    group = _group_of_each_key(first, cold_apart=by != "rating")
    merged = {label: Sums.by(group, one.count, one.totals) for label, one in sums.items()}
    values = {
        name: {
            label: metric.of(one.totals[metric.column] / one.count).tolist()
            for label, one in merged.items()
        }
        for name, metric in section.metrics.items()
        if metric.column is not None and metric.column in first.totals
    }
    unit = "test ratings"
    if section.first.task == "top-n":
        unit = "users" if by == "user-activity" else "relevant items"
    names = [_name(first.keys[group == number]) for number in np.unique(group)]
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

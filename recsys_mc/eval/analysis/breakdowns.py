"""A section's errors by user activity, item popularity or rating."""

from dataclasses import dataclass

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc._choices import BREAKDOWNS
from recsys_mc.eval.analysis.summary import Section
from recsys_mc.eval.sums import Sums

MEANINGS = {
    "user-activity": "the user's number of training ratings",
    "item-popularity": "the item's number of training ratings",
    "rating": "the true rating",
}
_GROUPS = 5
_MOST_UNMERGED = 10


@dataclass(frozen=True)
class Breakdown:
    """Groups of test ratings in rising order, and by row label the errors in each group.

    `values` holds the section's metric: NMAE, or MAE without a scale.
    """

    groups: list[str]
    test_ratings: list[int]
    values: dict[str, list[float]]
    rmse: dict[str, list[float]]


def break_down(section: Section, by: str) -> Breakdown | None:
    """Break down the rows that ran on every split. None if there are none with these sums."""
    check_choice("breakdown", by, BREAKDOWNS)
    sums = {
        row.label: row.sums(by)
        for row in section.rows
        if len(row.runs) == len(section.splits) and all(by in run.sums for run in row.runs)
    }
    if not sums:
        return None
    first = next(iter(sums.values()))
    group = _group_of_each_key(first, cold_apart=by != "rating")
    merged = {
        label: Sums.by(group, one.count, one.absolute, one.squared) for label, one in sums.items()
    }
    return Breakdown(
        [_name(first.keys[group == number]) for number in np.unique(group)],
        next(iter(merged.values())).count.tolist(),
        {name: (one.absolute / one.count / section.unit).tolist() for name, one in merged.items()},
        {name: np.sqrt(one.squared / one.count).tolist() for name, one in merged.items()},
    )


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

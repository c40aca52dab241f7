"""A section's metrics in groups, such as by user activity or by window."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from recsys_mc.analysis.summary import Row, Section
from recsys_mc.tasks.breakdowns import find_breakdown
from recsys_mc.tasks.feature_groups import binned, is_feature_breakdown
from recsys_mc.tasks.runs import Run
from recsys_mc.tasks.sums import Sums

_GROUPS, _MOST_UNMERGED = 5, 10


class Group(Row):
    """A row within one group. Only the groups of a feature keep enough sums for an interval.

    A group of items is told the row's number of `lists`, else 0. Its revenue is a mean over
    those, and not over its own items, so that the groups' revenues add up to the row's.
    """

    def __init__(self, parts: list[tuple[Run, Sums]], lists: int) -> None:
        run, sums = parts[0]
        kept = {name: one for name, one in run.definitions.items() if one.column in sums.totals}
        self.divided = [name for name, one in kept.items() if one.is_money and lists]
        for name in self.divided:  # which also moves it behind the others
            kept[name] = replace(kept.pop(name), unit=lists / sum(s.count.sum() for _, s in parts))
        super().__init__([replace(run, sums={"user": one}, definitions=kept) for run, one in parts])

    def estimate(self, name: str) -> tuple[float, float, float]:
        """Drop an interval of zero width, as in a group without a hit: it is not certainty."""
        value, low, high = super().estimate(name)
        has_interval = low < high and name not in self.divided
        return (value, low, high) if has_interval else (value, np.nan, np.nan)


class Breakdown(NamedTuple):
    """The groups' names and sizes, and by label, each row in each group. `metric` is the first."""

    groups: list[str]
    counts: list[int]
    unit: str
    metric: str
    rows: dict[str, list[Group]]
    feature: str = ""  # such as "user:age", if the groups are a feature's


def break_down(section: Section, by: str) -> Breakdown | None:
    """Break down the rows that ran on every split. None if there are none with these sums."""
    complete = (row for row in section.rows if row in section.ranked)
    rows = {row.label: groups for row in complete if (groups := _groups(row, by))}
    if not rows:
        return None
    names, first = zip(*next(iter(rows.values())).items(), strict=True)
    return Breakdown(
        list(names),
        [int(group.by_user.count.sum()) for group in first],
        section.first.group_unit(find_breakdown(by).of_users),
        next(iter(first[0].metrics)),
        {label: list(groups.values()) for label, groups in rows.items()},
        by if is_feature_breakdown(by) else "",
    )


def _groups(row: Row, by: str) -> dict[str, Group]:
    parts: dict[str, list[tuple[Run, Sums]]] = {}
    if is_feature_breakdown(by):  # the run that has the most groups gives their order
        for run in sorted(row.runs, key=lambda run: -sum(f"{by}=" in key for key in run.sums)):
            for key in filter(lambda key: key.startswith(f"{by}="), run.sums):
                parts.setdefault(key.removeprefix(f"{by}="), []).append((run, run.sums[key]))
    elif all(by in run.sums for run in row.runs):
        sums = row.sums(by)
        merged = Sums.by(_group_names(row, by), sums.count, sums.totals)
        parts = {name: [(row.runs[0], merged.at(name))] for name in merged.keys}
    lists = 0 if find_breakdown(by).of_users else int(row.by_user.count.sum())
    return {name: Group(one, lists) for name, one in parts.items()}


def _group_names(row: Row, by: str) -> pd.Categorical:
    """Name the group of each pooled key. Many numbers are binned at the quantiles of the counts."""
    sums = row.sums(by)
    if sums.keys.dtype == object:  # names keep the order in which the runs have them
        return pd.Categorical(sums.keys, pd.unique(np.hstack([r.sums[by].keys for r in row.runs])))
    names = [f"{key:,.10g}" for key in sums.keys]
    if len(names) > _MOST_UNMERGED:
        cold = int(sums.keys[0] == 0 and find_breakdown(by).cold_apart)
        names[cold:] = binned(names[cold:], sums.count[cold:], _GROUPS)
    return pd.Categorical(names, list(dict.fromkeys(names)))

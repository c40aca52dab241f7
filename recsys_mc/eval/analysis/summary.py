"""From runs to the rows of a table: pooling, intervals, paired tests, and the marks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Literal

import numpy as np

from recsys_mc.eval.analysis.published import published_nmae
from recsys_mc.eval.analysis.statistics import ALPHA, clustered_mean, error_interval, holm
from recsys_mc.eval.runs import Run
from recsys_mc.eval.sums import Sums

Metric = Literal["nmae", "mae", "rmse"]


@dataclass(frozen=True, eq=False)
class Row:
    """One solver on one data set and protocol, pooled over its finished repeats and folds.

    `value` is the reported metric: NMAE, or MAE without a scale. `low` and `high` bound its 95%
    interval, and are NaN with one user. Every figure is NaN if no run finished.
    """

    label: str
    solver: str
    runs: tuple[Run, ...]  # those that finished
    errors: tuple[str, ...]  # one for each that failed
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    mae: float = math.nan
    rmse: float = math.nan
    value_of_mean: float = math.nan
    mae_of_mean: float = math.nan
    fit_seconds: float = math.nan  # per run
    has_median: bool = False
    published: float | None = None

    def sums(self, by: str) -> Sums:
        return Sums.pool([run.sums[by] for run in self.runs])

    @cached_property
    def _by_user(self) -> Sums:
        return self.sums("user")

    def by_user(self, trials: set[Hashable]) -> Sums:
        """Pool each user's errors over the runs on these trials."""
        runs = [run for run in self.runs if _trial(run) in trials]
        whole = len(runs) == len(self.runs)
        return self._by_user if whole else Sums.pool([run.sums["user"] for run in runs])


@dataclass(frozen=True)
class Comparison:
    """A paired test of solver `a` against solver `b`, clustered by user.

    Attributes
    ----------
    difference : float
        `a`'s metric less `b`'s: below 0, `a` is the more accurate.
    low, high : float
        The 95% interval of the difference.
    p, p_holm : float
        For this pair alone, and corrected for all pairs of rows in the table.
    users : int
        The users in the test. With fewer than two, the interval and p are NaN.
    """

    a: str
    b: str
    metric: str
    difference: float
    low: float
    high: float
    p: float
    p_holm: float
    users: int

    def reversed(self) -> Comparison:
        """Return the same test of `b` against `a`."""
        return replace(
            self, a=self.b, b=self.a, difference=-self.difference, low=-self.high, high=-self.low
        )


class Section:
    """The rows of one data set under one protocol: all that may be compared with each other."""

    def __init__(self, runs: Sequence[Run]) -> None:
        first = runs[0]
        self.dataset, self.protocol, self.scale = first.dataset, first.protocol, first.scale
        self.metric: Metric = "mae" if self.scale is None else "nmae"
        self.unit = 1.0 if self.scale is None else self.scale.span
        # One run of each split, for the facts that do not depend on the solver.
        self.splits = [group[0] for group in _groups(runs, _trial)]
        self.rows = [_row(group, self.unit) for group in _groups(runs, lambda run: run.label)]

    @cached_property
    def best(self) -> Row | None:
        """The row with the lowest error, if two or more rows ran on every split."""
        complete = [row for row in self.rows if len(row.runs) == len(self.splits)]
        return min(complete, key=lambda row: row.value) if len(complete) > 1 else None

    @cached_property
    def against_best(self) -> dict[str, Comparison]:
        """By label, each other row's test against the best."""
        if self.best is None:
            return {}
        tests = self.comparisons(self.metric)
        return {a: test for (a, b), test in tests.items() if b == self.best.label}

    def not_separable(self, row: Row) -> bool:
        """Say whether `row` ran on every split and was not shown to be worse than the best."""
        test = self.against_best.get(row.label)
        return test is not None and len(row.runs) == len(self.splits) and not test.p_holm < ALPHA

    def comparisons(self, metric: Metric) -> dict[tuple[str, str], Comparison]:
        """Test every pair of rows that share a split; each is given in both orders."""
        pairs = itertools.combinations(self.rows, 2)
        tests = [test for a, b in pairs if (test := _compare(a, b, metric, self.unit))]
        adjusted = holm([1.0 if math.isnan(test.p) else test.p for test in tests])
        found = {}
        for test, p_holm in zip(tests, adjusted, strict=True):
            test = replace(test, p_holm=test.p if math.isnan(test.p) else p_holm)
            found[test.a, test.b], found[test.b, test.a] = test, test.reversed()
        return found


def summarise(runs: Iterable[Run]) -> list[Section]:
    groups = _groups(runs, lambda run: (run.dataset, run.protocol, run.scale))
    return [Section(group) for group in groups]


def _groups(runs: Iterable[Run], key: Callable[[Run], Hashable]) -> list[list[Run]]:
    groups: dict[Hashable, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return list(groups.values())


def _trial(run: Run) -> Hashable:
    return run.split, run.fold, run.repeat


def _row(runs: Sequence[Run], unit: float) -> Row:
    done = tuple(run for run in runs if run.error is None)
    errors = tuple(run.error for run in runs if run.error is not None)
    row = Row(runs[0].label, runs[0].solver, done, errors, published=published_nmae(runs))
    if not done:
        return row
    sums = row.sums("user")
    low, high = error_interval(sums.absolute, sums.count)
    sizes = [run.test_ratings for run in done]
    mae_of_mean = float(np.average(np.array([run.mae_of_mean for run in done]), weights=sizes))
    seconds = [run.fit_seconds for run in done if run.fit_seconds is not None]
    return replace(
        row,
        value=sums.mae / unit,
        low=low / unit,
        high=high / unit,
        mae=sums.mae,
        rmse=sums.rmse,
        value_of_mean=mae_of_mean / unit,
        mae_of_mean=mae_of_mean,
        fit_seconds=fmean(seconds) if seconds else math.nan,
        has_median=any(run.has_median for run in done),
    )


def _compare(a: Row, b: Row, metric: Metric, unit: float) -> Comparison | None:
    shared = set(map(_trial, a.runs)) & set(map(_trial, b.runs))
    if not shared:
        return None
    first, second = a.by_user(shared), b.by_user(shared)
    if metric == "rmse":
        # The difference of two RMSEs is that of their squares, over their sum.
        ours, theirs, divisor = first.squared, second.squared, (first.rmse + second.rmse) or 1.0
    else:
        ours, theirs, divisor = first.absolute, second.absolute, unit if metric == "nmae" else 1.0
    # The same predictions, rounded differently on their way here, are no finding.
    differences = np.where(np.abs(ours - theirs) <= 1e-12 * theirs, 0, ours - theirs)
    value, low, high, p = clustered_mean(differences / divisor, first.count)
    return Comparison(a.label, b.label, metric, value, low, high, p, p, len(first.count))

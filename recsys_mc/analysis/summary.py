"""From runs to the rows of a table: pooling, intervals, paired tests, and the marks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean, median_low
from typing import Any, NamedTuple

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc.analysis.published import published_nmae
from recsys_mc.analysis.statistics import (
    ALPHA,
    Difference,
    clustered_mean,
    error_interval,
    holm,
    moderated_p,
    money_interval,
)
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.tasks.runs import Run
from recsys_mc.tasks.sums import Sums


class Row:
    """One solver on one data set and protocol, pooled over its finished repeats and folds.

    `value` is the first metric, and `low` and `high` bound its 95% interval, or are NaN with one
    user. Every figure is NaN if no run finished.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.label, self.solver, self.metrics = runs[0].label, runs[0].solver, runs[0].definitions
        self.runs = [run for run in runs if run.error is None]
        self.errors = [run.error for run in runs if run.error is not None]
        self.published = published_nmae(runs)
        self.has_median = any(run.has_median for run in self.runs)
        seconds = [run.fit_seconds for run in self.runs if run.fit_seconds is not None]
        self.fit_seconds = fmean(seconds) if seconds else math.nan
        ranks = [run.rank for run in self.runs if run.rank is not None]
        self.rank = median_low(ranks) if ranks else None
        self.value, self.low, self.high = self.estimate(next(iter(self.metrics)))

    def sums(self, by: str) -> Sums:
        return Sums.pool([run.sums[by] for run in self.runs])

    @cached_property
    def by_user(self) -> Sums:
        return self.sums("user")

    @cached_property
    def clusters(self) -> list[dict[Hashable, Sums]]:
        """The users' sums in each run, and in a back-test with repeats, also in each window.

        The repeats of one window are correlated, so the window is a cluster too.
        """
        found = [{run.pairing: run.sums["user"] for run in self.runs}]
        windows = {str(same[0].window): same for same in groups(self.runs, lambda r: str(r.window))}
        if 1 < len(windows) < len(self.runs):
            pooled = (Sums.pool([run.sums["user"] for run in same]) for same in windows.values())
            found.append(dict(zip(windows, pooled, strict=True)))
        return found

    def estimate(self, name: str) -> tuple[float, float, float]:
        """Return a metric, and the ends of its 95% interval."""
        metric = self.metrics.get(name)
        if not self.runs or metric is None:
            return math.nan, math.nan, math.nan
        if (column := metric.column) is None:
            return self.mean(lambda run: run.metrics[name]), math.nan, math.nan
        is_error = metric.better == "lower" and not metric.own
        cells = (
            [(one.totals[column], one.sizes(metric)) for one in by.values()] for by in self.clusters
        )
        sums: tuple[Any, ...] = self.by_user.totals[column], self.by_user.sizes(metric), *cells
        skewed = money_interval if metric.is_money else error_interval if is_error else None
        ends = metric.of(np.array(skewed(*sums) if skewed else clustered_mean(*sums)[1:3]))
        value = self.by_user.value(metric)
        if metric.most is not None:
            ends = ends.clip(0, max(metric.most, value))
        return value, float(ends[0]), float(ends[1])

    def mean(self, figure: Callable[[Run], Any]) -> Any:
        """Return the mean of a figure of the runs, or of a list, weighted by their test sizes."""
        values = np.array(list(map(figure, self.runs)), float)
        sizes = [run.sums["user"].count.sum() for run in self.runs]
        return np.average(values, axis=0, weights=sizes).tolist() if sizes else math.nan

    def on(self, pairings: set[Hashable]) -> Row:
        """Return the row of the runs on these splits alone."""
        runs = [run for run in self.runs if run.pairing in pairings]
        return self if len(runs) == len(self.runs) else Row(runs)


@dataclass(frozen=True)
class Comparison:
    """A paired test of solver `a` against solver `b`, which counts how users and runs vary.

    Attributes
    ----------
    difference : float
        `a`'s metric less `b`'s. For an error, below 0 means that `a` is the better; for a metric of
        lists, above 0 does.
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


Pair = tuple[Row, Row]


class View(NamedTuple):
    """How results are shown. The fields are those of `Results.table`, and None is its default."""

    metrics: Sequence[str] | None = None
    versus: str | None = None
    digits: int | None = None

    @classmethod
    def of(cls, environment: Mapping[str, Any]) -> View:
        return cls(*(environment.get(name) for name in cls._fields))


class Section:
    """The rows of one data set under one protocol: all that may be compared with each other.

    The marks come from tests against the `reference` row: the `versus` row, or else the best.
    """

    def __init__(
        self, runs: Sequence[Run], versus: str | None = None, digits: int | None = None
    ) -> None:
        self.first = first = runs[0]
        self.digits = digits
        self.file = ""  # the name of its results, if they stand beside others
        self.dataset, self.protocol, self.metrics = first.dataset, first.protocol, first.definitions
        self.metric = next(iter(self.metrics))
        # One run of each split, for the facts that do not depend on the solver.
        self.splits = [group[0] for group in groups(runs, lambda run: run.pairing)]
        self.rows = [Row(group) for group in groups(runs, lambda run: run.label)]
        self.ranked = self.in_order(row for row in self.rows if len(row.runs) == len(self.splits))
        lead = self.metrics[self.metric]
        self.has_marks = lead.better is not None and lead.column is not None
        self.best = self.ranked[0] if len(self.ranked) > 1 and self.has_marks else None
        self.versus = next((row for row in self.ranked if row.label == versus), None)
        self.reference = self.best and (self.versus or self.best)

    @property
    def windows(self) -> list[Run]:
        """One run of each window of a back-test, earliest first. Empty for any other protocol."""
        runs = {run.fold: run for run in self.splits if run.horizon is not None and run.window}
        return sorted(runs.values(), key=lambda run: run.window)

    @property
    def shown(self) -> list[str]:
        """The metrics that the table has columns for."""
        return [name for name, metric in self.metrics.items() if metric.shown]

    @property
    def measured(self) -> list[str]:
        """The metrics that a row has a figure for, which leaves out those of breakdowns alone."""
        finished = [run for row in self.rows for run in row.runs]
        return [name for name in self.metrics if not finished or name in finished[0].metrics]

    def decimals(self, metric: str | None = None) -> int | None:
        """Return the digits that were asked for, or else 2 for money. By default, of the first."""
        is_money = self.metrics[metric or self.metric].is_money
        return 2 if is_money and self.digits is None else self.digits

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        """Sort rows best first, and those that failed last."""
        sign = -1 if self.metrics[self.metric].better == "higher" else 1
        return sorted(rows, key=lambda row: sign * row.value if row.runs else math.inf)

    def row(self, label: str) -> Row | None:
        return next((row for row in self.rows if row.label == label), None)

    def find_metric(self, name: str) -> str:
        """Find a metric by its name. Without a length, one of lists has their first."""
        lower = str(name).lower()
        spellings = [name, lower, *(f"{lower}@{k}" for k in self.first.top[:1])]
        name = next((one for one in spellings if one in self.measured), name)
        check_choice("metric", name, self.measured)
        return name

    def is_partial(self, row: Row) -> bool:
        return bool(row.runs) and row not in self.ranked

    @cached_property
    def tests(self) -> dict[str, Comparison]:
        """By label, each other row's test against the reference row."""
        if self.reference is None:
            return {}
        tests = self.comparisons(self.metric, self.versus)
        return {a: test for (a, b), test in tests.items() if b == self.reference.label}

    def not_separable(self, row: Row) -> bool:
        """Say whether `row` is complete, and was not shown to differ from the reference row."""
        test = self.tests.get(row.label)
        if test is None or (test.users == 1 and not self.first.marks_untested):
            return False
        return row in self.ranked and not test.p_holm < ALPHA

    @property
    def leaders(self) -> list[Row]:
        """The best row, and those that were tested against it and are not separable from it."""
        if self.best and self.versus and self.versus is not self.best:
            return [self.best, self.versus] if self.not_separable(self.best) else [self.best]
        return [row for row in self.ranked if row is self.best or self.not_separable(row)]

    def comparisons(self, name: str, only: Row | None = None) -> dict[tuple[str, str], Comparison]:
        """Test the pairs of rows that share a split, and give each in both orders.

        With `only`, just that row's pairs are tested and corrected for.
        """
        pairs = itertools.combinations(self.rows, 2)
        differences = {(a, b): one for a, b in pairs if (one := _difference(a, b, name))}
        estimates = {
            pair: clustered_mean(one.totals, one.counts, *one.clusterings)
            for pair, one in differences.items()
            if only is None or only in pair
        }
        p_values = {pair: 1.0 if math.isnan(one.p) else one.p for pair, one in estimates.items()}
        for pair, p in self._moderated(differences).items():
            if pair in p_values:  # the smaller counts, or one erratic row would hide every finding
                p_values[pair] = min(p, p_values[pair])
        found = {}
        for (a, b), adjusted in zip(p_values, holm(list(p_values.values())), strict=True):
            value, low, high, p = estimates[a, b]
            p_holm = p if math.isnan(p) else max(p, adjusted)
            users = len(differences[a, b].counts)
            test = Comparison(a.label, b.label, name, value, low, high, p, p_holm, users)
            found[a.label, b.label], found[b.label, a.label] = test, test.reversed()
        return found

    def _moderated(self, differences: dict[Pair, Difference]) -> dict[Pair, float]:
        """In a back-test, return the moderated p of each pair of complete rows."""
        if len(self.windows) < 2 or len(self.ranked) < 3 or len(self.ranked[0].by_user.count) < 2:
            return {}
        pairs = [(a, b) for a, b in differences if a in self.ranked and b in self.ranked]
        p_values = moderated_p([differences[pair] for pair in pairs], len(self.ranked))
        return dict(zip(pairs, p_values, strict=True))


def summarise(runs: Iterable[Run], view: View | None = None) -> list[Section]:
    view = view or View()
    tables = [table[0].comparable(table) for table in groups(runs, lambda run: run.table)]
    if view.metrics and tables:
        tables = _showing(tables, view.metrics)
    return [Section(table, view.versus, view.digits) for table in tables]


def _showing(tables: Sequence[Sequence[Run]], metrics: Sequence[str]) -> list[Sequence[Run]]:
    """Make these metrics the columns of each table that has any. "ndcg" means every length."""
    measured = [Section(table).measured for table in tables]
    known = dict.fromkeys(name for names in measured for name in names)
    wanted = []
    for asked in metrics:
        spellings = {asked, str(asked).lower()}
        matches = [name for name in known if spellings & {name, name.partition("@")[0]}]
        if not matches:
            raise unknown_name("metric", asked, known)
        wanted += matches

    def showing(run: Run, shown: list[str]) -> Run:
        order = dict.fromkeys([*shown, *run.definitions])
        definitions = {name: replace(run.definitions[name], shown=name in shown) for name in order}
        return replace(run, definitions=definitions) if shown else run

    return [
        [showing(run, [name for name in wanted if name in names]) for run in table]
        for table, names in zip(tables, measured, strict=True)
    ]


def find_label(solvers: Mapping[str, str], name: str) -> str:
    """Find a row by its label, or by its solver's name if only one has that. Labels are keys."""
    matches = [name] if name in solvers else [row for row in solvers if solvers[row] == name]
    if len(matches) != 1:
        raise unknown_name("row", name, solvers)
    return matches[0]


def is_study(sections: Sequence[Section]) -> bool:
    return any(section.first.task == "recovery" for section in sections)


def find_section(sections: Sequence[Section], dataset: str | None, protocol: str | None) -> Section:
    """Find the one table of this data set and protocol. None matches any."""
    found = [s for s in sections if dataset in (None, s.dataset) and protocol in (None, s.protocol)]
    if len(found) != 1:
        known = "; ".join(f"{one.dataset!r}, {one.protocol!r}" for one in sections)
        raise ParameterError(f"Pick one table with dataset= and protocol=, from: {known}.")
    return found[0]


def groups(entries: Iterable[Any], key: Callable[[Any], Hashable]) -> list[list[Any]]:
    found: dict[Hashable, list[Any]] = {}
    for entry in entries:
        found.setdefault(key(entry), []).append(entry)
    return list(found.values())


def _difference(a: Row, b: Row, name: str) -> Difference | None:
    """Return `a`'s metric less `b`'s, on the splits that both finished, if there are any."""
    metric = a.metrics[name]
    shared = {run.pairing for run in a.runs} & {run.pairing for run in b.runs}
    if not shared:
        return None
    a, b, column = a.on(shared), b.on(shared), metric.column or ""
    # The difference of two roots is that of their squares, over their sum.
    roots = (a.by_user.value(metric) + b.by_user.value(metric)) or 1.0
    divisor = roots if metric.root else metric.unit

    def gaps(first: Sums, second: Sums) -> tuple[np.ndarray, np.ndarray]:
        ours, theirs = first.totals[column], second.totals[column]
        # Differences at the level of floating-point error count as 0.
        equal = np.abs(ours - theirs) <= 1e-12 * np.abs(theirs)
        return np.where(equal, 0, ours - theirs) / divisor, first.sizes(metric)

    cells = [
        [gaps(ours[key], theirs[key]) for key in ours]
        for ours, theirs in zip(a.clusters, b.clusters, strict=True)
    ]
    return Difference(*gaps(a.by_user, b.by_user), cells)

"""Intervals and tests for a mean, with users and runs as the two kinds of independent unit.

The mean is a ratio of sums. Its variance over users is the leave-one-user-out jackknife, with
Satterthwaite's degrees of freedom, so that a few very active users count as the few they are. The
usual clustered error with users - 1 degrees of freedom is far too narrow in that case.

With several runs, the same jackknife over runs measures how much fits differ. Both contain the
noise of single (user, run) cells, which is therefore taken out of one of them, as in two-way
clustering (Cameron, Gelbach and Miller, 2011). Each part keeps its own t quantile (Banerjee, 1961).
One pooled number of degrees of freedom would give too many false findings with three runs.

The windows of a back-test are such runs. If they are repeated, each window with all its repeats is
one too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

ALPHA = 0.05

Cells = Sequence[tuple[np.ndarray, np.ndarray]]  # for each run, its users' totals and counts


class Difference(NamedTuple):
    """One row's sums less another's: by user, and then within each way to cluster the runs."""

    totals: np.ndarray
    counts: np.ndarray
    clusterings: Sequence[Cells]


class Estimate(NamedTuple):
    """A mean, its 95% interval, and the two-sided p for a true mean of 0; NaN with one user."""

    value: float
    low: float
    high: float
    p: float


class _Spread(NamedTuple):
    variance: float
    freedom: float


def clustered_mean(totals: np.ndarray, counts: np.ndarray, *clusterings: Cells) -> Estimate:
    """Estimate a mean from each user's total and count.

    Each of `clusterings` divides the same sums among runs or windows. The widest interval counts.
    """
    value = float(totals.sum() / counts.sum())
    if len(counts) < 2:
        return Estimate(value, math.nan, math.nan, math.nan)
    accounts = _accounts(totals, counts, clusterings)
    margin = max(_margin(parts, ALPHA) for parts in accounts)
    p = max(_p(parts, abs(value)) for parts in accounts)
    return Estimate(value, value - margin, value + margin, p)


def moderated_p(differences: Sequence[Difference], rows: int) -> list[float]:
    """Return a p for each pair of `rows` rows, with its variance between runs steadied by theirs.

    A variance from a few windows is often far too small by chance, and a correction for many pairs
    must allow for that, so it finds almost nothing. Here each pair's variance moves towards the
    mean of all pairs', and gains degrees of freedom, as in a moderated t-test. The mean counts
    for no more than the pair's own, since some methods are truly less steady than others.
    """
    weight = min(1.0, (rows - 2) / 2)
    pairs = [_accounts(*difference) for difference in differences]
    typical = np.mean([[parts[0].variance for parts in accounts] for accounts in pairs], axis=0)
    found = []
    for (totals, counts, _), (by_user, *by_runs) in zip(differences, pairs, strict=True):
        accounts = [by_user]
        for (own, rest), prior in zip(by_runs, typical[1:], strict=True):
            variance = (own.variance + weight * prior) / (1 + weight)
            accounts.append([_Spread(variance, own.freedom * (1 + weight)), rest])
        found.append(max(_p(parts, abs(totals.sum() / counts.sum())) for parts in accounts))
    return found


def _accounts(
    totals: np.ndarray, counts: np.ndarray, clusterings: Sequence[Cells]
) -> list[list[_Spread]]:
    """Return the parts of the mean's variance: by users alone, and then by each clustering."""
    by_user = _spread(totals, counts)
    accounts = [[by_user]]  # the runs may widen this interval, but never narrow it
    for runs in clusterings:
        if len(runs) > 1:
            by_run = _spread(*np.array([[total.sum(), count.sum()] for total, count in runs]).T)
            by_cell = _spread(*map(np.concatenate, zip(*runs, strict=True)))
            rest = max(0.0, by_user.variance - by_cell.variance)
            accounts.append([by_run, _Spread(rest, by_user.freedom)])
    return accounts


def mean_interval(
    totals: np.ndarray, counts: np.ndarray, *clusterings: Cells
) -> tuple[float, float]:
    """Return the 95% interval of a mean."""
    return clustered_mean(totals, counts, *clusterings)[1:3]


def error_interval(
    totals: np.ndarray, counts: np.ndarray, *clusterings: Cells
) -> tuple[float, float]:
    """Return the 95% interval of a mean error, made on the log scale since errors skew right."""
    value, _, high, _ = clustered_mean(totals, counts, *clusterings)
    if value == 0:
        return high, high
    factor = float(np.exp((high - value) / value))
    return value / factor, value * factor


def _spread(totals: np.ndarray, counts: np.ndarray) -> _Spread:
    whole = counts.sum()
    shifts = (totals - totals.sum() / whole * counts) / (whole - counts)  # each unit's pull
    inflation, freedom = _calibration(counts / whole)
    return _Spread(float(np.square(shifts).sum() / inflation), freedom)


def _margin(parts: Sequence[_Spread], level: float) -> float:
    terms = (math.sqrt(variance) * stdtrit(f, level / 2) for variance, f in parts if variance)
    return math.hypot(*terms)


def _p(parts: Sequence[_Spread], size: float) -> float:
    """Return the level at which the margin is `size`. It lies between those of the parts alone."""
    error = math.sqrt(sum(part.variance for part in parts))
    if error == 0:
        return float(size == 0)
    ends = [float(2 * stdtr(freedom, -size / error)) for variance, freedom in parts if variance]
    low, high = max(min(ends), 1e-100), max(ends)
    while high > low * (1 + 1e-6):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _margin(parts, middle) > size else (low, middle)
    return high


def _calibration(share: np.ndarray) -> tuple[float, float]:
    """Return the jackknife's bias factor and degrees of freedom, given the users' shares w.

    Both are exact for a user's total having variance v = w², the case in which a user's errors
    move together. The residual totals then have covariance C = diag(v) - wv' - vw' + ww' sum(v),
    and the jackknife weighs their squares by a = 1 / (1 - w)².
    """
    variance = share**2
    weight = 1 / (1 - share) ** 2
    basis = np.column_stack([share, variance])
    core = np.array([[variance.sum(), -1.0], [-1.0, 0.0]])  # C = diag(v) + basis core basis'
    diagonal = np.einsum("ui,ij,uj->u", basis, core, basis)
    small = core @ (basis.T * weight) @ basis
    trace = weight @ (variance + diagonal)
    trace_of_square = weight**2 @ (variance * (variance + 2 * diagonal)) + np.trace(small @ small)
    freedom = trace**2 / trace_of_square if trace_of_square > 0 else 1.0
    return float(trace / variance.sum()), float(np.clip(freedom, 1, len(share) - 1))


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values so that the chance of any false finding among them stays within the level.

    Examples
    --------
    >>> holm([0.01, 0.04, 0.03])
    [0.03, 0.06, 0.06]
    """
    order = np.argsort(p_values)
    scaled = np.asarray(p_values, float)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted.tolist()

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
    """The paired differences of two rows' totals: by user, and by user within each cluster."""

    totals: np.ndarray
    counts: np.ndarray
    clusterings: Sequence[Cells]


class Estimate(NamedTuple):
    """A mean, its 95% interval, and the two-sided p for a true mean of 0; NaN with one user."""

    value: float
    low: float
    high: float
    p: float


class _Component(NamedTuple):
    """A variance component of a mean, and its degrees of freedom."""

    variance: float
    freedom: float


def clustered_mean(totals: np.ndarray, counts: np.ndarray, *clusterings: Cells) -> Estimate:
    """Estimate a mean from each user's total and count.

    Each of `clusterings` divides the same sums among runs or windows. The widest interval counts.
    """
    value = float(totals.sum() / counts.sum())
    if len(counts) < 2:
        return Estimate(value, math.nan, math.nan, math.nan)
    models = _variance_models(totals, counts, clusterings)
    margin = max(_margin(parts, ALPHA) for parts in models)
    p = max(_p(parts, abs(value)) for parts in models)
    return Estimate(value, value - margin, value + margin, p)


def moderated_p(differences: Sequence[Difference], rows: int) -> list[float]:
    """Return each pair's p, with its between-run variance shrunk towards the pooled one.

    This is a moderated t-test over all the pairs of `rows` rows. A variance from a few windows is
    often far too small by chance, and a correction for many pairs must allow for that, so it finds
    almost nothing. Shrinking adds degrees of freedom. The pooled variance weighs no more than the
    pair's own, since some methods truly vary more than others.
    """
    weight = min(1.0, (rows - 2) / 2)
    pairs = [_variance_models(*difference) for difference in differences]
    pooled = np.mean([[parts[0].variance for parts in models] for models in pairs], axis=0)
    found = []
    for (totals, counts, _), (by_user, *by_runs) in zip(differences, pairs, strict=True):
        models = [by_user]
        for (own, rest), prior in zip(by_runs, pooled[1:], strict=True):
            variance = (own.variance + weight * prior) / (1 + weight)
            models.append([_Component(variance, own.freedom * (1 + weight)), rest])
        found.append(max(_p(parts, abs(totals.sum() / counts.sum())) for parts in models))
    return found


def _variance_models(
    totals: np.ndarray, counts: np.ndarray, clusterings: Sequence[Cells]
) -> list[list[_Component]]:
    """Return jackknife variance components: clustered by user, then two-way per clustering."""
    by_user = _jackknife(totals, counts)
    models = [[by_user]]  # the runs may widen this interval, but never narrow it
    for runs in clusterings:
        if len(runs) > 1:
            by_run = _jackknife(*np.array([[total.sum(), count.sum()] for total, count in runs]).T)
            by_cell = _jackknife(*map(np.concatenate, zip(*runs, strict=True)))
            rest = max(0.0, by_user.variance - by_cell.variance)
            models.append([by_run, _Component(rest, by_user.freedom)])
    return models


def error_interval(
    totals: np.ndarray, counts: np.ndarray, *clusterings: Cells
) -> tuple[float, float]:
    """Return the 95% interval of a mean error, on the log scale since errors are right-skewed."""
    value, _, high, _ = clustered_mean(totals, counts, *clusterings)
    if value == 0:
        return high, high
    factor = float(np.exp((high - value) / value))
    return value / factor, value * factor


def money_interval(
    totals: np.ndarray, counts: np.ndarray, *clusterings: Cells
) -> tuple[float, float]:
    """Return the 95% interval of mean spending, with its upper end raised for the long tail.

    A sample that lacks the rare large spenders has a low mean and a low variance together. Hall's
    (1992) cubic transformation of the t statistic corrects for that skew.
    """
    value, low, high, _ = clustered_mean(totals, counts, *clusterings)
    residuals = totals - value * counts
    if len(counts) > 1 and (cubes := (residuals**3).sum()) > 0:
        variance, freedom = _jackknife(totals, counts)
        a, t = cubes / (residuals**2).sum() ** 1.5 / 3, stdtrit(freedom, ALPHA / 2)
        high = max(high, value + math.sqrt(variance) * (1 - np.cbrt(1 + 3 * a * (t - a / 2))) / a)
    return max(low, 0.0), high


def _jackknife(totals: np.ndarray, counts: np.ndarray) -> _Component:
    """Return the leave-one-unit-out variance of the ratio of sums, corrected for its bias."""
    whole = counts.sum()
    shifts = (totals - totals.sum() / whole * counts) / (whole - counts)  # leave-one-out changes
    inflation, freedom = _calibration(counts / whole)
    return _Component(float(np.square(shifts).sum() / inflation), freedom)


def _margin(parts: Sequence[_Component], level: float) -> float:
    """Return an interval's half-width, with each component's own t quantile."""
    terms = (math.sqrt(variance) * stdtrit(f, level / 2) for variance, f in parts if variance)
    return math.hypot(*terms)


def _p(parts: Sequence[_Component], size: float) -> float:
    """Return the two-sided p of a mean of this `size`, by bisection on the interval's level."""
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

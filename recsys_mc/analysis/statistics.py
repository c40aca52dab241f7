"""Intervals and tests for a mean over ratings, with the user as the independent unit.

The mean is a ratio of sums over users. Its variance is the leave-one-user-out jackknife, and its
degrees of freedom are Satterthwaite's, so that a few very active users count as the few they are.
The usual clustered error with users - 1 degrees of freedom is far too narrow in that case.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

ALPHA = 0.05


class Estimate(NamedTuple):
    """A mean, its 95% interval, and the two-sided p for a true mean of 0; NaN with one user."""

    value: float
    low: float
    high: float
    p: float


def clustered_mean(totals: np.ndarray, counts: np.ndarray) -> Estimate:
    """Estimate the mean per rating from each user's total and number of ratings."""
    ratings = counts.sum()
    value = float(totals.sum() / ratings)
    if len(counts) < 2:
        return Estimate(value, math.nan, math.nan, math.nan)
    shifts = (totals - value * counts) / (ratings - counts)  # how far each user moves the mean
    inflation, freedom = _calibration(counts / ratings)
    error = math.sqrt(np.square(shifts).sum() / inflation)
    if error == 0:
        return Estimate(value, value, value, float(value == 0))
    margin = float(stdtrit(freedom, 1 - ALPHA / 2)) * error
    p = float(2 * stdtr(freedom, -abs(value) / error))
    return Estimate(value, value - margin, value + margin, p)


def error_interval(totals: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """Return the 95% interval of a mean error, made on the log scale since errors skew right."""
    value, _, high, _ = clustered_mean(totals, counts)
    if value == 0:
        return high, high
    factor = float(np.exp((high - value) / value))
    return value / factor, value * factor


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

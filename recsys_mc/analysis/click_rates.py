"""A policy's click rate, estimated from a log of what another policy showed (Li et al., 2018).

A row of the log has the weight w = 1 / its propensity if the policy would have shown the same item
in the same position, and otherwise 0. IPS is Σ w × click / rows, and SNIPS is Σ w × click / Σ w.

Both are sums of few and uneven terms, for which a normal interval is far too narrow. So an interval
is that of a gamma distribution with the estimate's mean and its jackknife variance over users. Its
upper end adds half a click of the largest weight, as Jeffreys' interval does for a plain count
(after Fay and Feuer, 1997). A difference's interval combines those of its two rates by the method
of variance estimates recovery (Zou and Donner, 2008).
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainccinv, gammaincinv, ndtri

from recsys_mc.analysis.statistics import ALPHA, clustered_mean, holm
from recsys_mc.analysis.summary import Comparison

LOGGED = "logged"
FEWEST_CLICKS = 10
_MOST_UNITS = 2**17  # more users, or rows, are resampled in this many groups
_DOUBT = 0.002  # the two-sided level at which the mean weight is separable from what it should be


@dataclass(frozen=True)
class Rate:
    """A ratio of sums. One more click could add `step`, and what the log lacks `unknown`."""

    value: float
    variance: float
    step: float
    unknown: float = 0.0

    @classmethod
    def of(cls, totals: np.ndarray, sizes: np.ndarray, heaviest: float) -> "Rate":
        """`totals` and `sizes` are by unit, and `heaviest` is the most that a row can add."""
        if not sizes.any():
            return cls(math.nan, math.nan, math.nan)
        return cls(totals.sum() / sizes.sum(), _variance(totals, sizes), heaviest / sizes.sum())

    def low(self, level: float = ALPHA) -> float:
        return _gamma_quantile(gammaincinv, self.value, self.variance, level / 2)

    def high(self, level: float = ALPHA) -> float:
        mean, variance = self.value + self.step / 2, self.variance + self.step**2 / 2
        return _gamma_quantile(gammainccinv, mean, variance, level / 2) + self.unknown

    def interval(self, is_share: bool) -> tuple[float, float]:
        """A share of the rows also allows for half a row more without a click."""
        low = self.low()
        if is_share:
            low = min(low, 1 - replace(self, value=1 - self.value, unknown=0).high())
        return max(low, 0), min(self.high(), max(self.value, 1))


class Log(NamedTuple):
    """For each row: its unit of resampling, its click, and 1 / its propensity."""

    units: np.ndarray
    clicks: np.ndarray
    weights: np.ndarray
    sizes: np.ndarray  # the rows of each unit

    @classmethod
    def of(cls, users: np.ndarray | None, clicks: np.ndarray, propensities: np.ndarray) -> "Log":
        """`users` are codes from 0, without gaps. Without them, the units are the rows."""
        units = (np.arange(len(clicks)) if users is None else users) % _MOST_UNITS
        return cls(units, clicks, 1 / propensities, np.bincount(units))


class Policy(NamedTuple):
    """What the log says about one policy. Each of `ips` and `snips` is (value, low, high)."""

    name: str
    ips: tuple[float, float, float]
    snips: tuple[float, float, float]
    matches: int
    effective_size: float
    mean_weight: float
    fault: str | None  # "small", "unshown" or "heavy": see `estimate`
    rate: Rate
    clicks: np.ndarray  # the weighted clicks of each unit


def logged_policy(log: Log) -> Policy:
    plain = log._replace(weights=np.broadcast_to(1.0, len(log.units)))
    found = estimate(LOGGED, plain, slice(None), 1.0)
    return found._replace(ips=found.snips)


def estimate(name: str, log: Log, matches: np.ndarray | slice, filled: float) -> Policy:
    """Estimate from the rows that a policy `matches`. It has an item for the share `filled` of all.

    The weights should average `filled`. If they fall short, the rest of the policy's slots may hold
    anything, and the intervals allow for that. The fault is then "unshown", unless the log is too
    "small" to tell. If they exceed it, the propensities are wrong, and the weights too "heavy".
    """
    units, weights = log.units[matches], log.weights[matches]
    clicked, rarest = weights * log.clicks[matches], float(log.weights.max())
    clicks, sizes = (np.bincount(units, one, len(log.sizes)) for one in (clicked, weights))
    heaviest = float(weights.max()) if len(weights) else rarest
    ips, mean = (Rate.of(one, log.sizes, heaviest) for one in (clicks, sizes))
    snips = Rate.of(clicks, sizes, heaviest)
    ends, fault = snips.interval(is_share=True) if len(weights) else (0.0, 1.0), None
    if clicked.sum() ** 2 < FEWEST_CLICKS * (clicked @ clicked + heaviest**2):
        fault = "small"
    if mean.high(_DOUBT) < filled:
        ips = replace(ips, unknown=filled - mean.value)
        ends = min(ends[0], ips.low()), max(ends[1], min(ips.high(), 1))
        possible = replace(mean, step=rarest / len(log.units))
        fault = "unshown" if possible.high(_DOUBT) < filled else "small"
    elif mean.low(_DOUBT) > 1.01 * filled:  # logged propensities are often rounded
        fault = "heavy"
    effective = float(weights.sum() ** 2 / (weights @ weights)) if len(weights) else 0.0
    figures = (ips.value, *ips.interval(is_share=False)), (snips.value, *ends)
    return Policy(name, *figures, len(weights), effective, mean.value, fault, ips, clicks)


def comparisons(policies: Sequence[Policy], log: Log, units: int) -> list[Comparison]:
    """Test each policy's IPS against that of each earlier one."""
    tests = [_compare(b, a, log, units) for a, b in itertools.combinations(policies, 2)]
    adjusted = holm([test.p for test in tests])
    return [replace(test, p_holm=p) for test, p in zip(tests, adjusted, strict=True)]


def _compare(a: Policy, b: Policy, log: Log, units: int) -> Comparison:
    first, second = a.rate, b.rate
    shared = first.variance + second.variance - _variance(a.clicks - b.clicks, log.sizes)
    spread = 2 * math.sqrt(first.variance * second.variance)
    correlation = float(np.clip(shared / spread, -1, 1)) if spread else 0.0

    def lowest(one: Rate, other: Rate, level: float) -> float:
        """Return the lower end of the interval of `one` less `other`."""
        down = max(one.value - one.low(level), 0)
        up = max(other.high(level) - other.unknown - other.value, 0)
        margin = math.sqrt(max(down**2 + up**2 - 2 * correlation * down * up, 0))
        return one.value - other.value - margin - other.unknown

    higher, lower = sorted((first, second), key=lambda rate: -rate.value)
    powers = -100.0, 0.0  # of ten: the range of p
    if lowest(higher, lower, 1.0) <= 0:
        p = 1.0
    elif lowest(higher, lower, 10.0 ** powers[0]) > 0:
        p = 10.0 ** powers[0]
    else:
        p = 10 ** brentq(lambda power: lowest(higher, lower, 10**power), *powers, xtol=1e-6)
    ends = lowest(first, second, ALPHA), -lowest(second, first, ALPHA)
    return Comparison(a.name, b.name, "ips", first.value - second.value, *ends, p, p, units)


def _variance(totals: np.ndarray, sizes: np.ndarray) -> float:
    """Return a ratio's jackknife variance, raised to allow for few degrees of freedom."""
    value, _, high, _ = clustered_mean(totals[sizes > 0], sizes[sizes > 0])
    return value**2 if math.isnan(high) else float((high - value) / ndtri(1 - ALPHA / 2)) ** 2


def _gamma_quantile(inverse: np.ufunc, mean: float, variance: float, tail: float) -> float:
    if mean <= 0 or variance <= (1e-9 * mean) ** 2:
        return float(mean)
    return float(inverse(mean**2 / variance, tail) * variance / mean)

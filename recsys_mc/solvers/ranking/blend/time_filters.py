"""The filters of `blend` that use the order and the times of the events."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.largest_weights import largest_weights, thinned
from recsys_mc.compute.padding import VECTOR_BYTES, padded
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import randomized_svd
from recsys_mc.solvers.ranking.blend.filters import WEIGHTS_KEPT
from recsys_mc.solvers.ranking.blend.grades import degrees_of, weighted
from recsys_mc.solvers.ranking.blend.shortlist import Named
from recsys_mc.solvers.ranking.timelines import Timelines, Transitions

WINDOWS = {"near": (0.3, 2), "far": (0.8, 10)}  # the decay of transitions, and their most steps
RANK = 128
FIRST_HOP = 40  # the weights of each item that a walk of two hops may follow
_AGE_QUANTILES = (0.003, 0.01, 0.03, 0.1, 0.3)


def half_lives_of(times: np.ndarray) -> np.ndarray:
    """Return five half-lives: quantiles of the events' ages, so that no unit of time matters."""
    ages = times.max() - times
    least = ages[ages > 0].min() if ages.any() else 1.0
    return np.maximum(np.quantile(ages, _AGE_QUANTILES), least)


@dataclass(frozen=True, eq=False)
class TimeFilters:
    """Item-item weights from transitions, their low-rank forms, and statistics of each item.

    Attributes
    ----------
    weights : dict
        Each item's largest weights, with C the `Transitions` and r, c its row and column sums.

        near, far        Cᵢⱼ / √((rᵢ + 1) (cⱼ + 1)), at each of the `WINDOWS`
        ... backward     the same for Cᵀ
        two hops         A A, where A is `far` plus `far backward`, cut to `FIRST_HOP`
        lately           Σᵤ wᵤⱼ / √dᵤ over the users of both, divided by √dᵢ (1 + Σᵤ wᵤⱼ)^¼, where
                         w adds up 2^(−age / the fourth half-life); only with a clock
    from_factors, to_factors : dict
        For each window, two factors whose product approximates its weights; `far` has half of
        `far backward` added. Columns are padded.
    statistics : dict
        See `_statistics`.
    half_lives : ndarray
        Empty if the times are only positions in a sequence, and so no clock.
    now : ndarray
        The time of the last event, from which ages are measured.
    """

    weights: dict[str, SparseMatrix] = stored.named(
        stored.sparse("items", "items", "links.{}_starts links.{}_items links.{}_weights")
    )
    from_factors: Named = stored.named(stored.array(np.float32, "items", None, name="senders.{}"))
    to_factors: Named = stored.named(stored.array(np.float32, "items", None, name="receivers.{}"))
    statistics: Named = stored.named(stored.array(np.float32, "items", name="traits.{}"))
    half_lives: np.ndarray = stored.array(np.floating, None)
    now: np.ndarray = stored.array(np.floating)

    @classmethod
    def of(
        cls, events: Timelines, half_lives: np.ndarray, repeats: bool, rng: np.random.Generator
    ) -> TimeFilters:
        """Learn from these events. With `repeats`, lists may hold what a user already had."""
        weights, from_factors, to_factors, now = {}, {}, {}, events.times.max()
        for window, (decay, steps) in WINDOWS.items():
            transitions = Transitions(events, decay, steps)
            scales = np.sqrt(transitions.sent + 1), np.sqrt(transitions.received + 1)
            weights[window] = transitions.largest(scales, WEIGHTS_KEPT)
            weights[f"{window} backward"] = transitions.largest(scales[::-1], WEIGHTS_KEPT, True)
        for window, matrix in {
            "near": weights["near"],
            "far": _both_directions(weights, 0.5),
        }.items():
            to_factors[window] = padded(randomized_svd(matrix, RANK, 2, rng)[1], np.float32)
            from_factors[window] = matrix @ to_factors[window]
        weights["two hops"] = _two_hops(_both_directions(weights, 1))
        if len(half_lives):
            weights["lately"] = _recent_cooccurrence(events, half_lives[3])
        statistics = _statistics(events, now - events.times, half_lives, repeats)
        return cls(weights, from_factors, to_factors, statistics, half_lives, np.array(now))

    @property
    def has_clock(self) -> bool:
        return len(self.half_lives) > 0

    @property
    def repeats(self) -> bool:
        """Whether the user's own items are candidates."""
        return "had again" in self.statistics

    @cached_property
    def trending(self) -> np.ndarray:
        """Each item's share of the recent events, or of all without a clock. The largest is 1."""
        names = [f"trend {k}" for k in range(1, len(self.half_lives))] or ["log events"]
        shares = sum(np.exp(self.statistics[name]) for name in names)
        return shares / np.max(shares)

    def is_sound(self, sizes: stored.Sizes) -> bool:
        pairs = [(one, self.to_factors[name]) for name, one in self.from_factors.items()]
        whole = all(a.shape == b.shape and not a[0].nbytes % VECTOR_BYTES for a, b in pairs)
        return whole and len(self.half_lives) in (0, len(_AGE_QUANTILES))


def _both_directions(weights: dict[str, SparseMatrix], backward: float) -> SparseMatrix:
    """Return the weights `far`, plus this multiple of `far backward`."""
    total = weights["far"].to_scipy() + backward * weights["far backward"].to_scipy()
    return SparseMatrix(total.indptr, total.indices, total.data.astype(np.float32), total.shape[1])


def _two_hops(weights: SparseMatrix) -> SparseMatrix:
    """Return the largest entries of W², after each row of W is cut to `FIRST_HOP` entries."""
    width = weights.width
    ones = np.ones(width, np.float32)
    identity = SparseMatrix(np.arange(width + 1), np.arange(width), ones, width)
    first = largest_weights(identity, weights, (ones, ones), FIRST_HOP)
    return largest_weights(first, first, (ones, ones), WEIGHTS_KEPT)


def _recent_cooccurrence(events: Timelines, half_life: float) -> SparseMatrix:
    """Return the item-item weights `lately`."""
    pairs, kept = events.pairs, thinned(events.pairs)
    damped = weighted(pairs, pairs.per_entry(degrees_of(pairs) ** -0.5)).select(kept).T
    recent = weighted(
        pairs, events.add_up(np.exp2((events.times - events.times.max()) / half_life))
    )
    recent = recent.select(kept & (recent.data > 1e-3))  # older events add nothing but time
    totals = np.bincount(recent.indices, recent.data, pairs.width)
    return largest_weights(
        damped, recent, (np.sqrt(degrees_of(damped)), (1 + totals) ** 0.25), WEIGHTS_KEPT
    )


def _statistics(
    events: Timelines, ages: np.ndarray, half_lives: np.ndarray, repeats: bool
) -> Named:
    """Return statistics of each item, which has n events and d users.

    log events       log(1 + n)
    comes last       log((½ + Σ 0.8^(moments before its user's last)) / (2 + n))
    trend K          `log_trend` of Σ 2^(−age / half-life K)
    latest event     `log_age` of its latest event
    first event      `log_age` of its first event, less that of the first of all
    had again        log((½ + the users who had it at several moments) / (5 + d))
    """
    width = events.width

    def totals(weights: np.ndarray | float) -> np.ndarray:
        return np.bincount(events.items, weights * events.distinct, width)

    counts = totals(1.0)
    found = {
        "log events": np.log1p(counts),
        "comes last": np.log((0.5 + totals(0.8**events.moments_ago)) / (2 + counts)),
    }
    if len(half_lives):
        for k, half_life in enumerate(half_lives):
            found[f"trend {k}"] = log_trend(totals(np.exp2(-ages / half_life)))
        latest, first = np.full(width, ages.max()), np.zeros(width)
        np.minimum.at(latest, events.items, ages)
        np.maximum.at(first, events.items, ages)
        found["latest event"] = log_age(latest, half_lives)
        found["first event"] = log_age(first, half_lives) - log_age(ages.max(), half_lives)
    if repeats:
        again = np.bincount(events.pairs.indices, events.add_up(1.0) > 1, width)
        found["had again"] = np.log((0.5 + again) / (5 + events.pairs.column_counts))
    return {name: statistic.astype(np.float32) for name, statistic in found.items()}


def log_trend(decayed_counts: np.ndarray) -> np.ndarray:
    """Return the log of each item's 0.1 + count, over the mean of those."""
    return np.log((0.1 + decayed_counts) / (0.1 + decayed_counts).mean())


def log_age(ages: np.ndarray, half_lives: np.ndarray) -> np.ndarray:
    """Return log(0.03 + age / the middle half-life), for ages of up to 1,000 of those."""
    return np.log(0.03 + np.minimum(ages / half_lives[2], 1000))

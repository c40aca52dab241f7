"""What `blend` learns about the items from the order and the times of the events."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.largest_weights import largest_weights
from recsys_mc.compute.padding import padded, padded_width
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import randomized_svd
from recsys_mc.solvers.ranking.blend.filters import LINKS
from recsys_mc.solvers.ranking.blend.grades import degrees_of, weighted
from recsys_mc.solvers.ranking.blend.shortlist import Named
from recsys_mc.solvers.ranking.timelines import Timelines, Transitions

REACHES = {"near": (0.3, 2), "far": (0.8, 10)}  # the decay of transitions, and their most steps
RANK = 128
FIRST_HOP = 40  # the links of each item that are followed a second time
_AGE_QUANTILES = (0.003, 0.01, 0.03, 0.1, 0.3)


def half_lives_of(times: np.ndarray) -> np.ndarray:
    """Return five half-lives: quantiles of the events' ages, so that no unit of time matters."""
    ages = times.max() - times
    least = ages[ages > 0].min() if ages.any() else 1.0
    return np.maximum(np.quantile(ages, _AGE_QUANTILES), least)


@dataclass(frozen=True, eq=False)
class TimeFilters:
    """Links between items, their low-rank forms, and what is known of each item.

    Attributes
    ----------
    links : dict
        Each item's largest weights, with C the `Transitions` and r, c its row and column sums.

        near, far        Cᵢⱼ / √((rᵢ + 1) (cⱼ + 1)), at each of the `REACHES`
        ... backward     the same for Cᵀ
        two hops         A A, where A is `far` plus `far backward`, cut to `FIRST_HOP`
        lately           Σᵤ wᵤⱼ / √dᵤ over the users of both, divided by √dᵢ (1 + Σᵤ wᵤⱼ)^¼, where
                         w adds up 2^(−age / the fourth half-life); only with a clock
    senders, receivers : dict
        For each reach, two factors whose product is its links at a low rank; `far` has half of
        `far backward` added. Columns are padded.
    traits : dict
        See `_traits`.
    half_lives : ndarray
        Empty if the times are only positions in a sequence, and so no clock.
    now : ndarray
        The time of the last event, from which ages are measured.
    """

    links: dict[str, SparseMatrix] = stored.named(
        stored.sparse("items", "items", "links.{}_starts links.{}_items links.{}_weights")
    )
    senders: Named = stored.named(stored.array(np.float32, "items", None, name="senders.{}"))
    receivers: Named = stored.named(stored.array(np.float32, "items", None, name="receivers.{}"))
    traits: Named = stored.named(stored.array(np.float32, "items", name="traits.{}"))
    half_lives: np.ndarray = stored.array(np.floating, None)
    now: np.ndarray = stored.array(np.floating)

    @classmethod
    def of(
        cls, events: Timelines, half_lives: np.ndarray, repeats: bool, rng: np.random.Generator
    ) -> TimeFilters:
        """Learn from these events. With `repeats`, lists may hold what a user already had."""
        links, senders, receivers, now = {}, {}, {}, events.times.max()
        for reach, (decay, steps) in REACHES.items():
            transitions = Transitions(events, decay, steps)
            scales = np.sqrt(transitions.sent + 1), np.sqrt(transitions.received + 1)
            links[reach] = transitions.forward(scales, LINKS)
            links[f"{reach} backward"] = transitions.backward(scales[::-1], LINKS)
        for reach, matrix in (("near", links["near"]), ("far", _both_ways(links, 0.5))):
            receivers[reach] = padded(randomized_svd(matrix, RANK, 2, rng)[1], np.float32)
            senders[reach] = matrix @ receivers[reach]
        links["two hops"] = _two_hops(_both_ways(links, 1))
        if len(half_lives):
            links["lately"] = _lately(events, np.exp2((events.times - now) / half_lives[3]))
        traits = _traits(events, now - events.times, half_lives, repeats)
        return cls(links, senders, receivers, traits, half_lives, np.array(now))

    @property
    def has_clock(self) -> bool:
        return len(self.half_lives) > 0

    @property
    def repeats(self) -> bool:
        """Whether the user's own items are candidates."""
        return "had again" in self.traits

    @cached_property
    def trending(self) -> np.ndarray:
        """Each item's share of the recent events, or of all without a clock. The largest is 1."""
        names = [f"trend {k}" for k in range(1, len(self.half_lives))] or ["log events"]
        shares = sum(np.exp(self.traits[name]) for name in names)
        return shares / np.max(shares)

    def is_sound(self, sizes: stored.Sizes) -> bool:
        widths = [
            (self.receivers[reach].shape[1], one.shape[1]) for reach, one in self.senders.items()
        ]
        padded = all(a == b == padded_width(b, np.float32) for a, b in widths)
        return padded and len(self.half_lives) in (0, len(_AGE_QUANTILES))


def _both_ways(links: dict[str, SparseMatrix], backward: float) -> SparseMatrix:
    total = links["far"].to_scipy() + backward * links["far backward"].to_scipy()
    return SparseMatrix(total.indptr, total.indices, total.data.astype(np.float32), total.shape[1])


def _two_hops(links: SparseMatrix) -> SparseMatrix:
    width = links.width
    ones = np.ones(width, np.float32)
    identity = SparseMatrix(np.arange(width + 1), np.arange(width), ones, width)
    first = largest_weights(identity, links, (ones, ones), FIRST_HOP)
    return largest_weights(first, first, (ones, ones), LINKS)


def _lately(events: Timelines, weights: np.ndarray) -> SparseMatrix:
    pairs = events.pairs
    damped = weighted(pairs, pairs.per_entry(degrees_of(pairs) ** -0.5)).T
    recent = weighted(pairs, events.add_up(weights))
    recent = recent.select(recent.data > 1e-3)  # older events add nothing but time
    totals = np.bincount(recent.indices, recent.data, pairs.width)
    return largest_weights(
        damped, recent, (np.sqrt(degrees_of(damped)), (1 + totals) ** 0.25), LINKS
    )


def _traits(events: Timelines, ages: np.ndarray, half_lives: np.ndarray, repeats: bool) -> Named:
    """Return what the events say of each item, which has n of them and d users.

    log events       log(1 + n)
    comes last       log((½ + Σ 0.8^(moments before its user's last)) / (2 + n))
    trend K          log of its share of 0.1 + Σ 2^(−age / half-life K), times the number of items
    latest event     `log_age` of its latest event
    first event      `log_age` of its first event, less that of the first of all
    had again        log((½ + the users who had it at several moments) / (5 + d))
    """
    width = events.width

    def totals(weights: np.ndarray | float) -> np.ndarray:
        return np.bincount(events.items, weights * events.distinct, width)

    counts = totals(1.0)
    traits = {
        "log events": np.log1p(counts),
        "comes last": np.log((0.5 + totals(0.8**events.moments_ago)) / (2 + counts)),
    }
    if len(half_lives):
        for k, half_life in enumerate(half_lives):
            recent = 0.1 + totals(np.exp2(-ages / half_life))
            traits[f"trend {k}"] = np.log(recent / recent.mean())
        latest, first = np.full(width, ages.max()), np.zeros(width)
        np.minimum.at(latest, events.items, ages)
        np.maximum.at(first, events.items, ages)
        traits["latest event"] = log_age(latest, half_lives)
        traits["first event"] = log_age(first, half_lives) - log_age(ages.max(), half_lives)
    if repeats:
        again = np.bincount(events.pairs.indices, events.add_up(1.0) > 1, width)
        traits["had again"] = np.log((0.5 + again) / (5 + events.pairs.column_counts))
    return {name: trait.astype(np.float32) for name, trait in traits.items()}


def log_age(ages: np.ndarray, half_lives: np.ndarray) -> np.ndarray:
    """Return log(0.03 + age / the middle half-life), for ages of up to 1,000 of those."""
    return np.log(0.03 + np.minimum(ages / half_lives[2], 1000))

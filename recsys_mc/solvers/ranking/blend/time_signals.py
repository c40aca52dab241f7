"""Candidates, signals and features for the `blend` that uses order, recency and repeats.

In the formulas, j is the candidate and i runs over the user's items. A *weighting* gives each of
those a weight x, which adds up a number for each moment at which the user had it, k moments ago:

    last, previous    1 if k is 0, or 1
    short, long       0.6^k, and 0.9^k
    all               1 in all, however many moments there are
    centred           see grades.py; only where values differ
"""

import numpy as np

from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import (
    centred,
    grades_of,
    row_maxima,
    row_sums,
    weighted,
)
from recsys_mc.solvers.ranking.blend.shortlist import Named, projections, values_at, weight_sums
from recsys_mc.solvers.ranking.blend.signals import (
    base_features,
    content_signals,
    neighbour_signals,
)
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters, log_age
from recsys_mc.solvers.ranking.timelines import Timelines

FADED = 0.05  # transitions start only from items whose `long` weight is above this
_FIRST_STAGE_MIX = {"near": 1.0, "far": 1.0, "far backward": 0.5, "together": 0.3, "lately": 0.5}
_WITH_SIZE = ("near: last", "far: long", "together: long", "cosine: last", "cosine: long")


class TemporalHistories:
    """The events of a block of users, and what the filters make of them."""

    def __init__(self, filters: Filters, temporal: TimeFilters, events: Timelines) -> None:
        self.filters, self.temporal, self.events = filters, temporal, events
        self.repeats = temporal.repeats
        self.weights = temporal.weights | {"together": filters.weights}
        self.grades = grades = grades_of(events.pairs, filters.cdf)
        ago = events.moments_ago
        decays = {"last": ago == 0, "previous": ago == 1, "short": 0.6**ago, "long": 0.9**ago}
        self.weightings = {name: weighted(grades, events.add_up(x)) for name, x in decays.items()}
        fresh = self.weightings["long"].data > FADED
        self.recent = {name: x.select(fresh) for name, x in self.weightings.items()}
        self.weightings["all"] = weighted(grades, 1)
        if filters.graded:
            self.weightings["centred"] = weighted(grades, centred(grades))
        histories = self.weightings | self.recent
        self.queries = {name: filters.query(x) for name, x in histories.items()}

    def describe(self, candidates: np.ndarray, usual: int) -> tuple[Named, Named]:
        """Return the candidates' signals, and their features."""
        signals = {
            **self._weight_signals(candidates),
            **self._low_rank_signals(candidates),
            **neighbour_signals(self.filters, self.recent["long"], candidates),
            **content_signals(self.filters.indicators, self.grades, candidates),
        }
        return signals, {
            **base_features(self.filters, self.grades, candidates),
            **{name: one[candidates] for name, one in self.temporal.statistics.items()},
            **self._user_features(),
            **{
                f"size of {name}": _log_size(signals[name], candidates, usual)
                for name in _WITH_SIZE
            },
            **(self._repeat_features(candidates) if self.temporal.repeats else {}),
        }

    def first_stage(self) -> np.ndarray:
        """Score all items by item-item weights + low-rank score + trend + the user's own items.

        Each term is scaled to a maximum of 1, so that each has a say in the candidates. They then
        weigh 1, 0.7, 0.4 and 1. The trend enters by its root, and without a clock weighs 0.05.
        """
        temporal, long = self.temporal, self.weightings["long"]
        x = self.recent["long" if temporal.has_clock else "short"]
        scores = np.zeros(long.shape, np.float32)
        for name, share in _FIRST_STAGE_MIX.items():
            if name in self.weights:
                weighted(x, share * x.data).add_product(self.weights[name], scores)
        scores /= scores.max(axis=1, keepdims=True) + 1e-12
        low_rank = self.queries["long"] @ self.filters.reconstruction
        low_rank *= 0.7 / (np.maximum(low_rank.max(axis=1, keepdims=True), 0) + 1e-6)
        scores += low_rank
        scores += (0.4 if temporal.has_clock else 0.05) * np.sqrt(temporal.trending)
        if temporal.repeats:
            scores[long.rows(), long.indices] += long.data / long.per_entry(row_maxima(long))
        return scores

    def _weight_signals(self, candidates: np.ndarray) -> Named:
        """Return three sums for each item-item matrix W. `together` is `Filters.weights`.

        W: WEIGHTING    Σ xᵢ Wᵢⱼ
        W: squares      Σ xᵢ Wᵢⱼ², under `long`
        W: number       Σ xᵢ over the items with a weight to j, under `long`
        """
        signals: Named = {}
        for name, weights in self.weights.items():
            sources = self.weightings if name in ("together", "lately") else self.recent
            terms = {f"{name}: {key}": (x.data, 1) for key, x in sources.items()}
            terms[f"{name}: squares"] = sources["long"].data, 2
            terms[f"{name}: number"] = sources["long"].data, 0
            signals |= weight_sums(sources["long"], weights, candidates, terms)
        return signals

    def _low_rank_signals(self, candidates: np.ndarray) -> Named:
        """Return dot products of the history and the candidate in three spaces. e is a unit factor.

        low rank, rank 32     Σ xᵢ (Vᵢ S⁻¹ · eⱼ) / √dᵢ, over all singular vectors or the first 32
        cosine                Σ xᵢ eᵢ · eⱼ
        WINDOW at low rank    Σ xᵢ from_factorsᵢ · to_factorsⱼ
        """
        filters, temporal, queries = self.filters, self.temporal, self.queries
        latest = {name: self.recent[name] for name in ("last", "short", "long")}
        leading = np.arange(len(filters.singular_values)) < 32
        asked = {f"low rank: {name}": query for name, query in queries.items()}
        asked |= {f"rank 32: {name}": queries[name] * leading for name in ("short", "all")}
        asked |= {f"cosine: {name}": x @ filters.factors for name, x in latest.items()}
        signals = projections(asked, filters.factors, candidates)
        for window, from_factors in temporal.from_factors.items():
            asked = {
                f"{window} at low rank: {name}": x @ from_factors for name, x in latest.items()
            }
            signals |= projections(asked, temporal.to_factors[window], candidates)
        return signals

    def _user_features(self) -> Named:
        """Return features of the user that need order or times.

        user is new          1 for a user without events
        user's moments       log(1 + their number)
        last popularity      the mean of log dᵢ over the last moment
        user's idle time     `log_age` of the last moment
        """
        temporal, events, last = self.temporal, self.events, self.weightings["last"]
        popularity = row_sums(last, last.data * np.log(self.filters.degrees[last.indices]))
        features = {
            "user is new": events.moment_counts == 0,
            "user's moments": np.log1p(events.moment_counts),
            "last popularity": popularity / np.maximum(row_sums(last, last.data), 1),
        }
        if temporal.has_clock:
            idle = np.maximum(temporal.now - events.last_times(), 0)
            features["user's idle time"] = log_age(idle, temporal.half_lives)
        return {name: feature[:, None] for name, feature in features.items()}

    def _repeat_features(self, candidates: np.ndarray) -> Named:
        """Return features of repeats: the user had the candidate at n moments. They are 0 if never.

        own: WEIGHTING      log(1 + xⱼ)
        own moments         log(1 + n)
        own share           n / the user's moments
        own grade           the grade of the rating, or of the units in all
        own trend K         log(1 + 3 Σ 2^(−age / half-life K))
        own age             `log_age` of the latest time
        own overdue         log((h + that age) / (h + the mean gap)), if n > 1; h is half-life 1
        user's repeats      the share of the user's items with n > 1
        """
        temporal, events, grades = self.temporal, self.events, self.grades
        counts = events.add_up(1.0)
        used = "last", "short", "long", "all"
        own = {f"own: {name}": np.log1p(self.weightings[name].data) for name in used}
        own["own moments"] = np.log1p(counts)
        own["own share"] = counts / grades.per_entry(events.moment_counts)
        own["own grade"] = grades.data
        if temporal.has_clock:
            # For a user who has come back since the fit, the present has moved on.
            ages = np.maximum(temporal.now, events.last_times())[events.users] - events.times
            for k, half_life in enumerate(temporal.half_lives):
                own[f"own trend {k}"] = np.log1p(3 * events.add_up(np.exp2(-ages / half_life)))
            latest, first = np.full(grades.nnz, np.inf), np.zeros(grades.nnz)
            np.minimum.at(latest, events.entries, ages)
            np.maximum.at(first, events.entries, ages)
            gaps, h = (first - latest) / np.maximum(counts - 1, 1), temporal.half_lives[1]
            own["own age"] = log_age(latest, temporal.half_lives)
            own["own overdue"] = np.log((h + latest) / (h + gaps)) * (counts > 1)
        repeated = row_sums(grades, counts > 1) / np.maximum(grades.row_counts, 1)
        return values_at(grades, own, candidates) | {"user's repeats": repeated[:, None]}


def _log_size(signal: np.ndarray, candidates: np.ndarray, usual: int) -> np.ndarray:
    """Return log(0.001 + the signal's root mean square), which normalising would hide."""
    squares = np.square(signal * (candidates >= 0))[:, :usual]
    return np.log(0.001 + np.sqrt(squares.mean(axis=1, keepdims=True)))

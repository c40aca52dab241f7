"""What other kinds of event than the target add to `blend`'s candidates, signals and features.

In the formulas, j is the candidate and i runs over the user's items. An event that came k moments
before the user's last one of these kinds has the *decay* 0.9^k, or 1 if times are not used. The
*expected* value of an item adds up decay × the kind's conversion rate, over the user's events.
"""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix, count_up_to
from recsys_mc.solvers.ranking.blend.grades import row_maxima, row_sums, weighted
from recsys_mc.solvers.ranking.blend.kind_filters import KindFilters, groups_of
from recsys_mc.solvers.ranking.blend.shortlist import (
    Named,
    positions,
    projections,
    values_at,
    weight_sums,
)
from recsys_mc.solvers.ranking.blend.signals import StaticHistories, nearest_users
from recsys_mc.solvers.ranking.blend.time_filters import log_age
from recsys_mc.solvers.ranking.blend.time_signals import TemporalHistories
from recsys_mc.solvers.ranking.timelines import Timelines

MOST_VIEWED = 150  # of a user's items in other kinds, this many are sure to be candidates
_LEAST_DECAY = 1e-3


class KindHistories:
    """A block of users' histories in the `target`, and their `events` of the other kinds."""

    def __init__(
        self, target: StaticHistories | TemporalHistories, kinds: KindFilters, events: Timelines
    ) -> None:
        self.target, self.grades, self.kinds, self.events = target, target.grades, kinds, events
        self.decay = np.ones(len(events))
        if events.times is not None:
            self.decay = np.maximum(0.9**events.moments_ago, _LEAST_DECAY)
        self.expected = events.pair_sums(kinds.rates[events.columns["kind"].codes] * self.decay)
        self.converted = positions(self.grades, events.pairs.rows(), events.pairs.indices) >= 0

    def first_stage(self) -> np.ndarray:
        """Score the user's own items by their expected values, and the rest below them.

        The rest get the target's first stage + Σ expectedᵢ Wᵢⱼ, each scaled to a maximum of ½.
        """
        x, scores = self.expected, self.target.first_stage()
        related = x @ self.kinds.weights["any"]
        for term in (scores, related):
            term /= 2 * np.abs(term).max(axis=1, keepdims=True) + 1e-12
        scores += related
        barred = self.converted & (not self.target.repeats)  # no candidates, so they come last
        sure = np.empty(x.nnz, bool)
        sure[np.lexsort((-x.data, barred, x.rows()))] = count_up_to(x.row_counts) < MOST_VIEWED
        scores[x.rows(), x.indices] += 1.5 * sure + x.data / x.per_entry(row_maxima(x))
        return scores

    def describe(self, candidates: np.ndarray, usual: int) -> tuple[Named, Named]:
        """Return the candidates' signals, and their features."""
        signals, features = self.target.describe(candidates, usual)
        pairs = self.events.pairs
        signals |= values_at(pairs, {"expected": self.expected.data}, candidates)
        features |= {name: one[candidates] for name, one in self.kinds.statistics.items()}
        for name, mask in groups_of(self.events):
            decayed = self.events.pair_sums(mask * self.decay)
            had = decayed.data > 0
            x = weighted(pairs, np.log1p(decayed.data)).select(had)
            found = self._signals(name, x, candidates)
            signals |= {f"{name}: {key}": one for key, one in found.items()}
            found = values_at(pairs, self._own_features(mask, had), candidates)
            found |= self._user_features(had)
            features |= {f"{name}: {key}": one for key, one in found.items()}
        if len(self.kinds.half_lives):
            idle = np.maximum(self.kinds.now - self.events.last_times(), 0)
            features["any: user's idle time"] = log_age(idle, self.kinds.half_lives)[:, None]
        return signals, features

    def _signals(self, name: str, x: SparseMatrix, candidates: np.ndarray) -> Named:
        """Return the signals of one group, in which the user's items weigh x = log(1 + Σ decay).

        sum, squares    Σ xᵢ Wᵢⱼ and Σ xᵢ Wᵢⱼ², with the group's item-item weights W
        from target     Σ Wᵢⱼ over the user's items in the target

        Only "any" has these, from the union:

        low rank        √dⱼ Σ xᵢ (Vᵢ · Vⱼ) / √dᵢ
        neighbours      Σ s y and Σ s² y over the `nearest_users`, who vote with their target's y
        """
        kinds, weights = self.kinds, self.kinds.weights[name]
        signals = weight_sums(x, weights, candidates, {"sum": (x.data, 1), "squares": (x.data, 2)})
        signals |= weight_sums(self.grades, weights, candidates, {"from target": (1.0, 1)})
        if name != "any":
            return signals
        degrees = np.maximum(kinds.degrees, 1)
        query = weighted(x, x.data / np.sqrt(degrees[x.indices])) @ kinds.vectors
        signals |= projections({"low rank": query}, kinds.vectors, candidates)
        signals["low rank"] *= np.sqrt(degrees[candidates])
        near = nearest_users(x, kinds.buyers, degrees)
        votes = {"neighbours": (near.data, 1), "nearest neighbours": (near.data**2, 1)}
        return signals | weight_sums(near, self.target.filters.by_user, candidates, votes)

    def _own_features(self, mask: np.ndarray, had: np.ndarray) -> Named:
        """Return how the user had each of their items, in the events that `mask` keeps.

        had            1 if they had it
        count          log(1 + the sum of the events' counts)
        short, long    log(1 + Σ 0.6^k) and log(1 + Σ decay); these and the next need an order
        since target   log(1 + the events that are later than the user's last in the target)
        own trend K    log(1 + 3 Σ 2^(−age / half-life K)); this and the next need a clock
        age            `log_age` of the latest event
        """
        events, half_lives = self.events, self.kinds.half_lives
        terms = {"count": events.values}
        if isinstance(self.target, TemporalHistories):
            since = events.times > self.target.events.last_times()[events.users]
            terms |= {"short": 0.6**events.moments_ago, "long": self.decay, "since target": since}
        found = {"had": had}
        if len(half_lives):
            # For a user who has come back since the fit, the present has moved on.
            ages = np.maximum(self.kinds.now, events.last_times())[events.users] - events.times
            terms |= {f"own trend {k}": 3 * np.exp2(-ages / half_lives[k]) for k in (0, 2, 4)}
            latest = np.full(len(had), np.inf)
            np.minimum.at(latest, events.entries[mask], ages[mask])
            found["age"] = log_age(latest, half_lives) * had
        return found | {key: np.log1p(events.pair_sums(mask * x).data) for key, x in terms.items()}

    def _user_features(self, had: np.ndarray) -> Named:
        """Return log(1 + n) of the user's n items, and log((½ + those in the target) / (5 + n))."""
        counts, bought = (row_sums(self.events.pairs, x) for x in (had, had & self.converted))
        rates = np.log((0.5 + bought) / (5 + counts))
        return {"user's items": np.log1p(counts)[:, None], "user's conversion": rates[:, None]}

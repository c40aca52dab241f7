"""The filters of `blend` for the other kinds of event than the target, such as views and carts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.padding import VECTOR_BYTES, padded
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import randomized_svd
from recsys_mc.data.events import Events
from recsys_mc.data.kinds import conversion_rates
from recsys_mc.solvers.ranking.blend.filters import cosine_weights, normalised
from recsys_mc.solvers.ranking.blend.grades import degrees_of, weighted
from recsys_mc.solvers.ranking.blend.shortlist import Named, positions
from recsys_mc.solvers.ranking.blend.time_filters import log_trend
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet

MOST_KINDS = 4  # that have inputs of their own; the rest count only in the group "any"
RANK, WEIGHTS_KEPT = 64, 100
_PRIOR_PAIRS = 10  # an item's conversion rate is shrunk towards the mean by this many


def ranked_kinds(train: TrainingSet) -> tuple[Timelines, np.ndarray]:
    """Return the events of other kinds, and each kind's conversion rate.

    The kinds are numbered by their events times that rate, largest first.
    """
    rates = conversion_rates(train.ratings)
    counts = train.other_kinds(rates.index).columns["kind"].value_counts()
    rates = rates.iloc[np.argsort(-rates.to_numpy() * counts.to_numpy(), kind="stable")]
    return Timelines.of(train.other_kinds(rates.index)), rates.to_numpy()


def groups_of(events: Events) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a name and a mask of the events for each of the first kinds, and then for "any"."""
    kinds = events.columns["kind"]
    for code in range(min(len(kinds.categories), MOST_KINDS)):
        yield f"kind {code}", kinds.codes == code
    yield "any", np.ones(len(events), bool)


@dataclass(frozen=True, eq=False)
class KindFilters:
    """What is learnt from each of the `groups_of` events, and from the *union* with the target.

    Attributes
    ----------
    weights : dict
        The `cosine_weights` of each kind. Those of "any" are the union's.
    statistics : dict
        For each group, see `_statistics`.
    degrees, vectors : ndarray
        Each item's number of users in the union, and the union's right singular vectors, padded.
    buyers : SparseMatrix
        The union's transpose, for the users v of `Filters.seen` alone, with the values 1/√dᵥ.
    rates : ndarray
        Each kind's conversion rate.
    half_lives, now : ndarray
        As in `TimeFilters`, but `now` is the time of the last event of any kind.
    """

    weights: dict[str, SparseMatrix] = stored.named(
        stored.sparse("items", "items", "weights.{}_starts weights.{}_items weights.{}_values")
    )
    statistics: Named = stored.named(stored.array(np.float32, "items", name="statistics.{}"))
    degrees: np.ndarray = stored.array(np.float32, "items")
    vectors: np.ndarray = stored.array(np.float32, "items", None)
    buyers: SparseMatrix = stored.sparse("items", "fitted", "buyer_starts buyers buyer_weights")
    rates: np.ndarray = stored.array(np.float64, "kinds")
    half_lives: np.ndarray = stored.array(np.float64, None)
    now: np.ndarray = stored.array(np.float64)

    @classmethod
    def of(
        cls,
        others: Timelines,
        target: SparseMatrix,
        rates: np.ndarray,
        half_lives: np.ndarray,
        now: float,
        rng: np.random.Generator,
    ) -> KindFilters:
        """Learn from these events, and from the `target`'s pairs, which have the same rows."""
        union = weighted(others.pairs, 1).to_scipy() + weighted(target, 1).to_scipy()
        union = SparseMatrix(union.indptr, union.indices, union.data, target.width)
        converted = positions(target, others.pairs.rows(), others.pairs.indices) >= 0
        weights: dict[str, SparseMatrix] = {}
        statistics: Named = {}
        for name, mask in groups_of(others):
            had = others.pair_sums(mask).data > 0
            pairs = others.pairs.select(had)
            weights[name] = cosine_weights(union if name == "any" else pairs, WEIGHTS_KEPT)
            found = _statistics(pairs, converted[had], others.select(mask), half_lives, now)
            statistics |= {f"{name}: {key}": one.astype(np.float32) for key, one in found.items()}
        vectors = padded(randomized_svd(normalised(union), RANK, 2, rng)[1], np.float32)
        buyers = union.take(np.flatnonzero(target.row_counts))
        buyers = weighted(buyers, buyers.per_entry(degrees_of(buyers) ** -0.5)).T
        of_union = union.column_counts.astype(np.float32), vectors, buyers
        return cls(weights, statistics, *of_union, rates, half_lives, np.array(now, float))

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return not self.vectors[0].nbytes % VECTOR_BYTES and len(self.half_lives) in (0, 5)


def _statistics(
    pairs: SparseMatrix, converted: np.ndarray, events: Events, half_lives: np.ndarray, now: float
) -> Named:
    """Return statistics of each item in one group of events. `converted` marks some `pairs`.

    log users     log(1 + d), for its d users
    conversion    log of the share of those who had the target too, shrunk, over the mean share
    trend K       `log_trend` at half-life K; only with a clock
    """
    users, mean = pairs.column_counts, (converted.sum() + 1) / (pairs.nnz + 1)
    buyers = np.bincount(pairs.indices, converted, pairs.width)
    found = {
        "log users": np.log1p(users),
        "conversion": np.log((buyers / mean + _PRIOR_PAIRS) / (users + _PRIOR_PAIRS)),
    }
    for k in range(1, len(half_lives), 2):
        decayed = np.exp2((events.times - now) / half_lives[k])
        found[f"trend {k}"] = log_trend(np.bincount(events.items, decayed, pairs.width))
    return found

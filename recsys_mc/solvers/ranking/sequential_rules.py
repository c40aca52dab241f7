"""Sequential rules (Ludewig and Jannach, 2018, "Evaluation of Session-based Recommendation").

Cᵢⱼ adds up decay^(g−1) for each time that item j came g ≤ 10 moments after item i. `Transitions`
says how baskets count. With the row and column sums of C on the diagonals of R and S,

    W = R^−α C S^−β.

Each item keeps its `k` largest weights. A user's row x has memory^m for an item that they had m
moments before their last, and gets the scores x W. Items that no rule reaches follow by popularity.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.parameters import Auto, count, seed_parameter, tunable
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import MOST_ROUNDS, MOST_SEARCHED, Grid, Ranker, exponent
from recsys_mc.solvers.ranking.item_weights import similarities, sizes
from recsys_mc.solvers.ranking.recency import choose_trend, trend_of
from recsys_mc.solvers.ranking.timelines import Timelines, Transitions
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range

_REACH = 10
_FAINTEST = 1e-4  # an event or a gap that weighs less is not worth its time
_TIE_BREAK = 1e-20  # the most that popularity adds to a score


def _up_to_one(text: str) -> Any:
    return tunable(exponent(1), text, Range(0.0, 1.0))


@dataclass(frozen=True, kw_only=True)
class SequentialRules(Ranker):
    """The items that most often follow the user's latest ones.

    Examples
    --------
    >>> import pandas as pd
    >>> from recsys_mc import Ratings
    >>> log = {"user": [1, 1, 1, 2], "item": ["a", "b", "c", "b"], "timestamp": range(4)}
    >>> model = SequentialRules().fit(Ratings.from_frame(pd.DataFrame(log), rating=None))
    >>> model.recommend(2)["item"].tolist()
    ['c', 'a']
    """

    name = "sequential-rules"
    most_searched = MOST_SEARCHED
    usual_validation = "next"

    k: int | Auto = tunable(count, "neighbours kept for each item", Range(5, 800))
    decay: float | Auto = _up_to_one(
        "each further step between two items multiplies their rule by this; 0 counts only the next"
    )
    memory: float | Auto = _up_to_one(
        "each step back in a history multiplies its weight by this; 0 uses only the last moment"
    )
    alpha: float | Auto = _up_to_one("how far rules from popular items are marked down")
    beta: float | Auto = _up_to_one("how far rules to popular items are marked down")
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        grid: Grid = {
            "memory": ((0.0, 0.3, 0.5, 0.7, 0.85, 0.95, 1.0), 0.7),
            "beta": ((0.0, 0.15, 0.3, 0.5, 0.7, 1.0), 0.3),
            "decay": ((0.0, 0.3, 0.6, 0.8, 1.0), 0.6),
            "alpha": ((0.0, 0.25, 0.5, 0.75, 1.0), 0.5),
            "k": sizes(train.shape[1]),
        }
        rules = lru_cache(2 * MOST_ROUNDS)(_rules)  # most trials change only what is cheap

        def fitted(train: TrainingSet, memory: float, alpha: float, **values: Any) -> RuleWeights:
            weights, sent = rules(train, **values)
            scaled = weights.data / weights.per_entry(sent**alpha).astype(np.float32)
            learnt = weights.with_data(scaled), trend_of(train, None)
            return RuleWeights(_histories(train, memory), np.array(memory, float), *learnt)

        values = self._choose(train, rng, grid, lambda held, **tried: fitted(held.rest, **tried))
        trend = trend_of(train, choose_trend(self, train, rng))
        predictor = replace(fitted(train, **values), trend=trend)
        return Fit(predictor, chosen=self._chosen(values, train), uses=("dates",))


def _rules(
    train: TrainingSet, k: int, decay: float, beta: float
) -> tuple[SparseMatrix, np.ndarray]:
    """Return the largest entries of C S^−β, and the diagonal of R."""
    reach = sum(decay**gap > _FAINTEST for gap in range(_REACH))
    counts = Transitions(Timelines.of(train.events), decay, reach)
    return counts.largest((np.ones(train.shape[1]), counts.received**beta), k), counts.sent


def _histories(train: TrainingSet, memory: float) -> SparseMatrix:
    """Return the rows x. An item has an entry for each moment in which it came."""
    events = Timelines.of(train.events)
    weights = np.float32(memory) ** events.moments_ago.astype(np.float32)
    rows = SparseMatrix(events.indptr, events.items, weights, events.width)
    return rows.select(events.distinct & (weights > _FAINTEST))


@dataclass(frozen=True, eq=False)
class RuleWeights(Predictor):
    """The users' rows and the matrix W."""

    kind = "sequential-rules"

    users: SparseMatrix = stored.sparse("users", "items", "indptr indices data", repeats=True)
    memory: np.ndarray = stored.array(np.float64)
    weights: SparseMatrix = stored.sparse("items", "items", "rule_indptr rule_indices rule_data")
    trend: np.ndarray = stored.array(np.float64, "items")

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        floor = (self.trend * (_TIE_BREAK / self.trend.max())).astype(np.float32)
        return self.users.take(rows).add_product(self.weights, np.tile(floor, (len(rows), 1)))

    def cold_scores(self) -> np.ndarray:
        return self.trend

    def similar(self, column: int) -> np.ndarray:
        return similarities(self.weights, column)

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=_histories(new, float(self.memory)))

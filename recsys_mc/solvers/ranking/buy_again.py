"""What the user had before, and then what is trending.

Each of the user's own items has the score 1 + Σ 2^(−age / half_life), over the moments in which
they had it, whatever the quantity. Ages count back from the user's last event. Any other item has
its score under `trending`, scaled to at most 1/2.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.parameters import seed_parameter
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import Ranker, time_unit
from recsys_mc.solvers.ranking.recency import FadingRanker, choose_trend, trend_of
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.list_validation import ListValidation

_TIE_BREAK = 1e-9  # the trend's part in the score of a user's own item


@dataclass(frozen=True, kw_only=True)
class BuyAgain(FadingRanker):
    """The user's own items, with frequent and recent ones first.

    Its lists need `include_seen`.

    Examples
    --------
    >>> import pandas as pd
    >>> from recsys_mc import Ratings
    >>> log = {"user": [1, 1, 1, 2], "item": ["tea", "tea", "jam", "ham"], "timestamp": range(4)}
    >>> model = BuyAgain(half_life=7).fit(Ratings.from_frame(pd.DataFrame(log), rating=None))
    >>> model.recommend(1, include_seen=True)["item"].tolist()
    ['tea', 'jam', 'ham']
    """

    name = "buy-again"
    usual_validation = "next"

    seed: int | None = seed_parameter()

    def list_validation(self, train: TrainingSet, rng: np.random.Generator) -> ListValidation:
        return Ranker.list_validation(replace(self, include_seen=True), train, rng)

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        if self.include_seen is False:
            raise ParameterError(
                "buy-again lists what each user has already had, which these lists may not hold. "
                "Add --include-seen (include_seen=True), or use trending."
            )
        trend = choose_trend(self, train, rng) if self.half_life == "auto" else self.half_life
        values = self._choose(
            train,
            rng,
            {"half_life": self._half_lives(train)},
            lambda held, half_life: OwnItems.of(held.rest, half_life, trend),
        )
        predictor = OwnItems.of(train, values["half_life"], trend)
        return Fit(predictor, chosen=self._chosen(values, train), uses=("dates",))


@dataclass(frozen=True, eq=False)
class OwnItems(Predictor):
    """A sparse matrix of the users' faded counts, above a trend that is the same for all."""

    kind = "own-items"
    lists_seen_items = True

    counts: SparseMatrix = stored.sparse("users", "items", "indptr indices counts")
    half_life: np.ndarray = stored.array(np.float64)  # in the unit of the times
    trend: np.ndarray = stored.array(np.float64, "items")

    @classmethod
    def of(cls, train: TrainingSet, half_life: float | None, of_trend: float | None) -> Self:
        span, trend = np.array((half_life or np.inf) * time_unit(train)), trend_of(train, of_trend)
        return cls(_faded_counts(train, span), span, trend / (2 * trend.max()))

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        own = self.counts.take(rows)
        scores = np.tile(self.trend, (len(rows), 1))
        scores[own.rows(), own.indices] = 1 + (own.data + _TIE_BREAK * self.trend[own.indices])
        return scores

    def cold_scores(self) -> np.ndarray:
        return self.trend

    def fold_in(self, new: TrainingSet) -> Predictor:
        return OwnItems(_faded_counts(new, self.half_life), self.half_life, self.trend)


def _faded_counts(train: TrainingSet, half_life: np.ndarray) -> SparseMatrix:
    events = Timelines.of(train.events)
    ages = events.times[events.indptr[1:] - 1][events.users] - events.times
    return replace(train.matrix, data=events.add_up(np.exp2(-ages / half_life)))

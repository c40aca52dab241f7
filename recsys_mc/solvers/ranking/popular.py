"""The baseline that any ranker should beat."""

from dataclasses import dataclass

import numpy as np

from recsys_mc.compute.array_checks import expect
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, eq=False)
class ItemCounts(Predictor):
    """Scores an item by a count that is the same for all users, such as its number of users."""

    kind = "audiences"

    counts: np.ndarray

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return np.tile(self.counts, (len(rows), 1))

    def cold_scores(self) -> np.ndarray:
        return self.counts

    def check(self, height: int, width: int) -> None:
        expect(self.counts, np.floating, width)

    def fold_in(self, new: TrainingSet) -> Predictor:
        return self


@dataclass(frozen=True, kw_only=True)
class Popular(Ranker):
    """The items that the most users had, whatever their stars or counts, for everyone.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> log = Ratings.from_matrix([[1, 1, 0], [0, 1, 0], [0, 0, 1]], implicit=True)
    >>> Popular().fit(log).recommend(2)["item"].tolist()
    [1, 0]
    """

    name = "popular"

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        return Fit(ItemCounts(train.matrix.column_counts.astype(np.float32)))

"""The baseline that any ranker should beat."""

from dataclasses import dataclass

import numpy as np

from recsys_mc.solvers.inference.lists import ItemCounts
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.training import TrainingSet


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

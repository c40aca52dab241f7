"""Item neighbours by cosine (Deshpande and Karypis, 2004; asymmetric as in Aiolli, 2013).

With X the matrix of strengths and dᵢ = Σᵤ Xᵤᵢ², item i passes to item j the weight

    Wᵢⱼ = (XᵀX)ᵢⱼ / (dᵢ^α dⱼ^(1−α) + shrinkage).

Each item keeps its `k` largest weights, and a user with the row x gets the scores x W.
"""

from dataclasses import dataclass

import numpy as np

from recsys_mc.solvers.parameters import Auto, count, not_negative, seed_parameter, tunable
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import MOST_SEARCHED, Grid, exponent
from recsys_mc.solvers.ranking.interaction_weights import power_parameter
from recsys_mc.solvers.ranking.item_weights import SparseWeights, sizes, strongest, warn_of_crawlers
from recsys_mc.solvers.ranking.recency import FadingRanker, WeightedSet
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range


@dataclass(frozen=True, kw_only=True)
class ItemCosine(FadingRanker):
    """The items that are most often had together with the user's own.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> baskets = [[1, 1, 0, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> log = Ratings.from_matrix(baskets, implicit=True)
    >>> ItemCosine(k=2).fit(log).recommend(3, n=1)["item"].tolist()
    [1]
    """

    name = "item-cosine"
    most_searched = MOST_SEARCHED

    k: int | Auto = tunable(count, "neighbours kept for each item", Range(5, 800))
    alpha: float | Auto = tunable(
        exponent(1), "0.5 is the plain cosine; more favours popular items", Range(0.0, 1.0)
    )
    shrinkage: float | Auto = tunable(
        not_negative, "lowers the weights between rare items", Range(0.1, 1000.0)
    )
    power: float | Auto = power_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        warn_of_crawlers(self.name, train)
        return self._tuned_fit(train, rng, cosine_grid(train.shape[1]), _cosine_weights)


def cosine_grid(neighbours: int) -> Grid:
    """Return the values to search, where there are so many possible `neighbours`."""
    return {
        "alpha": ((0.1, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0), 0.5),
        "shrinkage": ((0.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0), 10.0),
        "k": sizes(neighbours),
    }


def _cosine_weights(data: WeightedSet, k: int, alpha: float, shrinkage: float) -> SparseWeights:
    matrix, x = data.train.matrix, data.strengths()
    d = np.bincount(matrix.indices, x * x, matrix.width)
    scales = d**alpha, d ** (1 - alpha)
    weights = strongest(matrix, x, x * data.fading(), scales, shrinkage, k, data.items)
    return SparseWeights.of(data, weights)

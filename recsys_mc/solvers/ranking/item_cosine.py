"""Item neighbours by cosine (Deshpande and Karypis, 2004; asymmetric as in Aiolli, 2013).

With X the matrix of strengths and dᵢ = Σᵤ Xᵤᵢ², item i passes to item j the weight

    Wᵢⱼ = (XᵀX)ᵢⱼ / (dᵢ^α dⱼ^(1−α) + shrinkage).

Each item keeps its `k` largest weights, and a user with the row x gets the scores x W.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from recsys_mc.solvers.parameters import either, not_negative, parameter, seed_parameter
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Grid, exponent
from recsys_mc.solvers.ranking.interaction_weights import (
    InteractionWeights,
    power_parameter,
    powers,
)
from recsys_mc.solvers.ranking.item_weights import (
    MOST_SEARCHED,
    SparseWeights,
    size_parameter,
    sizes,
    strongest,
    warn_of_crawlers,
)
from recsys_mc.solvers.ranking.recency import FadingRanker, Recency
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

    k: int | Literal["auto"] = size_parameter()
    alpha: float | Literal["auto"] = parameter(
        "auto",
        either(exponent(1), "auto"),
        "0.5 is the plain cosine; more favours popular items",
        Range(0.0, 1.0),
    )
    shrinkage: float | Literal["auto"] = parameter(
        "auto",
        either(not_negative, "auto"),
        "lowers the weights between rare items",
        Range(0.1, 1000.0),
    )
    power: float | Literal["auto"] = power_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        warn_of_crawlers(self.name, train)
        return self._tuned_fit(train, rng, cosine_grid(train, train.shape[1]), _weigh)


def cosine_grid(train: TrainingSet, neighbours: int) -> Grid:
    """Return the values to search, where there are so many possible `neighbours`."""
    return {
        "alpha": ((0.1, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0), 0.5),
        "shrinkage": ((0.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0), 10.0),
        "k": sizes(neighbours),
        "power": powers(train),
    }


def _weigh(
    train: TrainingSet,
    items: np.ndarray | None,
    recency: Recency,
    k: int,
    alpha: float,
    shrinkage: float,
    power: float,
) -> SparseWeights:
    matrix, mapping = train.matrix, InteractionWeights.near_one(train, power)
    x = mapping.of(train.values)
    d = np.bincount(matrix.indices, x * x, matrix.width)
    faded = x * recency.across_users.of(train)
    weights = strongest(matrix, x, faded, (d**alpha, d ** (1 - alpha)), shrinkage, k, items)
    return SparseWeights.of(train, mapping, recency, weights)

"""A random walk from item to user to item (Paudel, Christoffel, Newell and Bernstein, 2016).

With X the matrix of strengths, and its row and column sums on the diagonals of Dᵤ and Dᵢ,

    W = (Dᵢ⁻¹ Xᵀ)^α (Dᵤ⁻¹ X)^α Dᵢ^−β,

where α raises each entry. Each item keeps its `k` largest weights, and a user with the row x gets
the scores x W.
"""

from dataclasses import dataclass

import numpy as np

from recsys_mc.solvers.parameters import Auto, count, seed_parameter, tunable
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import MOST_SEARCHED, Grid, exponent
from recsys_mc.solvers.ranking.interaction_weights import power_parameter
from recsys_mc.solvers.ranking.item_weights import SparseWeights, sizes, strongest, warn_of_crawlers
from recsys_mc.solvers.ranking.recency import FadingRanker, WeightedSet
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range


@dataclass(frozen=True, kw_only=True)
class RP3beta(FadingRanker):
    """The items that a short random walk from the user reaches, with popular ones marked down.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> baskets = [[1, 1, 0, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> log = Ratings.from_matrix(baskets, implicit=True)
    >>> RP3beta(k=2).fit(log).recommend(3, n=1)["item"].tolist()
    [1]
    """

    name = "rp3beta"
    most_searched = MOST_SEARCHED

    k: int | Auto = tunable(count, "neighbours kept for each item", Range(5, 800))
    alpha: float | Auto = tunable(
        exponent(2), "the power of each step's probability", Range(0.0, 2.0)
    )
    beta: float | Auto = tunable(
        exponent(2), "how far popular items are marked down; 0 is not at all", Range(0.0, 1.0)
    )
    power: float | Auto = power_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        warn_of_crawlers(self.name, train)
        grid: Grid = {
            "beta": ((0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0), 0.4),
            "alpha": ((0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5), 0.6),
            "k": sizes(train.shape[1]),
        }
        return self._tuned_fit(train, rng, grid, _walk_weights)


def _walk_weights(data: WeightedSet, k: int, alpha: float, beta: float) -> SparseWeights:
    matrix, x = data.train.matrix, data.strengths()
    user_sums = matrix.per_entry(np.add.reduceat(x, matrix.indptr[:-1]))
    item_sums = np.bincount(matrix.indices, x, matrix.width)
    # The kernel needs every product of two steps to stay above 0 in float32.
    to_user, to_item = (np.maximum(step**alpha, 1e-18) for step in (x, x / user_sums))
    scales = item_sums**alpha, item_sums**beta
    to_item *= data.fading()
    return SparseWeights.of(data, strongest(matrix, to_user, to_item, scales, 0.0, k, data.items))

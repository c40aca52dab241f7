"""User neighbours by cosine (Sarwar, Karypis, Konstan and Riedl, 2000): the twin of `item-cosine`.

With X the matrix of strengths, a user with the row x gives the training user v the weight

    wᵥ = x·Xᵥ / (‖x‖^2α ‖Xᵥ‖^2(1−α) + shrinkage).

The `k` largest weights are kept, and the scores are w X. Neighbours are found when a list is asked
for, so new users are served like the rest, and a training user may be their own neighbour.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.largest_weights import largest_weights
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.parameters import Auto, count, not_negative, seed_parameter, tunable
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import MOST_SEARCHED, exponent
from recsys_mc.solvers.ranking.interaction_weights import power_parameter
from recsys_mc.solvers.ranking.item_cosine import cosine_grid
from recsys_mc.solvers.ranking.item_weights import ItemWeights
from recsys_mc.solvers.ranking.recency import FadingRanker, WeightedSet
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range


@dataclass(frozen=True, kw_only=True)
class UserCosine(FadingRanker):
    """The items of the users whose histories are most similar to the user's own.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> baskets = [[1, 1, 0, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> log = Ratings.from_matrix(baskets, implicit=True)
    >>> UserCosine(k=3).fit(log).recommend(3, n=1)["item"].tolist()
    [1]
    """

    name = "user-cosine"
    most_searched = MOST_SEARCHED

    k: int | Auto = tunable(count, "neighbours of each user", Range(5, 800))
    alpha: float | Auto = tunable(
        exponent(1), "0.5 is the plain cosine; more favours active users", Range(0.0, 1.0)
    )
    shrinkage: float | Auto = tunable(
        not_negative, "lowers the weights between users with few items", Range(0.1, 1000.0)
    )
    power: float | Auto = power_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        return self._tuned_fit(train, rng, cosine_grid(train.shape[0]), _neighbours_of)


@dataclass(frozen=True, eq=False)
class UserNeighbours(ItemWeights):
    """Here `weights` is X, which a row's neighbours are drawn from."""

    kind = "user-neighbours"

    weights: SparseMatrix = stored.sparse("peers", "items", "peer_starts peer_columns weights")
    # k, alpha and shrinkage.
    settings: np.ndarray = stored.array(np.floating, 3, within=(0, np.inf), optional=True)

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        own, (k, alpha, shrinkage) = self.users.take(rows), self.settings
        scales = own.row_sums(own.data**2) ** alpha, self._squares ** (1 - alpha)
        nearest = largest_weights(
            own, self.weights.T, scales, int(k), shrinkage=shrinkage, diagonal=True
        )
        return nearest @ self.weights

    def similar(self, column: int) -> np.ndarray:
        """Return the cosine of each column of X with this one, or -inf if they share no user."""
        x = self.weights
        products = (x.T.take(np.array([column])) @ x)[0]
        norms = np.sqrt(np.bincount(x.indices, x.data**2, x.width))
        cosines = np.full(x.width, -np.inf)
        return np.divide(products, norms * norms[column], out=cosines, where=products > 0)

    def is_sound(self, sizes: stored.Sizes) -> bool:
        positive = (self.users.data > 0).all() and (self.weights.data > 0).all()
        return bool(positive) and self.settings is not None and self.settings[0] >= 1

    @cached_property
    def _squares(self) -> np.ndarray:
        return self.weights.row_sums(self.weights.data**2)


def _neighbours_of(data: WeightedSet, k: int, alpha: float, shrinkage: float) -> UserNeighbours:
    x = data.train.matrix.with_data(data.strengths() * data.fading())
    settings = np.array([k, alpha, shrinkage], float)
    return replace(UserNeighbours.of(data, x), settings=settings)

"""Predictors that score a user's row x as x W, where W holds a weight for each pair of items."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.largest_weights import largest_weights, longest_row, thinned
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.errors import warn
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.interaction_weights import InteractionWeights
from recsys_mc.solvers.ranking.recency import FadingPredictor, WeightedSet
from recsys_mc.solvers.training import TrainingSet

_SIZES = (6, 12, 25, 50, 100, 200, 400, 800)
_MOST_WEIGHTS = 1 << 25  # above 100 neighbours, the search keeps W to this many entries


@dataclass(frozen=True, eq=False)
class ItemWeights(FadingPredictor):
    """The users' rows, and a dense W."""

    kind = "dense-item-weights"

    users: SparseMatrix = stored.sparse("users", "items", "starts columns strengths")
    # The `InteractionWeights` that turn a new user's values into a row.
    mapping: np.ndarray = stored.array(np.floating, len(InteractionWeights._fields))
    weights: Any = stored.array(np.float32, "items", "items")

    @classmethod
    def of(cls, data: WeightedSet, weights: Any) -> Self:
        mapping = np.array(data.mapping, float)
        return cls(_user_rows(data), mapping, weights, recency=data.recency.as_array)

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return self.users.take(rows) @ self.weights

    def fold_in(self, new: TrainingSet) -> Predictor:
        data = WeightedSet(new, InteractionWeights(*self.mapping), self._recency)
        return replace(self, users=_user_rows(data))

    def similar(self, column: int) -> np.ndarray:
        return np.where(self.weights[column] > 0, self.weights[column], -np.inf)


def _user_rows(data: WeightedSet) -> SparseMatrix:
    fading = data.recency.within_user.of(data.train)
    return replace(data.train.matrix, data=data.strengths() * fading)


@dataclass(frozen=True, eq=False)
class SparseWeights(ItemWeights):
    kind = "sparse-item-weights"

    weights: SparseMatrix = stored.sparse("items", "items", "neighbour_starts neighbours weights")

    def similar(self, column: int) -> np.ndarray:
        return similarities(self.weights, column)


def similarities(weights: SparseMatrix, item: int) -> np.ndarray:
    """Return that item's row of `weights`, with -inf where it has no entry."""
    own, row = weights.take(np.array([item])), np.full(weights.width, -np.inf)
    row[own.indices] = own.data
    return row


def strongest(
    matrix: SparseMatrix,
    left: np.ndarray,
    right: np.ndarray,
    scales: tuple[np.ndarray, np.ndarray],
    shrinkage: float,
    k: int,
    items: np.ndarray | None,
) -> SparseMatrix:
    """Return the `k` largest weights (AᵀB)ᵢⱼ / (rᵢ cⱼ + shrinkage) of each item i, for j ≠ i.

    A and B have the entries of `matrix`, and the values `left` and `right`. `scales` is (r, c).
    If the mask `items` is given, only those items get weights. Crawlers' rows are `thinned`.
    """
    if not (kept := thinned(matrix)).all():
        matrix, left, right = matrix.select(kept), left[kept], right[kept]
    by_item = matrix.with_data(left.astype(np.float32, copy=False)).T
    by_user = matrix.with_data(right.astype(np.float32, copy=False))
    if items is not None:
        scales = scales[0] * items, scales[1]
    return largest_weights(by_item, by_user, scales, k, shrinkage=shrinkage)


def warn_of_crawlers(solver: str, train: TrainingSet) -> None:
    """Name the users of whose items `strongest` takes only some."""
    counts, most = train.matrix.row_counts, longest_row(train.matrix)
    crawlers = np.flatnonzero(counts > most)
    if len(crawlers):
        longest = crawlers[np.argsort(-counts[crawlers])[:3]]
        named = ", ".join(f"{train.ratings.users[row]} has {counts[row]:,}" for row in longest)
        warn(
            f"{len(crawlers):,} user(s) have far more items than anyone else, as a crawler would "
            f"(user {named}). {solver} links items through at most {most:,} of each one's. If "
            "they are not real users, remove them from the data."
        )


def sizes(width: int) -> tuple[list[int], int]:
    """Return the numbers of neighbours worth trying, and the one to try first."""
    most = min(width, max(100, _MOST_WEIGHTS // width))
    return sorted({min(size, most) for size in _SIZES}), min(100, most)

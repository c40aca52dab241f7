"""Item neighbours on bias residuals (Koren, 2010, "Factor in the Neighbors", section 2.2).

With residuals e from the biases, two items that n users both rated have the similarity

    s = Σ eᵢeⱼ / √(Σ eᵢ² Σ eⱼ²) · (n − 1) / (n − 1 + shrinkage).

A prediction is the biases plus Σ s e / (damping + Σ s), over the `k` most similar items that the
user rated.
"""

from dataclasses import dataclass, replace

import numpy as np

from recsys_mc.compute import kernels, stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import run_blocks, thread_count
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import count, not_negative, parameter
from recsys_mc.solvers.predictor import Fit, Predictor, RatingPredictor
from recsys_mc.solvers.rating.low_rank import BiasTerms, user_biases
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range


@dataclass(frozen=True, eq=False)
class Neighbours(RatingPredictor):
    kind = "neighbours"

    # These two add up to the biases' prediction, and end with an unknown id.
    user_term: np.ndarray = stored.array(np.float64, "users + 1")
    item_term: np.ndarray = stored.array(np.float64, "items + 1")
    residuals: SparseMatrix = stored.sparse("users", "items", "starts rated residuals")
    neighbours: np.ndarray = stored.array(np.int32, "items", "kept", within=(0, "items"))
    similarities: np.ndarray = stored.array(np.float32, "items", "kept")  # the largest first
    k: np.ndarray = stored.array(np.signedinteger)
    damping: np.ndarray = stored.array(np.number)

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        warm = np.flatnonzero((rows >= 0) & (columns >= 0))
        warm = warm[np.argsort(rows[warm], kind="stable")]
        offsets = np.empty(len(warm))
        kernels.neighbours.weighted_residuals(
            *(rows[warm], columns[warm], *self.residuals.arrays),
            *(self.neighbours, self.similarities, int(self.k), float(self.damping), offsets),
        )
        result = self.user_term[rows] + self.item_term[columns]
        result[warm] += offsets
        return result

    def fold_in(self, new: TrainingSet) -> Predictor:
        matrix, biases = new.matrix, user_biases(new, self.item_term)
        residuals = new.values - biases[matrix.rows()] - self.item_term[matrix.indices]
        rated = replace(matrix, data=residuals.astype(np.float32))
        return replace(self, user_term=np.append(biases, 0), residuals=rated)

    def similar(self, column: int) -> np.ndarray:
        found, used = np.full(len(self.neighbours), -np.inf), self.similarities[column] > 0
        found[self.neighbours[column, used]] = self.similarities[column, used]
        return found


@dataclass(frozen=True, kw_only=True)
class ItemKNN(Solver):
    """The biases, corrected by how the user rated the most similar items.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> stars = Ratings.from_matrix([[5, 5, 1], [4, 4, 2], [1, 1, 5], [2, 2, 4]])
    >>> ItemKNN(k=2).fit(stars).similar_items(0, n=1)["item"].tolist()
    [1]
    """

    name = "item-knn"

    k: int = parameter(25, count, "how many similar items one prediction uses", Range(5, 200))
    kept: int = parameter(300, count, "neighbours stored for each item")
    shrinkage: float = parameter(
        100.0,
        not_negative,
        "a similarity that rests on this many common raters is halved",
        Range(1.0, 1000.0),
    )
    damping: float = parameter(
        0.1,
        not_negative,
        "added to the sum of the weights, so that weak neighbours correct little",
        Range(0.01, 10.0),
    )

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        baseline, by_user = BiasTerms.fit(train), train.matrix
        residuals = (train.values - baseline.at(by_user)).astype(np.float32)
        # Sums of squares in float32 need residuals near 1. A power of two scales them exactly.
        scaled = np.ldexp(residuals, -np.frexp(np.abs(residuals).max())[1])
        by_item, order = by_user.transposed_pattern
        shape = by_user.width, min(self.kept, by_user.width)
        neighbours, similarities = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
        run_blocks(
            kernels.neighbours.nearest,
            by_item.blocks(8 * thread_count(), row_cost=by_user.width // 100),
            *(by_item.indptr, by_item.indices, scaled[order]),
            *(by_user.indptr, by_user.indices, scaled),
            *(float(self.shrinkage), neighbours, similarities),
        )
        training = replace(by_user, data=residuals)
        settings = np.array(min(self.kept, by_user.width, self.k)), np.array(float(self.damping))
        return Fit(Neighbours(*baseline.cold(), training, neighbours, similarities, *settings))

"""SLIM (Ning and Karypis, 2011, "Sparse Linear Methods for Top-N Recommender Systems").

With X the matrix of strengths, column j of W is the non-negative elastic net that minimises

    ½ ‖Xⱼ − X w‖² + l1 ‖w‖₁ + ½ l2 ‖w‖²,  with wⱼ = 0.

A user's row x gets the scores x W. Only an item i with (XᵀX)ᵢⱼ > l1 can have a weight, so the
others are left out at no loss. If more than `k` remain, those with the largest products are kept.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import run_blocks, thread_count
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.parameters import Auto, count, parameter, positive, seed_parameter, tunable
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Grid
from recsys_mc.solvers.ranking.interaction_weights import power_parameter
from recsys_mc.solvers.ranking.item_weights import SparseWeights
from recsys_mc.solvers.ranking.recency import FadingRanker, WeightedSet
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range


@dataclass(frozen=True, kw_only=True)
class SLIM(FadingRanker):
    """A linear model that predicts each item from a few others, with no negative weight.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> baskets = [[1, 1, 0, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> log = Ratings.from_matrix(baskets, implicit=True)
    >>> SLIM(l1=0.1, l2=1).fit(log).recommend(3, n=1)["item"].tolist()
    [1]
    """

    name = "slim"

    l1: float | Auto = tunable(
        positive, "penalty on the sum of the weights, which sets most to 0", Range(0.05, 30.0)
    )
    l2: float | Auto = tunable(positive, "penalty on the squared weights", Range(1.0, 1e4))
    power: float | Auto = power_parameter()
    k: int = parameter(2000, count, "the most items that one item is predicted from")
    max_gb: float = parameter(3.0, positive, "refuse data whose XᵀX may need more gigabytes")
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        self._check_memory(train.matrix)
        grid: Grid = {
            "l2": ((1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 10000.0), 100.0),
            "l1": ((0.1, 0.3, 1.0, 3.0, 10.0, 30.0), 1.0),
        }
        return self._tuned_fit(train, rng, grid, partial(_regress, k=self.k))

    def _check_memory(self, matrix: SparseMatrix) -> None:
        pairs = np.bincount(matrix.indices, matrix.per_entry(matrix.row_counts))
        if (needed := 8e-9 * np.minimum(pairs, matrix.width).sum()) > self.max_gb:
            raise ParameterError(
                f"slim keeps a number for each pair of items that share a user, which may need "
                f"{needed:.3g} GB here, over its limit of {self.max_gb:g} GB. Use rp3beta or "
                f"blend, or allow more: slim:max_gb={needed + 1:.0f}."
            )


def _regress(data: WeightedSet, k: int, l1: float, l2: float) -> SparseWeights:
    x = data.train.matrix.with_data(data.strengths() * data.fading())
    product, most = x.T.to_scipy() @ x.to_scipy(), min(k, x.width)
    gram = SparseMatrix(product.indptr, product.indices, product.data, x.width)

    def solve(first: int, last: int) -> list[tuple[np.ndarray, np.ndarray]]:
        system, inner = (aligned_zeros(most + 1, most + 1, np.float32) for _ in range(2))
        scratch = np.full(x.width, system.shape[1] - 1, np.uint32), system, inner
        found = []
        for item in range(first, last):
            own = slice(gram.indptr[item], gram.indptr[item + 1])
            others, gains = gram.indices[own], gram.data[own] - np.float32(l1)
            kept = np.flatnonzero((gains > 0) & (others != item))
            kept = kept[np.argsort(-gains[kept], kind="stable")[:most]]
            others, weights = others[kept], np.zeros(len(kept), np.float32)
            system[0] = 0
            system[0, : len(kept)] = gains[kept]
            kernels.elastic_net.regress(*gram.arrays, others, np.float32(l2), *scratch, weights)
            found.append((others[weights > 0], weights[weights > 0]))
        return found

    blocks = run_blocks(solve, gram.blocks(4 * thread_count()))
    sources, weights = zip(*(column for block in blocks for column in block), strict=True)
    indptr = np.cumsum([0, *map(len, sources)])
    by_target = SparseMatrix(indptr, np.concatenate(sources), np.concatenate(weights), x.width)
    return SparseWeights.of(data, by_target.T)

"""The rank-r projection of Keshavan, Montanari and Oh (2009), section 2.2."""

from dataclasses import dataclass

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import top_triplets
from recsys_mc.solvers.completion.base import Completion, CompletionSolver


@dataclass(frozen=True, kw_only=True)
class SVD(CompletionSolver):
    """The top singular triplets of the zero-filled ratings, divided by the share observed.

    It assumes that every entry is as likely to be observed, which real ratings are far from. It is
    not the gradient-descent model that Surprise calls SVD; `ALS` fits that one.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> SVD(rank=1).fit(Ratings.from_matrix([[1, 2], [2, 4], [3, 6]])).predict([2], [1]).round(2)
    array([6.])
    """

    name = "svd"

    def _solve(self, matrix: SparseMatrix, rank: int, rng: np.random.Generator) -> Completion:
        left, right = top_triplets(matrix, rank, rng).factors()
        return Completion(left / matrix.density, right)

"""ADMiRA (Lee and Bresler, 2009): minimise ‖P(X − N)‖ over the matrices X of rank r or less.

P keeps the observed entries of the ratings N. X is held as r atoms, the rank-one matrices uvᵀ.
"""

from dataclasses import dataclass

import numpy as np

from recsys_mc.solvers._completion import CompletionSolver, Estimate, stop_reason
from recsys_mc.solvers._parameters import count, not_negative, parameter
from recsys_mc.solvers._sparse import Sparse, Triplets, packing, sum_over_grams, thin_svd


def best_coefficients(matrix: Sparse, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Fit one coefficient per atom by least squares on the observed entries."""
    packed = sum_over_grams(matrix.pattern, lambda xx, yy: (xx * yy).sum(axis=0), left, right)
    normal = packed[packing(left.shape[1])[2]]
    return np.linalg.lstsq(normal, (left * matrix.times(right)).sum(axis=0), rcond=1e-12)[0]


def best_of_rank(left: np.ndarray, weights: np.ndarray, right: np.ndarray, rank: int) -> Triplets:
    """Return the best approximation of that rank to ``left @ diag(weights) @ right.T``."""
    basis, values, rotation = thin_svd(right)
    u, values, v = thin_svd(left @ (weights[:, None] * rotation * values))
    return Triplets(u, values, basis @ v).top(rank)


@dataclass(frozen=True, kw_only=True)
class ADMiRA(CompletionSolver):
    """Greedy pursuit of rank-one atoms: add 2r from the residual, refit, and keep the best r."""

    name = "admira"

    max_iterations: int = parameter(100, count, "most rounds of adding and pruning atoms")
    tolerance: float = parameter(
        1e-3, not_negative, "stop when the squared residual falls by less than this share"
    )

    def _solve(self, matrix: Sparse, rank: int, rng: np.random.Generator) -> Estimate:
        atoms, residual = Triplets.zero(matrix.shape), matrix
        for iteration in range(1, self.max_iterations + 1):
            new = residual.top_triplets(2 * rank, rng, tolerance=1e-2)
            left, right = np.hstack([atoms.left, new.left]), np.hstack([atoms.right, new.right])
            pruned = best_of_rank(left, best_coefficients(matrix, left, right), right, rank)
            before, residual = residual, matrix.minus(*pruned.factors())
            if residual.squared_norm < before.squared_norm:
                atoms = pruned
            if reason := stop_reason(matrix, before, residual, self.tolerance):
                return Estimate(*atoms.factors(), iteration, reason)
        return Estimate(*atoms.factors(), self.max_iterations, "max-iterations")

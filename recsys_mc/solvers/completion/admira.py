"""ADMiRA (Lee and Bresler, 2009): minimise ‖P(X − N)‖ over the matrices X of rank r or less.

P keeps the observed entries of the ratings N. X is held as r atoms, the rank-one matrices uvᵀ.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import packing, product_svd, sum_over_grams, top_triplets
from recsys_mc.solvers.completion.base import (
    Completion,
    CompletionSolver,
    ValidationProblem,
    stop_reason,
)
from recsys_mc.solvers.parameters import count, not_negative, parameter

_SVD_STEPS = 2


def best_coefficients(matrix: SparseMatrix, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Fit one coefficient per atom by least squares on the observed entries."""
    packed = sum_over_grams(matrix, lambda xx, yy: (xx * yy).sum(axis=0), left, right)
    normal = packed[packing(left.shape[1])[2]]
    return np.linalg.lstsq(normal, (left * (matrix @ right)).sum(axis=0), rcond=1e-12)[0]


@dataclass(frozen=True, kw_only=True)
class ADMiRA(CompletionSolver):
    """Greedy pursuit of rank-one atoms: add 2r from the residual, refit, and keep the best r.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_planted
    >>> planted = generate_planted(eps=30, snr=100, n=40, rank=2)
    >>> left, right = ADMiRA(rank=2).fit(planted.ratings).factors()
    >>> errors = left @ right.T - planted.left @ planted.right.T
    >>> bool(errors.std() < 0.2)  # over the whole matrix, whose entries are about 1.4 in size
    True
    """

    name = "admira"

    max_iterations: int = parameter(100, count, "most rounds of adding and pruning atoms")
    tolerance: float = parameter(
        1e-3, not_negative, "stop when the squared residual falls by less than this share"
    )

    def _solve(self, matrix: SparseMatrix, rank: int, rng: np.random.Generator) -> Completion:
        return self._pursue(matrix, Completion.zero(matrix.shape), rank, rng)

    def _each_rank(
        self, trial: ValidationProblem, rng: np.random.Generator
    ) -> Iterator[Completion]:
        found = zero = Completion.zero(trial.matrix.shape)
        for rank in range(1, min(trial.matrix.shape) + 1):
            # Going on from an unfinished fit, a higher rank would win by its extra rounds alone.
            start = zero if found.stop_reason == "max-iterations" else found
            found = self._pursue(trial.matrix, start, rank, rng)
            yield found

    def _refit(
        self, matrix: SparseMatrix, best: Completion, rng: np.random.Generator
    ) -> Completion:
        # The pursuit can stall from either start, so both are tried and the closer fit is kept.
        starts = best, Completion.zero(matrix.shape)
        fits = (self._pursue(matrix, start, max(1, best.rank), rng) for start in starts)
        return min(fits, key=lambda fit: matrix.minus(fit.left, fit.right).squared_norm)

    def _pursue(
        self, matrix: SparseMatrix, start: Completion, rank: int, rng: np.random.Generator
    ) -> Completion:
        """Iterate from the atoms of `start`. A round that fits worse is undone, and is the last."""
        atoms = product_svd(start.left, start.right).top(rank)
        residual, iteration = matrix.minus(*atoms.factors()), start.iterations
        for _ in range(self.max_iterations):
            iteration += 1
            # A new random start each round keeps the atoms varied. From the last round's vectors,
            # the same atoms would come again, and the pursuit would stall far from the best fit.
            new = top_triplets(residual, 2 * rank, rng, steps=_SVD_STEPS)
            left, right = np.hstack([atoms.left, new.left]), np.hstack([atoms.right, new.right])
            pruned = product_svd(left, right, best_coefficients(matrix, left, right)).top(rank)
            before, residual = residual.squared_norm, matrix.minus(*pruned.factors())
            if residual.squared_norm < before:
                atoms = pruned
            if reason := stop_reason(matrix, before, residual.squared_norm, self.tolerance):
                break
        return Completion(*atoms.factors(), iteration, reason or "max-iterations")

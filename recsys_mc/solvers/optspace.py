"""OptSpace and Incremental OptSpace (Keshavan, Montanari and Oh, 2009).

Both minimise F(X, Y) = min over S of ½‖P(X S Yᵀ − N)‖², where P keeps the observed entries of the
ratings N, and X (m × r) and Y (n × r) have orthonormal columns.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from recsys_mc.solvers._completion import CompletionSolver, Estimate, stop_reason
from recsys_mc.solvers._parameters import count, not_negative, parameter
from recsys_mc.solvers._predictor import StopReason
from recsys_mc.solvers._sparse import Sparse, packing, sum_over_grams
from recsys_mc.solvers.spectral import trimmed_triplets

_ARMIJO = 1e-4
_MOST_HALVINGS = 20
_RIDGE = 1e-12  # relative; keeps S defined where the observed entries do not determine it


@dataclass(frozen=True, eq=False)
class Point:
    """X and Y, the best S for them, and the residual P(N − X S Yᵀ), whose squared norm is 2F."""

    x: np.ndarray
    y: np.ndarray
    s: np.ndarray
    residual: Sparse

    @classmethod
    def at(cls, matrix: Sparse, x: np.ndarray, y: np.ndarray) -> Point:
        s = best_core(matrix, x, y)
        return cls(x, y, s, matrix.minus(x @ s, y))

    def downhill(self) -> np.ndarray:
        """Return minus the gradient of F: (I − XXᵀ) R Y Sᵀ, stacked on (I − YYᵀ) Rᵀ X S."""
        x_part = self.residual.times(self.y @ self.s.T)
        y_part = self.residual.transpose_times(self.x @ self.s)
        return self.tangent(np.vstack([x_part, y_part]))

    def tangent(self, direction: np.ndarray) -> np.ndarray:
        dx, dy = direction[: len(self.x)], direction[len(self.x) :]
        return np.vstack([dx - self.x @ (self.x.T @ dx), dy - self.y @ (self.y.T @ dy)])


def best_core(matrix: Sparse, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the least-squares S, whose normal matrix is Σᵢ (xᵢxᵢᵀ) ⊗ (Σ yⱼyⱼᵀ over j in row i)."""
    rank = x.shape[1]
    packed = sum_over_grams(matrix.pattern, lambda xx, yy: xx.T @ yy, x, y)
    place = packing(rank)[2]
    normal = packed[place[:, None, :, None], place[None, :, None, :]].reshape(rank**2, rank**2)
    normal.flat[:: rank**2 + 1] += _RIDGE * normal.diagonal().max(initial=0) + 1e-300
    return np.linalg.solve(normal, (x.T @ matrix.times(y)).ravel()).reshape(rank, rank)


def orthonormal(factor: np.ndarray) -> np.ndarray:
    """Return the Q of QR, by Cholesky, since a step off the manifold is well conditioned."""
    return factor @ np.linalg.inv(np.linalg.cholesky(factor.T @ factor)).T


def line_search(matrix: Sparse, point: Point, direction: np.ndarray, slope: float) -> Point:
    """Backtrack from the step that is best to first order, until Armijo's condition holds."""
    x, y, s = point.x, point.y, point.s
    dx, dy = direction[: len(x)], direction[len(x) :]
    nothing = Sparse(matrix.pattern, np.zeros(len(matrix.pattern)))
    curvature = nothing.minus(np.hstack([dx @ s, x @ s]), np.hstack([y, dy])).squared_norm
    if not (slope > 0 and curvature > 0):
        return point
    step = min(slope / curvature, 1 / np.abs(direction).max())
    for _ in range(_MOST_HALVINGS):
        moved = Point.at(matrix, orthonormal(x + step * dx), orthonormal(y + step * dy))
        if point.residual.squared_norm - moved.residual.squared_norm >= 2 * _ARMIJO * step * slope:
            return moved
        step /= 2
    return point


@dataclass(frozen=True, kw_only=True)
class OptSpace(CompletionSolver):
    """Descent on the Grassmann manifold, from the trimmed matrix's top singular vectors."""

    name = "optspace"

    max_iterations: int = parameter(50, count, "most descent steps at one rank")
    tolerance: float = parameter(1e-4, not_negative, "stop when F falls by less than this share")

    def _solve(self, matrix: Sparse, rank: int, rng: np.random.Generator) -> Estimate:
        x, _, y = trimmed_triplets(matrix, rank, rng)
        point, iterations, reason = self._descend(matrix, x, y)
        return Estimate(point.x @ point.s, point.y, iterations, reason)

    def _descend(
        self, matrix: Sparse, x: np.ndarray, y: np.ndarray
    ) -> tuple[Point, int, StopReason]:
        point = Point.at(matrix, x, y)
        direction = downhill = point.downhill()
        for iteration in range(1, self.max_iterations + 1):
            before, point = (
                point,
                line_search(matrix, point, direction, np.vdot(direction, downhill)),
            )
            if reason := stop_reason(matrix, before.residual, point.residual, self.tolerance):
                return point, iteration, reason
            # Polak–Ribière conjugate directions, restarted whenever they stop pointing downhill.
            previous, downhill = downhill, point.downhill()
            carry = max(0, np.vdot(downhill, downhill - previous) / np.vdot(previous, previous))
            direction = downhill + carry * point.tangent(direction)
            if np.vdot(direction, downhill) <= 0:
                direction = downhill
        return point, self.max_iterations, "max-iterations"


@dataclass(frozen=True, kw_only=True)
class IncrementalOptSpace(OptSpace):
    """OptSpace grown one rank at a time, which copes with ill-conditioned matrices.

    Each stage appends the top singular pair of the trimmed residual to X and Y, and descends.
    """

    name = "incremental-optspace"

    # Looser than OptSpace's, since each later stage goes on refining the earlier ranks.
    tolerance: float = parameter(1e-3, not_negative, "end a stage when F falls by less than this")

    def _solve(self, matrix: Sparse, rank: int, rng: np.random.Generator) -> Estimate:
        return next(islice(self._each_rank(matrix, rng), rank - 1, None))

    def _each_rank(self, matrix: Sparse, rng: np.random.Generator) -> Iterator[Estimate]:
        x, y = np.empty((matrix.shape[0], 0)), np.empty((matrix.shape[1], 0))
        residual, estimate = matrix, Estimate(x, y, 0, "exact-fit")
        for _ in range(min(matrix.shape)):
            if estimate.stop_reason != "exact-fit" or (not estimate.rank and matrix.squared_norm):
                u, _, v = trimmed_triplets(residual, 1, rng)
                x, y = np.linalg.qr(np.hstack([x, u]))[0], np.linalg.qr(np.hstack([y, v]))[0]
                point, iterations, reason = self._descend(matrix, x, y)
                x, y, residual = point.x, point.y, point.residual
                estimate = Estimate(x @ point.s, y, estimate.iterations + iterations, reason)
            yield estimate

"""OptSpace and Incremental OptSpace (Keshavan, Montanari and Oh, 2009).

Both minimise F(X, Y) = min over S of ½‖P(X S Yᵀ − N)‖², where P keeps the observed entries of the
ratings N, and X (m × r) and Y (n × r) have orthonormal columns.

The paper descends along the gradient, which crawls where some users or items have far more ratings
than others. Here each row is weighted by 1 / (its number of ratings + the mean number), both in the
descent and, in place of the paper's trimming, in the start. F is the paper's.

A descent ends early where a closer fit would predict worse. It is first run as a probe, without the
validation ratings, which show how many steps help. The fit to all the ratings then takes that many.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Self

import numpy as np

from recsys_mc._progress import count_step
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import packing, sum_over_grams, top_triplets
from recsys_mc.solvers.completion.base import (
    Completion,
    CompletionSolver,
    ValidationProblem,
    stop_reason,
)
from recsys_mc.solvers.parameters import count, not_negative, parameter
from recsys_mc.solvers.predictor import StopReason
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.search import clearly_below
from recsys_mc.solvers.tuning.validation import MOST_HELD_OUT

_ARMIJO = 1e-4
_MOST_HALVINGS = 20
_NEARLY_NONE = 0.025  # of the ratings
_RIDGE = 1e-12  # relative; keeps S defined where the observed entries do not determine it
_PATIENCE = 4  # steps in a row that are clearly worse than the best

# Picks one of a descent's estimates, of which the first is the start.
Stop = Callable[[Iterator[Completion]], Completion]


@dataclass(frozen=True, eq=False)
class Point:
    """X and Y, the best S for them, and what is needed of the residual R = P(N − X S Yᵀ)."""

    x: np.ndarray
    y: np.ndarray
    s: np.ndarray
    squared_error: float  # ‖R‖², which is 2F
    r_y: np.ndarray  # R Y
    rt_xs: np.ndarray  # Rᵀ X S

    @classmethod
    def at(cls, matrix: SparseMatrix, x: np.ndarray, y: np.ndarray) -> Self:
        s = best_core(matrix, x, y)
        return cls(x, y, s, *matrix.residual_products(x @ s, y))

    def estimate(self, iterations: int, reason: StopReason) -> Completion:
        return Completion(self.x @ self.s, self.y, iterations, reason)

    def downhill(self) -> np.ndarray:
        """Return minus the gradient of F: (I − XXᵀ) R Y Sᵀ, stacked on (I − YYᵀ) Rᵀ X S."""
        x, y, dx, dy = self.x, self.y, self.r_y @ self.s.T, self.rt_xs
        return np.vstack([dx - x @ (x.T @ dx), dy - y @ (y.T @ dy)])

    def preconditioned(self, matrix: SparseMatrix, downhill: np.ndarray) -> np.ndarray:
        """Divide each row by about F's curvature there: its share of entries times SSᵀ or SᵀS.

        The result's part along X and Y is kept. It does not move their spans, but without it
        `line_search`, which holds S still to guess a step, would guess far too short a one.
        """
        (height, width), (rows, columns) = matrix.shape, weights(matrix)
        inverse = np.linalg.pinv(self.s)
        x_part = width * rows[:, None] * (downhill[:height] @ (inverse.T @ inverse))
        y_part = height * columns[:, None] * (downhill[height:] @ (inverse @ inverse.T))
        return np.vstack([x_part, y_part])


def weights(matrix: SparseMatrix) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows' and the columns' weights. The mean holds back those with few entries."""
    rows, columns = matrix.row_counts, matrix.column_counts
    return 1 / (rows + rows.mean()), 1 / (columns + columns.mean())


def weighted_vectors(
    matrix: SparseMatrix, rank: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the top singular vectors, found with no row or column able to dominate them."""
    rows, columns = map(np.sqrt, weights(matrix))
    values = matrix.per_entry(rows)
    values *= columns[matrix.indices]
    values *= matrix.data
    left, _, right = top_triplets(matrix.with_data(values), rank, rng, tolerance=1e-3)
    return rows[:, None] * left, columns[:, None] * right


def best_core(matrix: SparseMatrix, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the least-squares S, whose normal matrix is Σᵢ (xᵢxᵢᵀ) ⊗ (Σ yⱼyⱼᵀ over j in row i)."""
    rank = x.shape[1]
    packed = sum_over_grams(matrix, lambda xx, yy: xx.T @ yy, x, y)
    place = packing(rank)[2]
    normal = packed[place[:, None, :, None], place[None, :, None, :]].reshape(rank**2, rank**2)
    normal.flat[:: rank**2 + 1] += _RIDGE * normal.diagonal().max(initial=0) + 1e-300
    return np.linalg.solve(normal, (x.T @ (matrix @ y)).ravel()).reshape(rank, rank)


def orthonormal(factor: np.ndarray) -> np.ndarray:
    """Return the Q of QR, by Cholesky, since a step off the manifold is well conditioned."""
    return factor @ np.linalg.inv(np.linalg.cholesky(factor.T @ factor)).T


def line_search(matrix: SparseMatrix, point: Point, direction: np.ndarray, slope: float) -> Point:
    """Backtrack from the step that is best to first order, until Armijo's condition holds."""
    x, y, s = point.x, point.y, point.s
    dx, dy = direction[: len(x)], direction[len(x) :]
    curvature = matrix.squared_product(np.hstack([dx @ s, x @ s]), np.hstack([y, dy]))
    if not (slope > 0 and curvature > 0):
        return point
    step = min(slope / curvature, 1 / np.abs(direction).max())
    for _ in range(_MOST_HALVINGS):
        moved = Point.at(matrix, orthonormal(x + step * dx), orthonormal(y + step * dy))
        if point.squared_error - moved.squared_error >= 2 * _ARMIJO * step * slope:
            return moved
        step /= 2
    return point


def conjugate_steps(matrix: SparseMatrix, point: Point) -> Iterator[Point]:
    """Yield the points along Polak–Ribière directions, restarted if one does not point downhill."""
    downhill = point.downhill()
    direction = scaled = point.preconditioned(matrix, downhill)
    while True:
        point = line_search(matrix, point, direction, np.vdot(direction, downhill))
        yield point
        previous, size = downhill, np.vdot(scaled, downhill)
        downhill = point.downhill()
        scaled = point.preconditioned(matrix, downhill)
        carry = max(0, np.vdot(scaled, downhill - previous) / size)
        direction = scaled + carry * direction
        if np.vdot(direction, downhill) <= 0:
            direction = scaled


def at_the_end(descent: Iterator[Completion]) -> Completion:
    return deque(descent, maxlen=1)[0]


def before_overfitting(trial: ValidationProblem, descent: Iterator[Completion]) -> Completion:
    """Return the last estimate, or the best on validation if the last is clearly worse."""
    start = best = last = next(descent)
    least, worse = trial.validation.losses(trial.predictions(start)), 0
    for last in descent:
        losses = trial.validation.losses(trial.predictions(last))
        worse = worse + 1 if clearly_below(least, losses) else 0
        if losses.sum() <= least.sum():
            best, least = last, losses
        if worse == _PATIENCE:
            break
    if not worse:
        return last
    return replace(best, stopped_early={best.rank: best.iterations - start.iterations})


def like_probe(probe: Completion, descent: Iterator[Completion]) -> Completion:
    """Stop after as many steps as the probe did at this rank, if that stopped early."""
    for step, estimate in enumerate(descent):
        if step == probe.stopped_early.get(estimate.rank):
            return replace(estimate, stop_reason="validation")
    return estimate


@dataclass(frozen=True, kw_only=True)
class OptSpace(CompletionSolver):
    """Descent on the Grassmann manifold, from the weighted matrix's top singular vectors.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_planted
    >>> planted = generate_planted(eps=30, snr=100, n=40, rank=2)
    >>> model = OptSpace().fit(planted.ratings)
    >>> model.rank  # chosen on validation
    2
    """

    name = "optspace"

    max_iterations: int = parameter(50, count, "most descent steps at one rank")
    tolerance: float = parameter(
        1e-4,
        not_negative,
        "stop when the squared error falls by less than this share; 0 never stops early",
    )

    def _complete(self, train: TrainingSet, rng: np.random.Generator) -> Completion:
        if self.rank == "auto":
            return super()._complete(train, rng)
        matrix, _ = self._centred(train)
        rank = self._stated_rank(matrix, rng)
        if not self.tolerance:
            return self._solve(matrix, rank, rng)
        trial = self._trial(train, rng)
        probe = self._solve(trial.matrix, rank, rng, self._guard(trial))
        return self._solve(matrix, rank, rng, partial(like_probe, probe))

    def _guard(self, trial: ValidationProblem) -> Stop:
        return partial(before_overfitting, trial) if self.tolerance else at_the_end

    def _each_rank(
        self, trial: ValidationProblem, rng: np.random.Generator
    ) -> Iterator[Completion]:
        ranks = range(1, min(trial.matrix.shape) + 1)
        return (self._solve(trial.matrix, rank, rng, self._guard(trial)) for rank in ranks)

    def _refit(
        self, matrix: SparseMatrix, best: Completion, rng: np.random.Generator
    ) -> Completion:
        if matrix.nnz * _NEARLY_NONE > MOST_HELD_OUT:
            # The probe lacked so few ratings that one more step takes them in.
            moved = at_the_end(islice(self._descend(matrix, best), 2))
            return replace(moved, stop_reason="validation")
        return self._solve(matrix, max(1, best.rank), rng, partial(like_probe, best))

    def _solve(
        self, matrix: SparseMatrix, rank: int, rng: np.random.Generator, stop: Stop = at_the_end
    ) -> Completion:
        return stop(self._descend(matrix, Completion(*weighted_vectors(matrix, rank, rng))))

    def _descend(self, matrix: SparseMatrix, start: Completion) -> Iterator[Completion]:
        """Yield the best estimate in the spans of `start`, and then that after each step."""
        if not start.rank:  # every rating is zero
            yield replace(start, stop_reason="exact-fit")
            return
        before = Point.at(matrix, np.linalg.qr(start.left)[0], np.linalg.qr(start.right)[0])
        yield before.estimate(start.iterations, "max-iterations")
        points = islice(conjugate_steps(matrix, before), self.max_iterations)
        for step, point in enumerate(points, start.iterations + 1):
            count_step()
            reason = stop_reason(matrix, before.squared_error, point.squared_error, self.tolerance)
            yield point.estimate(step, reason or "max-iterations")
            if reason:
                return
            before = point


@dataclass(frozen=True, kw_only=True)
class IncrementalOptSpace(OptSpace):
    """OptSpace grown one rank at a time, which copes with ill-conditioned matrices.

    Each stage appends the top singular pair of the weighted residual to X and Y, and descends.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_planted
    >>> planted = generate_planted(eps=30, snr=100, n=40, rank=2)
    >>> model = IncrementalOptSpace().fit(planted.ratings)
    >>> model.rank  # chosen on validation
    2
    """

    name = "incremental-optspace"

    # Looser than OptSpace's, since each later stage goes on refining the earlier ranks.
    tolerance: float = parameter(
        1e-3,
        not_negative,
        "end a stage when the squared error falls by less than this share; 0 never stops early",
    )

    def _each_rank(
        self, trial: ValidationProblem, rng: np.random.Generator
    ) -> Iterator[Completion]:
        return self._stages(trial.matrix, rng, self._guard(trial))

    def _solve(
        self, matrix: SparseMatrix, rank: int, rng: np.random.Generator, stop: Stop = at_the_end
    ) -> Completion:
        return next(islice(self._stages(matrix, rng, stop), rank - 1, None))

    def _stages(
        self, matrix: SparseMatrix, rng: np.random.Generator, stop: Stop
    ) -> Iterator[Completion]:
        found = Completion.zero(matrix.shape)
        for _ in range(min(matrix.shape)):
            if found.stop_reason != "exact-fit":
                u, v = weighted_vectors(matrix.minus(found.left, found.right), 1, rng)
                left, right = np.hstack([found.left, u]), np.hstack([found.right, v])
                stage = stop(self._descend(matrix, Completion(left, right, found.iterations)))
                found = replace(stage, stopped_early=found.stopped_early | stage.stopped_early)
            yield found

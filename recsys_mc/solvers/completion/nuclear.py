"""FPCA (Ma, Goldfarb and Chen, 2009) and Soft-Impute (Mazumder, Hastie and Tibshirani, 2010).

Both minimise μ‖X‖* + ½‖P(X − N)‖², where P keeps the observed entries of the ratings N and ‖X‖* is
the sum of singular values. A step forms Y = X + P(N − X) and shrinks Y's singular values by μ. The
penalty is lowered in stages, each starting from the last one's X.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from recsys_mc._progress import count_step
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import Triplets, thin_svd, top_triplets
from recsys_mc.solvers.completion.base import Completion, CompletionSolver, ValidationProblem
from recsys_mc.solvers.parameters import (
    Rank,
    count,
    either,
    not_negative,
    parameter,
    positive,
    rank_parameter,
)
from recsys_mc.solvers.predictor import StopReason
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range

_SPARE_VECTORS = 4
_STAGE_RATIO = 4.0
_LEAST_STEPS = 3  # the spare vectors need a few steps to find what a lower μ lets in
_FLOOR = 1e-8  # of the first μ


class Iterate(NamedTuple):
    """X, and the right singular vectors of the Y that it came from, spare ones included."""

    x: Triplets
    basis: np.ndarray
    steps: int = 0
    stop_reason: StopReason = "converged"
    limited: bool = False  # whether the limit on the rank cut X in the last step

    @classmethod
    def zero(cls, matrix: SparseMatrix) -> Iterate:
        zero = Triplets.zero(matrix.shape)
        return cls(zero, zero.right)

    def estimate(self) -> Completion:
        return Completion(*self.x.factors(), self.steps, self.stop_reason)


class Filled(NamedTuple):
    """Y = X + P(N − X), held as ``left @ right.T + residual`` so that it is never dense."""

    left: np.ndarray
    right: np.ndarray
    residual: SparseMatrix

    @classmethod
    def of(cls, matrix: SparseMatrix, x: Triplets) -> Filled:
        left, right = x.factors()
        return cls(left, right, matrix.minus(left, right))

    def beyond(self, previous: Filled, weight: float) -> Filled:
        """Return Y + weight · (Y − previous Y), which is Nesterov's momentum."""
        if not weight:
            return self
        values = self.residual.data - previous.residual.data
        values *= weight
        values += self.residual.data
        left = np.hstack([(1 + weight) * self.left, -weight * previous.left])
        right = np.hstack([self.right, previous.right])
        return Filled(left, right, self.residual.with_data(values))

    def svd(self, basis: np.ndarray) -> Triplets:
        """Return the top of Y's SVD, by one subspace iteration from the right vectors `basis`."""
        left, right, residual = self
        span = thin_svd(left @ (right.T @ basis) + residual @ basis).left
        v, values, rotation = thin_svd(right @ (left.T @ span) + residual.transpose_times(span))
        return Triplets(span @ rotation, values, v)


def shrink(svd: Triplets, mu: float, cut: float) -> Triplets:
    """Lower the singular values by μ, and keep those above the share `cut` of the largest."""
    values = svd.values - mu
    kept = np.count_nonzero(values > cut * values.max(initial=0))
    return Triplets(svd.left, values, svd.right).top(int(kept))


def with_spare_vectors(basis: np.ndarray, x: Triplets, rng: np.random.Generator) -> np.ndarray:
    """Return `basis`, cut or filled up at random to a few more columns than X's rank."""
    width = min(len(x.values) + _SPARE_VECTORS, len(x.left), len(x.right))
    fresh = rng.standard_normal((len(basis), max(0, width - basis.shape[1])))
    return np.hstack([basis[:, :width], fresh / np.sqrt(len(basis))])


def stages(first: float, last: float) -> Iterator[float]:
    while first > last:
        yield first
        first /= _STAGE_RATIO
    yield last


@dataclass(frozen=True)
class Continuation:
    """The fixed-point iteration on one matrix, with X's rank held to `limit`."""

    matrix: SparseMatrix
    limit: int
    cut: float
    tolerance: float
    max_iterations: int
    rng: np.random.Generator

    def solve(self, first_mu: float, last_mu: float) -> Iterate:
        found = Iterate.zero(self.matrix)
        for mu in stages(first_mu, last_mu):
            found = self.stage(found, mu)
        return found

    def stage(self, start: Iterate, mu: float) -> Iterate:
        """Repeat X ← shrink(Y, μ) and Y ← X + P(N − X), until X settles."""
        x, basis = start.x, start.basis
        y = previous = Filled.of(self.matrix, x)
        objective, falls = np.inf, 0
        for step in range(1, self.max_iterations + 1):
            count_step()
            ahead = y.beyond(previous, falls / (falls + 3))
            svd = ahead.svd(with_spare_vectors(basis, x, self.rng))
            x, basis = shrink(svd, mu, self.cut), svd.right
            x, limited = x.top(self.limit), len(x.values) > self.limit
            previous, y = y, Filled.of(self.matrix, x)
            if step >= _LEAST_STEPS and self._settled(previous.residual, y.residual):
                return Iterate(x, basis, start.steps + step, "converged", limited)
            # The momentum grows while the objective falls, and starts again when it does not.
            before, objective = objective, mu * x.values.sum() + y.residual.squared_norm / 2
            falls = falls + 1 if objective < before else 0
        return Iterate(x, basis, start.steps + self.max_iterations, "max-iterations", limited)

    def _settled(self, before: SparseMatrix, after: SparseMatrix) -> bool:
        # Measured against the residual, so that exact data is solved to many digits; and more
        # strictly on sparse data, where a step covers less of the way.
        change = np.linalg.norm(after.data - before.data)
        return bool(change <= self.tolerance * (after.density * after.squared_norm) ** 0.5)


class _Choice(NamedTuple):
    mu: float
    limit: int
    found: Iterate


def _each_mu(
    trial: ValidationProblem, path: Continuation, first: float
) -> Iterator[tuple[_Choice, np.ndarray]]:
    """Yield each μ from `first` down, with its validation predictions."""
    found = Iterate.zero(path.matrix)
    for mu in stages(first, _FLOOR * first):
        found = path.stage(found, mu)
        yield _Choice(mu, path.limit, found), trial.predictions(found.estimate())
        # Halfway to the next stage, as a side branch. With the cut, X depends on the path, so
        # each candidate is reached just as a fit with that `mu` would reach it.
        branch = path.stage(found, mu / 2)
        yield _Choice(mu / 2, path.limit, branch), trial.predictions(branch.estimate())


def _each_limit(
    trial: ValidationProblem, path: Continuation, first: float, limit: int
) -> Iterator[tuple[_Choice, np.ndarray]]:
    """Yield the best μ for `limit`, for twice that, and so on while the limit binds."""
    while True:
        best = trial.validation.best(
            _each_mu(trial, replace(path, limit=limit), first),
            1,
            lambda one: {"mu": one.mu, "rank": one.limit},
        )
        yield best, trial.predictions(best.found.estimate())
        if not best.found.limited or limit == path.limit:
            return
        limit = min(2 * limit, path.limit)


def _penalties(solver: FPCA, train: TrainingSet) -> Range | tuple[()]:
    """Return the μ to search: around the largest singular value that pure noise would have."""
    noise = train.values.std() * sum((len(train.values) / side) ** 0.5 for side in train.shape)
    if solver.sigma is not None or not noise:
        return ()
    return Range(float(f"{noise / 20:.2g}"), float(f"{2 * noise:.2g}"))


@dataclass(frozen=True, kw_only=True)
class FPCA(CompletionSolver):
    """Nuclear-norm minimisation by fixed-point continuation, with an approximate SVD.

    The SVD keeps only the shrunk values above 1% of the largest.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_planted
    >>> planted = generate_planted(eps=30, snr=100, n=40, rank=2)
    >>> model = FPCA(mu=5).fit(planted.ratings)
    >>> model.rank  # the penalty has removed the rest
    2
    """

    name = "fpca"
    _cut: ClassVar[float] = 0.01
    _validates_rank: ClassVar[bool] = True

    rank: Rank = rank_parameter("the highest rank allowed: a number, spectral or auto")
    mu: float | None = parameter(
        None,
        either(positive, None),
        "the penalty; if unset, it follows from sigma, or is chosen on validation ratings",
        _penalties,
    )
    sigma: float | None = parameter(
        None, either(not_negative, None), "the noise's standard deviation, for mu = √(2np)·sigma"
    )
    max_iterations: int = parameter(500, count, "most steps in one stage")
    tolerance: float = parameter(
        2e-3,
        not_negative,
        "end a stage when a step moves the residual by less than about this share",
    )

    def _complete(self, train: TrainingSet, rng: np.random.Generator) -> Completion:
        matrix, _ = self._centred(train)
        limit = self._stated_rank(matrix, rng)
        path = Continuation(matrix, limit, self._cut, self.tolerance, self.max_iterations, rng)
        first = top_triplets(matrix, 1, rng, tolerance=1e-4).values.sum() / _STAGE_RATIO
        if self.mu is not None:
            return path.solve(first, self.mu).estimate()
        if self.sigma is not None:
            mu = max(np.sqrt(2 * max(matrix.shape) * matrix.density) * self.sigma, _FLOOR * first)
            found = path.solve(first, mu)
        else:
            mu, found = self._validated(self._trial(train, rng), path, first)
        return replace(found.estimate(), chosen={"mu": float(mu)})

    def _validated(
        self, trial: ValidationProblem, path: Continuation, first: float
    ) -> tuple[float, Iterate]:
        """Choose μ and the limit on the trial, and go on from its X with all the ratings."""
        if not len(trial.validation.values):  # too few ratings to tell noise from signal
            return _FLOOR * first, path.solve(first, _FLOOR * first)
        # A limit keeps out the noise without the bias of a high μ.
        least = min(2, path.limit) if self.rank == "auto" and self._validates_rank else path.limit
        choices = _each_limit(trial, replace(path, matrix=trial.matrix), first, least)
        best = trial.validation.best(choices, patience=1)
        # The noise that μ must exceed grows as the square root of the number of ratings.
        mu = best.mu * np.sqrt(path.matrix.nnz / trial.matrix.nnz)
        return mu, replace(path, limit=best.limit).stage(best.found, mu)


@dataclass(frozen=True, kw_only=True)
class SoftImpute(FPCA):
    """Nuclear-norm minimisation, solved to convergence: FPCA's problem without its 1% cut.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_planted
    >>> planted = generate_planted(eps=30, snr=100, n=40, rank=2)
    >>> model = SoftImpute(mu=5).fit(planted.ratings)
    >>> model.rank  # the penalty has removed the rest
    2
    """

    name = "soft-impute"
    _cut = 0.0
    _validates_rank = False  # a limit would make the problem non-convex

    def _space(self, train: TrainingSet, defaults_too: bool) -> dict[str, Any]:
        return {k: v for k, v in super()._space(train, defaults_too).items() if k != "rank"}

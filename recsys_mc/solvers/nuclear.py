"""FPCA (Ma, Goldfarb and Chen, 2009) and Soft-Impute (Mazumder, Hastie and Tibshirani, 2010).

Both minimise μ‖X‖* + ½‖P(X − N)‖², where P keeps the observed entries of the ratings N and ‖X‖* is
the sum of singular values. A step forms Y = X + P(N − X) and shrinks Y's singular values by μ. The
penalty is lowered in stages, each starting from the last one's X.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from recsys_mc.solvers._completion import CompletionSolver, Estimate
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._parameters import (
    Rank,
    count,
    either,
    not_negative,
    parameter,
    positive,
    rank_parameter,
)
from recsys_mc.solvers._predictor import StopReason
from recsys_mc.solvers._sparse import Sparse, Triplets, thin_svd

_SPARE_VECTORS = 5
_STAGE_RATIO = 4.0
_LEAST_STEPS = 3  # the spare vectors need a few steps to find what a lower μ lets in
_FLOOR = 1e-8  # of the first μ


class _State(NamedTuple):
    x: Triplets
    basis: np.ndarray  # the right singular vectors of the last Y, spare ones included
    steps: int
    stop_reason: StopReason

    @classmethod
    def start(cls, matrix: Sparse) -> _State:
        zero = Triplets.zero(matrix.shape)
        return cls(zero, zero.right, 0, "converged")

    def estimate(self) -> Estimate:
        return Estimate(*self.x.factors(), self.steps, self.stop_reason)


class _Candidate(NamedTuple):
    mu: float
    limit: int
    rank: int
    predictions: np.ndarray


def shrink(
    left: np.ndarray, right: np.ndarray, residual: Sparse, basis: np.ndarray, mu: float
) -> Triplets:
    """Return the SVD of Y = left @ right.T + residual, less μ, by one subspace iteration."""
    span = thin_svd(left @ (right.T @ basis) + residual.times(basis)).left
    v, values, rotation = thin_svd(right @ (left.T @ span) + residual.transpose_times(span))
    return Triplets(span @ rotation, values - mu, v)


def stages(first: float, last: float) -> Iterator[float]:
    while first > last:
        yield first
        first /= _STAGE_RATIO
    yield last


@dataclass(frozen=True, kw_only=True)
class FPCA(CompletionSolver):
    """Nuclear-norm minimisation by fixed-point continuation, with an approximate SVD.

    The SVD keeps only the shrunk values above 1% of the largest.
    """

    name = "fpca"
    _cut: ClassVar[float] = 0.01
    _momentum: ClassVar[bool] = False
    _validates_rank: ClassVar[bool] = True

    rank: Rank = rank_parameter("upper limit: a number, spectral, or auto")
    mu: float | None = parameter(
        None, either(positive, None), "penalty; unset: from sigma, or else chosen on validation"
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

    def _complete(self, observed: Observed, rng: np.random.Generator) -> Estimate:
        matrix, _ = self._centred(observed)
        most = self._stated_rank(matrix, rng)
        first = matrix.top_triplets(1, rng, tolerance=1e-4).values.sum() / _STAGE_RATIO
        if self.mu is not None:
            mu = self.mu
        elif self.sigma is not None:
            mu = max(np.sqrt(2 * max(matrix.shape) * matrix.density) * self.sigma, _FLOOR * first)
        else:
            mu, most = self._validated(observed, first, most, rng)
        state = _State.start(matrix)
        for stage_mu in stages(first, mu):
            state = self._stage(matrix, state, stage_mu, most, rng)
        return replace(state.estimate(), chosen={} if self.mu else {"mu": float(mu)})

    def _validated(
        self, observed: Observed, first: float, most: int, rng: np.random.Generator
    ) -> tuple[float, int]:
        """Return μ and the limit on the rank."""
        trial = self._trial(observed, rng)
        if not len(trial.validation.values):  # too few ratings to tell noise from signal
            return _FLOOR * first, most

        def each_mu(limit: int) -> Iterator[tuple[_Candidate, np.ndarray]]:
            state = _State.start(trial.matrix)
            for mu in stages(first, _FLOOR * first):
                state = self._stage(trial.matrix, state, mu, limit, rng)
                yield scored(mu, limit, state)
                # Halfway to the next stage, as a side branch. With the cut, X depends on the path,
                # so each candidate is reached just as the final fit would reach it.
                yield scored(mu / 2, limit, self._stage(trial.matrix, state, mu / 2, limit, rng))

        def scored(mu: float, limit: int, state: _State) -> tuple[_Candidate, np.ndarray]:
            predictions = trial.predictions(state.estimate())
            return _Candidate(mu, limit, len(state.x.values), predictions), predictions

        def each_limit() -> Iterator[tuple[_Candidate, np.ndarray]]:
            # A limit keeps out the noise without the bias of a high μ.
            limit = 2 if self.rank == "auto" and self._validates_rank and most > 2 else most
            while True:
                best = trial.validation.best(each_mu(limit), patience=1)
                yield best, best.predictions
                if best.rank < limit or limit == most:
                    return
                limit = min(2 * limit, most)

        best = trial.validation.best(each_limit(), patience=1)
        # The noise that μ must exceed grows as the square root of the number of ratings.
        return best.mu * np.sqrt(len(observed.pattern) / len(trial.matrix.pattern)), best.limit

    def _stage(
        self, matrix: Sparse, state: _State, mu: float, most: int, rng: np.random.Generator
    ) -> _State:
        previous = x = state.x
        basis, run, objective = state.basis, 0, np.inf
        residual = previous_residual = matrix.minus(*x.factors())
        for step in range(1, self.max_iterations + 1):
            width = min(len(x.values) + _SPARE_VECTORS, *matrix.shape)
            fresh = rng.standard_normal((len(basis), max(0, width - basis.shape[1])))
            basis = np.hstack([basis[:, :width], fresh / np.sqrt(len(basis))])
            (left, right), ahead = x.factors(), residual
            if self._momentum and run:  # Nesterov's: step from X + weight · (X − previous X)
                weight = run / (run + 3)
                left = np.hstack([left * (1 + weight), previous.left * (-weight * previous.values)])
                right = np.hstack([right, previous.right])
                values = (1 + weight) * residual.values - weight * previous_residual.values
                ahead = Sparse(matrix.pattern, values)
            shrunk = shrink(left, right, ahead, basis, mu)
            kept = np.count_nonzero(shrunk.values > self._cut * shrunk.values.max(initial=0))
            previous, x, basis = x, shrunk.top(min(int(kept), most)), shrunk.right
            previous_residual, residual = residual, matrix.minus(*x.factors())
            before, objective = objective, mu * x.values.sum() + residual.squared_norm / 2
            run = run + 1 if objective < before else 0
            # Measured against the residual, so that exact data is solved to many digits; and more
            # strictly on sparse data, where a step covers less of the way.
            change = np.linalg.norm(residual.values - previous_residual.values)
            allowed = self.tolerance * (matrix.density * residual.squared_norm) ** 0.5
            if step >= _LEAST_STEPS and change <= allowed:
                return _State(x, basis, state.steps + step, "converged")
        return _State(x, basis, state.steps + self.max_iterations, "max-iterations")


@dataclass(frozen=True, kw_only=True)
class SoftImpute(FPCA):
    """Nuclear-norm minimisation, solved to convergence: FPCA's problem without its 1% cut."""

    name = "soft-impute"
    _cut = 0.0
    _momentum = True
    _validates_rank = False  # a limit would make the problem non-convex

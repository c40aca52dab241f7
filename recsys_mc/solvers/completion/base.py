"""What the matrix-completion solvers share: centring, the choice of rank, and cold pairs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from recsys_mc._progress import counting_steps
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.errors import warn
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.completion.spectral import estimate_rank
from recsys_mc.solvers.parameters import (
    Metric,
    Rank,
    metric_parameter,
    one_of,
    parameter,
    rank_parameter,
    seed_parameter,
)
from recsys_mc.solvers.predictor import Fit, StopReason
from recsys_mc.solvers.rating.low_rank import BiasTerms
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.validation import MOST_HELD_OUT, RatingValidation

EXACT_FIT = 1e-7  # a residual this small, relative to the ratings, ends any iteration
_RANKS_WITHOUT_GAIN = 3
_FAR_FROM_ZERO = 5  # times the ratings' range


@dataclass(frozen=True, eq=False)
class Completion:
    """The completed matrix ``left @ right.T``, and how the iteration that found it ended."""

    left: np.ndarray
    right: np.ndarray
    iterations: int = 0
    stop_reason: StopReason = "closed-form"
    chosen: dict[str, Any] = field(default_factory=dict)
    stopped_early: dict[int, int] = field(default_factory=dict)  # the steps taken, by rank

    @classmethod
    def zero(cls, shape: tuple[int, int]) -> Self:
        return cls(np.empty((shape[0], 0)), np.empty((shape[1], 0)))

    @property
    def rank(self) -> int:
        return self.left.shape[1]


@dataclass(frozen=True, eq=False)
class ValidationProblem:
    """The centred matrix without the validation ratings, and the means to score estimates of it."""

    matrix: SparseMatrix
    centre: BiasTerms
    validation: RatingValidation

    def predictions(self, estimate: Completion) -> np.ndarray:
        predictor = self.centre.plus(estimate.left, estimate.right)
        return predictor.mean(self.validation.rows, self.validation.columns)


@dataclass(frozen=True, kw_only=True)
class CompletionSolver(Solver):
    """A solver that completes a centred matrix at a given rank. Subclasses implement `_solve`."""

    rank: Rank = rank_parameter(
        "a number; auto chooses on validation ratings, and spectral by the paper's rule"
    )
    center: Literal["none", "mean", "biases"] = parameter(
        "none", one_of("none", "mean", "biases"), "what to subtract first: none, mean or biases"
    )
    validation_metric: Metric | None = metric_parameter()
    seed: int | None = seed_parameter()

    def _solve(self, matrix: SparseMatrix, rank: int, rng: np.random.Generator) -> Completion:
        raise NotImplementedError

    def _each_rank(
        self, trial: ValidationProblem, rng: np.random.Generator
    ) -> Iterator[Completion]:
        """Yield the trial's estimates of rank 1, 2, and so on."""
        ranks = range(1, min(trial.matrix.shape) + 1)
        return (self._solve(trial.matrix, rank, rng) for rank in ranks)

    def _refit(
        self, matrix: SparseMatrix, best: Completion, rng: np.random.Generator
    ) -> Completion:
        """Fit all the ratings, given the estimate that did best without the validation ones."""
        return self._solve(matrix, max(1, best.rank), rng)

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        self._warn_of_an_offset(train.values)
        with counting_steps(self.name):
            found = self._complete(train, rng)
        predictor = self._centre(train).plus(found.left, found.right, BiasTerms.fit(train))
        predictor = predictor.with_prior(train)
        return Fit(predictor, found.rank, found.iterations, found.stop_reason, found.chosen)

    def _complete(self, train: TrainingSet, rng: np.random.Generator) -> Completion:
        if self.rank == "auto":
            best = self._best_rank(self._trial(train, rng), rng)
            return self._refit(self._centred(train)[0], best, rng)
        matrix, _ = self._centred(train)
        return self._solve(matrix, self._stated_rank(matrix, rng), rng)

    def _best_rank(self, trial: ValidationProblem, rng: np.random.Generator) -> Completion:
        # The largest validation sets do not miss a gain by chance, so they need less patience.
        plenty = len(trial.validation.values) > 0.95 * MOST_HELD_OUT
        patience = 1 if plenty else _RANKS_WITHOUT_GAIN
        estimates = ((one, trial.predictions(one)) for one in self._each_rank(trial, rng))
        return trial.validation.best(estimates, patience, lambda one: {"rank": one.rank})

    def _warn_of_an_offset(self, values: np.ndarray) -> None:
        if self.center == "none" and 0 < _FAR_FROM_ZERO * np.ptp(values) < abs(values[0]):
            warn(
                f"{self.name} fits the ratings as they are, and these lie so far from zero (near "
                f"{values[0]:.3g}) that their common part will hide their differences. Subtract "
                f"it with {self.name}:center=mean."
            )

    def _stated_rank(self, matrix: SparseMatrix, rng: np.random.Generator) -> int:
        """Return the rank that needs no validation; for "auto", the largest there can be."""
        if self.rank == "spectral":
            return estimate_rank(matrix, rng)
        most = min(matrix.shape)
        if isinstance(self.rank, int) and self.rank > most:
            warn(
                f"{self.name}: rank {self.rank} is too high for {matrix.shape[0]} users and "
                f"{matrix.shape[1]} items. Using rank {most}."
            )
        return min(self.rank, most) if isinstance(self.rank, int) else most

    def _trial(self, train: TrainingSet, rng: np.random.Generator) -> ValidationProblem:
        validation = RatingValidation.draw(train, self.validation_metric, rng)
        return ValidationProblem(*self._centred(validation.rest), validation)

    def _centre(self, train: TrainingSet) -> BiasTerms:
        if self.center == "biases":
            return BiasTerms.fit(train)
        mean = float(train.values.mean()) if self.center == "mean" else 0.0
        return BiasTerms.constant(mean, train.shape)

    def _centred(self, train: TrainingSet) -> tuple[SparseMatrix, BiasTerms]:
        centre = self._centre(train)
        return train.matrix.with_data(train.values - centre.at(train.matrix)), centre


def stop_reason(
    matrix: SparseMatrix, before: float, after: float, tolerance: float
) -> StopReason | None:
    """Return why to stop, if at all, as the squared error goes from `before` to `after`."""
    if after <= EXACT_FIT**2 * matrix.squared_norm:
        return "exact-fit"
    if before - after <= tolerance * before:
        return "converged"
    return None

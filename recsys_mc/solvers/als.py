"""Alternating least squares with biases (Koren, Bell and Volinsky, 2009).

On ratings r standardised to mean 0 and variance 1, so that one penalty suits every scale, minimise

    Σ loss(rᵢⱼ − uᵢ·vⱼ − bᵢ − cⱼ) + Σ (reg ωᵢ ‖uᵢ‖² + β bᵢ²) + Σ (reg ωⱼ ‖vⱼ‖² + β cⱼ²),

where ω is the square root of a user's or item's number of ratings over their average number, and
β = min(reg, 2). A sweep solves exactly for every user, and then for every item.

The penalty starts where little but the biases survives, and is lowered in stages. That avoids poor
local minima, and lets one pass score every candidate on validation ratings.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from recsys_mc.solvers._baseline import Baseline
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers._parameters import (
    Metric,
    count,
    either,
    metric_parameter,
    one_of,
    parameter,
    positive,
    seed_parameter,
)
from recsys_mc.solvers._predictor import Fit, LowRank
from recsys_mc.solvers._ridge import NO_WEIGHTS, scores, solve_side
from recsys_mc.solvers._validation import Validation
from recsys_mc.solvers.base import Solver

_FIRST = 0.8  # of the largest singular value that pure noise on the same pattern would have
_STAGE_RATIO = 2**0.5
_SWEEPS_PER_STAGE = 2
_BIAS_REG = 2.0
_FLOOR = 1e-4  # float32 gains nothing from a smaller penalty
_HUBER = 1.345  # in standard deviations: 95% as efficient as least squares on Gaussian noise
_MEDIAN_TO_DEVIATION = 1.4826
_RESIDUALS_SAMPLED = 200_000


class _Sides(NamedTuple):
    users: np.ndarray
    items: np.ndarray

    def predictor(self, mean: float, spread: float) -> LowRank:
        biases = Baseline(mean, spread * self.users[:, -1], spread * self.items[:, -1])
        return biases.plus(spread * self.users[:, :-1], self.items[:, :-1])


class _Problem:
    """The standardised ratings, ordered by user and by item."""

    def __init__(self, observed: Observed, mean: float, spread: float, huber: bool) -> None:
        self.by_user, self.huber = observed.pattern, huber
        self.by_item, self.order = observed.pattern.transposed
        self.targets = np.empty(len(observed.values), np.float32)
        np.subtract(observed.values, mean, out=self.targets, casting="same_kind")
        self.targets /= spread
        self.item_targets = self.targets.take(self.order)

    def sweep(self, sides: _Sides, reg: float, times: int) -> _Sides:
        for _ in range(times):
            weights = self._huber_weights(sides) if self.huber else NO_WEIGHTS
            users = _solve(self.by_user, sides.items, self.targets, weights, reg)
            weights = weights.take(self.order) if self.huber else NO_WEIGHTS
            sides = _Sides(users, _solve(self.by_item, users, self.item_targets, weights, reg))
        return sides

    def path(
        self, rank: int, last: float, rng: np.random.Generator
    ) -> Iterator[tuple[float, _Sides]]:
        """Yield each penalty down to `last`, with the sides at the end of its stage."""
        height, width = self.by_user.shape
        reg = max(last, _FIRST * sum((len(self.targets) / side) ** 0.5 for side in (height, width)))
        sides = _Sides(
            np.zeros((height, rank + 1), np.float32), np.zeros((width, rank + 1), np.float32)
        )
        sides.items[:, :-1] = rng.standard_normal((width, rank)) * (reg / width) ** 0.5
        sides = self.sweep(sides, reg, 1)
        while True:
            sides = self.sweep(sides, reg, _SWEEPS_PER_STAGE)
            yield reg, sides
            if reg == last:
                return
            reg = max(last, reg / _STAGE_RATIO)

    def _huber_weights(self, sides: _Sides) -> np.ndarray:
        """Return the weights under which least squares takes a step on Huber's loss."""
        sizes = np.abs(self.targets - scores(self.by_user, *sides))
        typical = float(np.median(sizes[:: 1 + len(sizes) // _RESIDUALS_SAMPLED]))
        threshold = max(_HUBER * _MEDIAN_TO_DEVIATION * typical, 1e-6)
        return threshold / np.maximum(sizes, threshold)


def _solve(
    pattern: Pattern, other: np.ndarray, targets: np.ndarray, weights: np.ndarray, reg: float
) -> np.ndarray:
    prior = np.diag([reg] * (other.shape[1] - 1) + [min(reg, _BIAS_REG)])
    omega = np.sqrt(pattern.row_counts / pattern.row_counts.mean()).astype(np.float32)
    if len(weights):
        # The penalty follows the row's mean weight. Otherwise a row whose residuals are large
        # because it is shrunk would count as all outliers, and be shrunk further.
        omega *= np.add.reduceat(weights, pattern.starts[:-1]) / pattern.row_counts
    return solve_side(pattern, other, targets, prior, weights=weights, prior_weights=omega)


@dataclass(frozen=True, kw_only=True)
class ALS(Solver):
    """Biased matrix factorisation by alternating least squares: the solver for large data."""

    name = "als"

    rank: int = parameter(16, count, "factors per user and item")
    reg: float | Literal["auto"] = parameter(
        "auto", either(positive, "auto"), "penalty on standardised ratings; auto: by validation"
    )
    iterations: int = parameter(4, count, "last sweeps, once the penalty has been lowered to reg")
    loss: Literal["squared", "huber"] = parameter(
        "squared", one_of("squared", "huber"), "squared, or huber to resist outliers"
    )
    validation_metric: Metric | None = metric_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        units = float(observed.values.mean()), float(observed.values.std()) or 1.0
        if self.reg == "auto":
            reg, sides = self._validated(observed, units, rng)
        problem = _Problem(observed, *units, self.loss == "huber")
        if self.reg != "auto":
            [(reg, sides)] = deque(problem.path(self.rank, self.reg, rng), maxlen=1)
        predictor = problem.sweep(sides, reg, self.iterations).predictor(*units)
        chosen = {"reg": reg} if self.reg == "auto" else {}
        return Fit(predictor, self.rank, self.iterations, "max-iterations", chosen)

    def _validated(
        self, observed: Observed, units: tuple[float, float], rng: np.random.Generator
    ) -> tuple[float, _Sides]:
        """Return the best penalty, and its sides as a start for the fit to all the ratings."""
        validation = Validation.draw(observed, self.validation_metric, rng)
        rest = _Problem(observed.select(~validation.held_out), *units, self.loss == "huber")
        scored = (
            ((reg, sides), sides.predictor(*units).mean(validation.rows, validation.columns))
            for reg, sides in rest.path(self.rank, _FLOOR, rng)
        )
        return validation.best(scored, patience=1)

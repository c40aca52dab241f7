"""Alternating least squares with biases (Koren, Bell and Volinsky, 2009).

On ratings r standardised to mean 0 and variance 1, it minimises

    Σ loss(rᵢⱼ − uᵢ·vⱼ − bᵢ − cⱼ) + reg (Σ ωᵢ‖uᵢ‖² + Σ ωⱼ‖vⱼ‖²) + a like penalty on the biases,

by solving exactly for all users and then for all items.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from recsys_mc.solvers._baseline import DEFAULT_REG, Baseline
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
from recsys_mc.solvers._ridge import scores, solve_side
from recsys_mc.solvers._validation import Validation
from recsys_mc.solvers.base import Solver

E = lambda k, d: float(os.environ.get(k, d))
_FLOOR = 1e-4
_HUBER = 1.345  # in standard deviations: 95% as efficient as least squares on Gaussian noise
_MAD_TO_DEVIATION = 1.4826
_RESIDUALS_SAMPLED = 200_000

Sides = tuple[np.ndarray, np.ndarray]


class _Problem:
    """Standardised ratings by user and by item, and the sweep over them."""

    def __init__(self, observed: Observed, mean: float, spread: float, huber: bool) -> None:
        self.by_user = observed.pattern
        self.by_item, self.order = observed.pattern.transposed
        self.targets = np.empty(len(observed.values), np.float32)
        np.subtract(observed.values, mean, out=self.targets, casting="same_kind")
        self.targets /= spread
        self.item_targets = self.targets[self.order]
        self.huber = huber

    def sweep(self, sides: Sides | None, items: np.ndarray, reg: float) -> Sides:
        weights = self._weights(sides)
        users = _solve(self.by_user, items, self.targets, weights, reg)
        item_weights = weights[self.order] if len(weights) else weights
        return users, _solve(self.by_item, users, self.item_targets, item_weights, reg)

    def _weights(self, sides: Sides | None) -> np.ndarray:
        if not self.huber or sides is None:
            return np.empty(0, np.float32)
        size = np.abs(self.targets - scores(self.by_user, *sides))
        typical = np.median(size[:: 1 + len(size) // _RESIDUALS_SAMPLED])
        threshold = max(_HUBER * _MAD_TO_DEVIATION * float(typical), 1e-6)
        return threshold / np.maximum(size, threshold)


def _solve(
    pattern: Pattern, other: np.ndarray, targets: np.ndarray, weights: np.ndarray, reg: float
) -> np.ndarray:
    prior = np.diag([reg] * (other.shape[1] - 1) + [min(reg, E("B", DEFAULT_REG))])
    counts = np.maximum(pattern.row_counts, 1)
    omega = ((counts / counts.mean()) ** E("P", 0)).astype(np.float32)
    return solve_side(pattern, other, targets, prior, weights=weights, prior_weights=omega)


@dataclass(frozen=True, kw_only=True)
class ALS(Solver):
    """Biased matrix factorisation by alternating least squares: the solver for large data."""

    name = "als"

    rank: int = parameter(16, count, "factors per user and item")
    reg: float | Literal["auto"] = parameter(
        "auto", either(positive, "auto"), "penalty on standardised ratings; auto: by validation"
    )
    iterations: int = parameter(6, count, "sweeps over all ratings, once the penalty is reached")
    loss: Literal["squared", "huber"] = parameter(
        "squared", one_of("squared", "huber"), "squared, or huber to resist outliers"
    )
    validation_metric: Metric | None = metric_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        mean, spread = float(observed.values.mean()), float(observed.values.std()) or 1.0
        items = np.zeros((observed.shape[1], self.rank + 1), np.float32)
        first = E("F", 1) * sum(np.sqrt(len(observed.values) / side) for side in observed.shape)
        items[:, :-1] = rng.standard_normal((len(items), self.rank)) * np.sqrt(first / len(items))

        def predictor(sides: Sides) -> LowRank:
            users, items = sides
            biases = Baseline(mean, spread * users[:, -1], spread * items[:, -1])
            return biases.plus(spread * users[:, :-1], items[:, :-1])

        def path(problem: _Problem) -> Iterator[tuple[float, Sides]]:
            reg, sides = first, None
            for _ in range(int(E("W", 1))):
                sides = problem.sweep(sides, sides[1] if sides else items, reg)
            while reg > _FLOOR:
                for _ in range(int(E("S", 2))):
                    sides = problem.sweep(sides, sides[1], reg)
                yield reg, sides
                reg /= E("R", 1.414)

        huber, sides, reg = self.loss == "huber", None, self.reg
        if reg == "auto":
            validation = Validation.draw(observed, self.validation_metric, rng)
            rest = _Problem(observed.select(~validation.held_out), mean, spread, huber)
            scored = (
                (s, predictor(s[1]).mean(validation.rows, validation.columns)) for s in path(rest)
            )
            reg, sides = validation.best(scored, E("PAT", 1))
        problem = _Problem(observed, mean, spread, huber)
        for _ in range(self.iterations):
            sides = problem.sweep(sides, sides[1] if sides else items, reg)
        return Fit(
            predictor(sides),
            self.rank,
            self.iterations,
            "max-iterations",
            {"reg": float(reg), "first": first},
        )

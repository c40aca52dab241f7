"""Implicit ALS (Hu, Koren and Volinsky, 2008, "Collaborative Filtering for Implicit Feedback").

Over all cells, observed or not, it minimises

    Σ cᵤᵢ (pᵤᵢ − xᵤ·yᵢ)² + reg (Σ ‖xᵤ‖² + Σ ‖yᵢ‖²),

where an observed cell has p = 1 and the confidence c = 1 + alpha · strength, and any other has
p = 0 and c = 1. Unless `reg` is given, each row has its own penalty, in proportion to its total
confidence (Rendle, Krichene, Zhang and Koren, 2022). Their mean is reported as `mean_reg`.

Before each half-step both sides are turned so that the fixed side's Gram matrix is diagonal. That
changes no score, and makes the unobserved cells nearly free.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute.threads import ranges, run_blocks
from recsys_mc.solvers.parameters import count, either, parameter, positive, seed_parameter
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Grid
from recsys_mc.solvers.ranking.factors import Factors, confidence_sums, improve, zero_factors
from recsys_mc.solvers.ranking.interaction_weights import (
    InteractionWeights,
    power_parameter,
    powers,
)
from recsys_mc.solvers.ranking.recency import FadingRanker, Recency
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.list_validation import ListRound

_RANKS = (2, 4, 8, 16, 32, 64, 128, 256)
_WEIGHTS = tuple(2.5**step for step in range(-2, 8))  # the mean of alpha · strength
_PENALTIES = tuple(2.0**step for step in range(-4, 11))
_STEPS = 3  # of conjugate gradients, for each row in each sweep
_TRIAL_SWEEPS = 6
_ROWS_PER_BLOCK = 4096


@dataclass(frozen=True, kw_only=True)
class ImplicitALS(FadingRanker):
    """Factors that score what a user had near 1, and everything else, less surely, near 0."""

    name = "ials"

    rank: int | Literal["auto"] = parameter("auto", either(count, "auto"), "number of factors")
    reg: float | Literal["auto"] = parameter(
        "auto", either(positive, "auto"), "penalty on the squared factors"
    )
    alpha: float | Literal["auto"] = parameter(
        "auto", either(positive, "auto"), "an entry's confidence is 1 + alpha × its count or stars"
    )
    power: float | Literal["auto"] = power_parameter()
    sweeps: int = parameter(15, count, "passes over all users and items")
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        ranks = [rank for rank in _RANKS if rank <= max(2, min(train.shape))]
        grid: Grid = {
            "half_life": self._half_lives(train),
            "reg": (_PENALTIES, 16.0),
            "alpha": (_WEIGHTS, 6.25),
            # A given alpha multiplies the counts themselves, as in the paper.
            "power": powers(train) if self.alpha == "auto" else ((1.0,), 1.0),
            "rank": (ranks, min(32, ranks[-1])),
        }
        start, scaled = int(rng.integers(2**63)), self.reg == "auto"

        def fitted(train: TrainingSet, sweeps: int, half_life: Any, **values: Any) -> Factors:
            recency = self._recency(train, half_life)
            return _alternate(train, start, sweeps, scaled, recency, **values)

        def trial(held: ListRound, **tried: Any) -> Factors:
            return fitted(
                held.rest, min(self.sweeps, _TRIAL_SWEEPS), **self._settings(train, **tried)
            )

        values = self._settings(train, **self._choose(train, rng, grid, trial))
        factors = fitted(train, self.sweeps, **values)
        chosen = {
            "mean_reg" if name == "reg" else name: value
            for name, value in self._chosen(values, train).items()
        }
        fit = Fit(factors, values["rank"], self.sweeps, "max-iterations", chosen)
        return self._finished(fit, train, rng)

    def _settings(self, train: TrainingSet, **values: Any) -> dict[str, Any]:
        """Turn a place on the grid into parameters."""
        if self.alpha == "auto":
            mean = (
                InteractionWeights.plain(train, values["power"]).of(train.values).mean(dtype=float)
            )
            values["alpha"] = float(f"{values['alpha'] / mean:.2g}")
        return values


def _alternate(
    train: TrainingSet,
    seed: int,
    sweeps: int,
    scaled: bool,
    recency: Recency,
    rank: int,
    reg: float,
    alpha: float,
    power: float,
) -> Factors:
    by_user, mapping = train.matrix, InteractionWeights.plain(train, power)
    by_item, order = by_user.transposed_pattern
    weights = np.float32(alpha) * mapping.of(train.values) * recency.across_users.of(train)
    item_weights = weights[order]
    sums = confidence_sums(by_user, weights), confidence_sums(by_item, item_weights)
    user_penalties, item_penalties = (reg * (side / side.mean()) ** scaled for side in sums)
    users, items = (zero_factors(size, rank) for size in train.shape)
    users[:, :rank] = np.random.default_rng(seed).standard_normal((len(users), rank), np.float32)
    users *= 0.1
    with progress("Fitting ials", "sweep", sweeps) as advance:
        for _ in range(sweeps):
            spectrum = _turn(users, items, rank)
            improve(by_item, item_weights, items, users, spectrum, item_penalties, _STEPS)
            spectrum = _turn(items, users, rank)
            improve(by_user, weights, users, items, spectrum, user_penalties, _STEPS)
            advance()
    penalty = np.array([0, reg / sums[0].mean()] if scaled else [reg, 0], float)
    settings = np.array(mapping, float), np.array(alpha, float), penalty
    sides = users[:, :rank].copy(), items[:, :rank].copy()
    factors = Factors(*sides, *settings, recency=recency.stored)
    return factors if recency == recency.across_users else factors.fold_in(train)


def _turn(fixed: np.ndarray, free: np.ndarray, rank: int) -> np.ndarray:
    """Turn both sides in place to make the columns of `fixed` orthogonal; return their squares."""

    def gram(first: int, last: int) -> np.ndarray:
        return fixed[first:last, :rank].T @ fixed[first:last, :rank]

    def turn(first: int, last: int, side: np.ndarray, rotation: np.ndarray) -> None:
        side[first:last, :rank] = side[first:last, :rank] @ rotation

    squares, vectors = np.linalg.eigh(
        np.sum(run_blocks(gram, ranges(len(fixed), _ROWS_PER_BLOCK)), 0, dtype=float)
    )
    for side in (fixed, free):
        run_blocks(turn, ranges(len(side), _ROWS_PER_BLOCK), side, vectors.astype(np.float32))
    return np.maximum(squares, 0)

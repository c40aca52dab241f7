"""Alternating least squares with biases (Koren, Bell and Volinsky, 2009).

On ratings r standardised to mean 0 and variance 1, so that one penalty suits every scale, minimise

    Σ loss(rᵢⱼ − uᵢ·vⱼ − bᵢ − cⱼ) + Σ (reg ωᵢ ‖uᵢ‖² + β bᵢ²) + Σ (reg ωⱼ ‖vⱼ‖² + β cⱼ²),

where ω is the square root of a user's or item's number of ratings over their average number, and
β = min(reg, 2). A sweep solves exactly for every user, and then for every item.

The penalty starts where little but the biases survives, and is lowered in stages. That avoids poor
local minima, and lets one pass score every candidate on validation ratings.

A penalty that holds back factors of pure noise also shrinks the real ones. So validation then drops
the weakest factors if they predict nothing, and tries lower penalties on the rest.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from recsys_mc._progress import count_step, counting_steps
from recsys_mc.compute.ridge import NO_WEIGHTS, scores, solve_side
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import product_svd
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import (
    Auto,
    Metric,
    count,
    metric_parameter,
    one_of,
    parameter,
    positive,
    seed_parameter,
    tunable,
)
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.rating.low_rank import BiasTerms, LowRank
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.search import clearly_below
from recsys_mc.solvers.tuning.space import Range
from recsys_mc.solvers.tuning.validation import RatingValidation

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

    @property
    def rank(self) -> int:
        return self.users.shape[1] - 1

    def predictor(self, mean: float, spread: float) -> LowRank:
        # In float32, a large mean would swallow the biases that are added to it.
        users, items = spread * self.users.astype(float), self.items.astype(float)
        biases = BiasTerms(mean, users[:, -1], spread * items[:, -1])
        return biases.plus(users[:, :-1], items[:, :-1])

    def strongest_first(self) -> _Sides:
        """Return the same predictions from uncorrelated factors, in falling order of size."""
        users, items = (side[:, :-1].astype(float) for side in self)
        left, values, right = product_svd(users, items)
        # The two sides keep their ratio of sizes, which the penalty has settled.
        balance = (np.linalg.norm(users) / np.linalg.norm(items)) ** 0.5 if len(values) else 1
        factors = left * (values**0.5 * balance), right * (values**0.5 / balance)
        return _Sides(*map(_with_factors, factors, self))

    def with_rank(self, rank: int) -> _Sides:
        """Return the sides cut to their first `rank` factors, or filled up with zeros."""
        return _Sides(*(_with_factors(side[:, :-1], side, rank) for side in self))


def _with_factors(factors: np.ndarray, side: np.ndarray, rank: int | None = None) -> np.ndarray:
    """Return `side` with other factors, cut or padded to `rank`. Its biases stay."""
    rank = side.shape[1] - 1 if rank is None else rank
    result = np.zeros((len(side), rank + 1), np.float32)
    result[:, : min(rank, factors.shape[1])] = factors[:, :rank]
    result[:, -1] = side[:, -1]
    return result


class _Stage(NamedTuple):
    reg: float
    sides: _Sides


class _Problem:
    """The standardised ratings, ordered by user and by item."""

    def __init__(self, train: TrainingSet, mean: float, spread: float, huber: bool) -> None:
        self.by_user = train.matrix.with_data(((train.values - mean) / spread).astype(np.float32))
        self.by_item, self.order = self.by_user.T, self.by_user.transposed_pattern[1]
        self.huber = huber

    def sweep(self, sides: _Sides, reg: float, times: int) -> _Sides:
        for _ in range(times):
            count_step()
            weights = self._huber_weights(sides) if self.huber else NO_WEIGHTS
            users = _solve(self.by_user, sides.items, weights, reg)
            weights = weights.take(self.order) if self.huber else NO_WEIGHTS
            sides = _Sides(users, _solve(self.by_item, users, weights, reg))
        return sides

    def start(self, rank: int, last: float, rng: np.random.Generator) -> _Stage:
        """Return the first penalty, and random sides that have had one sweep with it."""
        height, width = self.by_user.shape
        reg = max(last, _FIRST * sum((self.by_user.nnz / side) ** 0.5 for side in (height, width)))
        sides = _Sides(
            np.zeros((height, rank + 1), np.float32), np.zeros((width, rank + 1), np.float32)
        )
        sides.items[:, :-1] = rng.standard_normal((width, rank)) * (reg / width) ** 0.5
        return _Stage(reg, self.sweep(sides, reg, 1))

    def path(
        self, reg: float, sides: _Sides, last: float, sweeps: int = _SWEEPS_PER_STAGE
    ) -> Iterator[_Stage]:
        """Yield each penalty from `reg` down to `last`, with the sides at the end of its stage."""
        while True:
            sides = self.sweep(sides, reg, sweeps)
            yield _Stage(reg, sides)
            if reg == last:
                return
            reg = max(last, reg / _STAGE_RATIO)

    def _huber_weights(self, sides: _Sides) -> np.ndarray:
        """Return the weights under which least squares takes a step on Huber's loss."""
        sizes = np.abs(self.by_user.data - scores(self.by_user, *sides))
        typical = float(np.median(sizes[:: 1 + len(sizes) // _RESIDUALS_SAMPLED]))
        threshold = max(_HUBER * _MEDIAN_TO_DEVIATION * typical, 1e-6)
        return threshold / np.maximum(sizes, threshold)


def _solve(matrix: SparseMatrix, other: np.ndarray, weights: np.ndarray, reg: float) -> np.ndarray:
    prior = np.diag([reg] * (other.shape[1] - 1) + [min(reg, _BIAS_REG)])
    omega = np.sqrt(matrix.row_counts / matrix.row_counts.mean()).astype(np.float32)
    if len(weights):
        # The penalty follows the row's mean weight. Otherwise a row whose residuals are large
        # because it is shrunk would count as all outliers, and be shrunk further.
        omega *= np.add.reduceat(weights, matrix.indptr[:-1]) / matrix.row_counts
    return solve_side(matrix, other, matrix.data, prior, weights=weights, prior_weights=omega)


class _Search:
    """Choosing the penalty, and how many factors to keep, on validation ratings."""

    def __init__(
        self, validation: RatingValidation, units: tuple[float, float], huber: bool
    ) -> None:
        self.validation, self.units = validation, units
        self.rest = _Problem(validation.rest, *units, huber)

    def best(self, rank: int, rng: np.random.Generator) -> _Stage:
        """Return the best penalty, and its sides as a start for the fit to all the ratings."""
        whole = self._best_of(self.rest.path(*self.rest.start(rank, _FLOOR, rng), _FLOOR))
        ordered = whole.sides.strongest_first()
        useful = self.validation.best(enumerate(self._by_rank(ordered), start=1), patience=rank)
        if useful == rank:
            return whole
        # These factors have settled, so one sweep follows each change of the penalty.
        lower = self.rest.path(whole.reg / _STAGE_RATIO, ordered.with_rank(useful), _FLOOR, 1)
        fewer = self._best_of(chain([whole], lower))
        # A lower penalty flatters the absolute error first, so the squared one must agree.
        squared = replace(self.validation, metric="rmse")
        losses = (squared.losses(self._predictions(stage)) for stage in (fewer, whole))
        return fewer if clearly_below(next(losses), next(losses), errors=2) else whole

    def _best_of(self, stages: Iterator[_Stage]) -> _Stage:
        predicted = ((one, self._predictions(one)) for one in stages)
        return self.validation.best(
            predicted, 1, lambda one: {"reg": one.reg, "rank": one.sides.rank}
        )

    def _predictions(self, stage: _Stage) -> np.ndarray:
        predictor = stage.sides.predictor(*self.units)
        return predictor.mean(self.validation.rows, self.validation.columns)

    def _by_rank(self, sides: _Sides) -> Iterator[np.ndarray]:
        """Yield the validation predictions of the first factor, the first two, and so on."""
        rows, columns, (mean, spread) = self.validation.rows, self.validation.columns, self.units
        scores = sides.users[rows, -1].astype(float) + sides.items[columns, -1]
        for user_factor, item_factor in zip(sides.users.T[:-1], sides.items.T[:-1], strict=True):
            scores += user_factor[rows] * item_factor[columns]
            yield mean + spread * scores


@dataclass(frozen=True, kw_only=True)
class ALS(Solver):
    """Biased matrix factorisation by alternating least squares: the solver for large data.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_ratings
    >>> model = ALS(rank=4).fit(generate_ratings(50, 20))
    >>> model.predict([1, 2], [3, 3]).shape, "reg" in model.chosen
    ((2,), True)
    """

    name = "als"

    rank: int = parameter(16, count, "factors per user and item", Range(2, 64))
    reg: float | Auto = tunable(
        positive,
        "the penalty on the factors; auto chooses it on validation ratings",
        Range(0.5, 200.0),
    )
    iterations: int = parameter(
        4, count, "passes over all the ratings, once the penalty has been lowered to reg"
    )
    loss: Literal["squared", "huber"] = parameter(
        "squared", one_of("squared", "huber"), "squared, or huber to resist outliers"
    )
    validation_metric: Metric | None = metric_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        units = float(train.values.mean()), float(train.values.std()) or 1.0
        huber, chosen = self.loss == "huber", {}
        with counting_steps(self.name):
            if self.reg == "auto":
                validation = RatingValidation.draw(train, self.validation_metric, rng)
                reg, sides = _Search(validation, units, huber).best(self.rank, rng)
                chosen = {"reg": reg} | ({"factors": sides.rank} if sides.rank < self.rank else {})
            problem = _Problem(train, *units, huber)
            if self.reg != "auto":
                path = problem.path(*problem.start(self.rank, self.reg, rng), self.reg)
                [(reg, sides)] = deque(path, maxlen=1)
            sides = problem.sweep(sides, reg, self.iterations).with_rank(self.rank)
        predictor = sides.predictor(*units).with_prior(train)
        return Fit(predictor, self.rank, self.iterations, "max-iterations", chosen)

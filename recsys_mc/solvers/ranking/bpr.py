"""BPR (Rendle, Freudenthaler, Gantner and Schmidt-Thieme, 2009, "Bayesian Personalized Ranking").

User u gives item i the score xᵤᵢ = pᵤ·qᵢ + bᵢ. For an item i that u had, and an item j drawn
uniformly from the others, stochastic gradient descent takes a step up

    log σ(xᵤᵢ − xᵤⱼ) − reg/2 (‖pᵤ‖² + ‖qᵢ‖² + ‖qⱼ‖² + bᵢ² + bⱼ²).

An epoch draws each entry as often as its strength says, and the learning rate falls evenly to 0.
It runs on one thread, so a seed gives one result. A new user is learnt alike, with the items fixed.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute import kernels, stored
from recsys_mc.compute.padding import aligned_zeros, padded
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.parameters import (
    Auto,
    count,
    not_negative,
    positive,
    seed_parameter,
    tunable,
)
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import MOST_SEARCHED, Grid
from recsys_mc.solvers.ranking.factors import cosines
from recsys_mc.solvers.ranking.interaction_weights import (
    InteractionWeights,
    power_parameter,
    powers,
)
from recsys_mc.solvers.ranking.recency import FadingPredictor, FadingRanker, Recency, WeightedSet
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range

_SEEDS = 10**6  # the number of seeds that an epoch may have
_MOST_DRAWS = 100.0  # of one entry in an epoch, so that a huge count cannot take all the time


@dataclass(frozen=True, kw_only=True)
class BPR(FadingRanker):
    """Factors that score what a user had above what they did not.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> baskets = [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> log = Ratings.from_matrix(baskets, implicit=True)
    >>> BPR(rank=2, epochs=200).fit(log).recommend(3, n=1)["item"].tolist()
    [1]
    """

    name = "bpr"
    most_searched = MOST_SEARCHED

    rank: int | Auto = tunable(count, "number of factors", Range(8, 256))
    reg: float | Auto = tunable(
        not_negative, "penalty on the squared factors, at each step", Range(0.001, 0.1)
    )
    rate: float | Auto = tunable(positive, "the learning rate of the first epoch", Range(0.01, 0.3))
    epochs: int | Auto = tunable(count, "passes over the data", Range(25, 400))
    power: float | Auto = power_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        grid: Grid = {
            "reg": ((0.001, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08), 0.01),
            "epochs": ((12, 25, 50, 100, 200, 400), 100),
            "power": powers(train),  # here, so that it is searched before the next two
            "rate": ((0.0125, 0.025, 0.05, 0.1, 0.2), 0.1),
            "rank": ((8, 16, 32, 64, 128), 64),
        }
        fit = self._tuned_fit(train, rng, grid, partial(_descend, seed=int(rng.integers(2**63))))
        rank, epochs = (fit.chosen.get(name, getattr(self, name)) for name in ("rank", "epochs"))
        return replace(fit, rank=rank, iterations=epochs, stop_reason="max-iterations")


@dataclass(frozen=True, eq=False)
class PairwiseFactors(FadingPredictor):
    """The factors and biases, and the settings that new users are learnt with."""

    kind = "pairwise-factors"

    users: np.ndarray = stored.array(np.float32, "users", "rank")
    items: np.ndarray = stored.array(np.float32, "items", "rank")
    biases: np.ndarray = stored.array(np.float32, "items")
    mapping: np.ndarray = stored.array(np.floating, len(InteractionWeights._fields))
    seeds: np.ndarray = stored.array(np.int64, "epochs", within=(0, _SEEDS))
    rates: np.ndarray = stored.array(np.float64, "epochs")
    reg: np.ndarray = stored.array(np.float64)

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return self.users[rows] @ self.items.T + self.biases

    def fold_in(self, new: TrainingSet) -> Self:
        draws = _draws(new, InteractionWeights(*self.mapping), self._recency)
        matrix, rank = new.matrix.with_data(draws), self.items.shape[1]
        users, items = aligned_zeros(new.shape[0], rank, np.float32), padded(self.items, np.float32)
        schedule = self.seeds, self.rates, float(self.reg)
        for row in range(len(users)):  # one by one, so that no user's draws depend on another's
            own = matrix.take(np.array([row])).arrays
            kernels.pairwise.train(*own, *schedule, users[row:], items, self.biases, False)
        return replace(self, users=users[:, :rank].copy())

    def similar(self, column: int) -> np.ndarray:
        return cosines(self.items, column)


def _draws(train: TrainingSet, mapping: InteractionWeights, recency: Recency) -> np.ndarray:
    """Return how often an epoch draws each entry, on average."""
    return np.fmin(mapping.of(train.values) * recency.of(train), _MOST_DRAWS).clip(0).astype(float)


def _descend(
    data: WeightedSet, seed: int, rank: int, reg: float, rate: float, epochs: int
) -> PairwiseFactors:
    train, mapping, recency, _ = data
    rng = np.random.default_rng(seed)
    matrix = train.matrix.with_data(_draws(train, mapping, recency))
    users, items = (padded(rng.normal(0, 0.01, (size, rank)), np.float32) for size in train.shape)
    biases = np.zeros(len(items), np.float32)
    seeds, rates = rng.integers(_SEEDS, size=epochs), np.linspace(rate, 0, epochs, endpoint=False)
    with progress("Fitting bpr", "epoch", epochs) as advance:
        for at in range(epochs):
            schedule = seeds[at : at + 1], rates[at : at + 1], float(reg)
            kernels.pairwise.train(*matrix.arrays, *schedule, users, items, biases, True)
            advance()
    if not np.abs(items).max() < 1e9:
        raise ParameterError(f"bpr diverges with rate={rate:g} and reg={reg:g}. Lower the rate.")
    learnt = users[:, :rank].copy(), items[:, :rank].copy(), biases
    settings = np.array(mapping, float), seeds, rates, np.array(reg, float)
    return PairwiseFactors(*learnt, *settings, recency=recency.as_array)

"""Implicit ALS (Hu, Koren and Volinsky, 2008, "Collaborative Filtering for Implicit Feedback").

Over all cells, observed or not, it minimises

    Σ cᵤᵢ (pᵤᵢ − xᵤ·yᵢ)² + reg (Σ ‖xᵤ‖² + Σ ‖yᵢ‖²),

where an observed cell has p = 1 and the confidence c = 1 + alpha · strength, and any other has
p = 0 and c = 1. Unless `reg` is given, each row has its own penalty, in proportion to its total
confidence (Rendle, Krichene, Zhang and Koren, 2022). Their mean is reported as `mean_reg`.

Before each half-step both sides are rotated so that the fixed side's Gram matrix is diagonal. That
changes no score, and makes the unobserved cells nearly free.

On large data, each trial of the search starts from the best fit so far, and so does the final fit.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute import dense
from recsys_mc.solvers.parameters import Auto, count, parameter, positive, seed_parameter, tunable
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
from recsys_mc.solvers.tuning.space import Range

_RANKS = (2, 4, 8, 16, 32, 64, 128, 256)
_WEIGHTS = tuple(2.5**step for step in range(-2, 8))  # the mean of alpha · strength
_PENALTIES = tuple(2.0**step for step in range(-4, 11))
# Trials search the mean penalty and the mean of alpha · strength too, which suit every `power`.
_MEANS = {"reg": "mean_reg", "alpha": "mean_confidence"}
_STEPS = 3  # of conjugate gradients, for each row in each sweep
_WARM_FROM = 100_000  # entries; with fewer, a fresh start for each trial costs little

Sides = tuple[np.ndarray, np.ndarray]  # the users' factors and the items'


@dataclass(frozen=True, kw_only=True)
class ImplicitALS(FadingRanker):
    """Factors that score what a user had near 1, and everything else, less surely, near 0.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> baskets = [[1, 1, 0, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> log = Ratings.from_matrix(baskets, implicit=True)
    >>> ImplicitALS(rank=2, reg=0.1, alpha=10).fit(log).recommend(3, n=1)["item"].tolist()
    [1]
    """

    name = "ials"

    rank: int | Auto = tunable(count, "number of factors", Range(8, 256))
    reg: float | Auto = tunable(positive, "penalty on the squared factors", Range(4.0, 400.0))
    alpha: float | Auto = tunable(
        positive, "an entry's confidence is 1 + alpha × its count or stars", Range(0.5, 50.0)
    )
    power: float | Auto = power_parameter()
    sweeps: int = parameter(
        15, count, "passes over all users and items; a third of them if the search leaves a start"
    )
    seed: int | None = seed_parameter()

    _means: ClassVar[Mapping[str, float]] = {}  # what a trial has fixed of `_MEANS`

    def _space(self, train: TrainingSet, defaults_too: bool) -> dict[str, Any]:
        space = super()._space(train, defaults_too)
        if self.alpha != "auto":
            space.pop("power", None)
        return {_MEANS.get(name, name): values for name, values in space.items()}

    def _with(self, **values: Any) -> Self:
        means = {name: values.pop(mean) for name, mean in _MEANS.items() if mean in values}
        solver = super()._with(**values)
        vars(solver)["_means"] = {**self._means, **means}
        return solver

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
        grid = {**grid, **{name: ((mean,), mean) for name, mean in self._means.items()}}
        seed, scaled = int(rng.integers(2**63)), self.reg == "auto"
        latest: dict[ListRound, Factors] = {}
        best: dict[ListRound, Factors] = {}

        def fitted(
            data: TrainingSet, earlier: Factors | None, sweeps: int, values: dict[str, Any]
        ) -> Factors:
            start = _start(data.shape, values["rank"], seed, earlier)
            recency = self._recency(data, values["half_life"])
            objective = values["reg"], values["alpha"], values["power"]
            return _alternate(data, start, min(self.sweeps, sweeps), scaled, recency, *objective)

        def trial(held: ListRound, **tried: Any) -> Factors:
            earlier = best.get(held)
            sweeps = _trial_sweeps(earlier, tried["rank"])
            latest[held] = fitted(held.rest, earlier, sweeps, self._settings(train, **tried))
            return latest[held]

        def on_best() -> None:
            if train.matrix.nnz > _WARM_FROM:
                best.update(latest)

        values = self._settings(train, **self._choose(train, rng, grid, trial, on_best))
        # A fit to the past of a cut may lack users and items, and is then no start for this one.
        earlier = next((one for held, one in best.items() if held.rest.shape == train.shape), None)
        sweeps = self.sweeps if earlier is None else math.ceil(self.sweeps / 3)
        factors = fitted(train, earlier, sweeps, values)
        chosen = {
            "mean_reg" if name == "reg" else name: value
            for name, value in self._chosen(values, train).items()
        }
        fit = Fit(factors, values["rank"], sweeps, "max-iterations", chosen)
        return self._finished(fit, train, rng)

    def _settings(self, train: TrainingSet, **values: Any) -> dict[str, Any]:
        """Return the grid's values, with a searched `alpha` divided by the mean weight."""
        if self.alpha == "auto":
            mean = (
                InteractionWeights.plain(train, values["power"]).of(train.values).mean(dtype=float)
            )
            values["alpha"] = float(f"{values['alpha'] / mean:.2g}")
        return values


def _trial_sweeps(earlier: Factors | None, rank: int) -> int:
    """Return the sweeps that a trial needs: the further off its start is, the more."""
    if earlier is None:
        return 6
    return 2 if earlier.items.shape[1] == rank else 4


def _start(shape: tuple[int, int], rank: int, seed: int, earlier: Factors | None) -> Sides:
    """Return the strongest factors of `earlier`, and random ones for any that it lacks."""
    # `_rotate` leaves the strongest factors last.
    users, items = (np.empty((size, 0), np.float32) for size in shape)
    if earlier is not None:
        users, items = earlier.users[:, -rank:], earlier.items[:, -rank:]
    more = rank - users.shape[1]
    noise = np.random.default_rng(seed).standard_normal((len(users), more), np.float32)
    return np.hstack([0.1 * noise, users]), np.pad(items, ((0, 0), (more, 0)))


def _alternate(
    train: TrainingSet,
    start: Sides,
    sweeps: int,
    scaled: bool,
    recency: Recency,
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
    rank = start[0].shape[1]
    users, items = (zero_factors(size, rank) for size in train.shape)
    users[:, :rank], items[:, :rank] = start
    with progress("Fitting ials", "sweep", sweeps) as advance:
        for _ in range(sweeps):
            spectrum = _rotate(users, items, rank)
            improve(by_item, item_weights, items, users, spectrum, item_penalties, _STEPS)
            spectrum = _rotate(items, users, rank)
            improve(by_user, weights, users, items, spectrum, user_penalties, _STEPS)
            advance()
    penalty = np.array([0, reg / sums[0].mean()] if scaled else [reg, 0], float)
    settings = np.array(mapping, float), np.array(alpha, float), penalty
    sides = users[:, :rank].copy(), items[:, :rank].copy()
    factors = Factors(*sides, *settings, recency=recency.as_array)
    # Where only the users' own histories fade, the items were learnt without that.
    return factors if recency == recency.across_users else factors.fold_in(train)


def _rotate(fixed: np.ndarray, free: np.ndarray, rank: int) -> np.ndarray:
    """Rotate both sides in place, so that `fixed` has a diagonal Gram matrix. Return that."""
    fixed, free = fixed[:, :rank], free[:, :rank]
    squares, rotation = np.linalg.eigh(dense.cross_product(fixed, fixed))
    for side in (fixed, free):
        dense.product(side, rotation, out=side)
    return np.maximum(squares, 0)

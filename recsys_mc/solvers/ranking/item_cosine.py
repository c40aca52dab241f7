"""Item neighbours by cosine (Deshpande and Karypis, 2004; asymmetric as in Aiolli, 2013).

With X the matrix of strengths and dᵢ = Σᵤ Xᵤᵢ², item i passes to item j the weight

    Wᵢⱼ = (XᵀX)ᵢⱼ / (dᵢ^α dⱼ^(1−α) + shrinkage).

Each item keeps its `k` largest weights, and a user with the row x gets the scores x W.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from recsys_mc.solvers.parameters import either, not_negative, parameter, seed_parameter
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Grid, Ranker, exponent
from recsys_mc.solvers.ranking.interaction_weights import (
    InteractionWeights,
    power_parameter,
    powers,
)
from recsys_mc.solvers.ranking.item_weights import SparseWeights, size_parameter, sizes, strongest
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, kw_only=True)
class ItemCosine(Ranker):
    """The items that are most often had together with the user's own."""

    name = "item-cosine"

    k: int | Literal["auto"] = size_parameter()
    alpha: float | Literal["auto"] = parameter(
        "auto", either(exponent(1), "auto"), "0.5 is the plain cosine; more favours popular items"
    )
    shrinkage: float | Literal["auto"] = parameter(
        "auto", either(not_negative, "auto"), "lowers the weights between rare items"
    )
    power: float | Literal["auto"] = power_parameter()
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        grid: Grid = {
            "alpha": ((0.1, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0), 0.5),
            "shrinkage": ((0.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0), 10.0),
            "k": sizes(train.shape[1]),
            "power": powers(train),
        }
        values = self._choose(
            train, rng, grid, lambda held, **tried: _weigh(held.rest, held.rows, **tried)
        )
        return Fit(_weigh(train, None, **values), chosen=self._chosen(values, train))


def _weigh(
    train: TrainingSet,
    rows: np.ndarray | None,
    k: int,
    alpha: float,
    shrinkage: float,
    power: float,
) -> SparseWeights:
    matrix, mapping = train.matrix, InteractionWeights.near_one(train, power)
    x = mapping.of(train.values)
    d = np.bincount(matrix.indices, x * x, matrix.width)
    weights = strongest(matrix, x, x, (d**alpha, d ** (1 - alpha)), shrinkage, k, rows)
    return SparseWeights.of(train, mapping, *weights.arrays)

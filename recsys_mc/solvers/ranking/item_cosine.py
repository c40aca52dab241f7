"""Item neighbours by cosine (Deshpande and Karypis, 2004; asymmetric as in Aiolli, 2013).

With X the matrix of strengths and dᵢ = Σᵤ Xᵤᵢ², item i passes to item j the weight

    Wᵢⱼ = (XᵀX)ᵢⱼ / (dᵢ^α dⱼ^(1−α) + shrinkage).

Each item keeps its `k` largest weights, and a user with the row x gets the scores x W.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._predictor import Fit
from recsys_mc.solvers.parameters import either, not_negative, parameter, seed_parameter
from recsys_mc.solvers.ranking.base import Ladders, Ranker, exponent
from recsys_mc.solvers.ranking.item_weights import SparseWeights, size_parameter, sizes, strongest
from recsys_mc.solvers.ranking.strengths import Strengths, power_parameter, powers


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

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        ladders: Ladders = {
            "alpha": ((0.1, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0), 0.5),
            "shrinkage": ((0.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0), 10.0),
            "k": sizes(observed.shape[1]),
            "power": powers(observed),
        }
        values = self._choose(
            observed, rng, ladders, lambda held, **tried: _weigh(held.rest, held.rows, **tried)
        )
        return Fit(_weigh(observed, None, **values), chosen=self._chosen(values, observed))


def _weigh(
    observed: Observed,
    rows: np.ndarray | None,
    k: int,
    alpha: float,
    shrinkage: float,
    power: float,
) -> SparseWeights:
    pattern, mapping = observed.pattern, Strengths.near_one(observed, power)
    x = mapping.of(observed.values)
    d = np.bincount(pattern.columns, x * x, pattern.width)
    weights = strongest(pattern, x, x, (d**alpha, d ** (1 - alpha)), shrinkage, k, rows)
    return SparseWeights.of(observed, mapping, *weights)

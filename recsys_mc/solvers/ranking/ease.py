"""EASE (Steck, 2019, "Embarrassingly Shallow Autoencoders for SparseMatrix Data").

With X the matrix of strengths, it minimises ‖X − X W‖² + reg ‖W‖² over the W whose diagonal is 0.
With P = (XᵀX + reg I)⁻¹, the solution is Wᵢⱼ = −Pᵢⱼ / Pⱼⱼ. A user's row x gets the scores x W.

With fewer users than items, the smaller matrix K = X Xᵀ + reg I is inverted, since
reg P = I − Xᵀ K⁻¹ X.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from recsys_mc.compute.inverse import invert
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.parameters import either, parameter, positive, seed_parameter
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Grid, Ranker
from recsys_mc.solvers.ranking.interaction_weights import (
    InteractionWeights,
    power_parameter,
    powers,
)
from recsys_mc.solvers.ranking.item_weights import DenseWeights
from recsys_mc.solvers.training import TrainingSet

_PENALTIES = tuple(2.5**step for step in range(-1, 15))
_SINGLE_PRECISION = 1e5  # float32 will do up to this bound on the condition number


@dataclass(frozen=True, kw_only=True)
class EASE(Ranker):
    """A linear model that predicts each item from all the others. It stores items² weights."""

    name = "ease"

    reg: float | Literal["auto"] = parameter(
        "auto", either(positive, "auto"), "penalty on the squared weights"
    )
    power: float | Literal["auto"] = power_parameter()
    max_gb: float = parameter(2.0, positive, "refuse data whose weights need more gigabytes")
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        width = train.shape[1]
        if (needed := 4 * width**2 / 1e9) > self.max_gb:
            raise ParameterError(
                f"ease keeps a weight for every pair of items, and {width:,} items need "
                f"{needed:.3g} GB, which is over its limit of {self.max_gb:g} GB. Use blend, whose "
                f"memory grows only with the data, or allow more: ease:max_gb={needed + 1:.0f}."
            )
        # The best penalty grows with the number of users that an item has.
        typical = 2 * train.matrix.nnz / width + 30
        penalties = [float(f"{penalty:.2g}") for penalty in _PENALTIES]
        first = min(penalties, key=lambda penalty: abs(np.log(penalty / typical)))
        grid: Grid = {"reg": (penalties, first), "power": powers(train)}
        values = self._choose(train, rng, grid, lambda held, **tried: _regress(held.rest, **tried))
        return Fit(_regress(train, **values), chosen=self._chosen(values, train))


def _regress(train: TrainingSet, reg: float, power: float) -> DenseWeights:
    mapping = InteractionWeights.near_one(train, power)
    weights = ease_weights(train.matrix.with_data(mapping.of(train.values)), reg)
    return DenseWeights.of(train, mapping, weights)


def ease_weights(x: SparseMatrix, reg: float, dropout: float = 0.0) -> np.ndarray:
    """Return W for a float32 matrix X.

    `dropout` adds that share of an item's own sum of squares to its penalty (Steck, 2020).
    """
    height, width = x.shape
    if width <= height or dropout:
        weights = _inverse(x.T @ x, reg, dropout)
        weights /= -weights.diagonal().copy()
    else:
        weights = x.T @ np.ascontiguousarray((x.T @ _inverse(x @ x.T, reg, dropout)).T)
        weights /= np.maximum(1 - weights.diagonal(), np.finfo(np.float32).eps)
    np.fill_diagonal(weights, 0)
    return weights


def _inverse(gram: np.ndarray, reg: float, dropout: float) -> np.ndarray:
    """Return the inverse of `gram` with the penalty on its diagonal, in its place if possible."""
    if not dropout and gram.sum(axis=1).max() > _SINGLE_PRECISION * reg:
        gram = gram.astype(float)
    gram.flat[:: len(gram) + 1] = (1 + dropout) * gram.diagonal() + reg
    try:
        return invert(gram).astype(np.float32, copy=False)
    except np.linalg.LinAlgError as error:
        raise ParameterError(
            f"reg={reg:g} is too small for ease to solve these data. Give a larger one, or none."
        ) from error

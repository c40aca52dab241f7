"""EASE (Steck, 2019, "Embarrassingly Shallow Autoencoders for Sparse Data").

With X the matrix of strengths, it minimises ‖X − X W‖² + reg ‖W‖² over the W whose diagonal is 0.
With P = (XᵀX + reg I)⁻¹, the solution is Wᵢⱼ = −Pᵢⱼ / Pⱼⱼ. A user's row x gets the scores x W.

With fewer users than items, the smaller matrix K = X Xᵀ + reg I is inverted, since
reg P = I − Xᵀ K⁻¹ X.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from recsys_mc.compute.compiling import load
from recsys_mc.compute.inverse import invert
from recsys_mc.compute.threads import run_blocks, thread_count
from recsys_mc.errors import ParameterError
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers._predictor import Fit
from recsys_mc.solvers.parameters import either, parameter, positive, seed_parameter
from recsys_mc.solvers.ranking.base import Ladders, Ranker
from recsys_mc.solvers.ranking.item_weights import Csr, DenseWeights, both_ways
from recsys_mc.solvers.ranking.strengths import Strengths, power_parameter, powers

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

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        width = observed.shape[1]
        if (needed := 4 * width**2 / 1e9) > self.max_gb:
            raise ParameterError(
                f"ease keeps a weight for every pair of items, and {width:,} items need "
                f"{needed:.3g} GB, which is over its limit of {self.max_gb:g} GB. Use blend, whose "
                f"memory grows only with the data, or allow more: ease:max_gb={needed + 1:.0f}."
            )
        # The best penalty grows with the number of users that an item has.
        typical = 2 * len(observed.pattern) / width + 30
        penalties = [float(f"{penalty:.2g}") for penalty in _PENALTIES]
        first = min(penalties, key=lambda penalty: abs(np.log(penalty / typical)))
        ladders: Ladders = {"reg": (penalties, first), "power": powers(observed)}
        values = self._choose(
            observed, rng, ladders, lambda held, **tried: _regress(held.rest, **tried)
        )
        return Fit(_regress(observed, **values), chosen=self._chosen(values, observed))


def _regress(observed: Observed, reg: float, power: float) -> DenseWeights:
    mapping = Strengths.near_one(observed, power)
    weights = ease_weights(observed.pattern, mapping.of(observed.values), reg)
    return DenseWeights.of(observed, mapping, weights)


def ease_weights(pattern: Pattern, values: np.ndarray, reg: float) -> np.ndarray:
    """Return W, in float32, for the matrix that has this pattern and these values."""
    by_user, by_item = both_ways(pattern, values)
    height, width = pattern.shape
    if width <= height:
        weights = _inverse_gram(by_item, by_user, reg)
        weights /= -weights.diagonal().copy()
    else:
        solved = _product("times_dense", by_item, height, _inverse_gram(by_user, by_item, reg))
        weights = _product("times_dense", by_item, width, np.ascontiguousarray(solved.T))
        weights /= np.maximum(1 - weights.diagonal(), np.finfo(np.float32).eps)
    np.fill_diagonal(weights, 0)
    return weights


def _inverse_gram(matrix: Csr, transposed: Csr, reg: float) -> np.ndarray:
    """Return (M Mᵀ + reg I)⁻¹."""
    size = len(matrix[0]) - 1
    gram = _product("times_sparse", matrix, size, *transposed)
    if gram.sum(axis=1).max() > _SINGLE_PRECISION * reg:
        gram = gram.astype(float)
    gram.flat[:: size + 1] += reg
    try:
        return invert(gram).astype(np.float32, copy=False)
    except np.linalg.LinAlgError as error:
        raise ParameterError(
            f"reg={reg:g} is too small for ease to solve these data. Give a larger one, or none."
        ) from error


def _product(kernel: str, left: Csr, width: int, *right: np.ndarray) -> np.ndarray:
    height = len(left[0]) - 1
    out = np.empty((height, width), np.float32)
    blocks = Pattern(left[0], left[1], width).blocks(8 * thread_count(), row_cost=width // 100)
    rows = np.arange(height, dtype=np.int32)
    run_blocks(getattr(load(".item_weights"), kernel), blocks, rows, *left, *right, out)
    return out

"""EASE (Steck, 2019, "Embarrassingly Shallow Autoencoders for Sparse Data").

With X the matrix of strengths, it minimises ‖X − X W‖² + reg ‖W‖² over the W whose diagonal is 0.
With P = (XᵀX + reg I)⁻¹, the solution is Wᵢⱼ = −Pᵢⱼ / Pⱼⱼ. A user's row x gets the scores x W.

With fewer users than items, the smaller matrix K = X Xᵀ + reg I is inverted, since
reg P = I − Xᵀ K⁻¹ X.
"""

from dataclasses import dataclass

import numpy as np

from recsys_mc.compute.dense import invert
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.errors import ParameterError, warn
from recsys_mc.solvers.parameters import Auto, parameter, positive, seed_parameter, tunable
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.interaction_weights import (
    InteractionWeights,
    power_parameter,
    powers,
)
from recsys_mc.solvers.ranking.item_weights import ItemWeights
from recsys_mc.solvers.ranking.recency import FadingRanker, WeightedSet
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range

_PENALTIES = tuple(float(f"{2.5**step:.2g}") for step in range(-1, 15))
_SINGLE_PRECISION = 1e5  # float32 will do up to this bound on the condition number


@dataclass(frozen=True, kw_only=True)
class EASE(FadingRanker):
    """A linear model that predicts each item from all the others. It stores items² weights.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> baskets = [[1, 1, 0, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 0, 0, 0]]
    >>> log = Ratings.from_matrix(baskets, implicit=True)
    >>> EASE(reg=1).fit(log).recommend(3, n=1)["item"].tolist()
    [1]
    """

    name = "ease"

    reg: float | Auto = tunable(positive, "penalty on the squared weights", Range(1.0, 1e5))
    power: float | Auto = power_parameter()
    max_gb: float = parameter(2.0, positive, "refuse data that needs more gigabytes to solve")
    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        # The best penalty grows with the number of users that an item has.
        typical = 2 * train.matrix.nnz / train.shape[1] + 30
        first = min(_PENALTIES, key=lambda penalty: abs(np.log(penalty / typical)))
        penalties = self._affordable(train, first if self.reg == "auto" else self.reg)
        fit = self._tuned_fit(train, rng, {"reg": (penalties, first)}, _regress)
        if fit.chosen.get("reg") == penalties[0] > _PENALTIES[0]:
            warn(
                f"ease tried no penalty below {penalties[0]:g}, which would need more than "
                f"max_gb={self.max_gb:g}. A higher limit may give better lists."
            )
        return fit

    def _affordable(self, train: TrainingSet, first: float) -> list[float]:
        """Return the penalties that can be solved within `max_gb`, if `first` is one of them."""
        tried = powers(train)[0] if self.power == "auto" else (self.power,)
        # Twice the bound, since the weights of the validation fits differ a little.
        bound = 2 * max(_largest_gram_sum(train, power) for power in tried)

        def peak_gb(reg: float) -> float:
            return _peak_bytes(*train.shape, double=bound > _SINGLE_PRECISION * reg) / 1e9

        if (needed := peak_gb(first)) > self.max_gb:
            raise ParameterError(
                f"ease keeps a weight for every pair of items, and solving for {train.shape[1]:,} "
                f"items needs {needed:.3g} GB, which is over its limit of {self.max_gb:g} GB. Use "
                "blend, whose memory grows only with the data, or allow more: "
                f"ease:max_gb={needed + 1:.0f}."
            )
        return [reg for reg in _PENALTIES if peak_gb(reg) <= self.max_gb]


def _largest_gram_sum(train: TrainingSet, power: float) -> float:
    """Return the largest row sum of the Gram matrix that will be inverted, without making it."""
    weights = InteractionWeights.near_one(train, power).of(train.values)
    x = train.matrix.with_data(weights).to_scipy()
    x = x.T if x.shape[1] <= x.shape[0] else x
    return float((x @ x.sum(axis=0)).max())


def _peak_bytes(height: int, width: int, double: bool) -> int:
    """Return the most memory that the dense arrays of `ease_weights` take at one time."""
    inverting = (4 + 8 if double else 4) * min(height, width) ** 2
    return inverting if width <= height else max(inverting, 4 * width * (width + height))


def _regress(data: WeightedSet, reg: float) -> ItemWeights:
    # No entry may grow, or the bound that `max_gb` was checked against would not hold.
    x = data.strengths() * data.recency.across_users._replace(unit=1).of(data.train)
    return ItemWeights.of(data, ease_weights(data.train.matrix.with_data(x), reg))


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

"""Predictors that score a user's row x as x W, where W holds a weight for each pair of items."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from recsys_mc.compute.array_checks import expect, expect_csr
from recsys_mc.compute.largest_weights import largest_weights
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.parameters import count, either, parameter
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.interaction_weights import InteractionWeights
from recsys_mc.solvers.training import TrainingSet

_SIZES = (6, 12, 25, 50, 100, 200, 400, 800)
_MOST_WEIGHTS = 1 << 25  # above 100 neighbours, the search keeps W to this many entries


@dataclass(frozen=True, eq=False)
class ItemWeights(Predictor):
    """The users' rows. A subclass holds W."""

    starts: np.ndarray
    columns: np.ndarray
    strengths: np.ndarray
    mapping: np.ndarray  # the `InteractionWeights` that turn a new user's values into a row

    @classmethod
    def of(cls, train: TrainingSet, mapping: InteractionWeights, *weights: np.ndarray) -> Self:
        rows = train.matrix.indptr, train.matrix.indices, mapping.of(train.values)
        return cls(*rows, np.array(mapping, float), *weights)

    def check(self, height: int, width: int) -> None:
        expect_csr(self.starts, self.columns, height, width)
        expect(self.strengths, np.float32, len(self.columns))
        expect(self.mapping, np.floating, len(InteractionWeights._fields))

    def fold_in(self, new: TrainingSet) -> Predictor:
        strengths = InteractionWeights(*self.mapping).of(new.values)
        matrix = new.matrix
        return replace(self, starts=matrix.indptr, columns=matrix.indices, strengths=strengths)

    def _users(self, rows: np.ndarray, width: int) -> SparseMatrix:
        return SparseMatrix(self.starts, self.columns, self.strengths, width).take(rows)


@dataclass(frozen=True, eq=False)
class DenseWeights(ItemWeights):
    kind = "dense-item-weights"

    weights: np.ndarray

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return self._users(rows, len(self.weights)) @ self.weights

    def check(self, height: int, width: int) -> None:
        super().check(height, width)
        expect(self.weights, np.float32, width, width)

    def similar(self, column: int) -> np.ndarray:
        return np.where(self.weights[column] > 0, self.weights[column], -np.inf)


@dataclass(frozen=True, eq=False)
class SparseWeights(ItemWeights):
    kind = "sparse-item-weights"

    neighbour_starts: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return self._users(rows, self._matrix.width) @ self._matrix

    def check(self, height: int, width: int) -> None:
        super().check(height, width)
        expect_csr(self.neighbour_starts, self.neighbours, width, width)
        expect(self.weights, np.float32, len(self.neighbours))

    def similar(self, column: int) -> np.ndarray:
        own = slice(*self.neighbour_starts[column : column + 2])
        likeness = np.full(len(self.neighbour_starts) - 1, -np.inf)
        likeness[self.neighbours[own]] = self.weights[own]
        return likeness

    @cached_property
    def _matrix(self) -> SparseMatrix:
        width = len(self.neighbour_starts) - 1
        return SparseMatrix(self.neighbour_starts, self.neighbours, self.weights, width)


def strongest(
    matrix: SparseMatrix,
    left: np.ndarray,
    right: np.ndarray,
    scales: tuple[np.ndarray, np.ndarray],
    shrinkage: float,
    k: int,
    rows: np.ndarray | None,
) -> SparseMatrix:
    """Return the `k` largest weights (AᵀB)ᵢⱼ / (rᵢ cⱼ + shrinkage) of each item i, for j ≠ i.

    A and B have the entries of `matrix`, and the values `left` and `right`. `scales` is (r, c).
    If `rows` is given, only the items of those users get weights.
    """
    by_item = matrix.with_data(left.astype(np.float32, copy=False)).T
    by_user = matrix.with_data(right.astype(np.float32, copy=False))
    width = matrix.width
    row_scales, column_scales = (scale.astype(np.float32) for scale in scales)
    if rows is not None:
        sampled = matrix.per_entry(np.isin(np.arange(matrix.shape[0]), rows))
        row_scales[np.bincount(matrix.indices[sampled], minlength=width) == 0] = 0
    return largest_weights(by_item, by_user, (row_scales, column_scales), k, shrinkage=shrinkage)


def sizes(width: int) -> tuple[list[int], int]:
    """Return the numbers of neighbours worth trying, and the one to try first."""
    most = min(width, max(100, _MOST_WEIGHTS // width))
    return sorted({min(size, most) for size in _SIZES}), min(100, most)


def size_parameter() -> Any:
    return parameter("auto", either(count, "auto"), "neighbours kept for each item")

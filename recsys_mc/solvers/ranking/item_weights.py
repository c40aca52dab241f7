"""Predictors that score a user's row x as x W, where W holds a weight for each pair of items."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recsys_mc.compute.array_checks import expect, expect_csr
from recsys_mc.compute.compiling import load
from recsys_mc.compute.threads import run_blocks, thread_count
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers._predictor import Predictor
from recsys_mc.solvers.parameters import count, either, parameter
from recsys_mc.solvers.ranking.strengths import Strengths

Csr = tuple[np.ndarray, np.ndarray, np.ndarray]  # starts, columns, values

_SIZES = (6, 12, 25, 50, 100, 200, 400, 800)
_MOST_WEIGHTS = 1 << 25  # above 100 neighbours, the search keeps W to this many entries


def csr(starts: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Csr:
    """Return the arrays in the one form that the kernels are compiled for."""
    columns = columns.astype(np.int32, copy=False).view()
    columns.flags.writeable = False
    return (
        np.require(starts, np.int64, ["C", "W"]),
        columns,
        np.require(values, np.float32, ["C", "W"]),
    )


def both_ways(pattern: Pattern, values: np.ndarray) -> tuple[Csr, Csr]:
    """Return a matrix and its transpose."""
    flipped, order = pattern.transposed
    by_row = csr(pattern.starts, pattern.columns, values)
    return by_row, csr(flipped.starts, flipped.columns, values[order])


@dataclass(frozen=True, eq=False)
class ItemWeights(Predictor):
    """The users' rows. A subclass holds W."""

    starts: np.ndarray
    columns: np.ndarray
    strengths: np.ndarray
    mapping: np.ndarray  # the `Strengths` that turn a new user's values into a row

    @classmethod
    def of(cls, observed: Observed, mapping: Strengths, *weights: np.ndarray) -> Self:
        rows = observed.pattern.starts, observed.pattern.columns, mapping.of(observed.values)
        return cls(*rows, np.array(mapping, float), *weights)

    def check(self, height: int, width: int) -> None:
        expect_csr(self.starts, self.columns, height, width)
        expect(self.strengths, np.float32, len(self.columns))
        expect(self.mapping, np.floating, len(Strengths._fields))

    def with_rows(self, new: Observed) -> Predictor:
        strengths = Strengths(*self.mapping).of(new.values)
        pattern = new.pattern
        return replace(self, starts=pattern.starts, columns=pattern.columns, strengths=strengths)

    def _times(self, kernel: Any, rows: np.ndarray, width: int, *weights: np.ndarray) -> np.ndarray:
        out = np.empty((len(rows), width), np.float32)
        own = csr(self.starts, self.columns, self.strengths)
        kernel(0, len(rows), rows.astype(np.int32), *own, *weights, out)
        return out


@dataclass(frozen=True, eq=False)
class DenseWeights(ItemWeights):
    kind = "dense-item-weights"

    weights: np.ndarray

    def table(self, rows: np.ndarray, width: int) -> np.ndarray:
        weights = np.require(self.weights, np.float32, ["C", "W"])
        return self._times(load(".item_weights").times_dense, rows, len(weights), weights)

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

    def table(self, rows: np.ndarray, width: int) -> np.ndarray:
        weights = csr(self.neighbour_starts, self.neighbours, self.weights)
        return self._times(load(".item_weights").times_sparse, rows, len(weights[0]) - 1, *weights)

    def check(self, height: int, width: int) -> None:
        super().check(height, width)
        expect_csr(self.neighbour_starts, self.neighbours, width, width)
        expect(self.weights, np.float32, len(self.neighbours))

    def similar(self, column: int) -> np.ndarray:
        own = slice(*self.neighbour_starts[column : column + 2])
        likeness = np.full(len(self.neighbour_starts) - 1, -np.inf)
        likeness[self.neighbours[own]] = self.weights[own]
        return likeness


def strongest(
    pattern: Pattern,
    left: np.ndarray,
    right: np.ndarray,
    scales: tuple[np.ndarray, np.ndarray],
    shrinkage: float,
    k: int,
    rows: np.ndarray | None,
) -> Csr:
    """Return the `k` largest weights (AᵀB)ᵢⱼ / (rᵢ cⱼ + shrinkage) of each item i, for j ≠ i.

    A and B have the `pattern`, and the values `left` and `right`. `scales` is (r, c). If `rows`
    is given, only the items of those users get weights.
    """
    flipped, order = pattern.transposed
    width = pattern.width
    row_scales, column_scales = (scale.astype(np.float32) for scale in scales)
    if rows is not None:
        sampled = np.repeat(np.isin(np.arange(pattern.shape[0]), rows), pattern.row_counts)
        row_scales[np.bincount(pattern.columns[sampled], minlength=width) == 0] = 0
    shape = width, min(k, width)
    neighbours, weights = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    by_item = csr(flipped.starts, flipped.columns, left[order])
    given = *by_item, *csr(pattern.starts, pattern.columns, right), row_scales, column_scales
    kernel = load(".item_weights").strongest

    def fill(first: int, last: int) -> None:
        sums, scores = np.zeros((2, width + 1), np.float32)
        scratch = sums, np.empty(width + 1, np.int32), scores.view(np.int32), scores
        kernel(first, last, *given, np.float32(shrinkage), *scratch, neighbours, weights)

    run_blocks(fill, flipped.blocks(8 * thread_count()))
    used = weights > 0
    return np.append(0, np.cumsum(used.sum(axis=1))), neighbours[used], weights[used]


def sizes(width: int) -> tuple[list[int], int]:
    """Return the numbers of neighbours worth trying, and the one to try first."""
    most = min(width, max(100, _MOST_WEIGHTS // width))
    return sorted({min(size, most) for size in _SIZES}), min(100, most)


def size_parameter() -> Any:
    return parameter("auto", either(count, "auto"), "neighbours kept for each item")

"""Singular vectors and Gram matrices of a sparse matrix, in float64."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.padding import padded, padded_width
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.steps import count_step
from recsys_mc.compute.threads import run_blocks

_GRAM_NUMBERS_PER_BATCH = 1 << 18
_NEGLIGIBLE = 1e-7  # a Gram matrix cannot resolve singular values below this share of the largest


class Triplets(NamedTuple):
    """A matrix as ``left @ diag(values) @ right.T``, with orthonormal factors."""

    left: np.ndarray
    values: np.ndarray
    right: np.ndarray

    @classmethod
    def zero(cls, shape: tuple[int, int]) -> Triplets:
        return cls(np.empty((shape[0], 0)), np.empty(0), np.empty((shape[1], 0)))

    def top(self, rank: int) -> Triplets:
        return Triplets(self.left[:, :rank], self.values[:rank], self.right[:, :rank])

    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.left * self.values, self.right


@cache
def packing(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns of a packed upper triangle, and each entry's place in it."""
    rows, columns = np.triu_indices(size)
    place = np.empty((size, size), int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows, columns, place


def thin_svd(tall: np.ndarray) -> Triplets:
    """Return the SVD of a narrow array through its Gram matrix, without the negligible values."""
    squares, vectors = np.linalg.eigh(tall.T @ tall)
    kept = np.flatnonzero(squares > _NEGLIGIBLE**2 * squares.max(initial=0))[::-1][: len(tall)]
    values, right = np.sqrt(squares[kept]), vectors[:, kept]
    return Triplets(tall @ (right / values), values, right)


def sum_over_grams(
    pattern: SparseMatrix, term: Callable[..., np.ndarray], x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Return the sum over observed (i, j) of `term`, a bilinear function of xᵢxᵢᵀ and yⱼyⱼᵀ.

    `term` gets and sums batches. Each symmetric matrix comes as its packed upper triangle.
    """
    if len(x) > len(y):  # the work of `term` grows with the rows, so let those be the fewer
        return sum_over_grams(pattern.transposed_pattern[0], lambda yy, xx: term(xx, yy), y, x)
    row_grams, dense = kernels.products.row_grams, padded(y)
    width, (a, b, _) = dense.shape[1], packing(y.shape[1])
    batch = max(1, _GRAM_NUMBERS_PER_BATCH // width**2)

    def partial_sum(first: int, last: int) -> Any:
        total: Any = 0.0
        for start in range(first, last, batch):
            end = min(start + batch, last)
            grams = np.zeros((end - start, width, width))
            row_grams(start, end, pattern.indptr, pattern.indices, dense, y.shape[1], grams)
            total += term(x[start:end, a] * x[start:end, b], grams[:, a, b])
        return total

    return sum(run_blocks(partial_sum, pattern.fixed_blocks))  # type: ignore[return-value]


def top_triplets(
    matrix: SparseMatrix,
    rank: int,
    rng: np.random.Generator,
    tolerance: float = 1e-7,
    steps: int = 300,
) -> Triplets:
    """Return the top singular triplets by subspace iteration; fewer if the rank is lower.

    It ends when no value moves by more than `tolerance` of the largest, or after `steps`.
    """
    right = rng.standard_normal((matrix.shape[1], min(padded_width(rank + 4), matrix.shape[1])))
    previous = np.empty(0)
    for _ in range(steps):
        count_step()
        left = thin_svd(matrix @ right).left
        right, values, rotation = thin_svd(matrix.transpose_times(left))
        top = values[:rank]
        if len(top) == len(previous) and (abs(top - previous) <= tolerance * top[:1]).all():
            break
        previous = top
    return Triplets(left @ rotation, values, right).top(rank)

"""Singular vectors and Gram matrices of a sparse matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from recsys_mc._progress import count_step
from recsys_mc.compute import dense, kernels
from recsys_mc.compute.padding import padded, padded_width
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks

_GRAM_NUMBERS_PER_BATCH = 1 << 18
_NEGLIGIBLE = 1e-7  # a Gram matrix cannot resolve singular values below this share of the largest
_FLOAT32_FLOOR = 1e-6  # the same for squared singular values that are found in float32
_PANEL = 48  # vectors that are multiplied together, so that they stay in the cache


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


def product_svd(left: np.ndarray, right: np.ndarray, weights: np.ndarray | float = 1.0) -> Triplets:
    """Return the SVD of ``left @ diag(weights) @ right.T``, for two narrow arrays."""
    basis, values, rotation = thin_svd(right)
    u, values, v = thin_svd(left @ (np.reshape(weights, (-1, 1)) * rotation * values))
    return Triplets(u, values, basis @ v)


def sum_over_grams(
    pattern: SparseMatrix, term: Callable[..., np.ndarray], x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Return the sum over observed (i, j) of `term`, a bilinear function of xᵢxᵢᵀ and yⱼyⱼᵀ.

    `term` gets and sums batches. Each symmetric matrix comes as its packed upper triangle.
    """
    if len(x) > len(y):  # the work of `term` grows with the rows, so let those be the fewer
        return sum_over_grams(pattern.transposed_pattern[0], lambda yy, xx: term(xx, yy), y, x)
    row_grams, rows = kernels.products.row_grams, padded(y)
    width, (a, b, _) = rows.shape[1], packing(y.shape[1])
    batch = max(1, _GRAM_NUMBERS_PER_BATCH // width**2)

    def partial_sum(first: int, last: int) -> Any:
        total: Any = 0.0
        for start in range(first, last, batch):
            end = min(start + batch, last)
            grams = np.zeros((end - start, width, width))
            row_grams(start, end, pattern.indptr, pattern.indices, rows, y.shape[1], grams)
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


def randomized_svd(
    matrix: SparseMatrix, rank: int, rounds: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return at most `rank` singular values of a float32 matrix, and the right vectors, roughly.

    For hundreds of vectors this takes half the time of `top_triplets`, which works in float64.
    """
    tall, wide = (matrix, matrix.T) if matrix.width <= matrix.shape[0] else (matrix.T, matrix)

    def power_steps(vectors: np.ndarray, steps: int) -> np.ndarray:
        result = np.empty_like(vectors)
        for first, last in ranges(vectors.shape[1], _PANEL):
            panel = vectors[:, first:last]
            for _ in range(steps):
                panel = wide @ (tall @ panel)
            result[:, first:last] = panel
        return result

    vectors = rng.random((tall.width, min(rank + rank // 8, tall.width)), np.float32) - 0.5
    for done in range(rounds):
        # Random vectors would collapse on to the first few if they took two steps at once.
        vectors = _orthonormal(power_steps(vectors, 2 if done else 1))
    squares, rotation = np.linalg.eigh(dense.cross_product(vectors, power_steps(vectors, 1)))
    kept = np.flatnonzero(squares > _FLOAT32_FLOOR * squares.max(initial=0))[::-1][:rank]
    values = np.sqrt(squares[kept]).astype(np.float32)
    vectors = dense.product(vectors, rotation[:, kept])
    return values, vectors if tall is matrix else (tall @ vectors) / values


def _orthonormal(vectors: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the columns, without directions that are rounding error."""
    gram = dense.cross_product(vectors, vectors, np.float64)
    lengths = np.sqrt(gram.diagonal()) + 1e-30
    squares, rotation = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = squares > _FLOAT32_FLOOR**2 * squares.max(initial=0)
    return dense.product(vectors, rotation[:, kept] / np.sqrt(squares[kept]) / lengths[:, None])

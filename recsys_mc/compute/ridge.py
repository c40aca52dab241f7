"""Solving for one side's factors and biases while the other side's are held fixed.

A side is a float32 array with a row for each row, or each column, of a matrix. It holds the
factors, and last the bias.
"""

from typing import Any

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.padding import aligned_zeros, padded
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import run_blocks, thread_count

_ROW_COST = 24  # a row's solve takes about as long as this many of its entries
_NO_ORDER = np.empty(0, np.uint32)
NO_WEIGHTS = np.empty(0, np.float32)
_NO_ROWS = np.empty((0, 0), np.float32)


def row_blocks(pattern: SparseMatrix) -> list[tuple[int, int]]:
    """Return blocks for work in which each row stands alone, so that any cut gives one result."""
    threads = thread_count()
    # Long jobs get spare blocks, which even out a thread that falls behind.
    spare = 4 if threads > 1 and pattern.nnz > 1_000_000 else 1
    return pattern.blocks(threads * spare, _ROW_COST)


def split_side(side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a side's padded factors and its biases, as kernels take them."""
    return padded(side[:, :-1], np.float32), side[:, -1].copy()


def solve_side(
    pattern: SparseMatrix,
    other: np.ndarray,
    targets: np.ndarray,
    prior: np.ndarray,
    *,
    order: np.ndarray = _NO_ORDER,
    weights: np.ndarray = NO_WEIGHTS,
    prior_weights: np.ndarray | None = None,
    pull: np.ndarray = _NO_ROWS,
    noise: np.ndarray = _NO_ROWS,
) -> np.ndarray:
    """Return the side of the pattern's rows, given the `other`. See `kernels.ridge`."""
    solve_rows, size = kernels.ridge.solve_rows, len(prior)
    factors, biases = split_side(other)
    out = np.empty((pattern.shape[0], size), np.float32)
    if prior_weights is None:
        prior_weights = np.ones(len(out), np.float32)

    def solve(*args: Any) -> None:
        gram = aligned_zeros(factors.shape[1] + 3, factors.shape[1], np.float32)
        solve_rows(*args, gram, aligned_zeros((size + 2) * size, 1, np.float32))

    entries = pattern.indptr, pattern.indices, order, targets, weights
    priors = np.ascontiguousarray(prior, np.float32), prior_weights, pull, noise
    run_blocks(solve, row_blocks(pattern), *entries, factors, biases, *priors, out)
    return out


def scores(pattern: SparseMatrix, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the two sides' prediction for each observed entry."""
    out = np.empty(pattern.nnz, np.float32)
    arrays = pattern.indptr, pattern.indices, *split_side(rows), *split_side(columns), out
    run_blocks(kernels.ridge.scores, row_blocks(pattern), *arrays)
    return out

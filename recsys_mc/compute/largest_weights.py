"""The largest entries in each row of a product of two sparse matrices."""

from collections.abc import Mapping

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import run_blocks, thread_count

_NEVER_TOO_LONG = 3000  # entries, whose pairs take some milliseconds


def longest_row(matrix: SparseMatrix) -> int:
    """Return the length beyond which a row is an outlier: ten times the 99th percentile."""
    counts = matrix.row_counts[matrix.row_counts > 0]
    usual = np.quantile(counts, 0.99, method="lower") if len(counts) else 0
    return max(_NEVER_TOO_LONG, 10 * int(usual))


def thinned(matrix: SparseMatrix) -> np.ndarray:
    """Return a mask that subsamples each row, evenly, to at most `longest_row` entries.

    A row costs the square of its length in ``matrix.T @ matrix``, so one can outweigh all others.
    """
    kept, most = np.ones(matrix.nnz, bool), longest_row(matrix)
    for row in np.flatnonzero(matrix.row_counts > most):
        own = kept[matrix.indptr[row] : matrix.indptr[row + 1]]
        own[:] = False
        own[np.arange(most) * len(own) // most] = True
    return kept


def largest_weights(
    left: SparseMatrix,
    right: SparseMatrix,
    scales: tuple[np.ndarray, np.ndarray],
    k: int,
    *,
    shrinkage: float = 0.0,
    lags: Mapping[int, float] | None = None,
    diagonal: bool = False,
) -> SparseMatrix:
    """Return the `k` largest (A B)ᵢⱼ / (rᵢ cⱼ + shrinkage) of each row i, for j ≠ i.

    A and B hold positive float32 values. A B is square, unless `diagonal` allows j = i. `scales` is
    (r, c), and a row whose r is 0 stays empty. With `lags`, row u of B stands for
    Σ weight · B[u + lag], which must exist.
    """
    width, lags = right.width, lags or {0: 1.0}
    shape = left.shape[0], min(k, width)
    columns, weights = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    given = (
        left.arrays,
        right.arrays,
        np.array(list(lags), np.int64),
        np.array(list(lags.values()), np.float32),
        *(scale.astype(np.float32) for scale in scales),
        np.float32(shrinkage),
        diagonal,
    )
    kernel = kernels.item_weights.strongest

    def fill(first: int, last: int) -> None:
        sums, scores = np.zeros((2, width + 1), np.float32)
        scratch = sums, np.empty(width + 1, np.int32), scores.view(np.int32), scores
        kernel(first, last, *given, *scratch, columns, weights)

    run_blocks(fill, left.blocks(8 * thread_count()))
    used = weights > 0
    indptr = np.append(0, np.cumsum(used.sum(axis=1)))
    return SparseMatrix(indptr, columns[used], weights[used], width)

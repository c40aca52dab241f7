"""Products of a sparse matrix with other matrices.

The two `times` kernels work in float32. The others take padded float64 factors.
"""

import numpy as np

from recsys_mc.compute.kernels.gram import add_gram
from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.vectors import load, prefetch, store, total, zeros_for

Array = np.ndarray
Csr = tuple[Array, Array, Array]  # `SparseMatrix.arrays`
LANES = 8
_AHEAD = 24  # entries; about as many as are done while one row of factors comes from memory


@step
def entries(indptr: Array, row: int) -> range:
    """Return a row's positions, unsigned, which spares numba its check for negative indexes."""
    return range(np.uint64(indptr[row]), np.uint64(indptr[row + 1]))


@kernel
def residual(first: int, last: int, matrix: Csr, left: Array, right: Array, out: Array) -> None:
    """out = data − left @ right.T, on the observed entries."""
    indptr, indices, data = matrix
    width = left.shape[1]
    for row in range(first, last):
        source = data
        # Adding up a vector's lanes is the slow step, so two vectors share it where they can.
        for lane in range(0, width - LANES, 2 * LANES):
            a, b = load(left, row, lane), load(left, row, lane + LANES)
            for entry in entries(indptr, row):
                j = np.uint32(indices[entry])
                product = a * load(right, j, lane) + b * load(right, j, lane + LANES)
                out[entry] = source[entry] - total(product)
            source = out
        if width % (2 * LANES):
            a = load(left, row, width - LANES)
            for entry in entries(indptr, row):
                product = a * load(right, np.uint32(indices[entry]), width - LANES)
                out[entry] = source[entry] - total(product)


@step
def _column_ahead(indices: Array, entry: int) -> np.uint32:
    return np.uint32(
        indices[min(np.uint64(entry) + np.uint64(_AHEAD), np.uint64(len(indices) - 1))]
    )


@kernel
def squared_product(
    first: int, last: int, indptr: Array, indices: Array, left: Array, right: Array
) -> float:
    """Return the sum of the squares of left @ right.T, on the observed entries."""
    squares = 0.0
    for row in range(first, last):
        head = load(left, row, 0)
        for entry in entries(indptr, row):
            prefetch(right, _column_ahead(indices, entry))
            j = np.uint32(indices[entry])
            product = head * load(right, j, 0)
            for at in range(LANES, left.shape[1], LANES):
                product += load(left, row, at) * load(right, j, at)
            squares += total(product) ** 2
    return squares


@kernel
def residual_products(
    first: int, last: int, matrix: Csr, left: Array, right: Array, by_row: Array, by_column: Array
) -> float:
    """Add R @ right to `by_row`, which is zero, and R.T @ left to `by_column`. Return ‖R‖².

    R is the `residual`, which is never written out.
    """
    indptr, indices, data = matrix
    squares = 0.0
    for row in range(first, last):
        head, sums = load(left, row, 0), zeros_for(left)  # the first vector stays in registers
        for entry in entries(indptr, row):
            j, ahead = np.uint32(indices[entry]), _column_ahead(indices, entry)
            prefetch(right, ahead)
            prefetch(by_column, ahead)
            product = head * load(right, j, 0)
            for at in range(LANES, left.shape[1], LANES):
                product += load(left, row, at) * load(right, j, at)
            error = data[entry] - total(product)
            squares += error**2
            sums += error * load(right, j, 0)
            store(by_column, j, 0, load(by_column, j, 0) + error * head)
            for at in range(LANES, left.shape[1], LANES):
                store(by_row, row, at, load(by_row, row, at) + error * load(right, j, at))
                store(by_column, j, at, load(by_column, j, at) + error * load(left, row, at))
        store(by_row, row, 0, sums)
    return squares


@kernel
def multiply(first: int, last: int, matrix: Csr, dense: Array, out: Array) -> None:
    """out = matrix @ dense."""
    indptr, indices, data = matrix
    for row in range(first, last):
        for lane in range(0, dense.shape[1], LANES):
            sums = zeros_for(dense)
            for entry in entries(indptr, row):
                sums += data[entry] * load(dense, np.uint32(indices[entry]), lane)
            store(out, row, lane, sums)


@kernel
def add_transposed(first: int, last: int, matrix: Csr, dense: Array, out: Array) -> None:
    """out += matrix[first:last].T @ dense[first:last]."""
    indptr, indices, data = matrix
    for row in range(first, last):
        for lane in range(0, dense.shape[1], LANES):
            source = load(dense, row, lane)
            for entry in entries(indptr, row):
                column = np.uint32(indices[entry])
                store(out, column, lane, load(out, column, lane) + data[entry] * source)


@kernel
def row_grams(
    first: int, last: int, indptr: Array, indices: Array, dense: Array, rank: int, out: Array
) -> None:
    """out[i − first] += the upper triangle of Σ dense[j] dense[j]ᵀ, for j observed in row i."""
    for row in range(first, last):
        gram = out[row - first]
        for start in range(indptr[row], indptr[row + 1], _AHEAD):
            length = min(_AHEAD, indptr[row + 1] - start)
            for entry in range(start, start + length):
                prefetch(dense, _column_ahead(indices, entry))
            add_gram(indices, start, length, None, dense, rank, gram)


@kernel
def times_sparse(first: int, last: int, matrix: Csr, right: Csr, out: Array) -> None:
    """out += matrix @ right, for two sparse matrices."""
    (indptr, indices, data), (right_indptr, right_indices, right_data) = matrix, right
    for row in range(first, last):
        for entry in entries(indptr, row):
            value = data[entry]
            for other in entries(right_indptr, indices[entry]):
                out[row, np.uint32(right_indices[other])] += value * right_data[other]


@kernel
def times_dense(first: int, last: int, matrix: Csr, right: Array, out: Array) -> None:
    """out = matrix @ right, for a sparse matrix and a dense one."""
    indptr, indices, data = matrix
    for row in range(first, last):
        for j in range(out.shape[1]):
            out[row, j] = 0
        entry, end = indptr[row], indptr[row + 1]
        while entry + 4 <= end:  # four rows at once spare three reads and writes of the sum
            a, b = np.uint32(indices[entry]), np.uint32(indices[entry + 1])
            c, d = np.uint32(indices[entry + 2]), np.uint32(indices[entry + 3])
            p, q, r, s = data[entry], data[entry + 1], data[entry + 2], data[entry + 3]
            for j in range(out.shape[1]):
                out[row, j] += p * right[a, j] + q * right[b, j] + r * right[c, j] + s * right[d, j]
            entry += 4
        for rest in range(entry, end):
            a, p = np.uint32(indices[rest]), data[rest]
            for j in range(out.shape[1]):
                out[row, j] += p * right[a, j]

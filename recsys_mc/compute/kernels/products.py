"""Products of a CSR matrix (indptr, indices, data) with other matrices.

The two `times` kernels work in float32. The others take padded float64 factors.
"""

import numpy as np

from recsys_mc.compute.kernels.gram import add_gram
from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.vectors import load, store, total, zeros_for

Array = np.ndarray
LANES = 8


@step
def entries(indptr: Array, row: int) -> range:
    """Return a row's positions, unsigned, which spares numba its check for negative indexes."""
    return range(np.uint64(indptr[row]), np.uint64(indptr[row + 1]))


@kernel
def residual(
    first: int,
    last: int,
    indptr: Array,
    indices: Array,
    data: Array,
    left: Array,
    right: Array,
    out: Array,
) -> None:
    """out = data − left @ right.T, on the observed entries."""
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


@kernel
def multiply(
    first: int, last: int, indptr: Array, indices: Array, data: Array, dense: Array, out: Array
) -> None:
    """out = matrix @ dense."""
    for row in range(first, last):
        for lane in range(0, dense.shape[1], LANES):
            sums = zeros_for(dense)
            for entry in entries(indptr, row):
                sums += data[entry] * load(dense, np.uint32(indices[entry]), lane)
            store(out, row, lane, sums)


@kernel
def add_transposed(
    first: int, last: int, indptr: Array, indices: Array, data: Array, dense: Array, out: Array
) -> None:
    """out += matrix[first:last].T @ dense[first:last]."""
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
        length = indptr[row + 1] - indptr[row]
        add_gram(indices, indptr[row], length, None, dense, rank, out[row - first])


@kernel
def times_sparse(
    first: int,
    last: int,
    indptr: Array,
    indices: Array,
    data: Array,
    right_indptr: Array,
    right_indices: Array,
    right_data: Array,
    out: Array,
) -> None:
    """out += matrix @ right, for two sparse matrices."""
    for row in range(first, last):
        for entry in entries(indptr, row):
            value = data[entry]
            for other in entries(right_indptr, indices[entry]):
                out[row, np.uint32(right_indices[other])] += value * right_data[other]


@kernel
def times_dense(
    first: int,
    last: int,
    indptr: Array,
    indices: Array,
    data: Array,
    right: Array,
    out: Array,
) -> None:
    """out = matrix @ right, for a sparse matrix and a dense one."""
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

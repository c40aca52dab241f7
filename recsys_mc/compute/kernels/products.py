"""Products of a CSR matrix (starts, columns, values) with padded float64 factors."""

import numpy as np

from recsys_mc.compute.kernels import kernel, step
from recsys_mc.compute.kernels.gram import add_gram
from recsys_mc.compute.kernels.vectors import load, store, total, zeros_for

Array = np.ndarray
LANES = 8


@step
def entries(starts: Array, row: int) -> range:
    """Return a row's positions, unsigned, which spares numba its check for negative indexes."""
    return range(np.uint64(starts[row]), np.uint64(starts[row + 1]))


@kernel
def residual(
    first: int,
    last: int,
    starts: Array,
    columns: Array,
    values: Array,
    left: Array,
    right: Array,
    out: Array,
) -> None:
    """out = values − left @ right.T, on the observed entries."""
    width = left.shape[1]
    for row in range(first, last):
        source = values
        # Adding up a vector's lanes is the slow step, so two vectors share it where they can.
        for lane in range(0, width - LANES, 2 * LANES):
            a, b = load(left, row, lane), load(left, row, lane + LANES)
            for entry in entries(starts, row):
                j = np.uint32(columns[entry])
                product = a * load(right, j, lane) + b * load(right, j, lane + LANES)
                out[entry] = source[entry] - total(product)
            source = out
        if width % (2 * LANES):
            a = load(left, row, width - LANES)
            for entry in entries(starts, row):
                product = a * load(right, np.uint32(columns[entry]), width - LANES)
                out[entry] = source[entry] - total(product)


@kernel
def multiply(
    first: int, last: int, starts: Array, columns: Array, values: Array, dense: Array, out: Array
) -> None:
    """out = matrix @ dense."""
    for row in range(first, last):
        for lane in range(0, dense.shape[1], LANES):
            sums = zeros_for(dense)
            for entry in entries(starts, row):
                sums += values[entry] * load(dense, np.uint32(columns[entry]), lane)
            store(out, row, lane, sums)


@kernel
def add_transposed(
    first: int, last: int, starts: Array, columns: Array, values: Array, dense: Array, out: Array
) -> None:
    """out += matrix[first:last].T @ dense[first:last]."""
    for row in range(first, last):
        for lane in range(0, dense.shape[1], LANES):
            source = load(dense, row, lane)
            for entry in entries(starts, row):
                column = np.uint32(columns[entry])
                store(out, column, lane, load(out, column, lane) + values[entry] * source)


@kernel
def row_grams(
    first: int, last: int, starts: Array, columns: Array, dense: Array, rank: int, out: Array
) -> None:
    """out[i − first] += the upper triangle of Σ dense[j] dense[j]ᵀ, for j observed in row i."""
    for row in range(first, last):
        length = starts[row + 1] - starts[row]
        add_gram(columns, starts[row], length, None, dense, rank, out[row - first])

"""Products of a CSR matrix (starts, columns, values) with padded float64 factors."""

import numpy as np

from recsys_mc.solvers._kernels import kernel
from recsys_mc.solvers._kernels.gram import add_gram
from recsys_mc.solvers._kernels.vectors import load, store, total, zeros_for

Array = np.ndarray
LANES = 8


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
    for row in range(first, last):
        head = load(left, row, 0)
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            product = head * load(right, column, 0)
            for lane in range(LANES, left.shape[1], LANES):
                product += load(left, row, lane) * load(right, column, lane)
            out[entry] = values[entry] - total(product)


@kernel
def multiply(
    first: int, last: int, starts: Array, columns: Array, values: Array, dense: Array, out: Array
) -> None:
    """out = matrix @ dense."""
    for row in range(first, last):
        start, end = starts[row], starts[row + 1]
        for lane in range(0, dense.shape[1], LANES):
            # Two sums, so that one addition need not wait for the one before.
            even = odd = zeros_for(dense)
            for entry in range(start, end - 1, 2):
                even += values[entry] * load(dense, columns[entry], lane)
                odd += values[entry + 1] * load(dense, columns[entry + 1], lane)
            if (end - start) % 2:
                even += values[end - 1] * load(dense, columns[end - 1], lane)
            store(out, row, lane, even + odd)


@kernel
def add_transposed(
    first: int, last: int, starts: Array, columns: Array, values: Array, dense: Array, out: Array
) -> None:
    """out += matrix[first:last].T @ dense[first:last]."""
    for row in range(first, last):
        for lane in range(0, dense.shape[1], LANES):
            source = load(dense, row, lane)
            for entry in range(starts[row], starts[row + 1]):
                column = columns[entry]
                store(out, column, lane, load(out, column, lane) + values[entry] * source)


@kernel
def row_grams(
    first: int, last: int, starts: Array, columns: Array, dense: Array, out: Array
) -> None:
    """out[i − first] += the upper triangle of Σ dense[j] dense[j]ᵀ, for j observed in row i."""
    for row in range(first, last):
        add_gram(columns, starts[row], starts[row + 1] - starts[row], None, dense, out[row - first])

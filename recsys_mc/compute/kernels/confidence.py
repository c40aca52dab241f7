"""The half-step of `ials`, by conjugate gradients in float32."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.products import entries
from recsys_mc.compute.kernels.vectors import load, store, total, zeros_for

Array = np.ndarray
LANES = 16
GROUP = 4 * LANES  # rows of factors are padded to a multiple of this
_RESIDUAL, _DIRECTION, _PRODUCT, _DIAGONAL = range(4)  # the rows of the scratch array


@step
def _hessian_product(
    row: int,
    indptr: Array,
    columns: Array,
    weights: Array,
    other: Array,
    target: float,
    work: Array,
    shares: Array,
) -> None:
    """product = Σ (w y·direction − target (1 + w)) y + diagonal · direction, over the row's y."""
    begin = np.uint64(indptr[row])
    for entry in entries(indptr, row):
        shares[entry - begin] = -target * (np.float32(1) + weights[entry])
    for at in range(0, other.shape[1], GROUP):
        a, b = load(work, _DIRECTION, at), load(work, _DIRECTION, at + 16)
        c, d = load(work, _DIRECTION, at + 32), load(work, _DIRECTION, at + 48)
        for entry in entries(indptr, row):
            j = np.uint32(columns[entry])
            half = a * load(other, j, at) + b * load(other, j, at + 16)
            whole = half + c * load(other, j, at + 32) + d * load(other, j, at + 48)
            shares[entry - begin] += weights[entry] * total(whole)
    for at in range(0, other.shape[1], GROUP):
        a = b = c = d = zeros_for(other)
        for entry in entries(indptr, row):
            j, share = np.uint32(columns[entry]), shares[entry - begin]
            a += share * load(other, j, at)
            b += share * load(other, j, at + 16)
            c += share * load(other, j, at + 32)
            d += share * load(other, j, at + 48)
        store(work, _PRODUCT, at, a)
        store(work, _PRODUCT, at + 16, b)
        store(work, _PRODUCT, at + 32, c)
        store(work, _PRODUCT, at + 48, d)
    for k in range(other.shape[1]):
        work[_PRODUCT, k] += work[_DIAGONAL, k] * work[_DIRECTION, k]


@kernel
def improve_rows(
    first: int,
    last: int,
    indptr: Array,
    columns: Array,
    weights: Array,
    other: Array,
    spectrum: Array,
    penalties: Array,
    steps: int,
    own: Array,
    work: Array,
    shares: Array,
) -> None:
    """Move each row x of `own` toward the solution of (D + Σ w y yᵀ) x = Σ (1 + w) y.

    The sums run over the row's entries, with y from `other`. D is the diagonal matrix
    ``spectrum + penalties[row]``, and preconditions the `steps` of conjugate gradients.
    `work` (4 padded rows) and `shares` (as long as the longest row) are scratch.
    """
    width = own.shape[1]
    for row in range(first, last):
        for k in range(width):
            work[_DIAGONAL, k] = spectrum[k] + penalties[row]
            work[_DIRECTION, k], work[_RESIDUAL, k] = own[row, k], 0
        size = np.float32(1)
        for done in range(steps + 1):  # the first round only finds the residual
            _hessian_product(
                row, indptr, columns, weights, other, np.float32(done == 0), work, shares
            )
            length = np.float32(1)
            if done:
                curvature = np.float32(0)
                for k in range(width):
                    curvature += work[_DIRECTION, k] * work[_PRODUCT, k]
                length = size / curvature
                for k in range(width):
                    own[row, k] += length * work[_DIRECTION, k]
            before, size = size, np.float32(0)
            for k in range(width):
                work[_RESIDUAL, k] -= length * work[_PRODUCT, k]
                work[_PRODUCT, k] = work[_RESIDUAL, k] / work[_DIAGONAL, k]
                size += work[_RESIDUAL, k] * work[_PRODUCT, k]
            if size < np.float32(1e-20):
                break
            carried = size / before if done else np.float32(0)
            for k in range(width):
                work[_DIRECTION, k] = work[_PRODUCT, k] + carried * work[_DIRECTION, k]

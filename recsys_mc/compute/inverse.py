"""Inverting a large positive definite matrix in place, on all threads.

This is Gauss–Jordan elimination by blocks, on the lower triangle alone (the sweep operator). Nearly
all its work is in matrix products. The blocks are fixed, so that the result does not depend on the
number of threads, as that of a threaded LAPACK would.
"""

import numpy as np

from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.threads import ranges, run_blocks

_BLOCK = 256


def invert(matrix: np.ndarray) -> np.ndarray:
    """Overwrite `matrix` with its inverse, or raise LinAlgError if it is not positive definite."""
    blocks = ranges(len(matrix), _BLOCK)
    for first, last in blocks:
        _sweep(matrix, first, last, blocks)
    run_blocks(_negate_and_mirror, blocks, matrix)
    return matrix


def _sweep(matrix: np.ndarray, start: int, end: int, blocks: list[tuple[int, int]]) -> None:
    """With the pivot block A = L Lᵀ and its column C: M −= C A⁻¹ Cᵀ, C = C A⁻¹, and A = −A⁻¹."""
    with off_the_clock():
        from scipy.linalg import get_lapack_funcs
    pivot = slice(start, end)
    lower = np.linalg.cholesky(matrix[pivot, pivot])
    root = get_lapack_funcs("trtri", (lower,))(lower, lower=True)[0]
    scaled = np.empty((len(matrix), end - start), matrix.dtype)  # C L⁻ᵀ

    def scale(first: int, last: int) -> None:
        column = matrix[pivot, first:last].T if first < start else matrix[first:last, pivot]
        np.matmul(column, root.T, out=scaled[first:last])

    def update(first: int, last: int) -> None:
        if first == start:
            matrix[pivot, :start] = root.T @ scaled[:start].T
            matrix[pivot, pivot] = -root.T @ root
            return
        matrix[first:last, :last] -= scaled[first:last] @ scaled[:last].T
        if first > start:
            matrix[first:last, pivot] = scaled[first:last] @ root

    run_blocks(scale, blocks)
    run_blocks(update, blocks)


def _negate_and_mirror(first: int, last: int, matrix: np.ndarray) -> None:
    matrix[first:last, :last] *= -1
    for at in range(0, first, _BLOCK):
        matrix[at : at + _BLOCK, first:last] = matrix[first:last, at : at + _BLOCK].T

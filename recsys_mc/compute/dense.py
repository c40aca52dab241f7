"""Dense algebra on all threads, in fixed blocks.

LAPACK would use one thread, or else give results that depend on the number of threads.
"""

import numpy as np

from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.threads import ranges, run_blocks

_BLOCK = 256
_ROWS = 4096  # in one thread's share of a product


def cross_product(left: np.ndarray, right: np.ndarray, precision: type = np.float32) -> np.ndarray:
    """Return ``left.T @ right`` for two tall arrays. Each block is summed in `precision`."""

    def part(first: int, last: int) -> np.ndarray:
        block: np.ndarray = left[first:last].astype(precision, copy=False)
        return block.T @ (block if right is left else right[first:last])

    return np.sum(run_blocks(part, ranges(len(left), _ROWS)), axis=0, dtype=float)


def product(tall: np.ndarray, small: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return ``tall @ small`` in float32. `out` may be `tall` itself."""
    small = small.astype(np.float32)
    result = np.empty((len(tall), small.shape[1]), np.float32) if out is None else out
    run_blocks(lambda a, b: np.matmul(tall[a:b], small, out=result[a:b]), ranges(len(tall), _ROWS))
    return result


def invert(matrix: np.ndarray) -> np.ndarray:
    """Overwrite `matrix` with its inverse, or raise LinAlgError if it is not positive definite.

    This is block Gauss–Jordan elimination on the lower triangle (the sweep operator).
    """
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

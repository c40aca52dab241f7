"""The highest scores in each row of a table."""

from typing import Any

import numpy as np

from recsys_mc._checks import check_integer
from recsys_mc.compute import kernels
from recsys_mc.compute.array_checks import expect, expect_csr
from recsys_mc.compute.threads import ranges, run_blocks, thread_count
from recsys_mc.errors import DataError

TopK = tuple[np.ndarray, np.ndarray]  # each row's best columns, and their scores

_SCORES_WORTH_A_THREAD = 1 << 17
_SCORES_PER_BLOCK = 1 << 22  # the most that one thread holds at a time
_ROWS_PER_BLOCK = 128  # enough for a matrix product to run at full speed


def top_k(
    scores: np.ndarray,
    n: int,
    skip_indptr: np.ndarray | None = None,
    skip_indices: np.ndarray | None = None,
    allowed: np.ndarray | None = None,
) -> TopK:
    """Return the columns of each row's `n` highest scores, best first, and those scores.

    Row i leaves out ``skip_indices[skip_indptr[i]:skip_indptr[i + 1]]``, the columns where the
    mask `allowed` is False, and scores of NaN or -inf. Ties go to the lower column. Short lists
    are padded with -1 and -inf.

    Examples
    --------
    >>> top_k(np.array([[1.0, 7.0, 3.0]]), 3, np.array([0, 1]), np.array([1]))[0]
    array([[ 2,  0, -1]], dtype=int32)
    """
    check_integer("n", n)
    table = np.require(scores, np.float32 if scores.dtype == np.float32 else float, ["C", "W"])
    try:
        height, width = table.shape
        if skip_indptr is None or skip_indices is None:
            skip_indptr, skip_indices = np.zeros(height + 1, np.int64), np.empty(0, np.int32)
        expect_csr(skip_indptr, skip_indices, height, width)
        allowed = np.ones(width, bool) if allowed is None else allowed
        expect(allowed, np.bool_, width)
    except ValueError as error:
        raise DataError(
            f"Scores of shape {table.shape} do not match the users and items: {error}. Give a row "
            "for each user and a column for each item."
        ) from error
    # numba compiles a kernel again for each mix of types, read-only arrays included.
    indptr = np.require(skip_indptr, np.int64, ["C", "W"])
    indices = np.require(skip_indices, np.int32, ["C", "W"])
    mask, found = np.require(allowed, bool, ["C", "W"]), empty_top_k(height, n, table.dtype)
    highest = kernels.top.highest

    def fill(first: int, last: int) -> None:
        scratch = np.full(width, -1, np.int32), np.empty(width, table.dtype)
        highest(first, last, table, indptr, indices, mask, *scratch, *found)

    pieces = max(1, min(thread_count(), table.size // _SCORES_WORTH_A_THREAD))
    run_blocks(fill, ranges(height, -(-height // pieces) or 1))
    return found


def rows_per_block(width: int) -> int:
    """Return how many rows of scores one thread should work on at a time."""
    rows = max(_ROWS_PER_BLOCK, _SCORES_WORTH_A_THREAD // width)
    return max(1, min(rows, _SCORES_PER_BLOCK // width))


def empty_top_k(height: int, n: int, dtype: Any) -> TopK:
    """Return `height` lists that hold only padding."""
    return np.full((height, n), -1, np.int32), np.full((height, n), -np.inf, dtype)

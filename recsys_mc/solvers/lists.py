"""Top-N lists: each user's best items, found in blocks so that no users × items array is made."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pandas as pd

from recsys_mc._checks import check_integer
from recsys_mc._progress import progress
from recsys_mc.compute.array_checks import expect, expect_csr
from recsys_mc.compute.compiling import load
from recsys_mc.compute.threads import run_blocks, serial_blas, thread_count, thread_limit
from recsys_mc.errors import DataError
from recsys_mc.solvers._arguments import codes_within
from recsys_mc.solvers._fitted import Fitted, Part

Lists = tuple[np.ndarray, np.ndarray]

_SCORES_PER_BLOCK = 1 << 22  # the most that one thread holds at a time
_SCORES_WORTH_A_THREAD = 1 << 17
_ROWS_PER_BLOCK = 128  # enough for a matrix product to run at full speed
_ROWS_PER_STEP = 2048  # between two reports of progress


class _Model(Protocol):
    @property
    def users(self) -> pd.Index: ...
    @property
    def _fitted(self) -> Fitted: ...


def top_k(
    scores: np.ndarray,
    n: int,
    skip_starts: np.ndarray,
    skip_columns: np.ndarray,
    allowed: np.ndarray | None = None,
) -> Lists:
    """Return the columns of each row's `n` highest scores, best first, and those scores.

    Row i leaves out ``skip_columns[skip_starts[i]:skip_starts[i + 1]]``, the columns where the
    mask `allowed` is False, and scores of NaN or -inf. Ties go to the lower column. Short lists
    are padded with -1 and -inf.

    Examples
    --------
    >>> top_k(np.array([[1.0, 7.0, 3.0]]), 3, np.array([0, 1]), np.array([1]))[0]
    array([[ 2,  0, -1]], dtype=int32)
    """
    check_integer("n", n)
    single = scores.dtype == np.float32
    table = np.require(scores, np.float32 if single else float, ["C", "W"])
    try:
        height, width = table.shape
        expect_csr(skip_starts, skip_columns, height, width)
        allowed = np.ones(width, bool) if allowed is None else allowed
        expect(allowed, np.bool_, width)
    except ValueError as error:
        raise DataError(
            f"Scores of shape {table.shape} do not match the users and items: {error}. Give a row "
            "for each user and a column for each item."
        ) from error
    # numba compiles a kernel again for each mix of types, read-only arrays included.
    skips = (
        np.require(skip_starts, np.int64, ["C", "W"]),
        np.require(skip_columns, np.int32, ["C", "W"]),
    )
    mask, found = np.require(allowed, bool, ["C", "W"]), _no_lists(height, n, table.dtype)
    highest = load(".top").highest

    def fill(first: int, last: int) -> None:
        highest(first, last, table, *skips, mask, np.full(width, -1, np.int32), *found)

    pieces = max(1, min(thread_count(), table.size // _SCORES_WORTH_A_THREAD))
    run_blocks(fill, _ranges(height, -(-height // pieces) or 1))
    return found


def best_items(model: _Model, user_codes: np.ndarray, n: int) -> Lists:
    """Return each user's `n` best items, as positions in ``model.items``, and unclipped scores.

    A user's own training items are left out, and so are items with no training rating. A user of
    whom the model knows nothing gets the most popular items. Ties and padding are as in `top_k`.
    """
    return lists_of(model._fitted, codes_within(user_codes, model.users, "user"), n)


def lists_of(
    fitted: Fitted,
    user_codes: np.ndarray,
    n: int,
    *,
    allowed: np.ndarray | None = None,
    include_rated: bool = False,
    popular_if_unknown: bool = True,
) -> Lists:
    """Return `best_items`, among the columns that the mask `allowed` has and allows."""
    check_integer("n", n)
    rows, width = fitted.rows[user_codes], fitted.width if allowed is None else len(allowed)
    columns, scores = _no_lists(len(rows), n, float)
    n = min(n, width)
    if (rows < 0).any():
        main, nothing = fitted.parts[0], (np.zeros(2, np.int64), np.empty(0, np.int32))
        if popular_if_unknown:
            table = np.pad(main.rated.column_counts, (0, width - fitted.width))[None]
        else:
            table = main.predictor.table(np.array([-1], np.int32), width)
        columns[rows < 0, :n], scores[rows < 0, :n] = top_k(table, n, *nothing, allowed)
    known = np.flatnonzero(rows >= 0)
    with serial_blas, progress("Making lists", "user", len(known)) as advance:
        for part, at, own_rows in fitted.by_part(rows[known]):
            best = _lister(part, n, width, allowed, include_rated)
            for first, last in _ranges(len(at), _ROWS_PER_STEP):
                places = known[at[first:last]]
                columns[places, :n], scores[places, :n] = best(own_rows[first:last])
                advance(last - first)
    return fitted.item_codes[columns], scores


def _lister(
    part: Part, n: int, width: int, allowed: np.ndarray | None, include_rated: bool
) -> Callable[[np.ndarray], Lists]:
    """Return the function that makes the lists for some rows of `part`."""
    predictor: Any = part.predictor

    def skips(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts, entries = part.entries(np.full_like(rows, -1) if include_rated else rows)
        return starts, part.rated.columns[entries]

    if hasattr(predictor, "best"):
        return lambda rows: predictor.best(rows, n, *skips(rows), allowed)

    def block(first: int, last: int, rows: np.ndarray) -> Lists:
        with thread_limit(1):  # the blocks are what the threads share out
            some = rows[first:last]
            return top_k(predictor.table(some, width), n, *skips(some), allowed)

    def through_tables(rows: np.ndarray) -> Lists:
        size = max(_ROWS_PER_BLOCK, _SCORES_WORTH_A_THREAD // width)
        size = max(1, min(size, _SCORES_PER_BLOCK // width))
        columns, scores = zip(*run_blocks(block, _ranges(len(rows), size), rows), strict=True)
        return np.vstack(columns), np.vstack(scores)

    return through_tables


def _no_lists(height: int, n: int, dtype: Any) -> Lists:
    return np.full((height, n), -1, np.int32), np.full((height, n), -np.inf, dtype)


def _ranges(stop: int, size: int) -> list[tuple[int, int]]:
    return [(at, min(at + size, stop)) for at in range(0, stop, size)]

"""Top-N lists: each user's best items, found in blocks so that no users × items array is made."""

from collections.abc import Sequence

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks, serial_blas, thread_limit
from recsys_mc.compute.top_k import SCORES_WORTH_A_THREAD, TopK, empty_top_k, top_k
from recsys_mc.solvers.inference.user_groups import UserGroup, by_group
from recsys_mc.solvers.predictor import MakesLists, Predictor, ScoresColdUsers

_SCORES_PER_BLOCK = 1 << 22  # the most that one thread holds at a time
_ROWS_PER_BLOCK = 128  # enough for a matrix product to run at full speed
_ROWS_PER_STEP = 2048  # between two reports of progress


def best_columns(
    groups: Sequence[UserGroup],
    rows: np.ndarray,
    n: int,
    *,
    allowed: np.ndarray | None = None,
    include_seen: bool = False,
    cold_scores: np.ndarray | None = None,
) -> TopK:
    """Return each row's `n` best columns, among those that the mask `allowed` has and allows.

    The row -1 is a user with no history. Such a user's list follows `cold_scores`, or else the
    predictor's own, or else the items' numbers of users. Ties and padding are as in `top_k`.
    """
    width = groups[0].seen.width if allowed is None else len(allowed)
    columns, scores = empty_top_k(len(rows), n, float)
    n, cold, known = min(n, width), rows < 0, np.flatnonzero(rows >= 0)
    if cold.any():
        line = _cold_scores(groups[0], width) if cold_scores is None else cold_scores
        columns[cold, :n], scores[cold, :n] = top_k(line[None], n, allowed=allowed)
    with serial_blas, progress("Making lists", "user", len(known)) as advance:
        for group, at, own_rows in by_group(groups, rows[known]):
            for first, last in ranges(len(at), _ROWS_PER_STEP):
                some, places = own_rows[first:last], known[at[first:last]]
                skip = group.seen.take(np.full_like(some, -1) if include_seen else some)
                found = _lists(group.predictor, some, n, width, skip, allowed)
                columns[places, :n], scores[places, :n] = found
                advance(last - first)
    return columns, scores


def _cold_scores(group: UserGroup, width: int) -> np.ndarray:
    own = group.predictor.cold_scores() if isinstance(group.predictor, ScoresColdUsers) else None
    scores = (group.seen.column_counts if own is None else own)[:width]
    return np.pad(scores, (0, width - len(scores)))


def _lists(
    predictor: Predictor,
    rows: np.ndarray,
    n: int,
    width: int,
    skip: SparseMatrix,
    allowed: np.ndarray | None,
) -> TopK:
    if isinstance(predictor, MakesLists) and (found := predictor.lists(rows, n, skip, allowed)):
        return found

    def block(first: int, last: int) -> TopK:
        indptr = skip.indptr[first : last + 1]
        skips = indptr - indptr[0], skip.indices[indptr[0] : indptr[-1]]
        with thread_limit(1):  # the blocks are what the threads share out
            return top_k(predictor.scores(rows[first:last], width), n, *skips, allowed)

    size = max(_ROWS_PER_BLOCK, SCORES_WORTH_A_THREAD // width)
    size = max(1, min(size, _SCORES_PER_BLOCK // width))
    columns, scores = zip(*run_blocks(block, ranges(len(rows), size)), strict=True)
    return np.vstack(columns), np.vstack(scores)

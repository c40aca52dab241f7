"""Top-N lists: each user's best items, found in blocks so that no users × items array is made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix, count_up_to
from recsys_mc.compute.threads import ranges, run_blocks, serial_blas, thread_limit
from recsys_mc.compute.top_k import TopK, empty_top_k, rows_per_block
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.user_groups import UserGroup, by_group
from recsys_mc.solvers.predictor import Predictor, ScoresColdUsers
from recsys_mc.solvers.training import TrainingSet

_ROWS_PER_STEP = 2048  # between two reports of progress


def best_columns(
    groups: Sequence[UserGroup], rows: np.ndarray, n: int, allowed: Allowed, rate_cold: bool = False
) -> TopK:
    """Return each row's `n` best allowed columns. Ties and padding are as in `top_k`.

    The row -1 is a cold user. That list follows the predicted ratings if `rate_cold`, or else the
    predictor's own scores for cold users, or else the items' numbers of users.
    """
    width = groups[0].seen.width if allowed.items is None else len(allowed.items)
    columns, scores = empty_top_k(len(rows), n, float)
    n, cold, known = min(n, width), np.flatnonzero(rows < 0), np.flatnonzero(rows >= 0)
    parts = [(group, known[at], own) for group, at, own in by_group(groups, rows[known])]
    if len(cold):
        parts.append((_cold_group(groups[0], width, rate_cold), cold, rows[cold]))
    with serial_blas, progress("Making lists", "user", len(rows)) as advance:
        for group, at, own_rows in parts:
            for first, last in ranges(len(at), _ROWS_PER_STEP):
                some, places = own_rows[first:last], at[first:last]
                unseen = allowed.take(places).without_seen(group.seen, some)
                found = _lists(group.predictor, some, n, width, unseen)
                columns[places, :n], scores[places, :n] = found
                advance(last - first)
    return columns, scores


def _cold_group(group: UserGroup, width: int, by_rating: bool) -> UserGroup:
    predictor = group.predictor
    own = predictor.cold_scores() if isinstance(predictor, ScoresColdUsers) else None
    if by_rating:
        [own] = predictor.scores(np.array([-1], np.int32), width)
    scores = (group.seen.column_counts if own is None else own)[:width].astype(float)
    return UserGroup(ItemCounts(np.pad(scores, (0, width - len(scores)))), group.seen)


def in_id_order(lists: int, n: int, allowed: Allowed) -> TopK:
    """Return the lists of a model that gives every item the same score."""
    assert allowed.items is not None
    width = len(allowed.items)
    return _lists(ItemCounts(np.zeros(width)), np.arange(lists), n, width, allowed)


def _lists(predictor: Predictor, rows: np.ndarray, n: int, width: int, allowed: Allowed) -> TopK:
    assert allowed.excluded is not None
    if not (allowed.candidates or allowed.caps):
        found = predictor.lists(rows, n, allowed.excluded, allowed.items)
        if found is not None:
            return found

    def block(first: int, last: int) -> TopK:
        some = allowed.take(np.arange(first, last))
        with thread_limit(1):  # the blocks are what the threads share out
            if allowed.items is None:
                return some.top(predictor.scores(rows[first:last], width), n)
            return some.top(predictor.scores_among(rows[first:last], some), n)

    columns, scores = zip(*run_blocks(block, ranges(len(rows), rows_per_block(width))), strict=True)
    return np.vstack(columns), np.vstack(scores)


@dataclass(frozen=True, eq=False)
class ItemCounts(Predictor):
    """One score for each item, whoever the user: for `popular`, `trending` and cold users."""

    kind = "audiences"

    counts: np.ndarray = stored.array(np.floating, "items")

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return np.tile(self.counts, (len(rows), 1))

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(-self.counts, kind="stable")

    def lists(
        self, rows: np.ndarray, n: int, skip: SparseMatrix, allowed: np.ndarray | None
    ) -> TopK:
        """Go down the one order, and for each user only as far as the skipped items require."""
        order = self._order if allowed is None else self._order[allowed[self._order]]
        depths = np.minimum(n + skip.row_counts, len(order))
        users, items = np.repeat(np.arange(len(rows)), depths), order[count_up_to(depths)]
        depth_of = np.full(len(self.counts), len(order))
        depth_of[order] = np.arange(len(order))
        met = depth_of[skip.indices] < skip.per_entry(depths)
        kept = np.ones(len(items), bool)
        kept[(skip.per_entry(np.cumsum(depths) - depths) + depth_of[skip.indices])[met]] = False
        users, items = users[kept], items[kept]
        places = count_up_to(np.bincount(users))
        listed, (columns, scores) = places < n, empty_top_k(len(rows), n, self.counts.dtype)
        at = users[listed], places[listed]
        columns[at], scores[at] = items[listed], self.counts[items[listed]]
        return columns, scores

    def cold_scores(self) -> np.ndarray:
        return self.counts

    def fold_in(self, new: TrainingSet) -> Predictor:
        return self

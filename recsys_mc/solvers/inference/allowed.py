"""What a list may hold. Evaluation, `recommend`, tuning and outside models all go through this."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.compute.top_k import TopK, empty_top_k, top_k

_DEEPER = 4  # each time that a list stays short, its ranking is read this many times as far
_ENTRIES_PER_BLOCK = 1 << 21


class Caps(NamedTuple):
    """A list may hold ``limits[g]`` items of group g. An item may be in any number of groups."""

    groups: SparseMatrix  # of shape (items, groups)
    limits: np.ndarray

    def met(self, ranked: np.ndarray, n: int) -> np.ndarray:
        """Mark the first `n` items of each row that fit, greedily. The item -1 is skipped."""
        kept, room = np.zeros(ranked.shape, bool), self.limits.copy()
        kernels.top.within_caps(ranked, self.groups.indptr, self.groups.indices, room, n, kept)
        return kept

    def longest_list(self, items: np.ndarray) -> int:
        """Return a length that no list of the marked `items` can exceed."""
        groups = self.groups.take(np.flatnonzero(items))
        uncapped = np.count_nonzero(groups.row_counts == 0)
        return int(uncapped + np.minimum(groups.column_counts, self.limits).sum())


@dataclass(frozen=True, eq=False)
class Allowed:
    """The items that each of some lists may hold. By default, every unseen item with training data.

    Attributes
    ----------
    include_seen
        Whether a list may hold what its user has had.
    items : bool array of shape (items,)
        The items that any list may hold. Without it, there are neither candidates nor caps.
    excluded, candidates : SparseMatrix of shape (lists, items)
        The items that each list must leave out, and those that it must be chosen from.
    caps
        The most items of one group that a list may hold.
    """

    include_seen: bool = False
    items: np.ndarray | None = None
    excluded: SparseMatrix | None = None
    candidates: SparseMatrix | None = None
    caps: Caps | None = None

    def take(self, lists: np.ndarray) -> Self:
        """Return what holds for the lists at these positions."""
        return self._with_each(lambda matrix: matrix.take(lists))

    def without(self, more: SparseMatrix) -> Self:
        """Exclude from each list the items in its row of `more`."""
        if old := self.excluded:
            rows, items = np.append(old.rows(), more.rows()), np.append(old.indices, more.indices)
            more = pattern(rows, items, old.shape)
        return replace(self, excluded=more)

    def without_seen(self, histories: SparseMatrix, rows: np.ndarray) -> Self:
        """Exclude from each list its user's row of `histories`, unless `include_seen`."""
        return self.without(histories.take(np.full_like(rows, -1) if self.include_seen else rows))

    def renumbered(self, columns: np.ndarray, width: int) -> Self:
        """Give item i the number ``columns[i]``, and drop it unless that is in range(width)."""
        assert self.items is not None
        kept, old = np.flatnonzero((columns >= 0) & (columns < width)), np.full(width, -1)
        old[columns[kept]] = kept
        caps = self.caps and self.caps._replace(groups=self.caps.groups.take(old))
        moved = replace(self, items=np.append(self.items, False)[old], caps=caps)
        return moved._with_each(
            lambda m: pattern(m.rows(), columns[m.indices], (m.shape[0], width))
        )

    def holds(self, lists: np.ndarray, items: np.ndarray) -> np.ndarray:
        """Say whether each of the `lists` may hold its item, caps apart. The two broadcast."""
        assert self.items is not None
        known = (items >= 0) & (items < len(self.items))
        holds = known & self.items[items * known]
        if self.excluded:
            holds &= ~self.excluded.has(lists, items)
        if self.candidates:
            holds &= self.candidates.has(lists, items)
        return holds

    def mask(self, lists: int, width: int) -> np.ndarray:
        """Mark the items that each list may hold, caps apart."""
        mask = np.full((lists, width), not self.candidates)
        for matrix, value in ((self.candidates, True), (self.excluded, False)):
            if matrix:
                mask[matrix.rows(), matrix.indices] = value
        return mask if self.items is None else mask & self.items

    def top(self, scores: np.ndarray, n: int) -> TopK:
        """Return each list's `n` best items by its row of `scores`, as `top_k` does."""
        if self.caps:
            uncapped = replace(self, caps=None)
            return self.fill(len(scores), n, lambda at, k: uncapped.take(at).top(scores[at], k))
        if self.candidates:
            scores = np.where(self.mask(*scores.shape), scores, -np.inf)
        if self.excluded is None:
            return top_k(scores, n, allowed=self.items)
        return top_k(scores, n, self.excluded.indptr, self.excluded.indices, self.items)

    def first(self, ranked: TopK, n: int) -> TopK:
        """Go down each list's ranking, and keep the first `n` items that it may hold."""
        items, scores = ranked
        kept = self.holds(np.arange(len(items))[:, None], items)
        if self.caps:
            kept = self.caps.met(np.where(kept, items, -1).astype(np.int32), n)
        places = kept.cumsum(axis=1) - 1
        kept &= places < n
        at, found = (np.nonzero(kept)[0], places[kept]), empty_top_k(len(items), n, float)
        found[0][at], found[1][at] = items[kept], scores[kept]
        return found

    def fill(self, lists: int, n: int, ranking: Callable[[np.ndarray, int], TopK]) -> TopK:
        """Return the `first` of each list's ranking, which is read only as far as it must be.

        ``ranking(positions, k)`` returns the best k items for the lists at those positions.
        """
        assert self.items is not None
        items, scores = empty_top_k(lists, n, float)
        short, depth, width = np.arange(lists), n, len(self.items)
        full = min(n, self.caps.longest_list(self.items) if self.caps else self.items.sum())
        while len(short):
            depth = min(depth * _DEEPER, width)
            for first, last in ranges(len(short), max(1, _ENTRIES_PER_BLOCK // depth)):
                at = short[first:last]
                items[at], scores[at] = self.take(at).first(ranking(at, depth), n)
            short = short[((items[short] >= 0).sum(axis=1) < full) & (depth < width)]
        return items, scores

    def _with_each(self, change: Callable[[SparseMatrix], SparseMatrix]) -> Self:
        excluded, candidates = (one and change(one) for one in (self.excluded, self.candidates))
        return replace(self, excluded=excluded, candidates=candidates)


def pattern(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> SparseMatrix:
    """Return the matrix with a 1 at each of these cells, less those whose column is outside it."""
    inside = (columns >= 0) & (columns < shape[1])
    rows, columns = rows[inside], columns[inside]
    indptr = np.append(0, np.bincount(rows, minlength=shape[0]).cumsum())
    return SparseMatrix.ones(indptr, columns[np.argsort(rows, kind="stable")], shape[1])

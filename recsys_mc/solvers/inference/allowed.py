"""What a list may hold. Evaluation, `recommend`, tuning and outside models all go through this."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.top_k import TopK, top_k


@dataclass(frozen=True, eq=False)
class Allowed:
    """The items that each of some lists may hold. By default, every unseen item with training data.

    Attributes
    ----------
    include_seen
        Whether a list may hold what its user has had.
    items : bool array of shape (items,)
        The items that any list may hold.
    excluded : SparseMatrix of shape (lists, items)
        The items that each list must leave out.
    """

    include_seen: bool = False
    items: np.ndarray | None = None
    excluded: SparseMatrix | None = None

    def take(self, lists: np.ndarray) -> Allowed:
        """Return what holds for the lists at these positions."""
        return replace(self, excluded=self.excluded and self.excluded.take(lists))

    def without_seen(self, histories: SparseMatrix, rows: np.ndarray) -> Allowed:
        """Exclude from each list its user's row of `histories`, unless `include_seen`."""
        seen = histories.take(np.full_like(rows, -1) if self.include_seen else rows)
        return replace(self, excluded=seen)

    def renumbered(self, columns: np.ndarray, width: int) -> Allowed:
        """Give item i the number ``columns[i]``, and drop it unless that is in range(width)."""
        assert self.items is not None
        return replace(self, items=np.isin(np.arange(width), columns[self.items]))

    def mask(self, lists: int, width: int) -> np.ndarray:
        """Mark the items that each list may hold."""
        mask = np.tile(np.ones(width, bool) if self.items is None else self.items, (lists, 1))
        if self.excluded:
            mask[self.excluded.rows(), self.excluded.indices] = False
        return mask

    def top(self, scores: np.ndarray, n: int) -> TopK:
        """Return each list's `n` best items by its row of `scores`, as `top_k` does."""
        excluded = (self.excluded.indptr, self.excluded.indices) if self.excluded else (None, None)
        return top_k(scores, n, *excluded, self.items)

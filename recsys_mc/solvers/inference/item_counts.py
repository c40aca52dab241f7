"""One order for everyone: the lists of `popular` and `trending`, and those of cold users."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix, count_up_to
from recsys_mc.compute.top_k import TopK, empty_top_k
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, eq=False)
class ItemCounts(Predictor):
    """Scores an item by a count that is the same for all users, such as its number of users."""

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

"""Users' events in order, and the transitions from item to item that they show.

A *moment* is all of one user's events that share a time, such as a basket. The events of one
moment have no order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.largest_weights import largest_weights, thinned
from recsys_mc.compute.sparse import SparseMatrix, row_entries
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, eq=False)
class Timelines:
    """Row u has the events ``indptr[u]:indptr[u + 1]``, by time and then by item.

    `values` holds each event's rating or count, and `width` is the number of items.
    """

    indptr: np.ndarray = stored.indptr("users", "events")
    items: np.ndarray = stored.array(np.signedinteger, "events", within=(0, "items"))
    times: np.ndarray = stored.array(np.float64, "events")
    values: np.ndarray = stored.array(np.float64, "events")
    width: int = stored.size("items")

    @classmethod
    def of(cls, train: TrainingSet) -> Timelines:
        """Return the timelines of ``train.events``, whose positions they keep."""
        events, (height, width) = train.events, train.shape
        indptr = np.searchsorted(events.user_codes, np.arange(height + 1, dtype=np.int32))
        return cls(indptr, events.item_codes, events.times, train.event_values, width)

    @property
    def height(self) -> int:
        return len(self.indptr) - 1

    def take(self, rows: np.ndarray, lengths: np.ndarray | None = None) -> Timelines:
        """Return these rows, or only the first `lengths` events of each. The row -1 is empty."""
        indptr, at = row_entries(self.indptr, rows, lengths)
        return Timelines(indptr, self.items[at], self.times[at], self.values[at], self.width)

    def select(self, kept: np.ndarray) -> Timelines:
        """Return the events that a mask keeps. Every row stays."""
        indptr = np.append(0, np.cumsum(kept))[self.indptr]
        return Timelines(indptr, self.items[kept], self.times[kept], self.values[kept], self.width)

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each event."""
        return np.repeat(np.arange(self.height, dtype=np.int32), np.diff(self.indptr))

    @cached_property
    def moments(self) -> np.ndarray:
        """The moment of each event. They are numbered in turn, through all the rows."""
        return np.cumsum(_changes(self.rows) | _changes(self.times), dtype=np.int32) - np.int32(1)

    @cached_property
    def moment_counts(self) -> np.ndarray:
        """The number of moments in each row."""
        return np.bincount(self.rows[_changes(self.moments)], minlength=self.height)

    @cached_property
    def moments_ago(self) -> np.ndarray:
        """For each event, how many later moments its row has."""
        return self.moments[self.indptr[1:][self.rows] - 1] - self.moments

    @cached_property
    def distinct(self) -> np.ndarray:
        """Which events are the first of their item in their moment."""
        return _changes(self.moments) | _changes(self.items)

    @property
    def pairs(self) -> SparseMatrix:
        """An entry for each item of each row, which holds the sum of its events' values."""
        return self._merged[0]

    @property
    def entries(self) -> np.ndarray:
        """The position in `pairs` of each event."""
        return self._merged[1]

    def add_up(self, weights: np.ndarray | float) -> np.ndarray:
        """Add up a weight for each event, pair by pair. An item counts once in a moment."""
        sums = np.bincount(self.entries, weights * self.distinct, self.pairs.nnz)
        return sums.astype(np.float32)

    @cached_property
    def _merged(self) -> tuple[SparseMatrix, np.ndarray]:
        keys = self.rows.astype(np.int64) * self.width + self.items
        keys, entries = np.unique(keys, return_inverse=True)
        indptr = np.searchsorted(keys, np.arange(self.height + 1) * self.width)
        values = np.bincount(entries, self.values, len(keys))
        return SparseMatrix(indptr, keys % self.width, values, self.width), entries


class Transitions:
    """How often item j follows item i, within `reach` moments of one user.

    Cᵢⱼ = Σ decay^(g−1) / √(m n), over the times that j came g moments after i, where those two
    moments have m and n items. So one large basket does not outweigh many small ones.

    Attributes
    ----------
    sent, received : ndarray
        The sums of C's rows, and of its columns.
    """

    def __init__(self, timelines: Timelines, decay: float, reach: int) -> None:
        kept = timelines.distinct
        # `reach` empty moments stand around each user's, so that no step leads to another user.
        moments = timelines.moments[kept] + reach * (timelines.rows[kept].astype(np.int64) + 1)
        sizes = np.bincount(moments, minlength=moments.max(initial=0) + reach + 1)
        weights = (sizes[moments] ** -0.5).astype(np.float32)
        indptr, items = np.append(0, np.cumsum(sizes)), timelines.items[kept]
        by_moment = SparseMatrix(indptr, items, weights, timelines.width)
        self._by_moment = by_moment.select(thinned(by_moment))
        self._lags = {gap: decay ** (gap - 1) for gap in range(1, reach + 1)}

        nearby = np.convolve(np.sqrt(sizes), [0, *self._lags.values()])
        ahead = np.convolve(np.sqrt(sizes), [*reversed(self._lags.values()), 0])[reach:]
        self.sent = np.bincount(items, weights * ahead[moments], timelines.width)
        self.received = np.bincount(items, weights * nearby[moments], timelines.width)

    def forward(self, scales: tuple[np.ndarray, np.ndarray], k: int) -> SparseMatrix:
        """Return the `k` largest Cᵢⱼ / (rᵢ cⱼ) of each item i, for j ≠ i. `scales` is (r, c)."""
        return largest_weights(self._by_moment.T, self._by_moment, scales, k, lags=self._lags)

    def backward(self, scales: tuple[np.ndarray, np.ndarray], k: int) -> SparseMatrix:
        """Return the same for Cᵀ: from each item to those that came before it."""
        lags = {-gap: weight for gap, weight in self._lags.items()}
        return largest_weights(self._by_moment.T, self._by_moment, scales, k, lags=lags)


def _changes(values: np.ndarray) -> np.ndarray:
    """Mark the first value, and each that differs from the one before it."""
    changed = np.ones(len(values), bool)
    changed[1:] = values[1:] != values[:-1]
    return changed

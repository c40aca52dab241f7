"""Users' events in order, and the transitions from item to item that they show.

A *moment* is all of one user's events that share a time, such as a basket. The events of one
moment have no order.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from recsys_mc.compute.largest_weights import largest_weights, thinned
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.events import Events
from recsys_mc.data.ordering import changes


@dataclass(frozen=True, eq=False)
class Timelines(Events):
    """Events by user, then time, then item, with what follows from that order."""

    @classmethod
    def of(cls, events: Events) -> Self:
        return cls(*(getattr(events, field.name) for field in fields(events)))

    @cached_property
    def moments(self) -> np.ndarray:
        """The moment of each event. They are numbered in turn, through all the users."""
        return np.cumsum(changes(self.users) | changes(self.times), dtype=np.int32) - np.int32(1)

    @cached_property
    def moment_counts(self) -> np.ndarray:
        """The number of moments of each user."""
        return np.bincount(self.users[changes(self.moments)], minlength=self.height)

    @cached_property
    def moments_ago(self) -> np.ndarray:
        """For each event, how many later moments its user has."""
        return self.moments[self.indptr[1:][self.users] - 1] - self.moments

    @cached_property
    def distinct(self) -> np.ndarray:
        """Which events are the first of their item in their moment."""
        return changes(self.moments) | changes(self.items)

    @property
    def pairs(self) -> SparseMatrix:
        """An entry for each item of each user, which holds the sum of its events' values."""
        return self._pairs_and_entries[0]

    @property
    def entries(self) -> np.ndarray:
        """The position in `pairs` of each event."""
        return self._pairs_and_entries[1]

    def add_up(self, weights: np.ndarray | float) -> np.ndarray:
        """Return the sum of the events' weights for each of the `pairs`, once for each moment."""
        sums = np.bincount(self.entries, weights * self.distinct, self.pairs.nnz)
        return sums.astype(np.float32)

    def pair_sums(self, weights: np.ndarray) -> SparseMatrix:
        """Return the `pairs`, each with the float32 sum of the weights of all its events."""
        sums = np.bincount(self.entries, weights, self.pairs.nnz)
        return self.pairs.with_data(sums.astype(np.float32))

    @cached_property
    def _pairs_and_entries(self) -> tuple[SparseMatrix, np.ndarray]:
        height, width = self.shape
        keys = self.users.astype(np.int64) * width + self.items
        keys, entries = np.unique(keys, return_inverse=True)
        indptr = np.searchsorted(keys, np.arange(height + 1) * width)
        values = np.bincount(entries, self.values, len(keys))
        return SparseMatrix(indptr, keys % width, values, width), entries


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
        kept, width = timelines.distinct, timelines.width
        # `reach` empty moments stand around each user's, so that no step leads to another user.
        moments = timelines.moments[kept] + reach * (timelines.users[kept].astype(np.int64) + 1)
        sizes = np.bincount(moments, minlength=moments.max(initial=0) + reach + 1)
        weights = (sizes[moments] ** -0.5).astype(np.float32)
        indptr, items = np.append(0, np.cumsum(sizes)), timelines.items[kept]
        by_moment = SparseMatrix(indptr, items, weights, width)
        self._by_moment = by_moment.select(thinned(by_moment))
        self._lags = {gap: decay ** (gap - 1) for gap in range(1, reach + 1)}

        nearby = np.convolve(np.sqrt(sizes), [0, *self._lags.values()])
        ahead = np.convolve(np.sqrt(sizes), [*reversed(self._lags.values()), 0])[reach:]
        self.sent = np.bincount(items, weights * ahead[moments], width)
        self.received = np.bincount(items, weights * nearby[moments], width)

    def largest(
        self, scales: tuple[np.ndarray, np.ndarray], k: int, backward: bool = False
    ) -> SparseMatrix:
        """Return each item i's `k` largest Cᵢⱼ / (rᵢ cⱼ), or those of Cᵀ. `scales` is (r, c)."""
        lags = {-gap if backward else gap: weight for gap, weight in self._lags.items()}
        return largest_weights(self._by_moment.T, self._by_moment, scales, k, lags=lags)

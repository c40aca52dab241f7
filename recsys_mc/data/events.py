"""The events behind dated ratings: who had which item, when, and how many.

`Ratings` has one row for each (user, item) pair. Where pairs repeat, it also keeps `PairEvents`.
A *moment* is all of one user's events that share a time, such as a basket.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from recsys_mc.data.times import TimeKind
from recsys_mc.errors import DataError

DAY = 86_400  # seconds

_END_OF_CALENDAR = 1e12  # seconds; beyond the year 9999
_BATCH = 2**14  # rows sorted at a time: a batch fits the processor's cache


@dataclass(frozen=True, eq=False)
class PairEvents:
    """The events of pair `p` are at ``indptr[p]:indptr[p + 1]``, by time and then by count."""

    indptr: np.ndarray
    times: np.ndarray
    counts: np.ndarray

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.indptr, self.times, self.counts

    def take(self, pairs: np.ndarray) -> PairEvents | None:
        """Select pairs by a mask or by positions. Return None if none of them repeats."""
        starts = self.indptr[:-1][pairs]
        sizes = self.indptr[1:][pairs] - starts
        if not (sizes > 1).any():
            return None
        indptr = np.append(0, np.cumsum(sizes))
        rows = np.repeat(starts - indptr[:-1], sizes)
        rows += np.arange(len(rows))
        return PairEvents(indptr, self.times[rows], self.counts[rows])


class Events(NamedTuple):
    """One entry for each event. A rating is one event, with a count of 1."""

    user_codes: np.ndarray
    item_codes: np.ndarray
    times: np.ndarray
    counts: np.ndarray


class _Pairs(Protocol):
    """What this module reads of `Ratings`, which imports it."""

    @property
    def user_codes(self) -> np.ndarray: ...
    @property
    def item_codes(self) -> np.ndarray: ...
    @property
    def values(self) -> np.ndarray: ...
    @property
    def timestamps(self) -> np.ndarray | None: ...
    @property
    def pair_events(self) -> PairEvents | None: ...
    @property
    def implicit(self) -> bool: ...
    @property
    def name(self) -> str: ...
    @property
    def shape(self) -> tuple[int, int]: ...


def events_of(ratings: _Pairs) -> Events:
    """Return the events by user, then time, then item."""
    users, items, times, counts = events_by_pair(ratings)
    order = order_within(users, times)
    return Events(users, items[order], times[order], counts[order])


def events_by_pair(ratings: _Pairs) -> Events:
    """Return the events by user, then item, then time, which needs no sorting."""
    users, items, times = ratings.user_codes, ratings.item_codes, event_times(ratings)
    if ratings.pair_events is None:
        counts = ratings.values if ratings.implicit else np.broadcast_to(1.0, len(users))
        return Events(users, items, times, counts)
    sizes = np.diff(ratings.pair_events.indptr)
    return Events(users.repeat(sizes), items.repeat(sizes), times, ratings.pair_events.counts)


def event_times(ratings: _Pairs) -> np.ndarray:
    """Return the time of each event, in the order of `events_by_pair`."""
    if ratings.timestamps is None:
        raise DataError(
            f"{ratings.name} has no timestamps, so its events have no order. Supply a timestamp "
            "column, or read it with --sequences (sequences=True) if each line is in order."
        )
    return ratings.timestamps if ratings.pair_events is None else ratings.pair_events.times


def last_times(ratings: _Pairs) -> np.ndarray:
    """Return the time of each user's last event, or minus infinity for a user who has none."""
    times = event_times(ratings)
    if ratings.pair_events is not None:
        times = times[ratings.pair_events.indptr[1:] - 1]
    last = np.full(ratings.shape[0], -np.inf)
    np.maximum.at(last, ratings.user_codes, times)
    return last


def count_events(ratings: _Pairs) -> int:
    """Return the number of events, which is that of the pairs unless some repeat."""
    return len(ratings.values if ratings.pair_events is None else ratings.pair_events.times)


def order_within(groups: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Return the stable order that sorts each group by `keys`. `groups` is sorted already."""
    order = np.empty(len(groups), np.intp)
    edges = np.unique(groups.searchsorted(groups[::_BATCH])).tolist()
    for start, stop in pairwise([*edges, len(groups)]):
        order[start:stop] = start + np.lexsort([key[start:stop] for key in (*keys[::-1], groups)])
    return order


def format_time(time: float, kind: TimeKind) -> str:
    """Write a time as an ISO date, with its time of day if it has one, or as a plain number."""
    if kind != "dates" or abs(time) > _END_OF_CALENDAR:
        return f"{time:.15g}"
    return str(np.datetime64(round(time), "s")).removesuffix("T00:00:00")

"""Temporal validation: holding out the latest training events."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.ranking.timelines import Timelines

_USUAL_SHARE = 0.1  # of the events, for a period of unknown length
# A shorter period has too few events to learn from, and a longer one leaves too few to fit to.
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.25
_SHARE_OF_A_ROUND = 0.12


class Round(NamedTuple):
    """Events to fit to, and *queries*: histories for which to make a list, with what came next.

    Attributes
    ----------
    kept : ndarray
        Which events to fit to.
    rows, lengths : ndarray
        Each query's history is the first `lengths` events of its row. It may be empty, and it may
        go beyond the `kept` events, as a user's latest clicks go beyond a fit.
    hits : SparseMatrix
        A row for each query, with at least one item.
    ends, times : ndarray
        For events of other kinds: when each user's `kept` events end, and when each query is made.
    """

    kept: np.ndarray
    rows: np.ndarray
    lengths: np.ndarray
    hits: SparseMatrix
    ends: np.ndarray
    times: np.ndarray


def cuts_in_time(
    timelines: Timelines,
    relevant: np.ndarray,
    include_seen: bool,
    horizon: float | None,
    queries: int,
    rng: np.random.Generator,
) -> Iterator[Round]:
    """Yield a round for each period of `horizon`, or each tenth of the events, latest first.

    It fits to the events before the period, and asks about at most `queries` of the period's users,
    new ones included. `relevant` marks the events that can be hits.
    """
    times, ordered, end = timelines.times, np.sort(timelines.times), np.inf
    while (cut := _cut(ordered[: ordered.searchsorted(end)], horizon)) is not None:
        kept = times < cut
        lengths = np.bincount(timelines.users[kept], minlength=timelines.height)
        wanted = relevant & ~kept & (times < end)
        if not include_seen:
            wanted &= _first_times(timelines) >= cut
        rows = np.sort(rng.permutation(np.unique(timelines.users[wanted]))[:queries])
        hits, ends = timelines.select(wanted).take(rows).pairs, np.full(timelines.height, cut)
        yield Round(kept, rows, lengths[rows], hits, ends, ends[rows])
        end = cut


def last_moments(
    timelines: Timelines,
    relevant: np.ndarray,
    include_seen: bool,
    queries: int,
    most_rounds: int,
    rng: np.random.Generator,
) -> list[Round]:
    """Return rounds that hold out users' last moments, and ask about each of those.

    With fewer users than `queries`, earlier moments are held out too, up to half of a user's. Each
    user is in one of the rounds, so that each round still fits to most of the events.
    """
    counts, users = timelines.moment_counts, timelines.users
    drawn = np.zeros(timelines.height, bool)
    drawn[rng.permutation(np.flatnonzero(counts))[:queries]] = True
    # A user with one moment is asked about too, as a newcomer would be.
    most = np.where(counts == 1, 1, counts // 2) * drawn
    reached = np.cumsum(np.bincount(most)[::-1].cumsum()[::-1][1:])  # queries, by depth
    held_out = timelines.moments_ago < np.minimum(most, reached.searchsorted(queries) + 1)[users]
    wanted = held_out & relevant
    if not include_seen:
        wanted &= _first_times(timelines) == timelines.times

    count = int(np.clip(np.ceil(held_out.mean() / _SHARE_OF_A_ROUND), 1, most_rounds))
    turns = (rng.permutation(timelines.height) % count)[users]
    rounds = []
    for turn in range(count):
        at = np.flatnonzero(wanted & timelines.distinct & (turns == turn))
        moments, firsts = np.unique(timelines.moments[at], return_index=True)
        hits = SparseMatrix.ones(np.append(firsts, len(at)), timelines.items[at], timelines.width)
        rows = users[at[firsts]]
        lengths = timelines.moments.searchsorted(moments) - timelines.indptr[rows]
        if (kept := ~(held_out & (turns == turn))).any():
            ends = timelines.select(~kept).first_times()
            rounds.append(Round(kept, rows, lengths, hits, ends, timelines.times[at[firsts]]))
    return rounds


def _cut(times: np.ndarray, horizon: float | None) -> float | None:
    """Return when the last period of these sorted times starts, or None if they are all one."""

    def quantile_from_end(share: float) -> float:
        return times[min(len(times) - 1, int((1 - share) * len(times)))]

    if times[0] == times[-1]:
        return None
    cut = quantile_from_end(_USUAL_SHARE)
    if horizon is not None:
        cut = np.clip(
            times[-1] - horizon, quantile_from_end(_MOST_SHARE), quantile_from_end(_LEAST_SHARE)
        )
    return max(cut, times[times.searchsorted(times[0], "right")])


def _first_times(timelines: Timelines) -> np.ndarray:
    """Return for each event when its user first had its item."""
    firsts = np.full(timelines.pairs.nnz, np.inf)
    np.minimum.at(firsts, timelines.entries, timelines.times)
    return firsts[timelines.entries]

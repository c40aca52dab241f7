"""A log's span, its events in each period, its repeats, and its new users and items."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from recsys_mc.data.events import Events, format_time
from recsys_mc.data.pairs import events_by_pair
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.times import TimeKind

_MOST_PERIODS = 24
# NumPy's units of the calendar, shortest first, and how many of them make a period.
_PERIODS = (("m", 1), ("m", 10), ("h", 1), ("h", 6), ("D", 1), ("D", 7), ("M", 1), ("M", 3))


@dataclass(frozen=True, eq=False)
class Timeline:
    """The part of a `Description` that is about events. Sequences have no clock, so no `span`.

    Attributes
    ----------
    events : int
        Their number, whatever their counts.
    repeats : float
        The share of the events that are not the first of their pair.
    simultaneous : float
        The share of the events that have the same time as another of their user.
    span : (str, str) or None
        The first and the last time.
    over_time : pandas.Series or None
        The number of events in each period, by its start.
    last_tenth : str or None
        When the last tenth of the events starts.
    new_users, new_items : int or None
        How many have their first event in that tenth.
    """

    events: int
    repeats: float
    simultaneous: float
    span: tuple[str, str] | None = None
    over_time: pd.Series | None = None
    last_tenth: str | None = None
    new_users: int | None = None
    new_items: int | None = None


def timeline_of(log: Ratings) -> Timeline:
    """Summarise interactions that have times, and no id without an event."""
    events, kind = events_by_pair(log).by_time(), log.time_kind
    times, size = events.times, len(events.times)
    shares = 1 - len(log) / size, _share_simultaneous(events)
    if kind == "positions":
        return Timeline(size, *shares)
    edge = np.quantile(times, 0.9, method="higher")
    earlier = times < edge
    return Timeline(
        size,
        *shares,
        span=(format_time(times.min(), kind), format_time(times.max(), kind)),
        over_time=_over_time(times, kind),
        last_tenth=format_time(edge, kind),
        new_users=len(log.users) - int(np.count_nonzero(np.bincount(events.users[earlier]))),
        new_items=len(log.items) - int(np.count_nonzero(np.bincount(events.items[earlier]))),
    )


def _share_simultaneous(events: Events) -> float:
    same = (np.diff(events.users) == 0) & (np.diff(events.times) == 0)
    return float(np.mean(np.append(same, False) | np.append(False, same)))


def _over_time(times: np.ndarray, kind: TimeKind) -> pd.Series:
    first, last = times.min(), times.max()
    if kind == "dates":
        periods = _calendar_periods(first, last)
        starts, labels = periods.astype("datetime64[s]").astype(float), periods.astype(str).tolist()
        labels = [f"{label}:00" if label[-3] == "T" else label for label in labels]
    else:
        width = (last - first) / _MOST_PERIODS
        width = width * 1.001 if (times % 1).any() and width else width // 1 + 1
        starts = first + width * np.arange((last - first) // width + 1)
        labels = [f"{start:.10g}" for start in starts]
    counts = np.bincount(starts.searchsorted(times, "right") - 1, minlength=len(starts))
    return pd.Series(counts, index=labels, name="events")


def _calendar_periods(first: float, last: float) -> np.ndarray:
    """Return the starts of at most about 24 calendar periods that cover two Unix times."""
    ends = np.floor([first, last]).astype("datetime64[s]")
    for unit, step in _PERIODS:
        start, end = ends.astype(f"datetime64[{unit}]")
        if (end - start).astype(int) < _MOST_PERIODS * step:
            return np.arange(start, end + 1, step)
    start, end = ends.astype("datetime64[Y]")
    return np.arange(start, end + 1, (end - start).astype(int) // _MOST_PERIODS + 1)

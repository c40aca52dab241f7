"""The protocols that train on the past and test on a later period: one cut, or a back-test."""

import datetime
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from recsys_mc._checks import check_integer
from recsys_mc.data.events import DAY, format_time
from recsys_mc.data.pairs import events_by_pair
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.steps import Minimums
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.splitting.base import Protocol, plural
from recsys_mc.splitting.cuts import Cut, CutLike, clock_times, span
from recsys_mc.splitting.sides import bounds, source_of
from recsys_mc.splitting.split import Split, divide_events

_UNITS = {"h": ("hour", 3600), "d": ("day", DAY), "w": ("week", 7 * DAY), "": ("unit", 1)}


def split_by_time(
    ratings: Ratings, cut: CutLike, *, min_user_ratings: int = 1, min_item_ratings: int = 1
) -> Split:
    """Train on the events before `cut`, and test on the rest.

    Parameters
    ----------
    ratings
        Ratings or interactions with timestamps.
    cut
        An ISO date or time (UTC unless it names a zone), a date object, Unix seconds, or a number
        if the times are plain numbers. A number between 0 and 1 is a share: 0.2 holds out the
        latest fifth of the events. Only if no timestamp exceeds 1 is such a number a time.
    min_user_ratings, min_item_ratings
        Leave out, on both sides, the users and items that have fewer pairs before the cut.

    Returns
    -------
    Split
        Later events on a pair that training has are in ``split.repeated``.

    Raises
    ------
    DataError
        If there is no clock, or a side would be empty.

    Examples
    --------
    >>> import pandas as pd
    >>> days = ["2024-01-05", "2024-02-05", "2024-02-09"]
    >>> orders = pd.DataFrame({"user": 1, "item": ["tea", "tea", "jam"], "timestamp": days})
    >>> split = split_by_time(Ratings.from_frame(orders, rating=None), "2024-02-01")
    >>> [side.events().item.tolist() for side in (split.train, split.test, split.repeated)]
    [['tea'], ['jam'], ['tea']]
    """
    minimums = Minimums(min_user_ratings, min_item_ratings)
    return TimeCut(Cut.of(cut, ratings), minimums=minimums).apply(ratings)[0]


def backtest(
    log: Ratings,
    windows: int = 4,
    length: str | float | datetime.timedelta = "14d",
    *,
    min_user_ratings: int = 1,
    min_item_ratings: int = 1,
) -> list[Split]:
    """Test on each of the last few periods in turn, and train on all that came before it.

    The last window ends with the last event. A window holds the events after its start, up to and
    including its end.

    Parameters
    ----------
    log
        Ratings or interactions with timestamps.
    windows
        How many periods.
    length
        Of each: hours, days or weeks, as in ``"12h"``, ``"14d"`` or ``"2w"``, or a timedelta. If
        the times are plain numbers, a plain number.
    min_user_ratings, min_item_ratings
        For each window, leave out the users and items that have fewer pairs before it.

    Returns
    -------
    list of Split
        One for each window, earliest first. `evaluate` pools them into one table.

    Raises
    ------
    DataError
        If there is no clock, the windows leave nothing to train on, or one of them is empty.

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.date_range("2024-01-01", periods=30)
    >>> orders = pd.DataFrame({"user": 1, "item": range(30), "timestamp": days})
    >>> splits = backtest(Ratings.from_frame(orders, rating=None), 3, "1w")
    >>> [(len(split.train), len(split.test)) for split in splits]
    [(9, 7), (16, 7), (23, 7)]
    """
    if isinstance(length, datetime.timedelta):
        length = f"{length / datetime.timedelta(days=1):.15g}d"
    minimums = Minimums(min_user_ratings, min_item_ratings)
    return Backtest(windows, *_parse_length_and_unit(str(length)), minimums=minimums).apply(log)


@dataclass(frozen=True)
class TimeCut(Protocol):
    cut: Cut

    kind, example = "time", "2015-01-01, or time:0.2 for the latest fifth"
    uses_time = has_cut = True

    @classmethod
    def parse(cls, argument: str) -> Self:
        return cls(Cut.parse(argument))

    def describe(self) -> str:
        return f"{self.cut.describe()} held out"

    def splits(self, ratings: Ratings, seed: int) -> list[Split]:
        cut = self.cut.suited_to(ratings)
        name = f"time:{cut}"
        start, times = cut.time(ratings, name), clock_times(ratings)
        window = bounds(times[times >= start])
        kept, past = self._filtered_on(ratings, times < start)
        return [divide_events(kept, past, ~past, name, cut=start, validation="time", window=window)]


@dataclass(frozen=True)
class Backtest(Protocol):
    windows: int
    length: float
    unit: str  # a key of _UNITS

    kind, example = "backtest", "4x14d, for four windows of 14 days"
    uses_time = has_cut = True

    def __post_init__(self) -> None:
        check_integer("windows", self.windows)

    def __str__(self) -> str:
        return f"backtest:{self.windows}x{self.length:.15g}{self.unit}"

    @classmethod
    def parse(cls, argument: str) -> Self:
        windows, length = argument.lower().split("x")
        return cls(int(windows), *_parse_length_and_unit(length))

    def describe(self) -> str:
        length = plural(self.length, _UNITS[self.unit][0])
        return f"a back-test on {plural(self.windows, 'window')} of {length}"

    @property
    def folds(self) -> int:
        return self.windows

    def splits(self, ratings: Ratings, seed: int) -> Iterator[Split]:
        times, edges = clock_times(ratings), self._edges(ratings)
        horizon = self.length * _UNITS[self.unit][1] / DAY if self.unit else self.length
        shared = {"validation": "time", "horizon": horizon, "source": source_of(ratings)}
        for number, (start, end) in enumerate(pairwise(edges), 1):
            fields: dict[str, Any] = {
                **shared,
                "cut": np.nextafter(start, np.inf),  # a window starts just after its edge
                "fold": str(number),
                "window": bounds(times[(times > start) & (times <= end)]),
            }
            kept, past = self._filtered_on(ratings, times <= start)
            yield divide_events(kept, past, ~past & (clock_times(kept) <= end), str(self), **fields)

    def fewest_new_pairs(self, ratings: Ratings) -> int:
        """Return the least number of pairs whose first event lies in one window."""
        edges, events = self._edges(ratings), events_by_pair(ratings)
        windows = np.searchsorted(edges, events.times[events.pair_starts()[:-1]])
        return int(np.bincount(windows, minlength=len(edges))[1:].min())

    def _edges(self, ratings: Ratings) -> list[float]:
        """Return the start of each window and the end of the last, once all windows are usable."""
        times, kind = clock_times(ratings), ratings.time_kind
        if (kind == "dates") != bool(self.unit):
            have, way = ("dates", "in hours, days or weeks, as in backtest:4x14d")
            if self.unit:
                have, way = "plain numbers", "as a plain number too, as in backtest:4x2"
            raise DataError(
                f"{self}: the times of {ratings.name} are {have}, {span(ratings)}. Give the "
                f"windows' length {way}."
            )
        last, length = float(times.max()), self.length * _UNITS[self.unit][1]
        if self.windows > len(times) or _before(last, self.windows * length) < times.min():
            raise DataError(
                f"{self} leaves nothing to train on: {ratings.name} runs only {span(ratings)}, "
                f"with {len(times):,} events. Choose fewer windows, or shorter ones."
            )
        edges = [*(_before(last, k * length) for k in range(self.windows, 0, -1)), last]
        sizes = np.bincount(np.searchsorted(edges, times[times > edges[0]]), minlength=len(edges))
        if not sizes[1:].all():
            empty = int(np.argmin(sizes[1:]))
            start, end = (format_time(edge, kind) for edge in edges[empty : empty + 2])
            raise DataError(
                f"{self}: window {empty + 1} is empty, since {ratings.name} has no event after "
                f"{start} and up to {end}. Choose longer windows, or fewer, or remove any stray "
                f"event at the end of the data, which runs {span(ratings)}."
            )
        return edges


def _parse_length_and_unit(text: str) -> tuple[float, str]:
    found = re.fullmatch(r"(\d*\.?\d+(?:e[-+]\d+)?) ?([hdw]?)", text.strip().lower())
    if not found or not 0 < float(found[1]) < math.inf:
        raise ParameterError(
            "A window's length is above 0, in hours, days or weeks, as in 12h, 14d or 2w, or a "
            f"plain number if the times are such; not {text!r}."
        )
    return float(found[1]), found[2]


def _before(time: float, length: float) -> float:
    """Subtract, and round off the error that would put 0.3 - 0.1 below 0.2."""
    return round(time - length, 9)

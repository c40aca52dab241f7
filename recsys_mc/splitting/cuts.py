"""A cut: the one time at which training ends for all users."""

from __future__ import annotations

import datetime
import math
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from recsys_mc._checks import check_fraction
from recsys_mc.data.events import format_time
from recsys_mc.data.pairs import events_by_pair
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.times import to_times
from recsys_mc.errors import DataError, ParameterError, inform
from recsys_mc.splitting.split import check_ratings

CutLike = str | datetime.date | float


@dataclass(frozen=True)
class Cut:
    """The share of the events to hold out, a date in Unix seconds, or a plain time."""

    value: float
    form: Literal["share", "date", "number"]

    @classmethod
    def parse(cls, text: str) -> Cut:
        """Read a cut as `--split` spells it. Raise ValueError if it is unreadable."""
        if text.startswith(("0.", ".")):
            check_fraction("The share", float(text))
            return cls(float(text), "share")
        try:
            number = float(text)
        except ValueError:
            with suppress(ParameterError):
                return cls(_seconds(text), "date")
            raise
        if not math.isfinite(number):
            raise ValueError(text)
        return cls(number, "share" if 0 < number < 1 else "number")

    @classmethod
    def of(cls, cut: CutLike, ratings: Ratings) -> Cut:
        """Read the argument of a splitter. A small number is a share, unless all times are such."""
        times = clock_times(ratings)
        if isinstance(cut, Real) and math.isfinite(cut):
            return cls(float(cut), "share" if 0 < float(cut) < 1 < times.max() else "number")
        with suppress(ValueError):
            if isinstance(cut, str):
                return cls.parse(cut)
            if isinstance(cut, datetime.date | np.datetime64):
                return cls(_seconds(cut), "date")
        raise ParameterError(
            f"Give the cut as a date like 2015-01-01 or a share like 0.2, not {cut!r}."
        )

    def __str__(self) -> str:
        if self.form == "share":
            return f"{self.value:g}"
        return format_time(self.value, "dates" if self.form == "date" else "numbers")

    def suited_to(self, ratings: Ratings) -> Cut:
        """Read a number as a date, such as 20150101 or a Unix time, if the ratings have dates."""
        if self.form == "number" and ratings.time_kind == "dates":
            return Cut(_seconds(self.value), "date")
        return self

    def describe(self) -> str:
        """Name the ratings after the cut."""
        if self.form == "share":
            return f"the latest {self} of the ratings"
        return f"ratings from {self} on"

    def time(self, ratings: Ratings, protocol: str) -> float:
        """Return when the test period starts. Some events are earlier, and some are not."""
        times = clock_times(ratings)
        if self.form == "share":
            return _start_of_latest_share(ratings, self.value, protocol)
        if not times.min() < self.value <= times.max():
            raise DataError(
                f"{protocol} leaves one side empty: the ratings run {span(ratings)}. Choose a cut "
                "between them, or a share such as 0.2."
            )
        return self.value


def ordered_times(ratings: Ratings) -> np.ndarray:
    """Return the events' times, for a protocol that needs the order of each user's events."""
    check_ratings(ratings)
    if ratings.timestamps is None:
        raise DataError(
            f"{ratings.name} has no timestamps, which this protocol needs. Supply a timestamp "
            "column, or split at random."
        )
    return events_by_pair(ratings).times


def clock_times(ratings: Ratings) -> np.ndarray:
    """Return the events' times, for a protocol that compares those of different users."""
    times = ordered_times(ratings)
    if ratings.time_kind == "positions":
        raise DataError(
            f"{ratings.name} holds sequences, which order each user's events but have no clock, "
            "so they cannot be cut at one time for all users. Use --split next, with no cut "
            "(hold_out_next in Python), or supply the events with their dates."
        )
    return times


def span(ratings: Ratings) -> str:
    times = events_by_pair(ratings).times
    first, last = (format_time(time, ratings.time_kind) for time in (times.min(), times.max()))
    return f"from {first} to {last}"


def _seconds(moment: object) -> float:
    if math.isnan(seconds := float(to_times(moment)[0])):
        raise ValueError(moment)
    return seconds


def _start_of_latest_share(ratings: Ratings, share: float, protocol: str) -> float:
    """Leave out as nearly the latest `share` as is possible without parting equal times."""
    times = events_by_pair(ratings).times
    wanted = max(1, round(share * len(times)))
    edge = np.partition(times, -wanted)[-wanted]
    choices = [later for later in (times >= edge, times > edge) if later.any() and not later.all()]
    if not choices:
        raise DataError(
            f"{protocol} cannot split {ratings.name}, because all its timestamps are "
            f"{format_time(edge, ratings.time_kind)}. Split at random instead."
        )
    later = min(choices, key=lambda later: abs(np.count_nonzero(later) - wanted))
    start = float(times[later].min())
    since, actual = format_time(start, ratings.time_kind), 100 * later.mean()
    inform(f"{protocol} tests on the {actual:.3g}% of {ratings.name} from {since} on.")
    return start

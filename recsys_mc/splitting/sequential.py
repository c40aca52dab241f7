"""The protocols that hold out what each user did next: the latest events, or one moment."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recsys_mc._checks import check_integer
from recsys_mc._seeds import stream
from recsys_mc.data.ordering import order_within
from recsys_mc.data.pairs import events_by_pair
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.steps import Minimums
from recsys_mc.errors import DataError, inform
from recsys_mc.splitting.base import Protocol, plural
from recsys_mc.splitting.cuts import Cut, CutLike, ordered_times
from recsys_mc.splitting.holdout import last_of_each_user
from recsys_mc.splitting.sides import bounds, count_ties
from recsys_mc.splitting.split import Split, divide_events, held_out_events


def hold_out_latest(ratings: Ratings, n: int = 2) -> Split:
    """Hold out the `n` latest events of each user who has more; the higher item id wins a tie.

    Parameters
    ----------
    ratings
        Ratings or interactions with timestamps, or sequences.
    n
        How many events each user gives up. A user with no more stays wholly in training.

    Returns
    -------
    Split
        ``split.ties`` counts the held-out events that share their time with a training event.
        `hold_out_next` has none.

    Raises
    ------
    DataError
        If there are no timestamps, or no user has more than `n` events.

    Examples
    --------
    >>> import pandas as pd
    >>> clicks = pd.DataFrame({"user": 1, "item": ["c", "b", "a"], "timestamp": [1, 2, 2]})
    >>> split = hold_out_latest(Ratings.from_frame(clicks, rating=None), 1)
    >>> split.test.events().item.tolist(), split.ties
    (['b'], 1)
    """
    return Latest(n).apply(ratings)[0]


def hold_out_next(
    log: Ratings,
    cut: CutLike | None = None,
    *,
    seed: int = 0,
    min_user_ratings: int = 1,
    min_item_ratings: int = 1,
) -> Split:
    """Hold out one moment of each user: one click, or a whole basket.

    A moment is all of a user's events that share a time. It is never parted.

    Parameters
    ----------
    log
        Ratings or interactions with timestamps, or sequences.
    cut
        Without a cut, each user's last moment is held out, and all else is trained on, other
        users' later events included. With a cut, as in `split_by_time`, training ends there. One
        later moment of each user is drawn, and ``split.given`` holds that user's events between
        the cut and it.
    seed
        Decides the draw.
    min_user_ratings, min_item_ratings
        Leave out the users and items that have fewer pairs; with a cut, fewer before it.

    Returns
    -------
    Split
        Held-out events on a pair that the model has been shown are in ``split.repeated``.

    Raises
    ------
    DataError
        If there are no timestamps, a side would be empty, or sequences are given a cut.

    Examples
    --------
    >>> import pandas as pd
    >>> clicks = pd.DataFrame({"user": 1, "item": ["c", "b", "a"], "timestamp": [1, 2, 2]})
    >>> hold_out_next(Ratings.from_frame(clicks, rating=None)).test.events().item.tolist()
    ['a', 'b']
    """
    minimums = Minimums(min_user_ratings, min_item_ratings)
    protocol = NextMoment(None if cut is None else Cut.of(cut, log), minimums=minimums)
    return protocol.apply(log, seed)[0]


@dataclass(frozen=True)
class Latest(Protocol):
    n: int

    kind, example, number = "latest", "2", int
    uses_time = True

    def __post_init__(self) -> None:
        check_integer("n", self.n)

    def describe(self) -> str:
        return f"the latest {plural(self.n, 'rating')} of each user held out"

    def splits(self, ratings: Ratings, seed: int) -> list[Split]:
        times, users = ordered_times(ratings), events_by_pair(ratings).users
        held_out, unsplit = last_of_each_user(
            users, lambda rows: order_within(users[rows], times[rows]), self.n
        )
        name = f"latest:{self.n}"
        split = divide_events(
            ratings, ~held_out, held_out, name, unsplit_users=unsplit, validation="next"
        )
        return [replace(split, ties=count_ties(split.train, held_out_events(split)))]


@dataclass(frozen=True)
class NextMoment(Protocol):
    cut: Cut | None = None

    kind, example = "next", "0.1 or next:2015-01-01, or just next"
    uses_time = True

    @classmethod
    def parse(cls, argument: str) -> Self:
        return cls(Cut.parse(argument) if argument else None)

    def describe(self) -> str:
        if self.cut is None:
            return "the last moment of each user held out"
        return f"one moment of each user held out, among {self.cut.describe()}"

    @property
    def has_cut(self) -> bool:
        return self.cut is not None

    @property
    def gives_after_cut(self) -> bool:
        return self.has_cut

    def splits(self, ratings: Ratings, seed: int) -> list[Split]:
        if self.cut is None:
            return [_last_moments(ratings)]
        cut = self.cut.suited_to(ratings)
        name = f"next:{cut}"
        start, times = cut.time(ratings, name), ordered_times(ratings)
        fields: dict[str, Any] = {"seed": seed, "window": bounds(times[times >= start])}
        ratings, past = self._filtered_on(ratings, times < start)
        events = events_by_pair(ratings)
        users, times, later = events.users, events.times, ~past
        drawn = _draw_moments(users[later], times[later], len(ratings.users), seed)[users]
        held_out, given = later & (times == drawn), later & (times < drawn)
        return [
            divide_events(ratings, past, held_out, name, given, start, validation="next", **fields)
        ]


def _last_moments(ratings: Ratings) -> Split:
    times, users = ordered_times(ratings), events_by_pair(ratings).users
    last = times == events_by_pair(ratings).last_times()[users]
    has_earlier = np.bincount(users[~last], minlength=len(ratings.users)) > 0
    if not has_earlier.any():
        raise DataError(
            f"next needs users with events at two or more times, and {ratings.name} has none. "
            "Check its timestamp column, or split at random."
        )
    unsplit = int(np.count_nonzero(np.bincount(users[~has_earlier[users]])))
    if unsplit:
        inform(f"{unsplit:,} user(s) with only one moment stay wholly in training.")
    held_out = last & has_earlier[users]
    return divide_events(
        ratings, ~held_out, held_out, "next", unsplit_users=unsplit, validation="next"
    )


def _draw_moments(users: np.ndarray, times: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Return a time for each of `size` users, drawn evenly from their distinct ones, or NaN."""
    times = times[order_within(users, times)]
    first = (np.diff(users, prepend=-1) != 0) | (np.diff(times, prepend=np.nan) != 0)
    active, starts, counts = np.unique(users[first], return_index=True, return_counts=True)
    drawn = np.full(size, np.nan)
    drawn[active] = times[first][starts + stream(seed, "splitting").integers(counts)]
    return drawn

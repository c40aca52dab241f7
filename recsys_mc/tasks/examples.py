"""A few users' histories and lists, which a run keeps if asked, for people to read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recsys_mc._documents import Record
from recsys_mc._seeds import stream
from recsys_mc.data.events import format_time
from recsys_mc.data.pairs import events_by_pair, take
from recsys_mc.data.ratings import Ratings

_MOST_HISTORY, _MOST_CHOSEN, MOST_LISTED = 10, 100, 100


@dataclass(frozen=True)
class ExampleItem:
    """An item in a history or a list. `repeat` says that the user had it before the test."""

    item: str
    title: str = ""
    time: str = ""
    rating: float | None = None
    hit: bool = False
    repeat: bool = False


@dataclass(frozen=True)
class Example:
    """One user: the start of what the model knew, of what they chose, and of the model's list."""

    user: str
    history_size: int
    chosen_size: int
    history: list[ExampleItem]
    chosen: list[ExampleItem]
    listed: list[ExampleItem]

    @classmethod
    def from_record(cls, record: Record) -> "Example":
        parts: Record = {name: [ExampleItem(**one) for one in record[name]] for name in _PARTS}
        return cls(**record | parts)

    def with_titles(self, titles: Mapping[str, str]) -> "Example":
        """Add the `titles`, which are by the items' ids as text."""
        parts: Record = {
            name: [replace(one, title=titles.get(one.item, "")) for one in getattr(self, name)]
            for name in _PARTS
        }
        return replace(self, **parts)


_PARTS = ("history", "chosen", "listed")


def draw_users(activity: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Return the positions of `count` users, from the least active to the most.

    One is drawn from each of `count` equal bands of activity. Users with no history all get the
    same list, so one of them stands for all, unless the others are too few.

    Examples
    --------
    >>> activity = np.array([0, 0, 0, 5, 5, 90, 90])
    >>> activity[draw_users(activity, 3, seed=0)]
    array([ 0,  5, 90])
    """
    rng = stream(seed, "sampling")
    shuffled = rng.permutation(len(activity))
    order = shuffled[np.argsort(activity[shuffled], kind="stable")]
    cold, warm = order[activity[order] == 0], order[activity[order] > 0]
    cold = cold[: max(int(count > 2), count - len(warm))]
    bands = min(count - len(cold), len(warm))
    drawn = [rng.choice(band) for band in np.array_split(warm, bands)] if bands else []
    return np.array([*cold, *drawn], int)


def example_of(
    user: int, listed: pd.Index, hits: np.ndarray, seen: Ratings | None, relevant: Ratings
) -> Example:
    """Describe the user with the code `user`, whose list holds the item ids `listed`."""
    history = [] if seen is None else _items(seen, user, latest_first=True)
    chosen = _items(relevant, user, latest_first=False)
    had = {one.item for one in history}
    return Example(
        str(relevant.users[user]),
        len(history),
        len(chosen),
        history[:_MOST_HISTORY],
        [replace(one, repeat=one.item in had) for one in chosen[:_MOST_CHOSEN]],
        [
            ExampleItem(item, hit=bool(hit), repeat=item in had)
            for item, hit in zip(map(str, listed[:MOST_LISTED]), hits, strict=False)
        ],
    )


def _items(ratings: Ratings, user: int, *, latest_first: bool) -> list[ExampleItem]:
    """Return a user's items, each once: in the order of time, or else the highest value first."""
    own = take(ratings, np.arange(*np.searchsorted(ratings.user_codes, [user, user + 1])))
    values = dict(zip(own.item_codes.tolist(), own.values.tolist(), strict=True))
    when: dict[int, str] = {}
    if own.timestamps is None:
        when = dict.fromkeys(sorted(values, key=lambda code: -values[code]), "")
    else:
        events = events_by_pair(own)
        codes, times = events.items, events.times
        for at in np.argsort(-times if latest_first else times, kind="stable"):
            if codes[at] not in when:
                when[codes[at]] = format_time(times[at], own.time_kind).partition("T")[0]
    return [
        ExampleItem(str(own.items[code]), "", time, None if own.implicit else values[code])
        for code, time in when.items()
    ]

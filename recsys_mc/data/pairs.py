"""The arrays inside `Ratings`, and the operations on them: selecting, recoding, sorting, joining.

`Ratings` adds the public methods. Each function here returns the type that it is given.
"""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from recsys_mc.compute.sparse import row_entries
from recsys_mc.data.events import Events, concatenated
from recsys_mc.data.features import Features
from recsys_mc.data.scale import Scale, complete_scale
from recsys_mc.data.steps import Minimums, Step
from recsys_mc.data.times import TimeKind
from recsys_mc.errors import DataError


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    """The fields of `Ratings`, whose docstring describes them."""

    user_codes: np.ndarray
    item_codes: np.ndarray
    values: np.ndarray
    users: pd.Index
    items: pd.Index
    scale: Scale | None = None
    timestamps: np.ndarray | None = None
    name: str = "ratings"
    implicit: bool = False
    scale_inferred: bool = False
    ends_declared: bool = False
    user_features: Features | None = None
    item_features: Features | None = None
    drawn_from: str | None = None
    time_kind: TimeKind = "dates"
    pair_events: Events | None = None
    target: tuple[str, ...] = ()
    other_events: Events | None = None
    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        events, others = self.pair_events, self.other_events
        if self.timestamps is None:
            events, others = (table and replace(table, times=None) for table in (events, others))
        if events is not None and not events.columns:  # then only dated repeats add to the pairs
            events = events if events.times is not None and len(events) > len(self) else None
        if events is not None and self.implicit != (events.rule == "sum"):
            events = None
        object.__setattr__(self, "pair_events", events)
        object.__setattr__(self, "other_events", others or None)
        arrays = [self.user_codes, self.item_codes, self.values, self.timestamps]
        for array in chain(arrays, *(table.numbers for table in (events, others) if table)):
            if array is not None:
                array.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back writable from a worker process's copy.
        self.__dict__.update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.values)

    def __bool__(self) -> bool:
        return len(self) > 0 or self.other_events is not None

    @property
    def shape(self) -> tuple[int, int]:
        """The number of user ids and of item ids."""
        return len(self.users), len(self.items)


R = TypeVar("R", bound=Pairs)


def events_by_pair(ratings: Pairs) -> Events:
    """Return the events by user, then item. Where none are kept, each pair is one event."""
    if ratings.pair_events is not None:
        return ratings.pair_events
    pairs = ratings.user_codes, ratings.item_codes, ratings.timestamps, ratings.values
    return Events(*pairs, ratings.shape, rule="sum" if ratings.implicit else "last")


def with_events(ratings: R, events: Events) -> R:
    """Return `ratings` with these events, which are sorted by pair, in place of its own."""
    pairs = events.merged()
    return replace(
        ratings,
        user_codes=pairs.users,
        item_codes=pairs.items,
        values=pairs.values,
        timestamps=pairs.times,
        pair_events=events,
    )


def as_merged(ratings: R) -> R:
    """Forget the several ratings of a pair, which are kept only for a cut in time to part them."""
    return ratings if ratings.implicit else replace(ratings, pair_events=None)


def with_step(ratings: R, text: str, heading: bool = False) -> R:
    return replace(ratings, steps=(*ratings.steps, Step(text, heading)))


def title(ratings: Pairs) -> str:
    """Return what a table's heading calls the data."""
    steps = "; ".join(step.text for step in ratings.steps if step.heading)
    return f"{ratings.name} ({steps})" if steps else ratings.name


def count_events(ratings: Pairs) -> int:
    return len(events_by_pair(ratings))


def spending(ratings: Pairs) -> Any:
    """Return each pair's sum of count × price, or None if there are no prices."""
    pairs = events_by_pair(ratings)
    return pairs.merged().columns["price"] * ratings.values if "price" in pairs.columns else None


def pair_keys(ratings: Pairs) -> np.ndarray:
    """Return one integer per rating that identifies its pair and sorts as the pairs do."""
    keys = ratings.user_codes.astype(np.int64)
    keys *= len(ratings.items)
    keys += ratings.item_codes
    return keys


def name_pair(ratings: Pairs, position: int) -> str:
    user = ratings.users[[ratings.user_codes[position]]].tolist()[0]
    item = ratings.items[[ratings.item_codes[position]]].tolist()[0]
    return f"user {user!r}, item {item!r}"


def user_counts(ratings: Pairs) -> np.ndarray:
    return np.bincount(ratings.user_codes, minlength=len(ratings.users))


def item_counts(ratings: Pairs) -> np.ndarray:
    return np.bincount(ratings.item_codes, minlength=len(ratings.items))


def known_users(ratings: Pairs) -> np.ndarray:
    """Mark the users who have an event of any kind."""
    known = user_counts(ratings) > 0
    if ratings.other_events is not None:
        known[ratings.other_events.users] = True
    return known


def known_items(ratings: Pairs) -> np.ndarray:
    """Mark the items that have an event of any kind."""
    known = item_counts(ratings) > 0
    if ratings.other_events is not None:
        known[ratings.other_events.items] = True
    return known


def take(ratings: R, which: np.ndarray) -> R:
    """Select pairs, with their events, by a mask or positions. The ids and other kinds stay."""
    if (events := ratings.pair_events) is not None:
        positions = np.flatnonzero(which) if which.dtype == bool else which
        events = events.select(row_entries(events.pair_starts(), positions)[1])
    return replace(
        ratings,
        user_codes=ratings.user_codes[which],
        item_codes=ratings.item_codes[which],
        values=ratings.values[which],
        timestamps=None if ratings.timestamps is None else ratings.timestamps[which],
        pair_events=events,
    )


def take_events(ratings: R, which: np.ndarray) -> R:
    """Select events by a mask in the order of `events_by_pair`, and merge their pairs anew."""
    return with_events(ratings, events_by_pair(ratings).select(which))


def meet_minimums(ratings: Pairs, least: Minimums) -> tuple[np.ndarray, np.ndarray]:
    """Mark the users and the items of the k-core: the largest part where both minimums hold.

    A minimum of 1 is none, so it marks even the ids that have no rating.
    """
    while True:
        users, items = user_counts(ratings) >= least.user, item_counts(ratings) >= least.item
        enough = users[ratings.user_codes] & items[ratings.item_codes]
        if not enough.any():
            raise DataError(
                f"No rating is left when users need {least.user} ratings and items "
                f"{least.item}. Lower the minimums."
            )
        if enough.all():
            return users | (least.user == 1), items | (least.item == 1)
        ratings = take(ratings, enough)


def recoded(
    ratings: R, users: pd.Index, user_codes: np.ndarray, items: pd.Index, item_codes: np.ndarray
) -> R:
    """Move to the ids `users` and `items`, given each old id's new code, or -1 to leave it out."""
    shape = len(users), len(items)
    kept = (user_codes >= 0)[ratings.user_codes] & (item_codes >= 0)[ratings.item_codes]
    if not kept.all():
        ratings = take(ratings, kept)
    events, others = (
        None if table is None else table.recoded(user_codes, item_codes, shape)
        for table in (ratings.pair_events, ratings.other_events)
    )
    moved = replace(
        ratings,
        users=users,
        items=items,
        user_codes=user_codes[ratings.user_codes],
        item_codes=item_codes[ratings.item_codes],
        pair_events=events,
        other_events=others,
    )
    if all((np.diff(codes[codes >= 0]) > 0).all() for codes in (user_codes, item_codes)):
        return moved
    moved = replace(moved, other_events=others and others.by_pair())
    return with_events(moved, events_by_pair(moved).by_pair())


def renumbered(kept: np.ndarray) -> np.ndarray:
    """Number the places that a mask keeps, and give -1 to the others."""
    return np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)


def only_ids(ratings: R, users: np.ndarray | None = None, items: np.ndarray | None = None) -> R:
    """Keep the users and the items that these masks mark, with their events. None keeps all."""
    users = np.ones(len(ratings.users), bool) if users is None else users
    items = np.ones(len(ratings.items), bool) if items is None else items
    if users.all() and items.all():
        return ratings
    return recoded(
        ratings, ratings.users[users], renumbered(users), ratings.items[items], renumbered(items)
    )


def compact(ratings: R, all_kinds: bool = False) -> R:
    """Forget the ids that have no rating; with `all_kinds`, only those that have no event."""
    if all_kinds:
        return only_ids(ratings, known_users(ratings), known_items(ratings))
    return only_ids(ratings, user_counts(ratings) > 0, item_counts(ratings) > 0)


def joined(*parts: R) -> R:
    """Return ratings that share their ids as one. Interactions add up, and the last rating wins."""
    others = [part.other_events for part in parts if part.other_events is not None]
    whole = with_events(parts[0], concatenated([events_by_pair(as_merged(part)) for part in parts]))
    return replace(whole, other_events=concatenated(others) if others else None)


def own_scale(ratings: Pairs) -> Scale | None:
    """Return the scale, with whatever was inferred inferred again from these ratings alone."""
    if not ratings.scale_inferred or not len(ratings):
        return ratings.scale
    ends = ratings.scale if ratings.ends_declared else None
    return complete_scale(ratings.values, ends and ends._replace(step=None))

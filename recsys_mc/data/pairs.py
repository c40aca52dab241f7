"""The arrays inside `Ratings`, and the operations on them: selecting, recoding, sorting, joining.

`Ratings` adds the public methods. Each function here returns the type that it is given.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc.compute.sparse import row_entries
from recsys_mc.data.events import Events, concatenated
from recsys_mc.data.features import Features
from recsys_mc.data.ordering import changes, sort_pairs
from recsys_mc.data.scale import Scale, ScaleLike, complete_scale, declared_scale, state_scale
from recsys_mc.data.times import TimeKind
from recsys_mc.errors import DataError

log = logging.getLogger(__name__)

Duplicates = Literal["error", "last", "mean"]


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

    def __post_init__(self) -> None:
        events = self.pair_events
        if events is not None and self.timestamps is None:
            events = replace(events, times=None)
        # The events are kept only if they say more than the pairs do.
        repeats = events and events.times is not None and len(events) > len(self)
        kept = events is not None and self.implicit and (repeats or events.columns)
        object.__setattr__(self, "pair_events", events if kept else None)
        pairs = self.user_codes, self.item_codes, self.values, self.timestamps
        for array in (*pairs, *(events.numbers if events else ())):
            if array is not None:
                array.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back writable from a worker process's copy.
        self.__dict__.update(state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.values)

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


def count_events(ratings: Pairs) -> int:
    return len(events_by_pair(ratings))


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


def take(ratings: R, which: np.ndarray) -> R:
    """Select pairs, with all their events, by a mask or by positions. Keep the id indexes."""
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


def k_core(ratings: R, min_user_ratings: int, min_item_ratings: int) -> R:
    """Return the largest part in which both minimums hold, with the same id indexes."""
    while True:
        enough = (user_counts(ratings) >= min_user_ratings)[ratings.user_codes]
        enough &= (item_counts(ratings) >= min_item_ratings)[ratings.item_codes]
        if not enough.any():
            raise DataError(
                f"No rating is left when users need {min_user_ratings} ratings and items "
                f"{min_item_ratings}. Lower the minimums."
            )
        if enough.all():
            return ratings
        ratings = take(ratings, enough)


def recoded(
    ratings: R, users: pd.Index, user_codes: np.ndarray, items: pd.Index, item_codes: np.ndarray
) -> R:
    """Move to the ids `users` and `items`, given the new code of each old id that is in use."""
    events, shape = ratings.pair_events, (len(users), len(items))
    moved = replace(
        ratings,
        users=users,
        items=items,
        user_codes=user_codes[ratings.user_codes],
        item_codes=item_codes[ratings.item_codes],
        pair_events=None if events is None else events.recoded(user_codes, item_codes, shape),
    )
    if all((np.diff(codes[codes >= 0]) > 0).all() for codes in (user_codes, item_codes)):
        return moved
    return with_events(moved, events_by_pair(moved).by_pair())


def renumbered(kept: np.ndarray) -> np.ndarray:
    """Number the places that a mask keeps, and give -1 to the others."""
    return np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)


def compact(ratings: R) -> R:
    """Forget the ids that have no rating."""
    users, items = user_counts(ratings) > 0, item_counts(ratings) > 0
    if users.all() and items.all():
        return ratings
    return recoded(
        ratings, ratings.users[users], renumbered(users), ratings.items[items], renumbered(items)
    )


def in_order(
    ratings: R,
    duplicates: Duplicates = "error",
    place: Callable[[int], str] | None = None,
    *,
    quiet: bool = False,
    columns: dict[str, Any] | None = None,
) -> R:
    """Sort freshly built ratings by pair, and merge the pairs that repeat.

    `place` says where the rating at a position came from, for the message about a repeat.
    `columns` are further columns, with a value for each of the unsorted ratings.
    """
    check_choice("duplicates", duplicates, ("error", "last", "mean"))
    if not len(ratings):
        raise DataError(f"{ratings.name} holds no ratings. Give at least one.")
    rule = "sum" if ratings.implicit else "mean" if duplicates == "mean" else "last"
    events = replace(events_by_pair(ratings), rule=rule, columns=columns or {}).by_pair()
    pairs, name = with_events(ratings, events), ratings.name
    if not (repeats := len(events) - len(pairs)) or quiet:
        return pairs
    if ratings.implicit:
        log.info("%s: %s.", name, f"{len(events):,} events add up to {len(pairs):,} pairs")
    elif duplicates == "error":
        order, users, items = sort_pairs(ratings.user_codes, ratings.item_codes, ratings.shape)
        first, second = order[np.argmin(changes(users) | changes(items)) - 1 :][:2].tolist()
        where = f" ({place(first)} and {place(second)})" if place else ""
        raise DataError(
            f"{name}: {repeats:,} rating(s) repeat a pair, such as "
            f"{name_pair(ratings, first)}{where}. Keep the last of each or their mean, "
            'with --duplicates last|mean (duplicates="last" in Python).'
        )
    else:
        log.info("%s: merged %s repeated rating(s), keeping the %s.", name, f"{repeats:,}", rule)
    return pairs


def joined(*parts: R) -> R:
    """Return ratings that share their ids as one. Interactions add up, and the last rating wins."""
    return with_events(parts[0], concatenated([events_by_pair(part) for part in parts]))


def with_scale(ratings: R, scale: ScaleLike, values: np.ndarray | None = None) -> R:
    """Attach a scale, which every rating must lie on. What is not declared is inferred, and logged.

    `values` are the distinct ratings, if the caller has them at hand.
    """
    declared = declared_scale(scale, ratings.implicit)
    if scale is None or ratings.implicit or not len(ratings):
        return ratings
    if declared is not None:
        outside = (ratings.values < declared.low) | (ratings.values > declared.high)
        if outside.any():
            at = int(np.argmax(outside))
            raise DataError(
                f"{ratings.name}: the rating {ratings.values[at]:g} ({name_pair(ratings, at)}) is "
                f"outside the scale {declared}. Correct the scale, or remove such ratings."
            )
    return replace(
        ratings,
        scale=state_scale(ratings.values if values is None else values, declared, ratings.name),
        scale_inferred=declared is None or declared.step is None,
        ends_declared=declared is not None and declared.step is None,
    )


def own_scale(ratings: Pairs) -> Scale | None:
    """Return the scale, with whatever was inferred inferred again from these ratings alone."""
    if not ratings.scale_inferred or not len(ratings):
        return ratings.scale
    ends = ratings.scale if ratings.ends_declared else None
    return complete_scale(ratings.values, ends and ends._replace(step=None))

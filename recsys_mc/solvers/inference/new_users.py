"""Folding users into a fitted model: gathering each one's whole history, old and new."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recsys_mc.compute.sparse import row_entries
from recsys_mc.data.events import TimeKind, event_times, format_time
from recsys_mc.data.ratings import Ratings, event_rows, joined, name_pair, pair_keys, take
from recsys_mc.data.scale import Scale
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.solvers.inference.user_groups import UserGroup, by_group
from recsys_mc.solvers.training import TrainingSet


def usable(ratings: Ratings, columns: np.ndarray, rated_items: pd.Index) -> Ratings:
    """Return the ratings of `rated_items`, with those as the items, and only their users.

    `columns` gives the model's column for each of ``ratings.items``.
    """
    columns = columns[ratings.item_codes]
    known = (columns >= 0) & (columns < len(rated_items))
    if not known.all():
        example = name_pair(ratings, int(np.argmin(known)))
        if not known.any():
            raise DataError(
                f"None of the items in {ratings.name} has a training rating in this model (for "
                f"one: {example}). Use the item ids of the data that it was fitted on."
            )
        warnings.warn(
            f"{np.count_nonzero(~known):,} rating(s) are left out, since their items have no "
            f"training rating in this model (for one: {example}). Fit again to use them.",
            RecsysWarning,
            stacklevel=3,
        )
    ratings = take(replace(ratings, item_codes=columns, items=rated_items), known)
    present, user_codes = np.unique(ratings.user_codes, return_inverse=True)
    return replace(ratings, user_codes=user_codes.astype(np.int32), users=ratings.users[present])


def check_on_scale(ratings: Ratings, scale: Scale | None) -> None:
    if scale is None:
        return
    outside = (ratings.values < scale.low) | (ratings.values > scale.high)
    if outside.any():
        at = int(np.argmax(outside))
        warnings.warn(
            f"{np.count_nonzero(outside):,} rating(s), such as {ratings.values[at]:g} "
            f"({name_pair(ratings, at)}), lie outside this model's scale of {scale}. They are "
            "used as they are: check that they are on the same scale.",
            RecsysWarning,
            stacklevel=3,
        )


def whole_histories(
    new: Ratings,
    groups: Sequence[UserGroup],
    rows: np.ndarray,
    time_kind: TimeKind,
    predicts_ratings: bool,
    needs_times: bool,
) -> TrainingSet | None:
    """Return `new` with what its users, who have `rows`, had before; None if that was not kept.

    Interactions add up, and a new rating replaces that of the same pair.
    """
    earlier = _earlier(new, groups, rows)
    if earlier is None:
        return None
    if not new.implicit:
        earlier = [take(old, ~np.isin(pair_keys(old), pair_keys(new))) for old in earlier]
    if groups[0].times is None:
        new = replace(new, timestamps=None)
    elif predicts_ratings:
        new, *earlier = _unknown_times_as_nan([new, *earlier])
    elif time_kind == "positions":
        new = _after_earlier(new, earlier)
    elif needs_times:
        new = _on_the_clock(new, groups, time_kind)
    elif new.time_kind != time_kind:
        new = replace(new, timestamps=None)
    return TrainingSet(joined(new, *earlier), _origins(groups, rows))


def _origins(groups: Sequence[UserGroup], rows: np.ndarray) -> np.ndarray:
    """Return the row in the fit itself of the users who now have `rows`, or -1."""
    origins = rows.copy()
    for group, at, own_rows in by_group(groups, rows):
        origins[at] = own_rows if group.origins is None else group.origins[own_rows]
    return origins


def _earlier(new: Ratings, groups: Sequence[UserGroup], rows: np.ndarray) -> list[Ratings] | None:
    """Return what the groups hold of the users of `new`, who have `rows`; None without values."""
    found = []
    for group, at, own_rows in by_group(groups, rows):
        indptr, entries = row_entries(group.seen.indptr, own_rows)
        if not len(entries):
            continue
        if not group.has_values:
            return None
        history = replace(
            new,
            user_codes=np.repeat(at, np.diff(indptr)).astype(np.int32),
            item_codes=group.seen.indices[entries],
            values=group.seen.data[entries],
            timestamps=None if group.times is None else group.times[entries],
            pair_events=None if group.pair_events is None else group.pair_events.take(entries),
        )
        found.append(history)
    return found


def _unknown_times_as_nan(parts: list[Ratings]) -> list[Ratings]:
    if all(part.timestamps is None for part in parts):
        return parts
    return [
        replace(part, timestamps=np.full(len(part), np.nan)) if part.timestamps is None else part
        for part in parts
    ]


def _after_earlier(new: Ratings, earlier: list[Ratings]) -> Ratings:
    """Return `new` with positions that carry on from each user's earlier sequence."""
    new = event_rows(new)
    times = np.zeros(len(new)) if new.timestamps is None else new.timestamps
    first, last = np.full(len(new.users), np.inf), np.full(len(new.users), -np.inf)
    np.minimum.at(first, new.user_codes, times)
    for old in map(event_rows, earlier):
        np.maximum.at(last, old.user_codes, event_times(old))
    shifts = np.maximum(last + 1 - first, 0)
    return replace(new, timestamps=times + shifts[new.user_codes], time_kind="positions")


def _on_the_clock(new: Ratings, groups: Sequence[UserGroup], kind: TimeKind) -> Ratings:
    """Return `new` with times of this kind, for a ranker that needs them."""
    if new.timestamps is None:
        latest = max(group.latest_time for group in groups)
        warnings.warn(
            f"This model weighs events by their times, and {new.name} has none. Its events are "
            f"taken to be as late as the latest that the model knows, {format_time(latest, kind)}."
            " Give them timestamps if they are not.",
            RecsysWarning,
            stacklevel=4,
        )
        return replace(new, timestamps=np.full(len(new), latest), time_kind=kind)
    if new.time_kind != kind:
        raise DataError(
            f"The times that this model was fitted on are {kind}, but those in {new.name} are "
            f"{new.time_kind}. Give times of the same kind."
        )
    return new

"""Folding users into a fitted model: gathering each one's whole history, old and new."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recsys_mc.data.events import Events, concatenated, format_time
from recsys_mc.data.kinds import all_events, with_target
from recsys_mc.data.pairs import (
    as_merged,
    events_by_pair,
    known_users,
    name_pair,
    only_ids,
    recoded,
    with_events,
)
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale
from recsys_mc.data.times import TimeKind
from recsys_mc.errors import DataError, inform, warn
from recsys_mc.solvers.inference.user_groups import UserGroup, by_group
from recsys_mc.solvers.training import TrainingSet


def aimed_at(ratings: Ratings, target: tuple[str, ...], keeps_kinds: bool) -> Ratings:
    """Return new events under a model's `target`, and with other kinds only if it keeps those."""
    if target and ratings.target and ratings.target != target:
        inform(f"{ratings.name} is taken under this model's target, {' and '.join(target)}.")
        ratings = with_target(ratings, all_events(ratings), target)
    if keeps_kinds:
        return replace(ratings, target=target)
    if others := ratings.other_events:
        inform(f"This model uses no kinds, so it skips {len(others):,} other event(s).")
    return replace(ratings, target=(), other_events=None)


def check_kinds(ratings: Ratings, fitted: Events | None) -> None:
    """Warn of kinds of event that the `fitted` events lack, and of which nothing was learnt."""
    if ratings.other_events is None or fitted is None:
        return
    kinds = ratings.other_events.columns["kind"]
    if unknown := sorted(set(kinds.categories) - set(fitted.columns["kind"].categories)):
        warn(
            f"{kinds.isin(unknown).sum():,} event(s) in {ratings.name} change no list, since this "
            f"model was fitted on none of their kind: {', '.join(unknown)}. Check the spelling, "
            "or fit again with them."
        )


def usable(ratings: Ratings, columns: np.ndarray, rated_items: pd.Index) -> Ratings:
    """Return the ratings of `rated_items`, with those as the items, and only their users.

    `columns` gives the model's column for each of ``ratings.items``.
    """
    columns = np.where(columns < len(rated_items), columns, np.int32(-1))
    users = np.arange(len(ratings.users), dtype=np.int32)
    kept = recoded(ratings, ratings.users, users, rated_items, columns)
    others = ratings.other_events.items if ratings.other_events else ratings.item_codes[:0]
    items = np.append(ratings.item_codes, others)
    if (unknown := columns[items] < 0).any():
        at = int(np.argmax(unknown))
        example = (
            name_pair(ratings, at) if at < len(ratings) else f"item {ratings.items[items[at]]}"
        )
        if not kept:
            raise DataError(
                f"None of the items in {ratings.name} has a training rating in this model (for "
                f"one: {example}). Use the item ids of the data that it was fitted on."
            )
        warn(
            f"{unknown.sum():,} rating(s) are left out, since their items have no "
            f"training rating in this model (for one: {example}). Fit again to use them."
        )
    return only_ids(kept, known_users(kept))


def check_on_scale(ratings: Ratings, scale: Scale | None) -> None:
    if scale is None:
        return
    outside = (ratings.values < scale.low) | (ratings.values > scale.high)
    if outside.any():
        at = int(np.argmax(outside))
        warn(
            f"{np.count_nonzero(outside):,} rating(s), such as {ratings.values[at]:g} "
            f"({name_pair(ratings, at)}), lie outside this model's scale of {scale}. They are "
            "used as they are: check that they are on the same scale."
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
    earlier = _stored_histories(groups, rows)
    events = all_events(new) if new.target else events_by_pair(new)
    if earlier is None:
        return None
    if groups[0].times is None:
        events = replace(events, times=None)
    elif predicts_ratings:
        *earlier, events = _unknown_times_as_nan([*earlier, events])
    elif time_kind == "positions":
        events = _after_earlier(events, earlier)
    elif needs_times:
        events = _on_the_clock(events, new, groups, time_kind)
    elif new.time_kind != time_kind:
        events = replace(events, times=None)
    new, events = replace(new, time_kind=time_kind), concatenated([*earlier, events])
    whole = with_target(new, events, new.target) if new.target else with_events(new, events)
    return TrainingSet(as_merged(whole), _origins(groups, rows))


def _origins(groups: Sequence[UserGroup], rows: np.ndarray) -> np.ndarray:
    """Return the training row of each user in `rows`, or -1 for one who was only folded in."""
    origins = rows.copy()
    for group, at, own_rows in by_group(groups, rows):
        origins[at] = own_rows if group.origins is None else group.origins[own_rows]
    return origins


def _stored_histories(groups: Sequence[UserGroup], rows: np.ndarray) -> list[Events] | None:
    """Return each group's past events, with user `rows[i]` as i; None if any were not stored."""
    found = []
    for group, at, own_rows in by_group(groups, rows):
        wanted = np.full(len(rows), -1)
        wanted[at] = own_rows
        if group.history is None:
            if group.seen.take(own_rows).nnz:
                return None
        elif events := group.history.take(wanted):
            found.append(events)
    return found


def _unknown_times_as_nan(parts: list[Events]) -> list[Events]:
    if all(part.times is None for part in parts):
        return parts
    return [
        replace(part, times=np.full(len(part), np.nan)) if part.times is None else part
        for part in parts
    ]


def _after_earlier(events: Events, earlier: list[Events]) -> Events:
    """Return `events` with positions that carry on from each user's earlier sequence."""
    if events.times is None:
        events = replace(events, times=np.zeros(len(events)))
    last = np.max([old.last_times() for old in earlier], axis=0, initial=-np.inf)
    shifts = np.maximum(last + 1 - events.first_times(), 0)
    return replace(events, times=events.times + shifts[events.users])


def _on_the_clock(
    events: Events, new: Ratings, groups: Sequence[UserGroup], kind: TimeKind
) -> Events:
    """Return the `events` of `new` with times of this kind, for a ranker that needs them."""
    if events.times is None:
        latest = max(group.times.max() for group in groups if group.times is not None)
        warn(
            f"This model weighs events by their times, and {new.name} has none. Its events are "
            f"taken to be as late as the latest that the model knows, {format_time(latest, kind)}."
            " Give them timestamps if they are not."
        )
        return replace(events, times=np.full(len(events), latest))
    if new.time_kind != kind:
        raise DataError(
            f"The times that this model was fitted on are {kind}, but those in {new.name} are "
            f"{new.time_kind}. Give times of the same kind."
        )
    return events

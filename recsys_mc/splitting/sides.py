"""Comparing the sides of a split: their ids, their shared pairs, their order in time."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.data import ids as _ids
from recsys_mc.data.pairs import events_by_pair, recoded, take
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError

_BLOCK = 2**17  # ratings handled at a time, so that the scratch arrays stay in the cache


def also_in(ratings: Ratings, other: Ratings) -> np.ndarray:
    """Mark the ratings whose pair `other` has too. Both are sorted, so blocks of them meet once."""

    def keys(side: Ratings, rows: slice) -> np.ndarray:
        return side.user_codes[rows].astype(np.int64) << 32 | side.item_codes[rows]

    shared = np.zeros(len(ratings), bool)
    for start in range(0, len(other), _BLOCK):
        block = slice(start, start + _BLOCK)
        users = other.user_codes[block]
        find = ratings.user_codes.searchsorted
        rows = slice(find(users[0]), find(users[-1], "right"))
        theirs, ours = keys(other, block), keys(ratings, rows)
        shared[rows] |= theirs.take(theirs.searchsorted(ours), mode="clip") == ours
    return shared


def set_repeats_apart(held_out: Ratings, *seen: Ratings | None) -> tuple[Ratings, Ratings | None]:
    """Return the held-out pairs that are in none of `seen`, and the others if there are any."""
    shared = np.logical_or.reduce([also_in(held_out, side) for side in seen if side is not None])
    return (take(held_out, ~shared), take(held_out, shared)) if shared.any() else (held_out, None)


def aligned(train: Ratings, *others: Ratings) -> list[Ratings]:
    """Return the sides with the same ids and features."""
    sides = [train]
    for other in others:
        _check_time_kinds(train, other)
        users, old_users, new_users = _ids.union(sides[0].users, other.users)
        items, old_items, new_items = _ids.union(sides[0].items, other.items)
        shared: dict[str, Any] = {
            "scale_inferred": train.scale_inferred,
            "ends_declared": train.ends_declared,
            "user_features": sides[0].user_features or other.user_features,
            "item_features": sides[0].item_features or other.item_features,
        }
        sides = [recoded(side, users, old_users, items, old_items) for side in sides]
        sides.append(recoded(other, users, new_users, items, new_items))
        sides = [replace(side, **shared) for side in sides]
    return sides


def _check_time_kinds(train: Ratings, other: Ratings) -> None:
    timed = train.timestamps is not None and other.timestamps is not None
    if timed and (train.time_kind == "dates") != (other.time_kind == "dates"):
        raise DataError(
            f"The times of the training side, {train.name}, are {train.time_kind}, but those of "
            f"{other.name} are {other.time_kind}. Give times of the same kind, or leave them out."
        )


def source_of(*parts: Ratings) -> str:
    """Identify the data that `parts`, which share their ids, make up together.

    The ratings' hashes are added up, so it does not matter how they are divided among the parts.
    """
    if parts[0].drawn_from is not None:
        return parts[0].drawn_from
    users, items = (
        pd.util.hash_array(index.to_numpy()) for index in (parts[0].users, parts[0].items)
    )
    users, total = users * np.uint64(3) + np.uint64(1), 0  # user 1, item 2 is not user 2, item 1
    for part in parts:
        for start in range(0, len(part), _BLOCK):
            rows = slice(start, start + _BLOCK)
            mixed = users.take(part.user_codes[rows]) + items.take(part.item_codes[rows])
            mixed ^= part.values[rows].astype(float, copy=False).view(np.uint64)
            mixed ^= mixed >> np.uint64(32)
            total += int(mixed @ mixed)
    return hashlib.sha256(ascii((total % 2**64, sum(map(len, parts)))).encode()).hexdigest()[:16]


def find_order(train: Ratings, held_out: Ratings) -> dict[str, Any]:
    """Return the fields of a Split that say how the test follows the training, if it does."""
    if train.timestamps is None or held_out.timestamps is None:
        return {}
    if train.time_kind == "positions":
        return {"validation": "next"}
    past, future = events_by_pair(train), events_by_pair(held_out)
    if future.times.min() > past.times.max():
        return {"validation": "time", "window": bounds(future.times)}
    gaps = future.times - past.last_times()[future.users]
    if gaps.min() >= 0 and gaps[np.isfinite(gaps)].any():
        return {"validation": "next", "ties": count_ties(train, held_out)}
    return {}


def bounds(times: np.ndarray) -> tuple[float, float]:
    return float(times.min()), float(times.max())


def count_ties(train: Ratings, held_out: Ratings) -> int | None:
    """Count the held-out events at the time of their user's last training event, if it is known."""
    if train.time_kind == "positions":
        return None
    past, future = events_by_pair(train), events_by_pair(held_out)
    return int(np.count_nonzero(future.times == past.last_times()[future.users]))

"""What callers hand to a solver or a model, checked and put in the form that kernels need."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.compute.array_checks import expect, expect_within
from recsys_mc.data import ids as _ids
from recsys_mc.data.ordering import is_sorted
from recsys_mc.data.pairs import as_merged
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError, warn


def sound_ratings(ratings: Any, taker: str) -> Ratings:
    """Return `ratings` with the types that kernels take, or refuse them: they may be hand-built."""
    if not isinstance(ratings, Ratings):
        raise ParameterError(
            f"{taker} takes Ratings, not {type(ratings).__name__}. Pass a split's `train`, or "
            "convert with Ratings.from_frame or Ratings.from_matrix."
        )
    users, items, size = ratings.user_codes, ratings.item_codes, len(ratings)
    try:
        for codes, ids in ((users, ratings.users), (items, ratings.items)):
            expect(codes, np.integer, size)
            expect_within(codes, 0, len(ids))
        for numbers in (ratings.values, ratings.timestamps):
            if numbers is not None and (numbers.shape != (size,) or not np.isfinite(numbers).all()):
                raise ValueError("each pair needs one finite value, and one time if any has")
        if not is_sorted(users, items):
            raise ValueError("the pairs repeat, or are not sorted by user and then item")
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The arrays of {ratings.name} do not fit together: {error}. Make ratings with "
            "Ratings.from_frame or Ratings.from_matrix."
        ) from error
    return replace(
        as_merged(ratings),
        user_codes=np.ascontiguousarray(users, np.int32),
        item_codes=np.ascontiguousarray(items, np.int32),
        values=np.ascontiguousarray(ratings.values, float),
    )


def listed(given: Any, name: str, *, ordered: bool = False) -> Any:
    """Return a single value as it is, and any collection of values as a sequence.

    A set is refused if the answer is `ordered` like the argument, since a set has no order.
    """
    if not pd.api.types.is_list_like(given):
        return given.item() if isinstance(given, np.ndarray) else given
    if isinstance(given, Mapping) or len(getattr(given, "shape", ())) > 1:
        raise ParameterError(
            f"{name} takes one value or a flat list of them, not a {type(given).__name__} of "
            "several parts. Pass its keys, its values or one of its columns."
        )
    if isinstance(given, set | frozenset):
        if ordered:
            raise ParameterError(
                f"{name} is a set, which has no order, so the answers could not be matched to it. "
                "Pass a list."
            )
        return sorted(given, key=lambda one: (isinstance(one, str), one))
    return given if isinstance(given, np.ndarray | pd.Series | pd.Index) else list(given)


def codes_within(codes: Any, ids: pd.Index, side: str) -> np.ndarray:
    """Return `codes` as an array, if each is a position in `ids`, or -1 for an unknown id."""
    array = np.asarray(codes)
    array = array if array.size else array.astype(np.int32)
    try:
        expect(array, np.integer, None)
        expect_within(array, -1, len(ids))
    except ValueError as error:
        raise ParameterError(
            f"The {side} codes must be a list of positions in the model's {side}s, but {error}. "
            "To ask by id, use predict or recommend."
        ) from error
    return array


def look_up_or_warn(index: pd.Index, ids: Any, side: str, outcome: str) -> np.ndarray:
    """Return the codes of `ids`. The warning says that unknown ones have this `outcome`."""
    codes = _ids.look_up(index, ids, side)
    if unknown := np.count_nonzero(codes < 0):
        first = list(ids)[np.argmin(codes)] if pd.api.types.is_list_like(ids) else ids
        warn(f"{unknown:,} {side} id(s), such as {first}, are new to this model, and {outcome}.")
    return codes


def known_codes(items: pd.Index, columns: np.ndarray, asked: Any) -> np.ndarray:
    """Return the codes of those `asked` items that have a column, and warn of the others."""
    ids = list(_ids.as_sequence(asked, "item"))
    codes = _ids.look_up(items, ids, "item")
    known = columns[codes] >= 0
    if ids and not known.any():
        raise DataError(
            f"The item {ids[0]!r} has no training rating in this model, so nothing is known to "
            "be like it. Check the id, or fit again with its ratings."
        )
    if not known.all():
        warn(
            f"{np.count_nonzero(~known):,} item(s), such as {ids[np.argmin(known)]}, have no "
            "training rating in this model, and get no similar items."
        )
    return codes[known]


def check_lengths(**lists: Any) -> None:
    sizes = {name: len(values) for name, values in lists.items() if values is not None}
    if len(set(sizes.values())) > 1:
        got = " and ".join(f"{size} {name}" for name, size in sizes.items())
        raise ParameterError(f"Got {got}. Give as many of each, or a single one for all.")


def allowed_items(
    items: pd.Index, columns: np.ndarray, usual: np.ndarray, among: Any, exclude: Any
) -> np.ndarray:
    """Return a mask of the `items` that lists may hold, which by default is `usual`.

    `columns` has each item's column, and then -1 for the code -1.
    """
    allowed = np.append(usual, False)
    if among is not None:
        wanted = _ids.look_up(items, listed(among, "among"), "item")
        if unknown := np.count_nonzero(columns[wanted] < 0):
            warn(
                f"{unknown:,} of the {len(wanted):,} items to choose among have no training "
                "rating in this model, and are left out."
            )
        allowed[:] = False
        allowed[wanted] = columns[wanted] >= 0
    if exclude is not None:
        allowed[_ids.look_up(items, listed(exclude, "exclude"), "item")] = False
    return allowed[:-1]

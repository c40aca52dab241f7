"""Folding users into a fitted model: gathering each one's ratings, and adding a part for them."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from recsys_mc.compute.threads import serial_blas
from recsys_mc.data import ids as _ids
from recsys_mc.data.ratings import Ratings, name_pair, take
from recsys_mc.data.scale import Scale
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.solvers._fitted import Fitted, Part
from recsys_mc.solvers._observed import Observed, Pattern


def usable(ratings: Ratings, items: pd.Index, fitted: Fitted) -> Ratings:
    """Return the ratings of items that the model was fitted on, with its columns as item codes."""
    columns = fitted.columns[_ids.look_up(items, ratings.items, "item")][ratings.item_codes]
    known = (columns >= 0) & (columns < fitted.width)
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
    rated_items = items[fitted.item_codes[: fitted.width]]
    return take(replace(ratings, item_codes=columns, items=rated_items), known)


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


def folded(
    fitted: Fitted, users: pd.Index, ratings: Ratings, uses: tuple[str, ...]
) -> tuple[Fitted, pd.Index] | None:
    """Return the fit and the user ids with `usable` ratings added; None if the fit lacks the means.

    A user who is already there gets a new row, from the old ratings and the new together. New ids
    go at the end, so that every code keeps its meaning.
    """
    present, user_codes = np.unique(ratings.user_codes, return_inverse=True)
    ratings = replace(ratings, user_codes=user_codes.astype(np.int32), users=ratings.users[present])
    users, codes = _ids.extended(users, ratings.users)
    rows = np.append(fitted.rows[:-1], np.full(len(users) + 2 - len(fitted.rows), -1, np.int32))
    whole = _with_earlier(ratings, fitted, rows[codes], "dates" in uses)
    if whole is None:
        return None
    observed = Observed.of(whole)
    pattern = Pattern(observed.pattern.starts, whole.item_codes, fitted.width)
    origins = rows[codes]
    for part, at, own_rows in fitted.by_part(rows[codes]):
        origins[at] = own_rows if part.origins is None else part.origins[own_rows]
    whence = {"origins": origins} if "features" in uses else {}
    new = replace(observed, pattern=pattern)
    with serial_blas:
        predictor = fitted.parts[0].predictor.with_rows(new, **whence)
    if predictor is None:
        return None
    rows[codes] = fitted.first_rows[-1] + np.arange(len(codes))
    part = Part(predictor, replace(pattern), whole.values, whole.timestamps, origins)
    return Fitted((*fitted.parts, part), rows, fitted.columns), users


def _with_earlier(new: Ratings, fitted: Fitted, rows: np.ndarray, dates: bool) -> Ratings | None:
    """Return `new` with what its users, who have these rows, rated before and not again."""

    def timed(times: np.ndarray | None, at: np.ndarray) -> np.ndarray:
        return np.full(len(at), np.nan) if times is None else times[at]

    pieces = [
        (new.user_codes, new.item_codes, new.values, timed(new.timestamps, np.arange(len(new))))
    ]
    for part, at, own_rows in fitted.by_part(rows):
        starts, entries = part.entries(own_rows)
        if not len(entries):
            continue
        if part.values is None:
            return None
        owners = np.repeat(at, np.diff(starts))
        columns, values = part.rated.columns[entries], part.values[entries]
        pieces.append((owners, columns, values, timed(part.times, entries)))
    users, items, values, times = map(np.concatenate, zip(*pieces, strict=True))
    # Of equal pairs, np.unique finds the first, which is the new one.
    _, kept = np.unique(users.astype(np.int64) * fitted.width + items, return_index=True)
    return replace(
        new,
        user_codes=users[kept].astype(np.int32),
        item_codes=items[kept],
        values=values[kept],
        timestamps=times[kept] if dates and not np.isnan(times).all() else None,
    )

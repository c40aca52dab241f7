"""The splitters that hold out whole users or whole items, to test a model on newcomers."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._checks import check_fraction
from recsys_mc._seeds import stream
from recsys_mc.data import ids as _ids
from recsys_mc.data.ratings import Ratings, item_counts, take, user_counts
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.splitting.split import Split, check_ratings, divide

log = logging.getLogger(__name__)

Given = int | float | tuple[Any, ...]  # a count, a share, or item ids


def hold_out_users(
    ratings: Ratings,
    fraction: float = 0.2,
    given: int | float | Sequence[Any] = 10,
    *,
    seed: int = 0,
) -> Split:
    """Hold out a random `fraction` of the users, as if they signed up after the fit.

    Some ratings of each are in ``split.given``, for `Model.with_users`, and the rest are in
    ``split.test``. A drawn user with too few ratings for both stays in training, and is counted.

    Parameters
    ----------
    given
        Which of a user's ratings are given: a count such as 10 or a share such as 0.8, drawn at
        random, or a list of item ids, of which the user must have rated at least one.

    Examples
    --------
    >>> split = hold_out_users(Ratings.from_matrix(np.ones((10, 5))), 0.2, given=3)
    >>> len(split.train), len(split.given), len(split.test)
    (40, 6, 4)
    """
    return next(each_given(ratings, fraction, [as_given(given)], seed))


def hold_out_items(ratings: Ratings, fraction: float = 0.1, *, seed: int = 0) -> Split:
    """Hold out every rating of a random `fraction` of the items, as if they were new."""
    check_ratings(ratings)
    drawn = _draw(item_counts(ratings), fraction, stream(seed, "splitting"))
    return divide(ratings, drawn[ratings.item_codes], f"new-items:{fraction:g}", seed)


def as_given(given: Any) -> Given:
    """Check a count, a share or a list of items."""
    if pd.api.types.is_list_like(given) and not isinstance(given, dict):
        if items := tuple(dict.fromkeys(given)):
            return items
    elif isinstance(given, Integral):
        if not isinstance(given, bool) and int(given) >= 1:
            return int(given)
    elif isinstance(given, Real) and 0 < float(given) < 1:
        return float(given)
    raise ParameterError(
        "given is a count of 1 or more such as 10, a share between 0 and 1 such as 0.8, or a list "
        f"of items (--given-items), not {given!r}."
    )


def each_given(
    ratings: Ratings, fraction: float, givens: Sequence[Given], seed: int
) -> Iterator[Split]:
    """Yield a split for each of `givens`. All have the same training and test ratings.

    The test ratings are those that none of the `givens` gives, so the splits differ only in how
    much a model is told. A smaller count or share gives a part of what a larger one gives.
    """
    check_ratings(ratings)
    rng, counts = stream(seed, "splitting"), user_counts(ratings)
    drawn = _draw(counts, fraction, rng)
    theirs = take(ratings, drawn[ratings.user_codes])
    users = theirs.user_codes
    turn = np.empty(len(theirs), np.int64)  # each rating's place in its user's random order
    turn[np.argsort(users + rng.random(len(users)) / 2)] = np.arange(len(users))
    turn -= users.searchsorted(users)
    shown = [_shown(theirs, given, turn, counts[users]) for given in givens]
    tested = ~np.logical_or.reduce(shown)
    able = np.logical_and.reduce(
        [np.bincount(users[part], minlength=len(counts)) > 0 for part in (*shown, tested)]
    )
    names = [_name(fraction, given) for given in givens]
    if drawn.any() and not able.any():
        raise DataError(
            f"{names[-1]}: none of the {drawn.sum():,} users drawn from {ratings.name} has both "
            f"the ratings to give and one more to test on (the most is {counts[drawn].max():,}). "
            "Give fewer ratings, or other items."
        )
    unsplit = int(np.count_nonzero(drawn & ~able))
    whole = divide(ratings, able[ratings.user_codes], names[0], seed, unsplit_users=unsplit)
    if unsplit:
        log.info(
            "%s of the %s users drawn have too few ratings to give and test on, and stay wholly in "
            "training.",
            f"{unsplit:,}",
            f"{drawn.sum():,}",
        )
    del ratings
    test = take(theirs, tested & able[users])
    for name, part in zip(names, shown, strict=True):
        known = replace(take(theirs, part & able[users]), scale=whole.train.scale)
        yield replace(whole, test=test, protocol=name, given=known)


def _draw(counts: np.ndarray, fraction: float, rng: np.random.Generator) -> np.ndarray:
    """Mark a random `fraction` of the ids that have a rating."""
    check_fraction("fraction", fraction)
    active, drawn = np.flatnonzero(counts), np.zeros(len(counts), bool)
    drawn[rng.permutation(active)[: round(fraction * len(active))]] = True
    return drawn


def _shown(theirs: Ratings, given: Given, turn: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the given ratings. `counts` has, for each rating, its user's number of ratings."""
    if isinstance(given, float):
        return turn < np.clip(np.rint(given * counts), 1, np.maximum(counts - 1, 1))
    if isinstance(given, int):
        return turn < min(given, len(turn))
    codes, wanted = _ids.encode(list(given), "item")
    # The command line spells every id as text.
    found = _ids.as_text(theirs.items).get_indexer(_ids.as_text(wanted))[codes]
    if (found < 0).any():
        raise DataError(
            f"{theirs.name} has no item {given[int(np.argmin(found))]!r}. Give items by their ids, "
            f"which look like {theirs.items[:3].tolist()}."
        )
    return np.isin(theirs.item_codes, found)


def _name(fraction: float, given: Given) -> str:
    if isinstance(given, tuple):
        return f"new-users:{fraction:g},given-items={','.join(map(str, given))}"
    return f"new-users:{fraction:g},given={given}"

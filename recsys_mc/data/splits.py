"""A train/test split, and the protocols that make one."""

from __future__ import annotations

import datetime
import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recsys_mc._checks import check_fraction, check_integer
from recsys_mc._seeds import stream
from recsys_mc.data import ids as _ids
from recsys_mc.data.ratings import Ratings, in_order, name_pair, pair_keys, take, user_counts
from recsys_mc.errors import DataError, ParameterError, RecsysWarning

log = logging.getLogger(__name__)

# Ratings sorted at a time: a batch fits the processor's cache, and needs next to no memory.
_BATCH = 2**16


@dataclass(frozen=True, eq=False)
class Split:
    """Training and test ratings that share their id indexes. Unpacks to ``train, test``.

    Attributes
    ----------
    dataset, protocol : str
        The data's name, and how it was split, such as ``"per-user:2"``.
    seed : int or None
        None where the protocol draws nothing.
    fold : str or None
        Which of a protocol's several splits this is, such as ``"u1"`` or ``"3"``.
    unsplit_users : int
        Users with too few ratings to give any up, who stay wholly in training.
    """

    train: Ratings
    test: Ratings
    dataset: str = "ratings"
    protocol: str = "given"
    seed: int | None = None
    fold: str | None = None
    unsplit_users: int = 0

    def __post_init__(self) -> None:
        train, test = self
        if not (train.users.equals(test.users) and train.items.equals(test.items)):
            raise DataError(
                "The sides of a Split must share their ids. Use Split.from_ratings(train, test)."
            )

    def __iter__(self) -> Iterator[Ratings]:
        return iter((self.train, self.test))

    @classmethod
    def from_ratings(cls, train: Ratings, test: Ratings) -> Split:
        """Align two sets of ratings that were read separately. Both get the training scale."""
        users, train_users, test_users = _ids.union(train.users, test.users)
        items, train_items, test_items = _ids.union(train.items, test.items)
        scale = train.scale

        def recode(side: Ratings, new_users: np.ndarray, new_items: np.ndarray) -> Ratings:
            codes = new_users[side.user_codes], new_items[side.item_codes]
            return in_order(
                Ratings(*codes, side.values, users, items, scale, side.timestamps, side.name)
            )

        train, test = recode(train, train_users, train_items), recode(test, test_users, test_items)
        train_keys, test_keys = pair_keys(train), pair_keys(test)
        shared = train_keys.take(np.searchsorted(train_keys, test_keys), mode="clip") == test_keys
        if shared.any():
            raise DataError(
                f"{shared.sum():,} pair(s) are in both the training and the test ratings, such as "
                f"{name_pair(test, int(np.argmax(shared)))}. Remove them from one side."
            )
        if scale is not None and (test.values.min() < scale.low or test.values.max() > scale.high):
            warnings.warn(
                f"The test ratings run from {test.values.min():g} to {test.values.max():g}, beyond "
                f"the training scale of {scale}. They are scored as they are; declare the scale "
                "if it is wider.",
                RecsysWarning,
                stacklevel=2,
            )
        return cls(train, test, train.name)


def hold_out_per_user(ratings: Ratings, n: int = 2, *, seed: int = 0) -> Split:
    """Hold out `n` random ratings of each user who has more than `n`.

    Examples
    --------
    >>> train, test = hold_out_per_user(Ratings.from_matrix(np.ones((4, 5))), n=2)
    >>> len(train), len(test)
    (12, 8)
    """
    random = stream(seed, "splitting").random

    def order(rows: slice) -> np.ndarray:
        return np.argsort(ratings.user_codes[rows] + random(rows.stop - rows.start) / 2)

    return _last_of_each_user(ratings, order, n, f"per-user:{n}", seed)


def hold_out_latest(ratings: Ratings, n: int = 2) -> Split:
    """Hold out the `n` latest ratings of each user who has more; the higher item id wins a tie."""
    times = _timestamps(ratings)

    def order(rows: slice) -> np.ndarray:
        return np.lexsort((times[rows], ratings.user_codes[rows]))

    return _last_of_each_user(ratings, order, n, f"latest:{n}", None)


def hold_out_random(ratings: Ratings, fraction: float = 0.2, *, seed: int = 0) -> Split:
    """Hold out a random `fraction` of all ratings."""
    check_fraction("fraction", fraction)
    held_out = np.zeros(len(ratings), bool)
    held_out[: round(fraction * len(ratings))] = True
    stream(seed, "splitting").shuffle(held_out)
    return _divide(ratings, held_out, f"random:{fraction:g}", seed)


def split_by_time(ratings: Ratings, cut: str | datetime.date | float) -> Split:
    """Train on the ratings before `cut`, and test on the rest.

    `cut` is an ISO date or time (UTC unless it names a zone), a date object, or Unix seconds.
    """
    times = _timestamps(ratings)
    try:
        if isinstance(cut, str):
            cut = datetime.datetime.fromisoformat(cut)
        unit = None if isinstance(cut, datetime.date | np.datetime64) else "s"
        moment = pd.to_datetime(cut, unit=unit, utc=True)
        seconds = moment.timestamp()
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise ParameterError(f"Give the cut as a date like 2015-01-01, not {cut!r}.") from error
    protocol = f"time:{_iso(seconds)}"
    if not times.min() < seconds <= times.max():
        raise DataError(
            f"{protocol} leaves one side empty: the ratings run from {_iso(times.min())} to "
            f"{_iso(times.max())}. Choose a cut between them."
        )
    return _divide(ratings, times >= seconds, protocol, None)


def k_fold(ratings: Ratings, k: int = 5, *, seed: int = 0) -> list[Split]:
    """Return `k` splits whose test sides partition the ratings at random."""
    check_integer("k", k, minimum=2)
    if k > len(ratings):
        raise DataError(f"kfold:{k} needs {k} ratings, and there are {len(ratings)}. Lower k.")
    folds = np.tile(np.arange(k, dtype=np.min_scalar_type(k)), len(ratings) // k + 1)[
        : len(ratings)
    ]
    stream(seed, "splitting").shuffle(folds)
    return [
        replace(_divide(ratings, folds == fold, f"kfold:{k}", seed), fold=str(fold + 1))
        for fold in range(k)
    ]


def _iso(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).removesuffix("T00:00:00")


def _timestamps(ratings: Ratings) -> np.ndarray:
    if ratings.timestamps is None:
        raise DataError(
            f"{ratings.name} has no timestamps, which this protocol needs. Supply a timestamp "
            "column, or split at random."
        )
    return ratings.timestamps


def _last_of_each_user(
    ratings: Ratings, order: Callable[[slice], np.ndarray], n: int, protocol: str, seed: int | None
) -> Split:
    """Hold out each user's last `n` ratings in `order`, which sorts a batch of whole users."""
    check_integer("n", n)
    counts = user_counts(ratings)
    ends = np.cumsum(counts)
    held_out = np.zeros(len(ratings), bool)
    start = 0
    for users in np.split(np.arange(len(ends)), np.flatnonzero(np.diff(ends // _BATCH)) + 1):
        rows = slice(start, int(ends[users[-1]]))
        positions = start + order(rows)
        if len(givers := users[counts[users] > n]):
            held_out[positions[ends[givers, None] - start - np.arange(1, n + 1)]] = True
        start = rows.stop
    unsplit = np.count_nonzero((counts > 0) & (counts <= n))
    split = replace(_divide(ratings, held_out, protocol, seed), unsplit_users=int(unsplit))
    if unsplit:
        log.info("%s user(s) with %s or fewer ratings stay wholly in training.", f"{unsplit:,}", n)
    return split


def _divide(ratings: Ratings, held_out: np.ndarray, protocol: str, seed: int | None) -> Split:
    if held_out.all() or not held_out.any():
        side = "training" if held_out.any() else "test"
        raise DataError(
            f"{protocol} leaves the {side} side of {ratings.name} empty ({len(ratings):,} ratings "
            f"from {len(ratings.users):,} users). Choose another protocol, or supply more ratings."
        )
    return Split(take(ratings, ~held_out), take(ratings, held_out), ratings.name, protocol, seed)

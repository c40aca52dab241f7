"""The splitters that hold out single ratings. `cold_start` holds out whole users and items."""

from __future__ import annotations

import datetime
import logging
from collections.abc import Callable, Iterator
from numbers import Real

import numpy as np
import pandas as pd

from recsys_mc._checks import check_fraction, check_integer
from recsys_mc._seeds import stream
from recsys_mc.data.ratings import Ratings, user_counts
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.splitting.split import Split, check_ratings, divide

__all__ = [
    "Split",
    "hold_out_latest",
    "hold_out_per_user",
    "hold_out_random",
    "k_fold",
    "split_by_time",
]

log = logging.getLogger(__name__)

# Ratings sorted at a time: a batch fits the processor's cache, and needs next to no memory.
_BATCH = 2**16


def hold_out_per_user(ratings: Ratings, n: int = 2, *, seed: int = 0) -> Split:
    """Hold out `n` random ratings of each user who has more than `n`.

    Examples
    --------
    >>> train, test = hold_out_per_user(Ratings.from_matrix(np.ones((4, 5))), n=2)
    >>> len(train), len(test)
    (12, 8)
    """
    check_ratings(ratings)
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
    check_ratings(ratings)
    check_fraction("fraction", fraction)
    held_out = np.zeros(len(ratings), bool)
    held_out[: round(fraction * len(ratings))] = True
    stream(seed, "splitting").shuffle(held_out)
    return divide(ratings, held_out, f"random:{fraction:g}", seed)


def split_by_time(ratings: Ratings, cut: str | datetime.date | float) -> Split:
    """Train on the ratings before `cut`, and test on the rest.

    `cut` is an ISO date or time (UTC unless it names a zone), a date object, or Unix seconds. A
    number between 0 and 1 is a share: 0.2 holds out the latest fifth of the ratings. Only if no
    timestamp exceeds 1 is such a number a time.
    """
    times = _timestamps(ratings)
    if isinstance(cut, Real) and 0 < float(cut) < 1 < times.max():
        return latest_share(ratings, float(cut))
    try:
        if isinstance(cut, str):
            cut = datetime.datetime.fromisoformat(cut)
        unit = None if isinstance(cut, datetime.date | np.datetime64) else "s"
        moment = pd.to_datetime(cut, unit=unit, utc=True)
        seconds = moment.timestamp()
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise ParameterError(
            f"Give the cut as a date like 2015-01-01 or a share like 0.2, not {cut!r}."
        ) from error
    protocol = f"time:{_iso(seconds)}"
    if not times.min() < seconds <= times.max():
        raise DataError(
            f"{protocol} leaves one side empty: the ratings run from {_iso(times.min())} to "
            f"{_iso(times.max())}. Choose a cut between them, or a share such as 0.2."
        )
    return divide(ratings, times >= seconds, protocol, None)


def latest_share(ratings: Ratings, share: float) -> Split:
    """Hold out as nearly the latest `share` as is possible without parting equal timestamps."""
    times, protocol = _timestamps(ratings), f"time:{share:g}"
    wanted = max(1, round(share * len(times)))
    edge = np.partition(times, -wanted)[-wanted]
    choices = [held for held in (times >= edge, times > edge) if held.any() and not held.all()]
    if not choices:
        raise DataError(
            f"{protocol} cannot split {ratings.name}, because all its timestamps are "
            f"{_iso(edge)}. Split at random instead."
        )
    held_out = min(choices, key=lambda held: abs(np.count_nonzero(held) - wanted))
    since, actual = _iso(times[held_out].min()), 100 * held_out.mean()
    log.info("%s tests on the %.3g%% of %s from %s on.", protocol, actual, ratings.name, since)
    return divide(ratings, held_out, protocol, None)


def k_fold(ratings: Ratings, k: int = 5, *, seed: int = 0) -> list[Split]:
    """Return `k` splits whose test sides partition the ratings at random."""
    return list(each_fold(ratings, k, seed))


def each_fold(ratings: Ratings, k: int, seed: int) -> Iterator[Split]:
    """Yield the splits of `k_fold`, each made when it is asked for."""
    check_ratings(ratings)
    check_integer("k", k, minimum=2)
    if k > len(ratings):
        raise DataError(f"kfold:{k} needs {k} ratings, and there are {len(ratings)}. Lower k.")
    folds = np.tile(np.arange(k, dtype=np.min_scalar_type(k)), len(ratings) // k + 1)[
        : len(ratings)
    ]
    stream(seed, "splitting").shuffle(folds)
    for fold in range(k):
        yield divide(ratings, folds == fold, f"kfold:{k}", seed, fold=str(fold + 1))


def _iso(seconds: float) -> str:
    return str(np.datetime64(round(seconds), "s")).removesuffix("T00:00:00")


def _timestamps(ratings: Ratings) -> np.ndarray:
    check_ratings(ratings)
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
    unsplit = int(np.count_nonzero((counts > 0) & (counts <= n)))
    split = divide(ratings, held_out, protocol, seed, unsplit_users=unsplit)
    if unsplit:
        log.info("%s user(s) with %s or fewer ratings stay wholly in training.", f"{unsplit:,}", n)
    return split

"""The protocols that hold out ratings at random: per user, a share of all, or in folds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from recsys_mc._checks import check_fraction, check_integer
from recsys_mc._seeds import stream
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, inform
from recsys_mc.splitting.base import Protocol, plural
from recsys_mc.splitting.split import Split, divide

# Rows sorted at a time: a batch fits the processor's cache, and needs next to no memory.
_BATCH = 2**16


def hold_out_per_user(ratings: Ratings, n: int = 2, *, seed: int = 0) -> Split:
    """Hold out `n` random ratings of each user who has more than `n`.

    Parameters
    ----------
    ratings
        What to split.
    n
        How many ratings each user gives up. A user with no more stays wholly in training.
    seed
        Decides the draw.

    Returns
    -------
    Split

    Raises
    ------
    DataError
        If no user has more than `n` ratings.

    Examples
    --------
    >>> train, test = hold_out_per_user(Ratings.from_matrix(np.eye(4, 5) + 1), n=2)
    >>> len(train), len(test)
    (12, 8)
    """
    return PerUser(n).apply(ratings, seed)[0]


def hold_out_random(ratings: Ratings, fraction: float = 0.2, *, seed: int = 0) -> Split:
    """Hold out a random `fraction` of all ratings.

    Parameters
    ----------
    ratings
        What to split. A pair goes to one side with all its events.
    fraction
        The share to hold out, between 0 and 1.
    seed
        Decides the draw.

    Returns
    -------
    Split

    Raises
    ------
    DataError
        If a side would be empty.

    Examples
    --------
    >>> train, test = hold_out_random(Ratings.from_matrix(np.eye(4, 5) + 1), 0.25)
    >>> len(train), len(test)
    (15, 5)
    """
    return RandomShare(fraction).apply(ratings, seed)[0]


def k_fold(ratings: Ratings, k: int = 5, *, seed: int = 0) -> list[Split]:
    """Return `k` splits whose test sides partition the ratings at random.

    Parameters
    ----------
    ratings
        What to split.
    k
        The number of folds, 2 or more.
    seed
        Decides the draw.

    Returns
    -------
    list of Split

    Raises
    ------
    DataError
        If there are fewer than `k` ratings.

    Examples
    --------
    >>> [len(split.test) for split in k_fold(Ratings.from_matrix(np.eye(4, 5) + 1), 3)]
    [7, 7, 6]
    """
    return KFold(k).apply(ratings, seed)


@dataclass(frozen=True)
class PerUser(Protocol):
    n: int

    kind, example, number = "per-user", "2", int

    def __post_init__(self) -> None:
        check_integer("n", self.n)

    def describe(self) -> str:
        return f"{plural(self.n, 'random rating')} of each user held out"

    def splits(self, ratings: Ratings, seed: int) -> list[Split]:
        users, random = ratings.user_codes, stream(seed, "splitting").random

        def shuffle(rows: slice) -> np.ndarray:
            return np.argsort(users[rows] + random(rows.stop - rows.start) / 2)

        held_out, unsplit = last_of_each_user(users, shuffle, self.n)
        return [divide(ratings, held_out, f"per-user:{self.n}", seed, unsplit_users=unsplit)]


@dataclass(frozen=True)
class RandomShare(Protocol):
    fraction: float

    kind, example, number = "random", "0.2", float

    def __post_init__(self) -> None:
        check_fraction("fraction", self.fraction)

    def describe(self) -> str:
        return f"a random {self.fraction:g} of the ratings held out"

    def splits(self, ratings: Ratings, seed: int) -> list[Split]:
        held_out = np.zeros(len(ratings), bool)
        held_out[: round(self.fraction * len(ratings))] = True
        stream(seed, "splitting").shuffle(held_out)
        return [divide(ratings, held_out, f"random:{self.fraction:g}", seed)]


@dataclass(frozen=True)
class KFold(Protocol):
    k: int

    kind, example, number = "kfold", "5", int

    def __post_init__(self) -> None:
        check_integer("k", self.k, minimum=2)

    def describe(self) -> str:
        return f"{self.k}-fold cross-validation"

    @property
    def folds(self) -> int:
        return self.k

    def splits(self, ratings: Ratings, seed: int) -> Iterator[Split]:
        k, size = self.k, len(ratings)
        if k > size:
            raise DataError(f"kfold:{k} needs {k} ratings, and there are {size}. Lower k.")
        folds = np.tile(np.arange(k, dtype=np.min_scalar_type(k)), size // k + 1)[:size]
        stream(seed, "splitting").shuffle(folds)
        for fold in range(k):
            yield divide(ratings, folds == fold, f"kfold:{k}", seed, fold=str(fold + 1))


def last_of_each_user(
    user_codes: np.ndarray, order: Callable[[slice], np.ndarray], n: int
) -> tuple[np.ndarray, int]:
    """Mark each user's last `n` rows, and count the users who have too few to give them up.

    `order` sorts a batch of the rows, which holds whole users.
    """
    counts = np.bincount(user_codes, minlength=1)
    ends = np.cumsum(counts)
    held_out = np.zeros(len(user_codes), bool)
    start = 0
    for users in np.split(np.arange(len(ends)), np.flatnonzero(np.diff(ends // _BATCH)) + 1):
        rows = slice(start, int(ends[users[-1]]))
        positions = start + order(rows)
        if len(tested := users[counts[users] > n]):
            held_out[positions[ends[tested, None] - start - np.arange(1, n + 1)]] = True
        start = rows.stop
    unsplit = int(np.count_nonzero((counts > 0) & (counts <= n)))
    if unsplit and held_out.any():
        inform(f"{unsplit:,} user(s) with {n} or fewer ratings stay wholly in training.")
    return held_out, unsplit

"""The protocols that hold out whole users or whole items, to test a model on newcomers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice, check_fraction
from recsys_mc._seeds import stream
from recsys_mc.data import ids as _ids
from recsys_mc.data.kinds import keep_others
from recsys_mc.data.pairs import item_counts, take, user_counts
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError, inform
from recsys_mc.splitting.base import Protocol
from recsys_mc.splitting.split import Split, divide

Given = int | float | tuple[Any, ...]  # a count, a share, or item ids

_USUAL_GIVEN = 10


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
    ratings
        What to split.
    fraction
        The share of the users, between 0 and 1.
    given
        Which of a user's ratings are given: a count such as 10 or a share such as 0.8, drawn at
        random, or a list of item ids, of which the user must have rated at least one.
    seed
        Decides the draw.

    Returns
    -------
    Split

    Raises
    ------
    DataError
        If no drawn user has enough ratings, or a given item is unknown.

    Examples
    --------
    >>> split = hold_out_users(Ratings.from_matrix(np.eye(10, 5) + 1), 0.2, given=3)
    >>> len(split.train), len(split.given), len(split.test)
    (40, 6, 4)
    """
    return NewUsers(fraction, (_as_given(given),)).apply(ratings, seed)[0]


def hold_out_items(ratings: Ratings, fraction: float = 0.1, *, seed: int = 0) -> Split:
    """Hold out every rating of a random `fraction` of the items, as if they were new.

    Parameters
    ----------
    ratings
        What to split.
    fraction
        The share of the items, between 0 and 1.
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
    >>> train, test = hold_out_items(Ratings.from_matrix(np.eye(10, 5) + 1), 0.2)
    >>> len(train), len(test)
    (40, 10)
    """
    return NewItems(fraction).apply(ratings, seed)[0]


@dataclass(frozen=True)
class NewItems(Protocol):
    fraction: float

    kind, example, number = "new-items", "0.1", float

    def __post_init__(self) -> None:
        check_fraction("fraction", self.fraction)

    def describe(self) -> str:
        return f"every rating of a random {self.fraction:g} of the items held out"

    def splits(self, ratings: Ratings, seed: int) -> list[Split]:
        drawn = _draw(item_counts(ratings), self.fraction, stream(seed, "splitting"))
        ratings = keep_others(ratings, lambda others: ~drawn[others.items])
        return [divide(ratings, drawn[ratings.item_codes], f"new-items:{self.fraction:g}", seed)]


@dataclass(frozen=True)
class NewUsers(Protocol):
    """Gives a split for each of `givens`. All have the same training and test ratings.

    The test ratings are those that none of the `givens` gives, so the splits differ only in how
    much a model is told. A smaller count or share gives a part of what a larger one gives.
    """

    fraction: float
    stated: tuple[Given, ...] = ()

    kind, example = "new-users", "0.2"

    def __post_init__(self) -> None:
        check_fraction("fraction", self.fraction)

    @classmethod
    def parse(cls, argument: str) -> Self:
        """Read ``0.2``, or ``0.2,given=10`` as a table's heading has it."""
        if ",given" not in argument:
            return cls(float(argument))
        fraction, _, option = argument.partition(",")
        name, _, value = option.partition("=")
        check_choice("option of new-users", name, ("given", "given-items"))
        return cls(float(fraction)).giving(name, value)

    def giving(self, option: str, value: Any) -> Self:
        """Set ``"given"`` to one or more counts or shares, or ``"given-items"`` to ids."""
        if self.stated:
            raise ParameterError(
                "Say once what new users give: with --given or with --given-items."
            )
        if isinstance(value, str):
            value = [word.strip() for word in value.split(",") if word.strip()]
        if option == "given-items":
            return replace(self, stated=(_as_given(value),))
        amounts = value if isinstance(value, Sequence) and value else [value]
        return replace(self, stated=tuple(dict.fromkeys(_as_given(_number(a)) for a in amounts)))

    def describe(self) -> str:
        given = self.givens[0]
        shown = f"{given} of their ratings"
        if isinstance(given, tuple):
            shown = f"their ratings of {','.join(map(str, given))}"
        return f"a random {self.fraction:g} of the users held out as new, who then give {shown}"

    @property
    def givens(self) -> tuple[Given, ...]:
        return self.stated or (_USUAL_GIVEN,)

    @property
    def folds(self) -> int:
        return len(self.givens)

    def splits(self, ratings: Ratings, seed: int) -> Iterator[Split]:
        rng, counts = stream(seed, "splitting"), user_counts(ratings)
        drawn = _draw(counts, self.fraction, rng)
        newcomers = take(ratings, drawn[ratings.user_codes])
        users = newcomers.user_codes
        rank = np.empty(len(newcomers), np.int64)  # each rating's place in its user's random order
        rank[np.argsort(users + rng.random(len(users)) / 2)] = np.arange(len(users))
        rank -= users.searchsorted(users)
        shown = [_shown(newcomers, given, rank, counts[users]) for given in self.givens]
        tested = ~np.logical_or.reduce(shown)
        able = np.logical_and.reduce(
            [np.bincount(users[part], minlength=len(counts)) > 0 for part in (*shown, tested)]
        )
        names = [_name(self.fraction, given) for given in self.givens]
        if drawn.any() and not able.any():
            raise DataError(
                f"{names[-1]}: none of the {drawn.sum():,} users drawn from {ratings.name} has "
                "both the ratings to give and one more to test on (the most is "
                f"{counts[drawn].max():,}). Give fewer ratings, or other items."
            )
        unsplit = int(np.count_nonzero(drawn & ~able))
        ratings = keep_others(ratings, lambda others: ~able[others.users])
        newcomers = keep_others(newcomers, lambda others: able[others.users])
        whole = divide(ratings, able[ratings.user_codes], names[0], seed, unsplit_users=unsplit)
        if unsplit:
            inform(
                f"{unsplit:,} of the {drawn.sum():,} users drawn have too few ratings to give and "
                "test on, and stay wholly in training."
            )
        del ratings
        test = take(newcomers, tested & able[users])
        for name, part in zip(names, shown, strict=True):
            known = replace(take(newcomers, part & able[users]), scale=whole.train.scale)
            yield replace(whole, test=test, protocol=name, given=known)


def _number(amount: Any) -> Any:
    if isinstance(amount, str):
        with suppress(ValueError):
            return int(amount) if amount.isdigit() else float(amount)
    return amount


def _as_given(given: Any) -> Given:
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


def _draw(counts: np.ndarray, fraction: float, rng: np.random.Generator) -> np.ndarray:
    """Mark a random `fraction` of the ids that have a rating."""
    active, drawn = np.flatnonzero(counts), np.zeros(len(counts), bool)
    drawn[rng.permutation(active)[: round(fraction * len(active))]] = True
    return drawn


def _shown(newcomers: Ratings, given: Given, rank: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the given ratings. `counts` has, for each rating, its user's number of ratings."""
    if isinstance(given, float):
        return rank < np.clip(np.rint(given * counts), 1, np.maximum(counts - 1, 1))
    if isinstance(given, int):
        return rank < min(given, len(rank))
    found = _ids.look_up(newcomers.items, list(given), "item")
    if (found < 0).any():
        raise DataError(
            f"{newcomers.name} has no item {given[int(np.argmin(found))]!r}. Give items by their "
            f"ids, which look like {newcomers.items[:3].tolist()}."
        )
    return np.isin(newcomers.item_codes, found)


def _name(fraction: float, given: Given) -> str:
    if isinstance(given, tuple):
        return f"new-users:{fraction:g},given-items={','.join(map(str, given))}"
    return f"new-users:{fraction:g},given={given}"

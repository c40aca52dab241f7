"""`Split`: a training side and a test side that share their ids, and no pair."""

from __future__ import annotations

import hashlib
import logging
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc.data import ids as _ids
from recsys_mc.data.events import events_by_pair, last_times
from recsys_mc.data.ratings import (
    Ratings,
    in_order,
    joined,
    name_pair,
    own_scale,
    take,
    take_events,
)
from recsys_mc.errors import DataError, ParameterError, RecsysWarning

log = logging.getLogger(__name__)

Overlap = Literal["error", "drop-test", "drop-train"]
Validation = Literal["random", "time", "next"]

_BLOCK = 2**17  # ratings handled at a time, so that the scratch arrays stay in the cache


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
    source : str or None
        Equal for splits of one data set, however each was cut or sampled. None if unknown.
    given : Ratings or None
        What a model is shown after its fit, through `Model.with_users`: the first ratings of new
        users, or users' events since the fit.
    repeated : Ratings or None
        The held-out events on pairs that `train` or `given` has too. `test` has the other pairs.
    validation : {"random", "time", "next"}
        The kind of validation data that is shaped like this test, for solvers that tune themselves.
    window : (float, float) or None
        Under a cut in time, the times of the first and the last event of the test period.
    horizon : float or None
        The length of a back-test's windows, in days, or in the unit of plain numbers.
    given_after_cut : bool
        Whether `given` holds events from after a cut that all users share. A model that was
        fitted on them would see other users' futures.
    ties : int or None
        The held-out events that share their time with a training or given event of their user,
        where a protocol holds out each user's latest. None where that is unknown, or no concern.
    """

    train: Ratings
    test: Ratings
    dataset: str = "ratings"
    protocol: str = "given"
    seed: int | None = None
    fold: str | None = None
    unsplit_users: int = 0
    source: str | None = None
    given: Ratings | None = None
    repeated: Ratings | None = None
    validation: Validation = "random"
    window: tuple[float, float] | None = None
    horizon: float | None = None
    given_after_cut: bool = False
    ties: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.fold, Integral):
            object.__setattr__(self, "fold", str(self.fold))
        if not isinstance(self.fold, str | None):
            raise ParameterError(f"A fold is a name or a whole number, not {self.fold!r}.")
        seen = {"training": self.train} | ({} if self.given is None else {"given": self.given})
        for role, side in seen.items():
            for one in (side, self.test):
                check_ratings(one, "A Split")
            if not (side.users.equals(self.test.users) and side.items.equals(self.test.items)):
                raise DataError(
                    "The sides of a Split must share their ids. "
                    "Use Split.from_ratings(train, test)."
                )
            if side.implicit != self.test.implicit:
                raise DataError(
                    "One side of the split holds ratings, and the other interactions. "
                    "Read both in the same way."
                )
            if (shared := _also_in(self.test, side)).any():
                raise DataError(
                    f"{shared.sum():,} pair(s) are in both the {role} and the test ratings, such "
                    f"as {name_pair(self.test, int(np.argmax(shared)))}, so a model would be "
                    "tested on what it has seen. Remove them from one side, with --overlap "
                    'drop-test or drop-train (overlap="drop-test" in Split.from_ratings).'
                )

    def __iter__(self) -> Iterator[Ratings]:
        return iter((self.train, self.test))

    @classmethod
    def from_ratings(
        cls,
        train: Ratings,
        test: Ratings,
        *,
        overlap: Overlap = "error",
        dataset: str | None = None,
        fold: str | int | None = None,
    ) -> Split:
        """Align two sets of ratings that were read separately. Both get the training scale.

        Parameters
        ----------
        overlap
            For a pair that is on both sides: ``"error"``, ``"drop-test"`` or ``"drop-train"``.
        dataset
            The data's name, by default that of `train`. Splits that are given one name are taken
            for splits of one data set.
        fold
            Which of several folds this is. The folds of one data set pool into one table.
        """
        check_choice("overlap", overlap, ("error", "drop-test", "drop-train"))
        if not isinstance(dataset, str | None):
            raise ParameterError(f"dataset is the data's name, as text, not {dataset!r}.")
        for side in (train, test):
            check_ratings(side, "Split.from_ratings")
        train, test = _aligned(train, test)
        if overlap == "drop-test":
            test = _without(test, train, "test")
        elif overlap == "drop-train":
            train = _without(train, test, "training")
        scale = own_scale(train)
        split = cls(
            replace(train, scale=scale),
            replace(test, scale=scale),
            train.name if dataset is None else dataset,
            fold=fold,  # type: ignore[arg-type]
            source=source_of(train, test) if dataset is None else f"named {dataset}",
        )
        if scale is not None and (test.values.min() < scale.low or test.values.max() > scale.high):
            warnings.warn(
                f"The test ratings run from {test.values.min():g} to {test.values.max():g}, beyond "
                f"the training scale of {scale}. They are scored as they are; declare the scale "
                "if it is wider.",
                RecsysWarning,
                stacklevel=2,
            )
        return split


def check_ratings(ratings: object, taker: str = "A splitter") -> None:
    if not isinstance(ratings, Ratings):
        way = "Convert a frame with Ratings.from_frame(frame), or read a file with read_ratings."
        if isinstance(ratings, Split):
            way = "Pass one side of it, such as split.train."
        raise DataError(f"{taker} takes Ratings, not {type(ratings).__name__}. {way}")


def divide(
    ratings: Ratings, held_out: np.ndarray, protocol: str, seed: int | None, **fields: Any
) -> Split:
    """Return the split that tests on the pairs `held_out`, and trains on the rest."""
    train, test = take(ratings, ~held_out), take(ratings, held_out)
    return _assemble(ratings, train, test, protocol, seed=seed, **fields)


def divide_events(
    ratings: Ratings,
    train: np.ndarray,
    held_out: np.ndarray,
    protocol: str,
    given: np.ndarray | None = None,
    **fields: Any,
) -> Split:
    """Return the split of the events that these masks mark, in the order of `events_by_pair`."""
    past, future = take_events(ratings, train), take_events(ratings, held_out)
    shown = take_events(ratings, given) if given is not None and given.any() else None
    repeated = None
    if ratings.pair_events is not None:
        future, repeated = _set_repeats_apart(future, past, shown)
    return _assemble(ratings, past, future, protocol, shown, repeated=repeated, **fields)


def _assemble(
    whole: Ratings,
    train: Ratings,
    test: Ratings,
    protocol: str,
    given: Ratings | None = None,
    **fields: Any,
) -> Split:
    """Make a split of `whole`.

    An inferred scale is inferred again for the training side, so that it reveals no test rating.
    The test side keeps the whole data's, so that NMAE has the same unit in every fold.
    """
    if not train or not (test or fields.get("repeated")):
        side = "test" if train else "training"
        raise DataError(
            f"{protocol} leaves the {side} side of {whole.name} empty ({len(whole):,} ratings "
            f"from {len(whole.users):,} users). Choose another protocol, or supply more ratings."
        )
    train = replace(train, scale=own_scale(train))
    given = given and replace(given, scale=train.scale)
    return Split(train, test, whole.name, protocol, source=source_of(whole), given=given, **fields)


def _set_repeats_apart(held_out: Ratings, *seen: Ratings | None) -> tuple[Ratings, Ratings | None]:
    """Return the held-out pairs that are in none of `seen`, and the others if there are any."""
    shared = np.logical_or.reduce([_also_in(held_out, side) for side in seen if side is not None])
    return (take(held_out, ~shared), take(held_out, shared)) if shared.any() else (held_out, None)


def count_ties(split: Split) -> int | None:
    """Count the held-out events at the time of their user's last training event, if it is known."""
    if split.train.time_kind == "positions":
        return None
    last = last_times(split.train)
    held_out = [events_by_pair(side) for side in (split.test, split.repeated) if side]
    return sum(int(np.count_nonzero(one.times == last[one.user_codes])) for one in held_out)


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


def with_features_of(split: Split, ratings: Ratings) -> Split:
    """Return the split with the features of `ratings` on each of its sides."""
    features: dict[str, Any] = {
        "user_features": ratings.user_features,
        "item_features": ratings.item_features,
    }
    sides = {name: getattr(split, name) for name in ("train", "test", "given", "repeated")}
    return replace(split, **{k: replace(side, **features) for k, side in sides.items() if side})


def seen_ratings(split: Split) -> Ratings:
    """Return the training and the given ratings as one, for a model that must be fitted again."""
    if split.given is None:
        return split.train
    seen = joined(split.train, split.given)
    return replace(seen, scale=own_scale(seen))


def _aligned(train: Ratings, test: Ratings) -> tuple[Ratings, Ratings]:
    """Return both sides with the same ids and features."""
    users, *user_codes = _ids.union(train.users, test.users)
    items, *item_codes = _ids.union(train.items, test.items)
    shared = {
        "users": users,
        "items": items,
        "scale_inferred": train.scale_inferred,
        "ends_declared": train.ends_declared,
        "user_features": train.user_features or test.user_features,
        "item_features": train.item_features or test.item_features,
    }
    train, test = (
        in_order(
            replace(side, user_codes=u[side.user_codes], item_codes=i[side.item_codes], **shared)
        )
        for side, u, i in zip((train, test), user_codes, item_codes, strict=True)
    )
    return train, test


def _without(side: Ratings, other: Ratings, role: str) -> Ratings:
    shared = _also_in(side, other)
    if shared.all():
        raise DataError(
            f"Every {role} pair is on the other side too, so none would be left. Check that the "
            "two sides are different files, or split one of them with --split."
        )
    if shared.any():
        log.info("Left out %s %s rating(s) whose pair is on both sides.", f"{shared.sum():,}", role)
    return take(side, ~shared)


def _also_in(ratings: Ratings, other: Ratings) -> np.ndarray:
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

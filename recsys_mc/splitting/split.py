"""`Split`: a training side and a test side that share their ids, and no pair."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, Self, get_args

import numpy as np

from recsys_mc._checks import check_choice
from recsys_mc.data.events import Events
from recsys_mc.data.kinds import keep_others, only_target
from recsys_mc.data.pairs import (
    events_by_pair,
    joined,
    name_pair,
    own_scale,
    take,
    take_events,
    title,
)
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError, inform, warn
from recsys_mc.splitting.sides import aligned, also_in, find_order, set_repeats_apart, source_of

Overlap = Literal["error", "drop-test", "drop-train", "repeat"]
Validation = Literal["random", "time", "next"]


@dataclass(frozen=True, eq=False)
class Split:
    """Training and test ratings that share their id indexes. Unpacks to ``train, test``.

    Attributes
    ----------
    train, test : Ratings
        What a model is fitted on, and the held-out pairs, which it has not been shown.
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

    Examples
    --------
    >>> from recsys_mc import hold_out_random
    >>> split = hold_out_random(Ratings.from_matrix(np.eye(4, 5) + 1), 0.25)
    >>> train, test = split
    >>> split.protocol, len(train), len(test)
    ('random:0.25', 15, 5)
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
        for name in ("test", "repeated"):  # only the target is tested
            if isinstance(side := getattr(self, name), Ratings):
                object.__setattr__(self, name, only_target(side))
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
            if (shared := also_in(self.test, side)).any():
                again = (
                    " If the test events came later and are repeats, add --include-seen "
                    '(overlap="repeat").'
                )
                raise DataError(
                    f"{shared.sum():,} pair(s) are in both the {role} and the test ratings, such "
                    f"as {name_pair(self.test, int(np.argmax(shared)))}, so a model would be "
                    "tested on what it has seen. Remove them from one side, with --overlap "
                    'drop-test or drop-train (overlap="drop-test" in Split.from_ratings).'
                    + (again if side.implicit else "")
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
    ) -> Self:
        """Align two sets of ratings that were read separately. Both get the training scale.

        Parameters
        ----------
        train, test
            The two sides. If their times show that the test follows the training, for all users
            or for each, the split's `validation` says so.
        overlap
            For a pair that is on both sides: ``"error"``, ``"drop-test"``, ``"drop-train"``, or,
            for interactions, ``"repeat"``, which moves its test events to `repeated`. Interactions
            whose test follows their training are taken so in place of an error.
        dataset
            The data's name, by default that of `train`. Splits that are given one name are taken
            for splits of one data set.
        fold
            Which of several folds this is. The folds of one data set pool into one table.

        Returns
        -------
        Split

        Raises
        ------
        DataError
            If a pair is on both sides, or only one side holds interactions.

        Examples
        --------
        >>> train = Ratings.from_matrix([[1, 0]], implicit=True)
        >>> test = Ratings.from_matrix([[2, 1]], implicit=True)
        >>> split = Split.from_ratings(train, test, overlap="repeat")
        >>> len(split.test), len(split.repeated)
        (1, 1)
        """
        check_choice("overlap", overlap, get_args(Overlap))
        if not isinstance(dataset, str | None):
            raise ParameterError(f"dataset is the data's name, as text, not {dataset!r}.")
        for side in (train, test):
            check_ratings(side, "Split.from_ratings")
        if others := test.other_events:
            inform(f"{test.name}: {len(others):,} events of other kinds are not tested on.")
        train, test = aligned(train, only_target(test))
        if overlap == "drop-test":
            test = _without(test, train, "test")
        elif overlap == "drop-train":
            train = _without(train, test, "training")
        scale = own_scale(train)
        train, test = replace(train, scale=scale), replace(test, scale=scale)
        order, new, repeated = find_order(train, test), test, None
        if train.implicit and test.implicit and (overlap == "repeat" or order):
            new, repeated = set_repeats_apart(test, train)
        if repeated and not order and train.timestamps is not None and test.timestamps is not None:
            warn(
                f"{len(repeated):,} pair(s) of {test.name} are taken for repeats, but its events "
                f"do not follow those of {train.name}. If the two share events, or the training "
                "runs past the test, the scores will be too high. Cut one log in time instead."
            )
        split = cls(
            train,
            new,
            title(train) if dataset is None else dataset,
            fold=fold,  # type: ignore[arg-type]
            source=source_of(train, test) if dataset is None else f"named {dataset}",
            repeated=repeated,
            **order,
        )
        if scale is not None and (test.values.min() < scale.low or test.values.max() > scale.high):
            warn(
                f"The test ratings run from {test.values.min():g} to {test.values.max():g}, beyond "
                f"the training scale of {scale}. They are scored as they are; declare the scale "
                "if it is wider."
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
    cut: float | None = None,
    **fields: Any,
) -> Split:
    """Return the split of the events that these masks mark, in the order of `events_by_pair`.

    Other kinds are trained on up to the `cut`, or else up to their user's first held-out event.
    From the cut up to that event, they are given, if anything is.
    """
    past, future = take_events(ratings, train), take_events(ratings, held_out)
    starts = events_by_pair(future).first_times()
    ends = starts if cut is None else np.full(len(starts), cut)
    past = keep_others(past, lambda others: others.times < ends[others.users])

    def is_given(others: Events) -> np.ndarray:
        start = starts[others.users]
        return (ends[others.users] <= others.times) & (others.times < start) & (start < np.inf)

    shown = None if given is None else keep_others(take_events(ratings, given), is_given) or None
    fields["given_after_cut"] = cut is not None and shown is not None
    repeated = None
    if ratings.pair_events is not None:
        future, repeated = set_repeats_apart(future, past, shown)
    if repeated and not ratings.implicit:
        inform(f"{len(repeated):,} later rating(s) of pairs already rated are not tested on.")
    return _assemble(ratings, past, future, protocol, shown, repeated=repeated, **fields)


def _assemble(
    whole: Ratings,
    train: Ratings,
    test: Ratings,
    protocol: str,
    given: Ratings | None = None,
    source: str | None = None,
    **fields: Any,
) -> Split:
    """Make a split of `whole`.

    An inferred scale is inferred again for the training side, so that it reveals no test rating.
    The test side keeps the whole data's, so that NMAE has the same unit in every fold.
    """
    if not len(train) or not (len(test) or fields.get("repeated")):
        side = "test" if len(train) else "training"
        raise DataError(
            f"{protocol} leaves the {side} side of {whole.name} empty ({len(whole):,} ratings "
            f"from {len(whole.users):,} users). Choose another protocol, or supply more ratings."
        )
    train = replace(train, scale=own_scale(train))
    given = given and replace(given, scale=train.scale)
    source = source or source_of(whole)
    return Split(train, test, title(whole), protocol, source=source, given=given, **fields)


def with_features_of(split: Split, ratings: Ratings) -> Split:
    """Return the split with the features of `ratings` on each of its sides."""
    features = {name: getattr(ratings, name) for name in ("user_features", "item_features")}
    sides = {name: getattr(split, name) for name in ("train", "test", "given", "repeated")}
    return replace(split, **{k: replace(side, **features) for k, side in sides.items() if side})


def with_given(split: Split, given: Ratings) -> Split:
    """Return a split that was read from two files, with the events of a third as `given`."""
    held_out = held_out_events(split)
    train, given, held_out = aligned(split.train, given, held_out)
    test, repeated = held_out, None
    if given.implicit:
        test, repeated = set_repeats_apart(held_out, train, given)
    return replace(split, train=train, given=given, test=test, repeated=repeated)


def held_out_events(split: Split) -> Ratings:
    """Return the test ratings and the repeats as one."""
    return split.test if split.repeated is None else joined(split.test, split.repeated)


def seen_ratings(split: Split) -> Ratings:
    """Return the training and the given ratings as one, for a model that must be fitted again."""
    if split.given is None:
        return split.train
    seen = joined(split.train, split.given)
    return replace(seen, scale=own_scale(seen))


def _without(side: Ratings, other: Ratings, role: str) -> Ratings:
    shared = also_in(side, other)
    if shared.all():
        raise DataError(
            f"Every {role} pair is on the other side too, so none would be left. Check that the "
            "two sides are different files, or split one of them with --split."
        )
    if shared.any():
        inform(f"Left out {shared.sum():,} {role} rating(s) whose pair is on both sides.")
    return take(side, ~shared)

"""A split as a task sees it: what the model is shown, and what it is scored against."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from recsys_mc._documents import Record
from recsys_mc._seeds import stream
from recsys_mc.data.pairs import (
    count_events,
    events_by_pair,
    joined,
    known_items,
    known_users,
    take,
)
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.steps import reading_totals
from recsys_mc.errors import DataError
from recsys_mc.splitting.split import Split, held_out_events
from recsys_mc.splitting.validation import validation_split

_MOST_VALIDATING_USERS = 10_000  # enough to tell trials apart; more would only slow them
# Kept beside a split and not in it, so that it is not sent to workers with the split.
_validations: WeakKeyDictionary[Split, dict[int, "SplitData"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SplitData(Split):
    """A `Split` that allows the two things that only scoring needs.

    `train` is None where another program's answers are scored without it. With `include_seen`,
    `test` holds the repeats too, and so shares pairs with the training side.
    """

    train: Ratings | None  # type: ignore[assignment]
    include_seen: bool = False

    def __post_init__(self) -> None:
        """The sides were checked when their `Split` was made."""

    @classmethod
    def of(cls, split: Split, include_seen: bool = False) -> Self:
        data = cls(**vars(split), include_seen=include_seen)
        return replace(data, test=held_out_events(split)) if include_seen else data

    @property
    def sides(self) -> list[Ratings]:
        return [side for side in (self.train, self.test, self.given) if side is not None]

    @cached_property
    def seen(self) -> Ratings | None:
        """Every rating that the model is shown."""
        if self.train is None or self.given is None:
            return self.train
        return joined(self.train, self.given)

    def for_validation(self, seed: int) -> "SplitData":
        """Return a split of the training side that is shaped like this one. All rows share it."""
        drawn = _validations.setdefault(self, {})
        if seed not in drawn:
            held = SplitData.of(validation_split(self, seed), self.include_seen)
            if not len(held.test):
                raise DataError(
                    "Every event that was held out for validation repeats an item that its user "
                    "already had. Count the repeats with --include-seen, or choose another split."
                )
            users = stream(seed, "sampling").permutation(np.unique(held.test.user_codes))
            sampled = np.isin(held.test.user_codes, users[:_MOST_VALIDATING_USERS])
            drawn[seed] = replace(held, test=take(held.test, sampled))
        return drawn[seed]

    def cold_pairs(self) -> np.ndarray | None:
        """Mark the test pairs whose user or item has no training event of any kind."""
        if self.train is None or self.seen is None:
            return None
        users, items = ~known_users(self.seen), ~known_items(self.train)
        return users[self.test.user_codes] | items[self.test.item_codes]

    def conditions(self) -> Record:
        """Return what a solver may know of the test, so that it can validate in the same way."""
        names = "validation", "horizon", "include_seen", "given_after_cut"
        # Only rare ids lose all their ratings to a random draw. Of a given split, we cannot tell.
        is_drawn = self.protocol.partition(":")[0] in ("per-user", "random", "kfold")
        return {name: getattr(self, name) for name in names} | {
            "cold": "rare" if is_drawn else "new"
        }

    def describe(self) -> Record:
        """Return the fields of a run that follow from the split alone."""
        train, test, cold = self.train, self.test, self.cold_pairs()
        hashes = f"{train and train.fingerprint} {test.fingerprint}"
        hashes += "" if self.given is None else f" {self.given.fingerprint}"
        repeats = count_events(self.repeated) if self.repeated else 0
        return {
            "split": hashlib.sha256(hashes.encode()).hexdigest(),
            "users": len(test.users),
            "items": len(test.items),
            "train_ratings": None if train is None else len(train),
            "test_ratings": len(test),
            "cold": None if cold is None else int(np.count_nonzero(cold)),
            "scale": test.scale,
            "implicit": test.implicit,
            "validation": self.validation,
            "time_kind": None if test.timestamps is None else test.time_kind,
            "window": self.window and list(self.window),
            "horizon": self.horizon,
            "trains_on_future": self._trains_on_future(),
            "ties": self.ties,
            "test_events": count_events(test) + (0 if self.include_seen else repeats),
            "repeated_events": repeats,
            "target": list(self.sides[0].target),
            "other_events": sum(len(side.other_events or ()) for side in self.sides),
            "shows_later_kinds": self._shows_later_kinds(),
            **reading_totals(step for side in self.sides for step in side.steps),
        }

    def _trains_on_future(self) -> bool:
        """Say whether a clock shows some training event to be later than some test event."""
        train, test = self.train, self.test
        if not train or not test or train.timestamps is None or test.timestamps is None:
            return False
        latest = max(one.times.max() for one in (events_by_pair(train), train.other_events) if one)
        return bool(latest > events_by_pair(test).times.min()) and test.time_kind != "positions"

    def _shows_later_kinds(self) -> bool:
        """Say whether an event of another kind may be as late as a test event of its user."""
        tested = events_by_pair(self.test)
        return any(
            others.times is None
            or tested.times is None
            or (others.last_times() >= tested.first_times()).any()
            for side in self.sides
            if (others := side.other_events)
        )

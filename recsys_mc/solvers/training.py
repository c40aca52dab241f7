"""The training data, as a solver sees it: rows and columns in place of ids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.events import Events
from recsys_mc.data.far_times import usual_range
from recsys_mc.data.ids import look_up
from recsys_mc.data.pairs import compact, events_by_pair, take, with_events
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale
from recsys_mc.data.times import TimeKind


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Ratings whose user codes are the rows of a matrix, and whose item codes are its columns.

    The set that a solver is given has no empty row or column. A selection from it may have some.
    So may the set of a solver that `uses_kinds`, for the ids that have only `others`.

    Attributes
    ----------
    ratings : Ratings
    origins : ndarray or None
        For users who are being folded in: each one's row in the fit, or -1 if they are new.
    """

    ratings: Ratings
    origins: np.ndarray | None = None

    @classmethod
    def of(cls, ratings: Ratings) -> TrainingSet:
        """Leave out the ids without an event, so that ids of the test side affect no fit."""
        return cls(compact(ratings, all_kinds=True))

    @cached_property
    def matrix(self) -> SparseMatrix:
        """An entry for each pair: its rating, or the sum of its events' counts."""
        height, width = self.shape
        indptr = np.searchsorted(self.ratings.user_codes, np.arange(height + 1, dtype=np.int32))
        return SparseMatrix(indptr, self.ratings.item_codes, self.values, width)

    @cached_property
    def events(self) -> Events:
        """The events by row, then time, then column."""
        return events_by_pair(self.ratings).by_time()

    @cached_property
    def others(self) -> Events | None:
        """The events of other kinds than the target, by row, then time if any, then column."""
        return self.ratings.other_events and self.ratings.other_events.by_time()

    def other_kinds(self, names: Any = None) -> Events:
        """Return the `others` of these kinds, with `names` as the categories. There may be none."""
        others = self.others or replace(
            self.events.select(np.empty(0, int)), columns={"kind": pd.Categorical([])}
        )
        kinds = others.columns["kind"]
        kinds = kinds if names is None else kinds.set_categories(list(names))
        return replace(others, columns={"kind": kinds}).select(kinds.codes >= 0)

    @property
    def shape(self) -> tuple[int, int]:
        return self.ratings.shape

    @property
    def values(self) -> np.ndarray:
        return self.ratings.values

    @property
    def scale(self) -> Scale | None:
        return self.ratings.scale

    @property
    def implicit(self) -> bool:
        return self.ratings.implicit

    @property
    def times(self) -> np.ndarray | None:
        """The time of each entry's first event. If this is None, there are no `events`."""
        return self.ratings.timestamps

    @property
    def time_kind(self) -> TimeKind:
        return self.ratings.time_kind

    @property
    def new_items(self) -> pd.Index:
        """The ids of the items that have features, and no column here."""
        features, items = self.ratings.item_features, self.ratings.items
        return items[:0] if features is None else features.ids[look_up(items, features.ids) < 0]

    def select(self, kept: np.ndarray) -> TrainingSet:
        """Return the entries that a mask keeps, with their events. The shape and `others` stay."""
        return TrainingSet(take(self.ratings, kept))

    def select_events(self, kept: np.ndarray, ends: np.ndarray) -> TrainingSet:
        """Return what a mask over `events` keeps, and the `others` before each row's end.

        The counts are added anew, and the shape stays.
        """
        past = with_events(self.ratings, self.events.select(kept).by_pair())
        others = past.other_events and past.other_events.before(ends)
        return TrainingSet(replace(past, other_events=others))


def without_far_times(ratings: Ratings) -> Ratings:
    """Clip outlying times to the range of the rest. Reading the log has warned of them.

    Ages and validation periods count back from the last time, so one mistyped year would make every
    other event old.
    """
    if ratings.timestamps is None or ratings.time_kind == "positions" or not len(ratings):
        return ratings
    events, others = events_by_pair(ratings), ratings.other_events
    times = events.times if others is None else np.append(events.times, others.times)
    first, last = usual_range(times)
    if (first, last) == (times.min(), times.max()):
        return ratings
    clipped = with_events(ratings, replace(events, times=events.times.clip(first, last)))
    others = others and replace(others, times=others.times.clip(first, last))
    return replace(clipped, other_events=others)

"""A model's users, in groups: those of the fit, and then those of each call of `with_users`.

Rows are numbered through the groups in turn, so adding a user copies nothing of the fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.events import Events
from recsys_mc.data.kinds import all_events
from recsys_mc.data.pairs import events_by_pair
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, eq=False)
class UserGroup:
    """A predictor, and the history of each of its rows."""

    predictor: Predictor
    seen: SparseMatrix  # its columns are the items with a training rating
    history: Events | None = None  # by pair; a file of format 1 holds only `seen`
    origins: np.ndarray | None = None  # as in `TrainingSet`

    @classmethod
    def of(
        cls, predictor: Predictor, train: TrainingSet, dated: bool, kinds: bool, extra_rows: int = 0
    ) -> Self:
        """Keep times only if `dated`, and other kinds if `kinds`. `extra_rows` have no history."""
        height, width = train.shape
        indptr = np.pad(train.matrix.indptr, (0, extra_rows), "edge")
        # A fresh matrix, since the one that was fitted may hold its transpose too.
        seen = SparseMatrix.ones(indptr, train.matrix.indices, width)
        ratings = train.ratings if dated else replace(train.ratings, timestamps=None)
        history = all_events(ratings) if kinds else events_by_pair(ratings)
        return cls(
            predictor, seen, replace(history, shape=(height + extra_rows, width)), train.origins
        )

    @property
    def times(self) -> np.ndarray | None:
        return None if self.history is None else self.history.times


def first_rows(groups: Sequence[UserGroup]) -> np.ndarray:
    """Return the first row of each group, and then the number of rows."""
    return np.cumsum([0, *(group.seen.shape[0] for group in groups)])


def by_group(
    groups: Sequence[UserGroup], rows: np.ndarray
) -> Iterator[tuple[UserGroup, np.ndarray, np.ndarray]]:
    """Yield each group that has some of `rows`, their positions, and their numbers there.

    The row -1 goes to the first group.
    """
    firsts = first_rows(groups)
    owners = np.searchsorted(firsts[1:], rows, side="right")
    order = np.argsort(owners, kind="stable")
    present, starts = np.unique(owners[order], return_index=True)
    for owner, at in zip(present, np.split(order, starts[1:]), strict=False):
        yield groups[owner], at, (rows[at] - firsts[owner]).astype(np.int32)

"""What a fit leaves behind: arrays that score from row and column numbers.

Every `Predictor` scores items and folds users in. The protocols below state what else one may do.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.top_k import TopK
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.training import TrainingSet

StopReason = Literal["closed-form", "converged", "exact-fit", "max-iterations", "validation"]


class Predictor:
    """A dataclass of arrays, which is saved under the name `kind`.

    Its fields are declared with `compute.stored`. The sizes "users" and "items" are its numbers of
    rows and columns.
    """

    kind: ClassVar[str]
    lists_seen_items: ClassVar[bool] = False  # if so, its lists make sense only with include_seen
    kinds: ClassVar[dict[str, type[Predictor]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Predictor.kinds[cls.kind] = cls

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        """Return the scores of `rows` at the first `width` columns. Threads call it at once."""
        raise NotImplementedError

    def scores_among(self, rows: np.ndarray, allowed: Allowed) -> np.ndarray:
        """Return `scores` for lists that may hold only some items, which may need a closer look."""
        assert allowed.items is not None
        return self.scores(rows, len(allowed.items))

    def lists(
        self, rows: np.ndarray, n: int, skip: SparseMatrix, allowed: np.ndarray | None
    ) -> TopK | None:
        """Answer as `top_k` of `scores` would, without a dense block; None if that is no gain."""
        return None

    def similar(self, column: int) -> np.ndarray | None:
        """Return each column's similarity to `column`, or -inf; None if this fit has no such."""
        return None

    def fold_in(self, new: TrainingSet) -> Predictor | None:
        """Return a predictor whose rows are those of `new` alone, and whose columns are these.

        `new` holds each user's whole history. If the fit uses dates, it has their events too, and
        only a model of ratings gets times of NaN, for unknown. The result shares the arrays that do
        not depend on the rows. None means that this predictor lacks what folding in needs, as one
        from a file of format 1 may.
        """
        return None


class RatingPredictor(Predictor):
    """Scores a pair by its rating. The row or column -1 is an id with no training rating."""

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def points(
        self, rows: np.ndarray, columns: np.ndarray, times: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the median, which differ only where there is a distribution.

        `times` are Unix seconds, NaN if unknown. They are given only if the fit uses dates.
        """
        mean = self.mean(rows, columns)
        return mean, mean

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
        return self.mean(np.repeat(rows, width), columns).reshape(len(rows), width)


@runtime_checkable
class HasIntervals(Protocol):
    def interval(
        self, rows: np.ndarray, columns: np.ndarray, level: float, times: np.ndarray | None = None
    ) -> np.ndarray:
        """Return a row of lower ends and a row of upper ends."""


@runtime_checkable
class HasFactors(Protocol):
    def factors(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two factors whose product is the score at `rows` × `columns`, -1 included."""


@runtime_checkable
class ScoresColdUsers(Protocol):
    def cold_scores(self) -> np.ndarray | None:
        """Return each column's score for a user with no history. None leaves it to popularity."""


@dataclass(frozen=True)
class Fit:
    """A predictor, and what the solver found on the way to it.

    `uses` names what it used beside the ratings: "features", "dates" or "kinds". `extra_users` and
    `extra_items` are ids that have no training rating, and yet a row or column of their own. These
    follow the rated ones in the predictor, in the order given here.
    """

    predictor: Predictor
    rank: int | None = None
    iterations: int = 0
    stop_reason: StopReason = "closed-form"
    chosen: dict[str, Any] = field(default_factory=dict)
    uses: tuple[str, ...] = ()
    extra_users: pd.Index | None = None
    extra_items: pd.Index | None = None

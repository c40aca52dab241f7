"""Drawing validation data at random, and judging a fit by its errors on the held-out ratings."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.parameters import Metric
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.search import Candidate, clearly_below, search
from recsys_mc.solvers.tuning.trials import record

_EXACT = 1e-5  # errors below this fraction of the ratings' spread are rounding, and tie
MOST_HELD_OUT = 100_000  # enough to tell candidates apart; more would only slow the scoring


@dataclass(frozen=True, eq=False)
class RatingValidation:
    """Ratings that are held out, as a mask over `train` and as (row, column, value)."""

    train: TrainingSet
    held_out: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    metric: Metric

    @classmethod
    def draw(cls, train: TrainingSet, metric: Metric | None, rng: np.random.Generator) -> Self:
        """Hold out a tenth at random. It may be empty."""
        held_out = hold_out(train.matrix, 0.1, rng)
        drawn = np.flatnonzero(held_out)
        entries = train.matrix.rows_at(drawn), train.matrix.indices[drawn], train.values[drawn]
        default: Metric = "rmse" if train.scale is None else "mae"
        return cls(train, held_out, *entries, metric or default)

    @property
    def rest(self) -> TrainingSet:
        """What is left to fit to. It is made anew each time, so that no large copy lingers."""
        return self.train.select(~self.held_out)

    def losses(self, predictions: np.ndarray) -> np.ndarray:
        """Return each rating's absolute or squared error."""
        if (scale := self.train.scale) is not None:
            predictions = np.clip(predictions, scale.low, scale.high)
        errors = np.maximum(np.abs(predictions - self.values), self._rounding)
        return errors if self.metric == "mae" else errors**2

    def score(self, losses: np.ndarray) -> float:
        """Return the MAE or the RMSE of these `losses`, or 0 if there are none."""
        mean = float(losses.sum()) / max(1, len(losses))
        return mean if self.metric == "mae" else mean**0.5

    def error_of(self, model: Model) -> float:
        """Return the MAE or the RMSE of a model that was fitted to ``rest.ratings``."""
        times = None if self.train.times is None else self.train.times[self.held_out]
        mean, median = model.points(self.rows, self.columns, times)
        return self.score(self.losses(median if self.metric == "mae" else mean))

    def best(
        self,
        candidates: Iterable[tuple[Candidate, np.ndarray]],
        patience: int,
        params: Callable[[Candidate], Record] | None = None,
    ) -> Candidate:
        """Search a path of (candidate, predictions), such as fits of rising rank.

        The simplest comes first, and a later one must win by half a standard error. If there are
        `params` to describe a candidate, each is recorded as a trial.
        """

        def scored() -> Iterator[tuple[Candidate, np.ndarray]]:
            start = time.perf_counter()
            for one, predictions in candidates:
                losses, began, start = self.losses(predictions), start, time.perf_counter()
                if params and len(losses):
                    record(params(one), self.metric, self.score(losses), start - began)
                yield one, losses

        return search(scored(), clearly_below, patience)

    @cached_property
    def _rounding(self) -> float:
        if not len(self.values):
            return 0.0
        return _EXACT * float(np.ptp(self.values) / 2 or abs(self.values[0]))


def hold_out(
    matrix: SparseMatrix, fraction: float, rng: np.random.Generator, users: int | None = None
) -> np.ndarray:
    """Return a mask of `fraction` of the entries: of all rows, or of at most `users` random rows.

    No row or column loses all its entries, so on little data the mask may be empty.
    """
    if users is None:
        size = min(MOST_HELD_OUT, round(fraction * matrix.nnz))
        drawn = rng.choice(matrix.nnz, size, replace=False)
        emptied = _emptied(matrix.rows_at(drawn), matrix.row_counts)
        drawn = drawn[~(emptied | _emptied(matrix.indices[drawn], matrix.column_counts))]
    else:  # hits are scarce in a list, so an emptied row or column takes back only one entry
        rows = rng.permutation(np.flatnonzero(matrix.row_counts > 1))[:users]
        drawn = np.flatnonzero(matrix.per_entry(np.isin(np.arange(matrix.shape[0]), rows)))
        drawn = rng.permutation(drawn)[: round(fraction * len(drawn))]
        drawn = _spare_one(drawn, matrix.rows_at(drawn), matrix.row_counts)
        drawn = _spare_one(drawn, matrix.indices[drawn], matrix.column_counts)
    mask = np.zeros(matrix.nnz, bool)
    mask[drawn] = True
    return mask


def _emptied(codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the drawn entries whose user, or item, would have none left."""
    return (np.bincount(codes, minlength=len(counts)) == counts)[codes]


def _spare_one(drawn: np.ndarray, codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Put back one entry of each user or item that would have none left."""
    firsts = np.unique(codes, return_index=True)[1]
    return np.delete(drawn, firsts[_emptied(codes, counts)[firsts]])

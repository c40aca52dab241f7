"""Judging a fit on data that was held out of its training set: by errors, or by lists."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.metrics.lists import ndcg_of_hits
from recsys_mc.solvers.inference.lists import best_columns
from recsys_mc.solvers.inference.user_groups import UserGroup
from recsys_mc.solvers.model import Model, best_items
from recsys_mc.solvers.parameters import Metric
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.holdout import entries_of_random_users, random_entries
from recsys_mc.solvers.tuning.search import Candidate, best_on_path

LIST_LENGTH = 20
_EXACT = 1e-5  # errors below this fraction of the ratings' spread are rounding, and tie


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
    def draw(
        cls, train: TrainingSet, metric: Metric | None, rng: np.random.Generator
    ) -> RatingValidation:
        """Hold out a tenth at random. It may be empty."""
        held_out = random_entries(train.matrix, 0.1, rng)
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

    def loss(self, model: Model) -> float:
        """Return the total error of a model that was fitted to ``rest.ratings``."""
        times = None if self.train.times is None else self.train.times[self.held_out]
        mean, median = model.points(self.rows, self.columns, times)
        return self.losses(median if self.metric == "mae" else mean).sum()

    def best(self, candidates: Iterable[tuple[Candidate, np.ndarray]], patience: int) -> Candidate:
        """Return the `best_on_path` of candidates, each of which comes with its predictions."""
        return best_on_path(((one, self.losses(found)) for one, found in candidates), patience)

    @cached_property
    def _rounding(self) -> float:
        if not len(self.values):
            return 0.0
        return _EXACT * float(np.ptp(self.values) / 2 or abs(self.values[0]))


@dataclass(frozen=True, eq=False)
class ListValidation:
    """A training set cut in two, for a sample of its users.

    Attributes
    ----------
    rest : TrainingSet
        What is left to fit to. It has the whole set's shape, and no empty row or column.
    rows : ndarray
        The sampled users who have a held-out hit, in increasing order. There may be none.
    hits : SparseMatrix
        The held-out hits, with one row for each of `rows`.
    """

    rest: TrainingSet
    rows: np.ndarray
    hits: SparseMatrix

    @classmethod
    def draw(
        cls,
        train: TrainingSet,
        hits: np.ndarray,
        rng: np.random.Generator,
        users: int = 3000,  # enough to tell settings apart; more would only slow the search
        fraction: float = 0.2,
    ) -> ListValidation:
        """Hold out `fraction` of the entries of at most `users` users. `hits` marks the hits."""
        held_out = entries_of_random_users(train.matrix, users, fraction, rng)
        wanted = train.select(held_out & hits).matrix
        rows = np.flatnonzero(wanted.row_counts)
        return cls(train.select(~held_out), rows, wanted.take(rows))

    def ndcg(self, lists: np.ndarray) -> np.ndarray:
        """Return the nDCG of each of `rows`, given its list of columns, best first, -1 for none."""
        width = np.int64(self.hits.width)
        listed = np.arange(len(lists))[:, None] * width + lists
        found = np.isin(listed, self.hits.rows() * width + self.hits.indices) & (lists >= 0)
        return ndcg_of_hits(found, self.hits.row_counts, LIST_LENGTH)

    def quality(self, predictor: Predictor) -> float:
        """Return the mean nDCG of a predictor that was fitted to `rest`."""
        users = UserGroup(predictor, self.rest.matrix)
        return float(self.ndcg(best_columns([users], self.rows, LIST_LENGTH)[0]).mean())

    def loss(self, model: Model) -> float:
        """Return minus the total nDCG of a model that was fitted to ``rest.ratings``."""
        if not len(self.rows):
            return 0.0
        return -self.ndcg(best_items(model, self.rows, LIST_LENGTH)[0]).sum()

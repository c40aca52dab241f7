"""Cornac's models, made to look like a user's own."""

import sys
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._documents import Record
from recsys_mc.adapters.base import RunContext
from recsys_mc.data.ids import look_up
from recsys_mc.data.pairs import compact
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError

# The models whose scores are predicted ratings. The others' only put items in order.
_OF_RATINGS = {"BaselineOnly", "FM", "GCMC", "ItemKNN", "MF", "NMF", "PMF", "SVD", "UserKNN"}


def is_cornac(solver: Any, kind: str = "Recommender") -> bool:
    return isinstance(solver, getattr(sys.modules.get("cornac.models.recommender"), kind, ()))


def predicts_ratings(solver: Any) -> bool:
    return any(one.__name__ in _OF_RATINGS for one in type(solver).__mro__)


def prepare(solver: Any, train: Ratings, run: RunContext) -> Callable[[], Any]:
    """Return the call that fits `solver`."""
    if is_cornac(solver, "NextBasketRecommender") or is_cornac(solver, "NextItemRecommender"):
        raise ParameterError(
            "Cornac's models of the next item or basket need its own sessions, and are not "
            "supported. Wrap it in a class of your own, which makes those from train.events()."
        )
    rated = compact(train)  # so that the ids of the test side affect no fit
    dataset, chosen = _dataset(rated, rated, run.seed), {}

    def fit() -> _Cornac:
        if getattr(solver, "early_stopping", None) and run.validate:
            # Cornac stops early only if it is given validation data. The refit needs none.
            rest, held_out = run.validate(train)[0]
            known, probe = compact(rest), solver.clone()
            probe.fit(*(_dataset(side, known, run.seed) for side in (known, held_out)))
            chosen["num_epochs"] = solver.num_epochs = probe.best_epoch or solver.num_epochs
            solver.early_stopping = None
        solver.fit(dataset)
        return _Cornac(solver, rated.users, rated.items, train.items, chosen)

    return fit


def _dataset(ratings: Ratings, known: Ratings, seed: int) -> Any:
    """Return a Cornac Dataset of those `ratings` whose user and item are in `known`."""
    from cornac.data import Dataset

    rows = look_up(known.users, ratings.users)[ratings.user_codes].astype(int)
    columns = look_up(known.items, ratings.items)[ratings.item_codes].astype(int)
    kept = (rows >= 0) & (columns >= 0)
    maps = (
        OrderedDict(zip(ids, range(len(ids)), strict=True)) for ids in (known.users, known.items)
    )
    triples = rows[kept], columns[kept], ratings.values[kept].astype(float)
    times = None if ratings.timestamps is None else ratings.timestamps[kept].astype(int)
    return Dataset(*known.shape, *maps, triples, timestamps=times, seed=seed % 2**32)


@dataclass(frozen=True)
class _Cornac:
    """`users` and `items` are in Cornac's order, and `all_items` are the columns of `scores`."""

    model: Any
    users: pd.Index
    items: pd.Index
    all_items: pd.Index
    chosen: Record = field(default_factory=dict)

    @property
    def rank(self) -> int | None:
        factors = getattr(self.model, "u_factors", None)
        return None if factors is None else factors.shape[1]

    @property
    def predicts_ratings(self) -> bool:
        return predicts_ratings(self.model)

    def predict(self, users: np.ndarray, items: np.ndarray) -> list[float]:
        pairs = zip(_positions(self.users, users), _positions(self.items, items), strict=True)
        return [self._rate(row, column) for row, column in pairs]

    def scores(self, users: np.ndarray) -> np.ndarray:
        table = np.full((len(users), len(self.all_items)), -np.inf)
        columns = look_up(self.all_items, self.items)
        for line, row in zip(table, _positions(self.users, users), strict=True):
            line[columns] = np.ravel(self.model.score(row))
        return table

    def _rate(self, row: int, column: int) -> float:
        try:
            return float(np.ravel(self.model.rate(row, column, clipping=False))[0])
        except IndexError:  # some models do not check for unknown ids
            if row < len(self.users) and column < len(self.items):
                raise
            return float(self.model.default_score())


def _positions(known: pd.Index, ids: np.ndarray) -> list[int]:
    """Cornac takes a position beyond the last for an unknown id."""
    found = look_up(known, ids)
    return np.where(found < 0, len(known), found).tolist()

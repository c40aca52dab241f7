"""Surprise's algorithms and implicit's models, made to look like a user's own."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.compute.threads import serial_blas
from recsys_mc.data.ratings import Ratings, compact, pair_keys


def prepare(solver: Any, train: Ratings) -> Callable[[], Any] | None:
    """Return the call that fits a peer's solver. Converting the ratings comes first, untimed."""
    if _is(solver, "surprise", "AlgoBase"):
        from surprise import Dataset, Reader

        ends = train.scale[:2] if train.scale else (train.values.min(), train.values.max())
        frame = train.to_frame()[["user", "item", "rating"]]
        trainset = Dataset.load_from_df(frame, Reader(rating_scale=ends)).build_full_trainset()
        return lambda: _Surprise(solver.fit(trainset) or solver)
    if _is(solver, "implicit.recommender_base", "RecommenderBase"):
        from scipy.sparse import csr_matrix

        rated = compact(train)  # so that the ids of the test side affect no fit
        entries = rated.values, (rated.user_codes, rated.item_codes)
        return _Implicit(solver, rated, csr_matrix(entries, shape=rated.shape)).fit
    return None


@dataclass(frozen=True)
class _Surprise:
    algorithm: Any

    @property
    def rank(self) -> Any:
        return getattr(self.algorithm, "n_factors", None)

    def predict(self, users: np.ndarray, items: np.ndarray) -> list[float]:
        pairs = zip(users.tolist(), items.tolist(), strict=True)
        return [self.algorithm.predict(user, item, clip=False).est for user, item in pairs]


@dataclass(frozen=True)
class _Implicit:
    model: Any
    train: Ratings
    matrix: Any

    @property
    def rank(self) -> Any:
        return getattr(self.model, "factors", None)

    def fit(self) -> "_Implicit":
        with serial_blas:  # implicit has threads of its own, and asks for this
            self.model.fit(self.matrix, show_progress=False)
        return self

    def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
        rows, width = self.train.users.get_indexer(users), len(self.train.items)
        items, scores = self.model.recommend(rows, self.matrix[rows], N=min(n, width))
        # Where implicit has too few items for a list, it pads with -1 or with the user's own.
        own = np.isin(rows[:, None].astype(np.int64) * width + items, pair_keys(self.train))
        kept = (items >= 0) & ~own & (scores > -np.finfo(np.float32).max)
        listed = {"item": self.train.items[items[kept]], "score": scores[kept]}
        return pd.DataFrame({"user": users.repeat(kept.sum(axis=1)), **listed})


def _is(solver: Any, module: str, name: str) -> bool:
    return isinstance(solver, getattr(sys.modules.get(module), name, ()))

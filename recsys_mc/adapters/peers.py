"""The models of Surprise, implicit and Cornac, made to look like a user's own."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.adapters import cornac_models
from recsys_mc.adapters.base import RunContext
from recsys_mc.adapters.cornac_models import is_cornac
from recsys_mc.compute.threads import serial_blas
from recsys_mc.data.ids import look_up
from recsys_mc.data.pairs import compact, pair_keys, recoded, take
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import inform
from recsys_mc.solvers.tuning.recipes import Recipe

_IMPLICIT = "implicit.recommender_base", "RecommenderBase"


def prepare(solver: Any, train: Ratings, run: RunContext) -> Callable[[], Any] | None:
    """Return the call that fits a peer's solver. Converting the ratings comes first, untimed."""
    if _is(solver, "surprise", "AlgoBase"):
        from surprise import Dataset, Reader

        ends = train.scale[:2] if train.scale else (train.values.min(), train.values.max())
        frame = train.to_frame()[["user", "item", "rating"]]
        trainset = Dataset.load_from_df(frame, Reader(rating_scale=ends)).build_full_trainset()
        return lambda: _Surprise(solver.fit(trainset) or solver)
    if _is(solver, *_IMPLICIT):
        rated = compact(train)  # so that the ids of the test side affect no fit
        return _Implicit(solver, rated, _matrix(rated)).fit
    return cornac_models.prepare(solver, train, run) if is_cornac(solver) else None


def is_peer(solver: Any) -> bool:
    return _is(solver, "surprise", "AlgoBase") or _is(solver, *_IMPLICIT) or is_cornac(solver)


def makes_only_lists(solver: Any) -> bool:
    """Say whether a solver shows, before its fit, that it predicts no ratings."""
    if is_cornac(solver):
        return not cornac_models.predicts_ratings(solver)
    return not hasattr(solver, "predict") and any(
        hasattr(solver, m) for m in ("recommend", "scores")
    )


def without_factors(recipe: Recipe) -> Recipe:
    """Keep a copy of an implicit model from starting at the factors of its earlier fit."""
    if not _is(recipe.source, *_IMPLICIT):
        return recipe
    return recipe.with_parameters({"user_factors": None, "item_factors": None})


def warn_of_races(solver: Any, label: str) -> None:
    """Say that a seed does not decide the fit of implicit's models that use parallel SGD."""
    racing = ("bpr", "BayesianPersonalizedRanking"), ("lmf", "LogisticMatrixFactorization")
    if (
        any(_is(solver, f"implicit.cpu.{m}", name) for m, name in racing)
        and solver.num_threads != 1
    ):
        inform(
            f"{label} is not repeatable: its threads race, so one seed gives a slightly different "
            "score each time. Give it num_threads=1 for the same score on every run."
        )


def folds_in(model: Any) -> bool:
    """Say whether `model` is a peer's that can list from histories that it was not fitted to."""
    return isinstance(model, _Implicit) and (
        hasattr(model.model, "partial_fit_users")
        or _is(model.model, "implicit.nearest_neighbours", "ItemItemRecommender")
    )


def _matrix(ratings: Ratings) -> Any:
    from scipy.sparse import csr_matrix

    entries = ratings.values, (ratings.user_codes, ratings.item_codes)
    return csr_matrix(entries, shape=ratings.shape)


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
    recalculate: bool = False

    @property
    def rank(self) -> Any:
        return getattr(self.model, "factors", None)

    def fit(self) -> "_Implicit":
        with serial_blas:  # implicit has threads of its own, and asks for this
            self.model.fit(self.matrix, show_progress=False)
        return self

    def with_histories(self, seen: Ratings) -> "_Implicit":
        """Return the same items' model for the users of `seen`, whatever they had at the fit."""
        columns, rows = look_up(self.train.items, seen.items), np.arange(len(seen.users))
        seen = take(seen, columns[seen.item_codes] >= 0)
        seen = recoded(seen, seen.users, rows.astype(np.int32), self.train.items, columns)
        return replace(self, train=seen, matrix=_matrix(seen), recalculate=True)

    def recommend(self, users: np.ndarray, n: int, include_seen: bool = False) -> pd.DataFrame:
        rows, width = look_up(self.train.users, users), len(self.train.items)
        items, scores = self.model.recommend(
            rows,
            self.matrix[rows],
            N=min(n, width),
            filter_already_liked_items=not include_seen,
            recalculate_user=self.recalculate,
        )
        # Where implicit has too few items for a list, it pads with -1 or with the user's own.
        kept = (items >= 0) & (scores > -np.finfo(np.float32).max)
        if not include_seen:
            kept &= ~np.isin(rows[:, None].astype(np.int64) * width + items, pair_keys(self.train))
        listed = {"item": self.train.items[items[kept]], "score": scores[kept]}
        return pd.DataFrame({"user": users.repeat(kept.sum(axis=1)), **listed})


def _is(solver: Any, module: str, name: str) -> bool:
    return isinstance(solver, getattr(sys.modules.get(module), name, ()))

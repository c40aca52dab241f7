"""Lists from the items' text and other features: a ridge regression for each user.

With a row of X for each training item (item_vectors.py) and the user's row of strengths r,

    θ = argmin ‖r − X θ‖² + λ ‖θ‖² = (XᵀX + λI)⁻¹ Xᵀ r,

and any item x, with or without events, gets the score x · (θ + prior × the users' mean θ). XᵀX is
too large to invert, so its leading eigenvectors V and eigenvalues s² are kept, and its other
eigenvalues are taken to be one constant c. With g = 1 / (c + λ), that gives

    (XᵀX + λI)⁻¹ ≈ g I + V diag(1 / (s² + λ) − g) Vᵀ,

which is exact if X has no more than `rank` rows or columns. No array of users × words is kept.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np
import pandas as pd

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import randomized_svd
from recsys_mc.data.ids import look_up
from recsys_mc.data.pairs import item_counts
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError
from recsys_mc.solvers.inference.allowed import Allowed, pattern
from recsys_mc.solvers.parameters import (
    count,
    either,
    not_negative,
    parameter,
    positive,
    seed_parameter,
)
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import Grid, Ranker
from recsys_mc.solvers.ranking.interaction_weights import (
    InteractionWeights,
    power_parameter,
    powers,
)
from recsys_mc.solvers.ranking.item_vectors import item_vectors
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.list_validation import QUERIES, ListRound, ListValidation
from recsys_mc.solvers.tuning.space import Range

_PENALTIES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4)
_PRIORS = (0.0, 0.3, 1.0, 3.0)
_HELD_OUT_SHARE = 0.2
_MOST_SCORES = 20_000_000  # users × items in one trial
_TAIL = 0.6  # c, as a share of the least eigenvalue that is kept
_SVD_ROUNDS = 2


@dataclass(frozen=True, kw_only=True)
class Content(Ranker):
    """The items whose words and other features are like those of the user's items.

    It alone among the rankers can list items that have no events yet.

    Examples
    --------
    >>> titles = ["green tea", "black tea", "plum jam", "fig jam", "mint tea", "lime jam"]
    >>> log = Ratings.from_matrix([[1, 1, 0, 0], [0, 0, 1, 1]], implicit=True)
    >>> model = Content().fit(log.with_features(items=pd.DataFrame({"title": titles})))
    >>> model.recommend(0, n=1, candidates="new")["item"].tolist()
    [4]
    """

    name = "content"

    reg: float | Literal["auto"] = parameter(
        "auto",
        either(positive, "auto"),
        "the ridge penalty on each user's weights",
        Range(0.01, 1e4),
    )
    prior: float | Literal["auto"] = parameter(
        "auto",
        either(not_negative, "auto"),
        "how much of the mean user's weights is added to each user's",
        list(_PRIORS),
    )
    rank: int = parameter(256, count, "the eigenvectors of the features that are found exactly")
    power: float | Literal["auto"] = power_parameter()
    seed: int | None = seed_parameter()

    def list_validation(self, train: TrainingSet, rng: np.random.Generator) -> ListValidation:
        """Hold out a fifth of the items: the newest under "time", and otherwise random ones."""
        matrix, ratings = train.matrix, train.ratings
        order = rng.permutation(matrix.width)
        if self.held_out == "time" and train.times is not None:
            first_times = pd.Series(train.times).groupby(matrix.indices).min().to_numpy()
            order = order[np.argsort(-first_times[order], kind="stable")]
        held = (np.argsort(order) < int(_HELD_OUT_SHARE * matrix.width))[matrix.indices]
        rest = TrainingSet.of(train.select(~held).ratings)
        items = rest.ratings.items.append(rest.new_items)
        rows = look_up(rest.ratings.users, ratings.users)[ratings.user_codes]
        columns = look_up(items, ratings.items)[ratings.item_codes]
        wanted = held & self.hits(train) & (rows >= 0) & (columns >= 0)
        hits = pattern(rows[wanted], columns[wanted], (rest.shape[0], len(items)))
        most = np.clip(_MOST_SCORES // matrix.width, QUERIES // 6, QUERIES)
        asked = np.sort(rng.permutation(np.flatnonzero(hits.row_counts))[:most])
        candidates = np.isin(np.arange(len(items)), columns[held])
        held_out = ListRound(rest, asked, hits.take(asked), candidates=candidates)
        return ListValidation([held_out] if len(asked) else [], include_seen=False)

    def _checked(self, train: Ratings) -> Ratings:
        train = super()._checked(train)
        table, rated = train.item_features, train.items[item_counts(train) > 0]
        if (
            table is None
            or not item_vectors(table).row_counts[look_up(rated, table.ids) >= 0].any()
        ):
            raise DataError(
                f"content lists items by their features, and {train.name} has none, or none that "
                "two items share. Give --item-features FILE, or --features for a public data "
                "set's own (with_features in Python)."
            )
        return train

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        grid: Grid = {"reg": (_PENALTIES, 3.0), "prior": (_PRIORS, 0.3), "power": powers(train)}
        basis = cache(lambda data: _Basis.of(data, self.rank, rng))
        values = self._choose(
            train, rng, grid, lambda held, **tried: basis(held.rest).fitted(held.rest, **tried)
        )
        basis.cache_clear()
        predictor = basis(train).fitted(train, **values)
        chosen = self._chosen(values, train)
        return Fit(predictor, chosen=chosen, uses=("features",), extra_items=train.new_items)


@dataclass(frozen=True)
class _Basis:
    """What does not depend on λ. The rows are the training items, and then the new ones."""

    vectors: SparseMatrix
    projections: np.ndarray  # vectors @ V
    eigenvalues: np.ndarray
    tail: float

    @classmethod
    def of(cls, train: TrainingSet, rank: int, rng: np.random.Generator) -> _Basis:
        table, trained = train.ratings.item_features, train.ratings.items
        assert table is not None
        rows, by_id = look_up(table.ids, trained.append(train.new_items)), item_vectors(table)
        values, right = randomized_svd(by_id.take(rows[: len(trained)]), rank, _SVD_ROUNDS, rng)
        vectors, eigenvalues = by_id.take(rows), values.astype(float) ** 2
        is_exact = len(values) < rank or rank >= min(len(trained), vectors.width)
        # With every eigenvector, the identity's term only cancels, so it is left out.
        tail = np.inf if is_exact else _TAIL * eigenvalues[-1]
        return cls(vectors, vectors @ right, eigenvalues, tail)

    def fitted(self, train: TrainingSet, reg: float, prior: float, power: float) -> ContentRidge:
        mapping, gain = InteractionWeights.near_one(train, power), 1 / (self.tail + reg)
        gains = np.append(1 / (self.eigenvalues + reg) - gain, gain).astype(np.float32)
        users, width = train.matrix.with_data(mapping.of(train.values)), len(self.projections)
        arrays = np.array(mapping, float), self.vectors, self.projections, gains
        model = ContentRidge(users, *arrays, np.zeros(width, np.float32), np.array(float(prior)))
        means = np.bincount(users.indices, users.data).astype(np.float32) / users.shape[0]
        mean_user = SparseMatrix(np.array([0, len(means)]), np.arange(len(means)), means, width)
        return replace(model, typical=model.scores_between(mean_user, 0, width)[0])


@dataclass(frozen=True, eq=False)
class ContentRidge(Predictor):
    """The users' rows, the items' vectors X and X V, and the diagonal above followed by g."""

    kind = "content-ridge"

    users: SparseMatrix = stored.sparse("users", "items", "starts columns strengths")
    mapping: np.ndarray = stored.array(np.floating, len(InteractionWeights._fields))
    vectors: SparseMatrix = stored.sparse("items", "features", "item_starts features weights")
    projections: np.ndarray = stored.array(np.float32, "items", "rank")
    gains: np.ndarray = stored.array(np.float32, "rank + 1")
    typical: np.ndarray = stored.array(np.float32, "items")  # the mean user's scores
    prior: np.ndarray = stored.array(np.floating)

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return self.scores_between(self.users.take(rows), 0, width)

    def scores_among(self, rows: np.ndarray, allowed: Allowed) -> np.ndarray:
        """Skip the columns before the first that is allowed, as all training items may be."""
        assert allowed.items is not None
        first, width = int(allowed.items.argmax()), len(allowed.items)
        return np.pad(
            self.scores_between(self.users.take(rows), first, width), ((0, 0), (first, 0))
        )

    def cold_scores(self) -> np.ndarray:
        return self.typical

    def similar(self, column: int) -> np.ndarray:
        """Return the cosines of the items' vectors, or -inf for items with nothing in common."""
        products = (self.vectors.take(np.array([column])) @ self.vectors.T)[0]
        cosines = products / (self._lengths * self._lengths[column] + 1e-30)
        return np.where(products == 0, -np.inf, cosines)

    def fold_in(self, new: TrainingSet) -> Predictor:
        strengths = InteractionWeights(*self.mapping).of(new.values)
        return replace(self, users=new.matrix.with_data(strengths))

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.sqrt(self.vectors.row_sums(self.vectors.data**2))

    def scores_between(self, users: SparseMatrix, first: int, last: int) -> np.ndarray:
        """Score the columns from `first` up to `last`."""
        scores = (users @ self.projections * self.gains[:-1]) @ self.projections[first:last].T
        if self.gains[-1] and first < last:
            indptr = self.vectors.indptr[first : last + 1]
            entries = slice(indptr[0], indptr[-1])
            arrays = indptr - indptr[0], self.vectors.indices[entries], self.vectors.data[entries]
            profiles = self.gains[-1] * (
                replace(users, width=len(self.typical)).to_scipy() @ self.vectors.to_scipy()
            )
            scores += (SparseMatrix(*arrays, self.vectors.width) @ profiles.T.toarray("C")).T
        return scores + np.float32(self.prior) * self.typical[first:last]

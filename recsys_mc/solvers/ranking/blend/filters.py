"""The collaborative filters of `blend` that ignore time: item-item weights, an SVD and EASE."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.padding import padded, padded_width
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import randomized_svd
from recsys_mc.solvers.ranking.blend.grades import (
    centred,
    degrees_of,
    mean_grades,
    preference,
    row_means,
    row_sums,
    weighted,
)
from recsys_mc.solvers.ranking.ease import ease_weights
from recsys_mc.solvers.ranking.item_weights import strongest

WEIGHTS_KEPT = 200  # for each item
_ROUNDS = 4  # of subspace iteration
_DROPOUT = 0.3  # EASE's penalty on an item, as a share of its own sum of squares
_TINY = 1e-12

# d is a number of entries, and W the item-item weights. The last two need values that differ.
ITEM_STATISTICS = (
    "log popularity",  # log dⱼ
    "rarity",  # 1 / √dⱼ
    "users' activity",  # the mean of log dᵤ over its users
    "users' taste for the popular",  # the mean over its users of their items' mean log d
    "users' agreement",  # the length of the mean of its users' unit-length factors
    "weights sent",  # log(0.01 + Σₖ Wⱼₖ)
    "weights received",  # log(0.01 + Σᵢ dᵢ Wᵢⱼ / dⱼ)
    "mean grade",  # ½ + Σ (grade − ½) / (dⱼ + 3)
    "centred grade",  # Σ centred / (dⱼ + 5)
)


@dataclass(frozen=True, eq=False)
class Filters:
    """Three collaborative filters, and the matrix in which a user's neighbours are found.

    Attributes
    ----------
    seen : SparseMatrix
        The training matrix of grades.
    indicators : SparseMatrix
        Each item's features as 0/1 columns, if there are any.
    weights : SparseMatrix
        The item-item weights W: see `cosine_weights`.
    cdf : ndarray
        The `empirical_cdf` of the training values, which turns a value into a grade.
    factors, norms, singular_values : ndarray
        The SVD U S Vᵀ of the matrix of 1/√(dᵤ dᵢ). The rows of V S are kept as unit vectors and
        their norms. Columns are padded.
    statistics : ndarray of shape (statistics, items)
        The `ITEM_STATISTICS`.
    head, ease : ndarray
        The most popular items, and EASE's weights among them: one matrix, or none. A model of
        format 2 may have one for each weighting of a history.
    """

    seen: SparseMatrix = stored.sparse("fitted", "items", "seen_starts seen_items seen_grades")
    indicators: SparseMatrix = stored.sparse(
        "items", "features", "content_starts content_indicators"
    )
    weights: SparseMatrix = stored.sparse("items", "items", "link_starts link_items link_weights")
    cdf: np.ndarray = stored.array(np.floating, 2, None, name="levels")
    factors: np.ndarray = stored.array(np.float32, "items", "rank", name="directions")
    norms: np.ndarray = stored.array(np.float32, "items", name="lengths")
    singular_values: np.ndarray = stored.array(np.float32, "rank", name="roots")
    statistics: np.ndarray = stored.array(np.float32, None, "items", name="traits")
    head: np.ndarray = stored.array(np.signedinteger, "head", within=(0, "items"))
    ease: np.ndarray = stored.array(np.float32, None, "head", "head", name="regressions")

    @classmethod
    def of(
        cls,
        seen: SparseMatrix,
        indicators: SparseMatrix,
        cdf: np.ndarray,
        rank: int,
        rng: np.random.Generator,
    ) -> Filters:
        """Return the filters of a matrix of grades, without EASE."""
        weights = cosine_weights(seen, WEIGHTS_KEPT)
        values, vectors = randomized_svd(normalised(seen), rank, _ROUNDS, rng)
        vectors *= values
        norms, factors = _to_unit_rows(vectors), padded(vectors, np.float32)
        values = np.pad(values, (0, factors.shape[1] - len(values)), constant_values=1)

        statistics = _statistics(seen, weights, factors, graded=cdf.shape[1] > 1)
        no_ease = np.empty(0, np.int64), np.empty((0, 0, 0), np.float32)
        return cls(seen, indicators, weights, cdf, factors, norms, values, statistics, *no_ease)

    def with_ease(self, items: int) -> Filters:
        """Add EASE on so many popular items, with a penalty that follows from the data."""
        filters = replace(self, head=np.sort(np.argsort(-self.degrees, kind="stable")[:items]))
        x = filters.within_head(filters.by_user)
        ridge = 2 * float(np.square(x.data).sum()) / x.shape[0] + 1
        return replace(filters, ease=ease_weights(x, ridge, _DROPOUT)[None])

    @property
    def graded(self) -> bool:
        """Whether the training values differ, as stars and counts do."""
        return self.cdf.shape[1] > 1

    @cached_property
    def degrees(self) -> np.ndarray:
        """Each item's number of users, and at least 1."""
        return degrees_of(self.seen.T)

    @cached_property
    def weight_totals(self) -> np.ndarray:
        return (self.weights.row_sums(self.weights.data) + _TINY).astype(np.float32)

    @cached_property
    def by_user(self) -> SparseMatrix:
        """The training matrix of `preference`."""
        return weighted(self.seen, preference(self.seen))

    @cached_property
    def by_item(self) -> SparseMatrix:
        """Its transpose, with each user v's entries divided by √dᵥ."""
        by_item = self.seen.T
        return weighted(
            by_item, preference(by_item) * degrees_of(self.seen)[by_item.indices] ** -0.5
        )

    @cached_property
    def head_positions(self) -> np.ndarray:
        """Each item's position in `head`, or -1."""
        places = np.full(self.seen.width, -1, np.int32)
        places[self.head] = np.arange(len(self.head))
        return places

    @cached_property
    def item_scales(self) -> np.ndarray:
        """The scale that turns ``query · unit factor`` into an item's low-rank score."""
        return self.norms * np.sqrt(self.degrees)

    @cached_property
    def reconstruction(self) -> np.ndarray:
        """The matrix of shape (rank, items) that maps a `query` to every item's low-rank score."""
        return np.multiply(self.factors.T, self.item_scales, order="C")

    def query(self, users: SparseMatrix) -> np.ndarray:
        """Project each history x on the singular vectors: (Σᵢ xᵢ Vᵢ / √dᵢ) S⁻¹."""
        scale = self.norms[users.indices] / np.sqrt(self.degrees[users.indices])
        return (weighted(users, users.data * scale) @ self.factors) / self.singular_values**2

    def within_head(self, users: SparseMatrix) -> SparseMatrix:
        """Return the columns of the `head` items alone, renumbered."""
        positions = self.head_positions[users.indices]
        return SparseMatrix(users.indptr, positions, users.data, len(self.head)).select(
            positions >= 0
        )

    def is_sound(self, sizes: stored.Sizes) -> bool:
        rank, count = sizes["rank"], len(ITEM_STATISTICS) - (0 if self.graded else 2)
        whole = rank == padded_width(rank, np.float32)
        return whole and len(self.statistics) == count and self.cdf.size > 0


def cosine_weights(pairs: SparseMatrix, k: int) -> SparseMatrix:
    """Return each item's `k` largest Wᵢⱼ = Σ 1/√dᵤ over the users of both, over √(dᵢ dⱼ)."""
    damped, scale = pairs.per_entry(degrees_of(pairs) ** -0.5), np.sqrt(degrees_of(pairs.T))
    ones = np.ones(pairs.nnz, np.float32)
    return strongest(pairs, damped, ones, (scale, scale), 0.0, k, None)


def normalised(pairs: SparseMatrix) -> SparseMatrix:
    """Return the matrix that has 1/√(dᵤ dᵢ) at each pair."""
    scale = np.sqrt(degrees_of(pairs.T))
    return weighted(pairs, pairs.per_entry(degrees_of(pairs) ** -0.5) / scale[pairs.indices])


def _statistics(
    seen: SparseMatrix, weights: SparseMatrix, factors: np.ndarray, graded: bool
) -> np.ndarray:
    by_item = seen.T
    degrees = degrees_of(by_item)
    user_factors = weighted(seen, 1) @ factors
    _to_unit_rows(user_factors)
    received = np.bincount(weights.indices, weights.data * weights.per_entry(degrees), len(degrees))
    found = {
        "log popularity": np.log(degrees),
        "rarity": degrees**-0.5,
        "users' activity": row_means(by_item, np.log(degrees_of(seen))),
        "users' taste for the popular": row_means(by_item, row_means(seen, np.log(degrees))),
        "users' agreement": _to_unit_rows(weighted(by_item, 1) @ user_factors) / degrees,
        "weights sent": np.log(row_sums(weights, weights.data) + 0.01),
        "weights received": np.log(received / degrees + 0.01),
    }
    if graded:
        sums = row_sums(by_item, weighted(seen, centred(seen)).T.data)
        found |= {"mean grade": mean_grades(by_item), "centred grade": sums / (degrees + 5)}
    return np.array([found[name] for name in ITEM_STATISTICS if name in found], np.float32)


def _to_unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale each row to unit length, in place, and return the norms."""
    norms = np.sqrt(np.einsum("ik,ik->i", rows, rows))
    rows /= norms[:, None] + _TINY
    return norms

"""What `blend` learns about the items from who had what, whatever the time."""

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
    liking,
    mean_grades,
    row_means,
    row_sums,
    weighted,
)
from recsys_mc.solvers.ranking.ease import ease_weights
from recsys_mc.solvers.ranking.item_weights import strongest

LINKS = 200  # kept for each item
RANK = 256
HEAD = 3000  # the most popular items, on which EASE is solved
_ROUNDS = 4  # of subspace iteration
_DROPOUT = 0.3  # EASE's penalty on an item, as a share of its own sum of squares
_TINY = 1e-12

# With d an item's or a user's number of entries, and W the links. The last two need grades.
TRAITS = (
    "log popularity",  # log dⱼ
    "rarity",  # 1 / √dⱼ
    "users' activity",  # the mean of log dᵤ over its users
    "users' taste for the popular",  # the mean over its users of their items' mean log d
    "users' agreement",  # the length of the mean of its users' unit directions
    "links sent",  # log(0.01 + Σₖ Wⱼₖ)
    "links received",  # log(0.01 + Σᵢ dᵢ Wᵢⱼ / dⱼ)
    "mean grade",  # ½ + Σ (grade − ½) / (dⱼ + 3)
    "centred grade",  # Σ centred / (dⱼ + 5)
)


@dataclass(frozen=True, eq=False)
class Filters:
    """Three collaborative filters, and the matrix in which to look for a user's neighbours.

    Attributes
    ----------
    seen : SparseMatrix
        The training matrix of grades.
    contents : SparseMatrix
        Each item's features, if there are any.
    links : SparseMatrix
        Each item's largest Wᵢⱼ = Σ 1/√dᵤ over the users of both, divided by √(dᵢ dⱼ).
    levels : ndarray
        The `grading` of the training values.
    directions, lengths, roots : ndarray
        With V the right singular vectors of the matrix of 1/√(dᵤ dᵢ), and `roots` its singular
        values, V · roots has rows of these `lengths` and unit `directions`. Columns are padded.
    traits : ndarray of shape (traits, items)
        What is known of an item, whoever the user is.
    head, regressions : ndarray
        The most popular items, and EASE's weights among them. There is one matrix, for the view
        `liking`, or none. A model of format 2 may have one for each view.
    """

    seen: SparseMatrix = stored.sparse("fitted", "items", "seen_starts seen_items seen_grades")
    contents: SparseMatrix = stored.sparse("items", "features", "content_starts content_indicators")
    links: SparseMatrix = stored.sparse("items", "items", "link_starts link_items link_weights")
    levels: np.ndarray = stored.array(np.floating, 2, None)
    directions: np.ndarray = stored.array(np.float32, "items", "rank")
    lengths: np.ndarray = stored.array(np.float32, "items")
    roots: np.ndarray = stored.array(np.float32, "rank")
    traits: np.ndarray = stored.array(np.float32, None, "items")
    head: np.ndarray = stored.array(np.signedinteger, "head", within=(0, "items"))
    regressions: np.ndarray = stored.array(np.float32, None, "head", "head")

    @classmethod
    def of(
        cls,
        seen: SparseMatrix,
        contents: SparseMatrix,
        levels: np.ndarray,
        rng: np.random.Generator,
    ) -> Filters:
        """Return the filters of a matrix of grades, without EASE."""
        damped, scale = seen.per_entry(degrees_of(seen) ** -0.5), np.sqrt(degrees_of(seen.T))
        ones = np.ones(seen.nnz, np.float32)
        links = strongest(seen, damped, ones, (scale, scale), 0.0, LINKS, None)

        values, vectors = randomized_svd(
            weighted(seen, damped / scale[seen.indices]), RANK, _ROUNDS, rng
        )
        vectors *= values
        lengths = _normalise(vectors)
        directions = padded(vectors, np.float32)
        roots = np.pad(values, (0, directions.shape[1] - len(values)), constant_values=1)

        traits = _traits(seen, links, directions, graded=levels.shape[1] > 1)
        no_ease = np.empty(0, np.int64), np.empty((0, 0, 0), np.float32)
        return cls(seen, contents, links, levels, directions, lengths, roots, traits, *no_ease)

    def with_ease(self) -> Filters:
        """Add EASE's weights, with a penalty that needs no search since it follows the data."""
        filters = replace(self, head=np.sort(np.argsort(-self.degrees, kind="stable")[:HEAD]))
        x = filters.within_head(filters.user_links)
        ridge = 2 * float(np.square(x.data).sum()) / x.shape[0] + 1
        return replace(filters, regressions=ease_weights(x, ridge, _DROPOUT)[None])

    @property
    def graded(self) -> bool:
        """Whether the training values differ, as stars and counts do."""
        return self.levels.shape[1] > 1

    @cached_property
    def degrees(self) -> np.ndarray:
        """Each item's number of users, and at least 1."""
        return degrees_of(self.seen.T)

    @cached_property
    def user_degrees(self) -> np.ndarray:
        return degrees_of(self.seen)

    @cached_property
    def link_totals(self) -> np.ndarray:
        return _totals(self.links)

    @cached_property
    def user_links(self) -> SparseMatrix:
        """Links from each user to that user's items, weighted by `liking`."""
        return weighted(self.seen, liking(self.seen))

    @cached_property
    def item_links(self) -> SparseMatrix:
        """Links from each item to its users v, weighted by `liking` over √dᵥ."""
        by_item = self.seen.T
        return weighted(by_item, liking(by_item) * self.user_degrees[by_item.indices] ** -0.5)

    @cached_property
    def head_places(self) -> np.ndarray:
        """Each item's position in `head`, or -1."""
        places = np.full(self.seen.width, -1, np.int32)
        places[self.head] = np.arange(len(self.head))
        return places

    @cached_property
    def sizes(self) -> np.ndarray:
        """What turns the product of a `query` and an item's direction into the low-rank score."""
        return self.lengths * np.sqrt(self.degrees)

    @cached_property
    def reconstruction(self) -> np.ndarray:
        """The directions times their `sizes`, as columns, which a product reads fastest."""
        return np.multiply(self.directions.T, self.sizes, order="C")

    def query(self, users: SparseMatrix) -> np.ndarray:
        """Return each row x as (Σᵢ xᵢ Vᵢ / √dᵢ) / roots."""
        scale = self.lengths[users.indices] / np.sqrt(self.degrees[users.indices])
        return (weighted(users, users.data * scale) @ self.directions) / self.roots**2

    def within_head(self, users: SparseMatrix) -> SparseMatrix:
        """Return the columns of the `head`."""
        kept = users.select(self.head_places[users.indices] >= 0)
        return SparseMatrix(kept.indptr, self.head_places[kept.indices], kept.data, len(self.head))

    def is_sound(self, sizes: stored.Sizes) -> bool:
        rank, traits = sizes["rank"], len(TRAITS) - (0 if self.graded else 2)
        return rank == padded_width(rank, np.float32) and len(self.traits) == traits


def _traits(
    seen: SparseMatrix, links: SparseMatrix, directions: np.ndarray, graded: bool
) -> np.ndarray:
    by_item = seen.T
    degrees = degrees_of(by_item)
    tastes = weighted(seen, 1) @ directions
    _normalise(tastes)
    received = np.bincount(links.indices, links.data * links.per_entry(degrees), len(degrees))
    traits = {
        "log popularity": np.log(degrees),
        "rarity": degrees**-0.5,
        "users' activity": row_means(by_item, np.log(degrees_of(seen))),
        "users' taste for the popular": row_means(by_item, row_means(seen, np.log(degrees))),
        "users' agreement": _normalise(weighted(by_item, 1) @ tastes) / degrees,
        "links sent": np.log(_totals(links) + 0.01),
        "links received": np.log(received / degrees + 0.01),
    }
    if graded:
        sums = row_sums(by_item, weighted(seen, centred(seen)).T.data)
        traits |= {"mean grade": mean_grades(by_item), "centred grade": sums / (degrees + 5)}
    return np.array([traits[name] for name in TRAITS if name in traits], np.float32)


def _totals(links: SparseMatrix) -> np.ndarray:
    return (links.row_sums(links.data) + _TINY).astype(np.float32)


def _normalise(rows: np.ndarray) -> np.ndarray:
    """Divide each row by its length, in place, and return the lengths."""
    lengths = np.sqrt(np.einsum("ik,ik->i", rows, rows))
    rows /= lengths[:, None] + _TINY
    return lengths

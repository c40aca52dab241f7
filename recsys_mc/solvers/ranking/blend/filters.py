"""What `blend` learns about the items from a training matrix, before any mixing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute.padding import padded
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.ranking.blend.grades import (
    degrees_of,
    mean_grades,
    row_means,
    row_sums,
    view_of,
    weighted,
)
from recsys_mc.solvers.ranking.blend.spectrum import spectrum
from recsys_mc.solvers.ranking.ease import ease_weights
from recsys_mc.solvers.ranking.item_weights import strongest

LINKS = 200  # kept for each item
RANK = 256
HEAD = 3000  # the most popular items, on which EASE is solved
_DROPOUT = 0.3  # EASE's penalty on an item, as a share of its own sum of squares
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Filters:
    """Three collaborative filters, and the matrix in which to look for a user's neighbours.

    Attributes
    ----------
    seen : SparseMatrix
        The training matrix.
    contents : SparseMatrix
        Each item's features, if there are any.
    link_starts, link_items, link_weights : ndarray
        In CSR form, each item's largest cosines with other items.
    directions, lengths, roots : ndarray
        With V the singular vectors and `roots` the singular values, V · roots has rows of these
        `lengths` and unit `directions`. Columns are padded for the kernels.
    head, regressions : ndarray
        The most popular items, and EASE's weights among them for each view of the entries.
    traits : ndarray of shape (traits, items)
        What is known of an item, whoever the user is.
    """

    seen: SparseMatrix
    contents: SparseMatrix
    link_starts: np.ndarray
    link_items: np.ndarray
    link_weights: np.ndarray
    directions: np.ndarray
    lengths: np.ndarray
    roots: np.ndarray
    head: np.ndarray
    regressions: np.ndarray
    traits: np.ndarray

    @classmethod
    def of(
        cls, seen: SparseMatrix, contents: SparseMatrix, views: int, rng: np.random.Generator
    ) -> Filters:
        degrees = degrees_of(seen.T)
        # Two items that share a user of many items have less in common.
        damped, scale = seen.per_entry(degrees_of(seen) ** -0.5), np.sqrt(degrees)
        links = strongest(seen, damped, view_of(seen, 0), (scale, scale), 0.0, LINKS, None)
        values, vectors = spectrum(seen, RANK, rng)
        vectors *= np.sqrt(values)
        lengths = _normalise(vectors)
        directions = padded(vectors, np.float32)
        roots = np.ones(directions.shape[1], np.float32)
        roots[: len(values)] = np.sqrt(values)
        head = np.sort(np.argsort(-degrees, kind="stable")[:HEAD])
        regressions = np.array([_regression(seen, head, view) for view in range(views)])
        traits = _traits(seen, links, directions, views)
        return cls(
            seen, contents, *links.arrays, directions, lengths, roots, head, regressions, traits
        )

    @property
    def views(self) -> int:
        return len(self.regressions)

    @cached_property
    def degrees(self) -> np.ndarray:
        return degrees_of(self.seen.T)

    @cached_property
    def user_degrees(self) -> np.ndarray:
        return degrees_of(self.seen)

    @cached_property
    def links(self) -> SparseMatrix:
        return SparseMatrix(self.link_starts, self.link_items, self.link_weights, len(self.lengths))

    @cached_property
    def link_totals(self) -> np.ndarray:
        return _totals(self.links)

    @cached_property
    def user_links(self) -> SparseMatrix:
        """Links from each user to that user's items, weighted by their grades."""
        return weighted(self.seen, view_of(self.seen, 1))

    @cached_property
    def item_links(self) -> SparseMatrix:
        """Links from each item to its users v, weighted by the grade over √dᵥ."""
        by_item = self.seen.T
        return weighted(by_item, view_of(by_item, 1) * self.user_degrees[by_item.indices] ** -0.5)

    @cached_property
    def head_places(self) -> np.ndarray:
        return _places(self.head, len(self.lengths))


def within(
    histories: SparseMatrix, places: np.ndarray, values: np.ndarray, width: int
) -> SparseMatrix:
    """Return the matrix of `values` with its columns moved to `places`, less those at -1."""
    moved = places[histories.indices]
    kept = moved >= 0
    indptr = np.append(0, np.cumsum(kept))[histories.indptr]
    return SparseMatrix(indptr, moved[kept], values[kept].astype(np.float32, copy=False), width)


def _places(head: np.ndarray, width: int) -> np.ndarray:
    places = np.full(width, -1, np.int32)
    places[head] = np.arange(len(head))
    return places


def _regression(seen: SparseMatrix, head: np.ndarray, view: int) -> np.ndarray:
    """Return EASE's weights, with a penalty that needs no search since it follows the data."""
    x = within(seen, _places(head, seen.width), view_of(seen, view), len(head))
    ridge = 2 * float(np.square(x.data).sum()) / seen.shape[0] + 1
    return ease_weights(x, ridge, _DROPOUT)


def _traits(
    seen: SparseMatrix, links: SparseMatrix, directions: np.ndarray, views: int
) -> np.ndarray:
    by_item = seen.T
    degrees = degrees_of(by_item)
    tastes = weighted(seen, view_of(seen, 0)) @ directions
    _normalise(tastes)
    agreement = _normalise(weighted(by_item, view_of(by_item, 0)) @ tastes) / degrees
    given, counts = _totals(links), links.row_counts
    received = np.bincount(links.indices, links.data * np.repeat(degrees, counts), len(degrees))
    traits = [
        np.log(degrees),
        degrees**-0.5,
        row_means(by_item, np.log(degrees_of(seen))),  # how active its users are
        row_means(by_item, row_means(seen, np.log(degrees))),  # how popular their items are
        agreement,  # how alike they are
        np.log(given + 0.01),
        np.log(received / degrees + 0.01),
    ]
    if views > 1:
        centred = view_of(seen, 2)[seen.transposed_pattern[1]]
        traits += [mean_grades(by_item), row_sums(by_item, centred) / (degrees + 5)]
    return np.array(traits, np.float32)


def _totals(links: SparseMatrix) -> np.ndarray:
    sums = np.diff(np.append(0, np.cumsum(links.data, dtype=float))[links.indptr])
    return (sums + _TINY).astype(np.float32)


def _normalise(rows: np.ndarray) -> np.ndarray:
    """Divide each row by its length, in place, and return the lengths."""
    lengths = np.sqrt(np.einsum("ik,ik->i", rows, rows))
    rows /= lengths[:, None] + _TINY
    return lengths

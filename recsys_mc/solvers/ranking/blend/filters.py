"""What `blend` learns about the items from a training matrix, before any mixing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute.inverse import invert
from recsys_mc.compute.padding import padded
from recsys_mc.solvers._observed import Pattern
from recsys_mc.solvers.ranking.blend.histories import Histories, times
from recsys_mc.solvers.ranking.blend.spectrum import spectrum
from recsys_mc.solvers.ranking.item_weights import Csr, both_ways, csr, strongest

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
    seen : Histories
        The training matrix.
    contents : Histories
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

    seen: Histories
    contents: Histories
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
        cls, seen: Histories, contents: Histories, views: int, rng: np.random.Generator
    ) -> Filters:
        degrees = seen.transposed.degrees
        # Two items that share a user of many items have less in common.
        damped, scale = seen.each(seen.degrees**-0.5), np.sqrt(degrees)
        links = strongest(seen.pattern, damped, seen.view(0), (scale, scale), 0.0, LINKS, None)
        values, vectors = spectrum(seen, RANK, rng)
        vectors *= np.sqrt(values)
        lengths = _normalise(vectors)
        directions = padded(vectors, np.float32)
        roots = np.ones(directions.shape[1], np.float32)
        roots[: len(values)] = np.sqrt(values)
        head = np.sort(np.argsort(-degrees, kind="stable")[:HEAD])
        regressions = np.array([_regression(seen, head, view) for view in range(views)])
        traits = _traits(seen, links, directions, views)
        return cls(seen, contents, *links, directions, lengths, roots, head, regressions, traits)

    @property
    def views(self) -> int:
        return len(self.regressions)

    @property
    def degrees(self) -> np.ndarray:
        return self.seen.transposed.degrees

    @cached_property
    def links(self) -> Csr:
        return csr(self.link_starts, self.link_items, self.link_weights)

    @cached_property
    def link_totals(self) -> np.ndarray:
        return _totals(self.links)

    @cached_property
    def user_links(self) -> Csr:
        """Links from each user to that user's items, weighted by their grades."""
        return self.seen.matrix(self.seen.view(1))

    @cached_property
    def item_links(self) -> Csr:
        """Links from each item to its users v, weighted by the grade over √dᵥ."""
        by_item = self.seen.transposed
        return by_item.matrix(by_item.view(1) * self.seen.degrees[by_item.pattern.columns] ** -0.5)

    @cached_property
    def head_places(self) -> np.ndarray:
        return _places(self.head, len(self.lengths))


def within(histories: Histories, places: np.ndarray, values: np.ndarray) -> Csr:
    """Return the matrix of `values` with its columns moved to `places`, less those at -1."""
    moved = places[histories.pattern.columns]
    kept = moved >= 0
    return csr(np.append(0, np.cumsum(kept))[histories.pattern.starts], moved[kept], values[kept])


def _places(head: np.ndarray, width: int) -> np.ndarray:
    places = np.full(width, -1, np.int32)
    places[head] = np.arange(len(head))
    return places


def _regression(seen: Histories, head: np.ndarray, view: int) -> np.ndarray:
    """Return EASE's weights, with a penalty that needs no search since it follows the data."""
    starts, columns, values = within(seen, _places(head, seen.pattern.width), seen.view(view))
    by_user, by_item = both_ways(Pattern(starts, columns, len(head)), values)
    gram = times(by_item, by_user, len(head))
    ridge = 2 * float(np.square(values).sum()) / len(seen.degrees) + 1
    gram.flat[:: len(head) + 1] = (1 + _DROPOUT) * gram.diagonal() + ridge
    weights = invert(gram)
    weights /= -weights.diagonal().copy()
    np.fill_diagonal(weights, 0)
    return weights


def _traits(seen: Histories, links: Csr, directions: np.ndarray, views: int) -> np.ndarray:
    by_item = seen.transposed
    degrees = by_item.degrees
    tastes = times(seen.matrix(seen.view(0)), directions)
    _normalise(tastes)
    agreement = _normalise(times(by_item.matrix(by_item.view(0)), tastes)) / degrees
    given, counts = _totals(links), np.diff(links[0])
    received = np.bincount(links[1], links[2] * np.repeat(degrees, counts), len(degrees))
    traits = [
        np.log(degrees),
        degrees**-0.5,
        by_item.means(np.log(seen.degrees)),  # how active its users are
        by_item.means(seen.means(np.log(degrees))),  # how popular their items are
        agreement,  # how alike they are
        np.log(given + 0.01),
        np.log(received / degrees + 0.01),
    ]
    if views > 1:
        centred = seen.view(2)[seen.pattern.transposed[1]]
        traits += [by_item.mean_grades, by_item.sums(centred) / (degrees + 5)]
    return np.array(traits, np.float32)


def _totals(links: Csr) -> np.ndarray:
    sums = np.diff(np.append(0, np.cumsum(links[2], dtype=float))[links[0]])
    return (sums + _TINY).astype(np.float32)


def _normalise(rows: np.ndarray) -> np.ndarray:
    """Divide each row by its length, in place, and return the lengths."""
    lengths = np.sqrt(np.einsum("ik,ik->i", rows, rows))
    rows /= lengths[:, None] + _TINY
    return lengths

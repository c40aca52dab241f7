"""Choosing each user's candidates, and describing them to the network.

A signal is one filter's score. Signals come as arrays of shape (users, signals, candidates).
"""

from typing import NamedTuple

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers.ranking.blend.contents import alike
from recsys_mc.solvers.ranking.blend.filters import Filters, within
from recsys_mc.solvers.ranking.blend.grades import (
    degrees_of,
    mean_grades,
    row_means,
    view_of,
    weighted,
)

CANDIDATES = 200
NEIGHBOURS = 100
_SEARCH = 50_000  # the most links that are followed in search of one user's neighbours
_BANDS = (16, 64, 128, 256)  # the numbers of singular vectors in the low-rank signals
_LIKENESSES = 1 << 22  # the most that one thread holds at a time
_LANES = 16
_POWERS = (0, 1, 2, 4)  # of a link's weight, in the order that the kernel takes them

Terms = list[tuple[int, np.ndarray | float]]


class Shortlist(NamedTuple):
    """The first stage's scores of all items, its best unseen items, and what describes those.

    `candidates` ends in -1 for a user who has too few unseen items. The first of the `inputs` is
    the first stage's score.
    """

    rough: np.ndarray
    candidates: np.ndarray
    inputs: np.ndarray


def shortlist(filters: Filters, users: SparseMatrix) -> Shortlist:
    """Return the shortlists of a block of users."""
    items = users.indices
    views = [view_of(users, view) for view in range(filters.views)]
    scale = filters.lengths[items] / np.sqrt(filters.degrees[items])
    queries = [(weighted(users, x * scale) @ filters.directions) / filters.roots**2 for x in views]
    regressed = [
        within(users, filters.head_places, x, len(weights)) @ weights
        for x, weights in zip(views, filters.regressions, strict=True)
    ]

    # Each of the three terms is on the scale of the user's own entries, so a plain sum will do.
    liked = min(1, filters.views - 1)
    rough = queries[liked] @ filters.directions.T
    rough *= filters.lengths * np.sqrt(filters.degrees)
    rough += weighted(users, views[liked] / filters.link_totals[items]) @ filters.links
    rough[:, filters.head] += regressed[liked]
    candidates = top_k(rough, min(CANDIDATES, users.width), users.indptr, items)[0]

    places = filters.head_places[candidates]
    signals = [
        np.take_along_axis(rough, candidates, 1)[:, None],
        np.stack([np.take_along_axis(one, places, 1) * (places >= 0) for one in regressed], 1),
        _linked(filters, users, views, candidates),
        _latent(filters, users, queries, candidates),
        _neighbourly(filters, users, views[liked], candidates),
        alike(filters.contents, users, candidates),
    ]
    own = [np.log(degrees_of(users)), row_means(users, filters.traits[0]), mean_grades(users)]
    inputs = [
        _levelled(np.concatenate(signals, 1), candidates >= 0),
        filters.traits[:, candidates].transpose(1, 0, 2),
        np.repeat(np.array(own).T[:, :, None], candidates.shape[1], 2),
    ]
    return Shortlist(rough, candidates, np.concatenate(inputs, 1, dtype=np.float32))


def _levelled(signals: np.ndarray, real: np.ndarray) -> np.ndarray:
    """Divide each signal by its root mean square over the user's candidates, and tame its tails."""
    signals *= real[:, None]
    sizes = abs(signals)
    sizes /= sizes.max(2, keepdims=True) + 1e-30  # so that no square underflows
    squares = np.einsum("usc,usc->us", sizes, sizes) / np.maximum(real.sum(1), 1)[:, None]
    sizes *= (4 / np.sqrt(squares + 1e-30)).astype(np.float32)[:, :, None]
    sizes += 1
    return np.copysign(np.log(sizes, out=sizes), signals, out=sizes)


def _linked(
    filters: Filters, users: SparseMatrix, views: list[np.ndarray], candidates: np.ndarray
) -> np.ndarray:
    """Return sums over the links from the user's items to each candidate."""
    items = users.indices
    degrees, totals = filters.degrees[items], filters.link_totals[items]
    terms: Terms = [(0, 1.0), (1, 1.0), (2, 1.0), (4, 1.0), (1, 1 / totals), (2, totals**-2)]
    terms += [(1, np.sqrt(degrees)), (2, degrees / (degrees + 3) ** 2), (2, degrees)]
    terms += [(power, x) for x in views[1:] for power in (1, 2)]
    sums = _spread(users.indptr, items, terms, filters.links, candidates, users.width)
    sums[:, 3] = np.sqrt(np.sqrt(sums[:, 3]))  # nearly the strongest link
    sums[:, 7] *= filters.degrees[candidates]
    return sums


def _latent(
    filters: Filters, users: SparseMatrix, queries: list[np.ndarray], candidates: np.ndarray
) -> np.ndarray:
    """Return how near each candidate's direction is to the user's items, and low-rank scores."""
    rank = len(filters.roots)
    bands = np.arange(rank) < np.array(_BANDS)[:, None]
    asked = np.stack(queries, 1)[:, :, None] * bands
    out = np.empty((len(asked), 5 + len(queries) * len(bands), candidates.shape[1]), np.float32)
    own = users.indptr, users.indices
    kernels.candidates.compare(*own, asked.reshape(-1, rank), filters.directions, candidates, out)
    out[:, 5:] *= (filters.lengths[candidates] * np.sqrt(filters.degrees[candidates]))[:, None]
    return out


def _neighbourly(
    filters: Filters, users: SparseMatrix, liking: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """Return sums over the most similar users who have each candidate, ever more sharply weighted.

    A training user is among their own neighbours, but has no candidate, and so adds nothing.
    """
    height = filters.seen.shape[0]
    degrees = filters.degrees[users.indices]
    # The rarest items say the most and cost the least, so the search takes those first.
    order = np.lexsort((degrees, users.rows()))
    spent = np.append(0, np.cumsum(degrees[order], dtype=float))
    searched = np.empty(len(order), bool)
    searched[order] = spent[:-1] - users.per_entry(spent[users.indptr[:-1]]) < _SEARCH
    queries = weighted(users, liking / np.sqrt(degrees)).select(searched)
    found, step = [], max(1, _LIKENESSES // height)
    for first, last in ranges(len(candidates), step):
        table = queries.take(np.arange(first, last)) @ filters.item_links
        found.append(top_k(table, min(NEIGHBOURS, height)))
    neighbours, likeness = (np.vstack(parts) for parts in zip(*found, strict=True))
    s = (likeness / (likeness[:, :1] + 1e-30)).ravel()
    degrees = filters.user_degrees[neighbours.ravel()]
    damped = degrees**-0.5
    terms: Terms = [(1, s * damped), (1, s**2 * damped), (1, s**4 * damped), (1, s**8)]
    terms += [(1, s**2), (1, s**2 * degrees)]
    if filters.views > 1:
        terms += [(0, s**2), (4, s**2)]
    starts = np.arange(len(candidates) + 1) * neighbours.shape[1]
    sums = _spread(starts, neighbours.ravel(), terms, filters.user_links, candidates, users.width)
    return sums / np.sqrt(filters.degrees[candidates])[:, None]


def _spread(
    starts: np.ndarray,
    sources: np.ndarray,
    terms: Terms,
    links: SparseMatrix,
    candidates: np.ndarray,
    width: int,
) -> np.ndarray:
    """Return a signal for each (power, factors): the sum of a source's factor × weight ** power."""
    table = aligned_zeros(len(sources), len(_POWERS) * _LANES, np.float32)
    for lane, (power, factors) in enumerate(terms):
        table[:, _POWERS.index(power) * _LANES + lane] = factors
    height, size = candidates.shape
    out = np.empty((height, len(terms), size), np.float32)
    places = np.zeros(width + 1, np.int16)
    scratch = places, aligned_zeros(size + 1, _LANES, np.float32)
    own = SparseMatrix.ones(starts, sources, links.shape[0])
    kernels.candidates.spread(
        own.indptr, own.indices, table, *links.arrays, candidates, *scratch, out
    )
    return out

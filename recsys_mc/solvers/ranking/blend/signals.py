"""Choosing each user's candidates, and describing them to the network.

A signal is one filter's score. Signals come as arrays of shape (users, signals, candidates).
"""

from typing import NamedTuple

import numpy as np

from recsys_mc.compute.compiling import load
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.solvers.lists import top_k
from recsys_mc.solvers.ranking.blend.contents import alike
from recsys_mc.solvers.ranking.blend.filters import Filters, within
from recsys_mc.solvers.ranking.blend.histories import Histories, times
from recsys_mc.solvers.ranking.item_weights import Csr, csr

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


def shortlist(filters: Filters, users: Histories) -> Shortlist:
    """Return the shortlists of a block of users."""
    pattern, items = users.pattern, users.pattern.columns
    views = [users.view(view) for view in range(filters.views)]
    scale = filters.lengths[items] / np.sqrt(filters.degrees[items])
    queries = [times(users.matrix(x * scale), filters.directions) / filters.roots**2 for x in views]
    regressed = [
        times(within(users, filters.head_places, x), weights)
        for x, weights in zip(views, filters.regressions, strict=True)
    ]

    # Each of the three terms is on the scale of the user's own entries, so a plain sum will do.
    liked = min(1, filters.views - 1)
    rough = queries[liked] @ filters.directions.T
    rough *= filters.lengths * np.sqrt(filters.degrees)
    rough += times(
        users.matrix(views[liked] / filters.link_totals[items]), filters.links, pattern.width
    )
    rough[:, filters.head] += regressed[liked]
    candidates = top_k(rough, min(CANDIDATES, pattern.width), pattern.starts, items)[0]

    places = filters.head_places[candidates]
    signals = [
        np.take_along_axis(rough, candidates, 1)[:, None],
        np.stack([np.take_along_axis(one, places, 1) * (places >= 0) for one in regressed], 1),
        _linked(filters, users, views, candidates),
        _latent(filters, users, queries, candidates),
        _neighbourly(filters, users, views[liked], candidates),
        alike(filters.contents, users, candidates),
    ]
    own = [np.log(users.degrees), users.means(filters.traits[0]), users.mean_grades]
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
    filters: Filters, users: Histories, views: list[np.ndarray], candidates: np.ndarray
) -> np.ndarray:
    """Return sums over the links from the user's items to each candidate."""
    items = users.pattern.columns
    degrees, totals = filters.degrees[items], filters.link_totals[items]
    terms: Terms = [(0, 1.0), (1, 1.0), (2, 1.0), (4, 1.0), (1, 1 / totals), (2, totals**-2)]
    terms += [(1, np.sqrt(degrees)), (2, degrees / (degrees + 3) ** 2), (2, degrees)]
    terms += [(power, x) for x in views[1:] for power in (1, 2)]
    sums = _spread(
        users.pattern.starts, items, terms, filters.links, candidates, users.pattern.width
    )
    sums[:, 3] = np.sqrt(np.sqrt(sums[:, 3]))  # nearly the strongest link
    sums[:, 7] *= filters.degrees[candidates]
    return sums


def _latent(
    filters: Filters, users: Histories, queries: list[np.ndarray], candidates: np.ndarray
) -> np.ndarray:
    """Return how near each candidate's direction is to the user's items, and low-rank scores."""
    rank = len(filters.roots)
    bands = np.arange(rank) < np.array(_BANDS)[:, None]
    asked = np.stack(queries, 1)[:, :, None] * bands
    out = np.empty((len(asked), 5 + len(queries) * len(bands), candidates.shape[1]), np.float32)
    own = users.matrix(users.grades)[:2]
    load(".candidates").compare(*own, asked.reshape(-1, rank), filters.directions, candidates, out)
    out[:, 5:] *= (filters.lengths[candidates] * np.sqrt(filters.degrees[candidates]))[:, None]
    return out


def _neighbourly(
    filters: Filters, users: Histories, liking: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """Return sums over the most similar users who have each candidate, ever more sharply weighted.

    A training user is among their own neighbours, but has no candidate, and so adds nothing.
    """
    pattern, height = users.pattern, len(filters.seen.degrees)
    degrees = filters.degrees[pattern.columns]
    # The rarest items say the most and cost the least, so the search takes those first.
    order = np.lexsort((degrees, pattern.rows()))
    spent = np.append(0, np.cumsum(degrees[order], dtype=float))
    searched = np.empty(len(order), bool)
    searched[order] = spent[:-1] - users.each(spent[pattern.starts[:-1]]) < _SEARCH
    starts = pattern.select(searched).starts
    items, weights = pattern.columns[searched], (liking / np.sqrt(degrees))[searched]
    found, step = [], max(1, _LIKENESSES // height)
    for at in range(0, len(candidates), step):
        table = times(csr(starts[at : at + step + 1], items, weights), filters.item_links, height)
        nobody = np.zeros(len(table) + 1, np.int64), np.empty(0, np.int32)
        found.append(top_k(table, min(NEIGHBOURS, height), *nobody))
    neighbours, likeness = (np.vstack(parts) for parts in zip(*found, strict=True))
    s = (likeness / (likeness[:, :1] + 1e-30)).ravel()
    degrees = filters.seen.degrees[neighbours.ravel()]
    damped = degrees**-0.5
    terms: Terms = [(1, s * damped), (1, s**2 * damped), (1, s**4 * damped), (1, s**8)]
    terms += [(1, s**2), (1, s**2 * degrees)]
    if filters.views > 1:
        terms += [(0, s**2), (4, s**2)]
    starts = np.arange(len(candidates) + 1) * neighbours.shape[1]
    sums = _spread(starts, neighbours.ravel(), terms, filters.user_links, candidates, pattern.width)
    return sums / np.sqrt(filters.degrees[candidates])[:, None]


def _spread(
    starts: np.ndarray,
    sources: np.ndarray,
    terms: Terms,
    links: Csr,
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
    own = csr(starts, sources, out)[:2]
    load(".candidates").spread(*own, table, *links, candidates, *scratch, out)
    return out

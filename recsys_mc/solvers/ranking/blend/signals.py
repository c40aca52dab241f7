"""The shortlist that takes no account of time.

In the formulas, j is the candidate and i runs over the user's items. d is a number of entries, W is
`Filters.links`, and t holds the sums of its rows. A *view* gives each of the user's items a weight
x: `all` gives 1, and where values differ there are also `liking` and `centred` (see grades.py).
"""

from itertools import cycle

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers.ranking.blend.contents import content_signals
from recsys_mc.solvers.ranking.blend.filters import TRAITS, Filters
from recsys_mc.solvers.ranking.blend.grades import (
    centred,
    degrees_of,
    liking,
    mean_grades,
    row_means,
    weighted,
)
from recsys_mc.solvers.ranking.blend.shortlist import (
    Named,
    Shortlist,
    dot_products,
    link_sums,
    projections,
)

CANDIDATES = 200
NEIGHBOURS = 100
BANDS = (16, 64, 128, 256)  # the numbers of singular vectors in the low-rank signals
_SEARCH = 50_000  # the most links that are followed in search of one user's neighbours
_LIKENESSES = 1 << 22  # the most that one thread holds at a time


def shortlist(filters: Filters, users: SparseMatrix) -> Shortlist:
    """Return the shortlists of a block of users, given their grades.

    rough           the low-rank score, plus Σ xᵢ Wᵢⱼ / tᵢ, plus EASE's score, under `liking`
    ease: VIEW      Σ xᵢ Bᵢⱼ, with B EASE's weights; 0 beyond the head
    """
    views = {"all": weighted(users, 1)}
    if filters.graded:
        views |= {"liking": weighted(users, liking(users))}
        views |= {"centred": weighted(users, centred(users))}
    main = "liking" if filters.graded else "all"
    queries = {view: filters.query(x) for view, x in views.items()}
    ease = {
        view: filters.within_head(x) @ weights
        for (view, x), weights in zip(views.items(), cycle(filters.regressions))
    }

    # Each of the three terms is on the scale of the user's own entries, so a plain sum will do.
    rough = queries[main] @ filters.reconstruction
    walk = weighted(users, views[main].data / filters.link_totals[users.indices])
    walk.add_product(filters.links, rough)
    rough[:, filters.head] += ease[main]
    candidates = top_k(rough, min(CANDIDATES, users.width), users.indptr, users.indices)[0]

    places = filters.head_places[candidates]
    signals = {
        "rough": np.take_along_axis(rough, candidates, 1),
        **{f"ease: {v}": np.take_along_axis(x, places, 1) * (places >= 0) for v, x in ease.items()},
        **_link_signals(filters, views, candidates),
        **_likeness_signals(filters, users, candidates),
        **_low_rank_signals(filters, queries, candidates),
        **neighbour_signals(filters, views[main], candidates),
        **content_signals(filters.contents, users, candidates),
    }
    return Shortlist(rough, candidates, signals, facts_of(filters, users, candidates))


def facts_of(filters: Filters, users: SparseMatrix, candidates: np.ndarray) -> Named:
    """Return the candidates' `TRAITS`, and three facts about the user.

    user's activity                 log dᵤ
    user's taste for the popular    the mean of log dᵢ
    user's mean grade               ½ + Σ (gradeᵢ − ½) / (dᵤ + 3)
    """
    traits = dict(zip(TRAITS, filters.traits, strict=False))
    return {name: trait[candidates] for name, trait in traits.items()} | {
        "user's activity": np.log(degrees_of(users))[:, None],
        "user's taste for the popular": row_means(users, traits["log popularity"])[:, None],
        "user's mean grade": mean_grades(users)[:, None],
    }


def _link_signals(
    filters: Filters, views: dict[str, SparseMatrix], candidates: np.ndarray
) -> Named:
    users = views["all"]
    d, t = filters.degrees[users.indices], filters.link_totals[users.indices]
    terms: dict[str, tuple[np.ndarray | float, int]] = {
        "links: number": (1.0, 0),  # how many of the user's items link to j
        "links: sum": (1.0, 1),  # Σ W
        "links: squares": (1.0, 2),  # Σ W²
        "links: strongest": (1.0, 4),  # (Σ W⁴)^¼, which is nearly the largest W
        "links: walk": (1 / t, 1),  # Σ W / tᵢ
        "links: walk, squares": (t**-2, 2),  # Σ (W / tᵢ)²
        "links: from the popular": (np.sqrt(d), 1),  # Σ √dᵢ W
        "links: confidence": (d / (d + 3) ** 2, 2),  # dⱼ Σ W² dᵢ / (dᵢ + 3)²
        "links: from the popular, squares": (d, 2),  # Σ dᵢ W²
    }
    for view in list(views)[1:]:
        terms[f"links: {view}"] = views[view].data, 1  # Σ xᵢ W
        terms[f"links: {view}, squares"] = views[view].data, 2  # Σ xᵢ W²
    signals = link_sums(users, filters.links, candidates, terms)
    signals["links: strongest"] = np.sqrt(np.sqrt(signals["links: strongest"]))
    signals["links: confidence"] *= filters.degrees[candidates]
    return signals


def _likeness_signals(filters: Filters, users: SparseMatrix, candidates: np.ndarray) -> Named:
    """Return the largest c and Σ c^power, with c = max(0, directionᵢ · directionⱼ)."""
    names = ["largest", *(f"power {power}" for power in (1, 2, 4, 8))]
    cosines = dot_products(users, filters.directions, filters.directions, candidates)
    out = np.zeros((len(names), *candidates.shape), np.float32)
    kernels.candidates.power_sums(users.indptr, cosines, out)
    return {f"likeness: {name}": sums for name, sums in zip(names, out, strict=True)}


def _low_rank_signals(filters: Filters, queries: Named, candidates: np.ndarray) -> Named:
    """Return √dⱼ Σ xᵢ (Vᵢ · Vⱼ) / √dᵢ, over the first so many singular vectors."""
    within = np.arange(len(filters.roots))
    banded = {
        f"rank {band}: {view}": query * (within < band)
        for view, query in queries.items()
        for band in BANDS
    }
    sizes = filters.sizes[candidates]
    products = projections(banded, filters.directions, candidates)
    return {name: one * sizes for name, one in products.items()}


def neighbour_signals(filters: Filters, users: SparseMatrix, candidates: np.ndarray) -> Named:
    """Return sums over the user's neighbours v who had the candidate, each divided by √dⱼ.

    s is a neighbour's likeness as a share of the nearest one's, and y is v's `liking` of j. A
    training user is among their own neighbours, but has no unseen candidate, and so adds nothing.
    """
    neighbours = _nearest(filters, users)
    s, d = neighbours.data, filters.user_degrees[neighbours.indices]
    terms: dict[str, tuple[np.ndarray | float, int]] = {
        "neighbours: broad": (s / np.sqrt(d), 1),  # Σ s y / √dᵥ
        "neighbours: near": (s**2 / np.sqrt(d), 1),  # Σ s² y / √dᵥ
        "neighbours: nearer": (s**4 / np.sqrt(d), 1),  # Σ s⁴ y / √dᵥ
        "neighbours: nearest": (s**8, 1),  # Σ s⁸ y
        "neighbours: undamped": (s**2, 1),  # Σ s² y
        "neighbours: active": (s**2 * d, 1),  # Σ s² y dᵥ
    }
    if filters.graded:
        terms["neighbours: ungraded"] = s**2, 0  # Σ s²
        terms["neighbours: keen"] = s**2, 4  # Σ s² y⁴
    roots = np.sqrt(filters.degrees[candidates])
    sums = link_sums(neighbours, filters.user_links, candidates, terms)
    return {name: one / roots for name, one in sums.items()}


def _nearest(filters: Filters, users: SparseMatrix) -> SparseMatrix:
    """Return the training users v with the largest Σ xᵢ yᵥᵢ / √(dᵢ dᵥ), divided by the largest."""
    height, degrees = filters.seen.shape[0], filters.degrees[users.indices]
    # The rarest items say the most and cost the least, so the search takes those first.
    order = np.argsort(users.rows() * (height + 1.0) + degrees, kind="stable")
    spent = np.append(0, np.cumsum(degrees[order], dtype=float))
    searched = np.empty(len(order), bool)
    searched[order] = spent[:-1] - users.per_entry(spent[users.indptr[:-1]]) < _SEARCH
    queries = weighted(users, users.data / np.sqrt(degrees)).select(searched)
    found = [
        top_k(queries.take(np.arange(*block)) @ filters.item_links, min(NEIGHBOURS, height))
        for block in ranges(users.shape[0], max(1, _LIKENESSES // height))
    ]
    neighbours, likeness = (np.vstack(parts) for parts in zip(*found, strict=True))
    shares = likeness / (likeness[:, :1] + 1e-30)
    indptr = np.arange(len(shares) + 1) * shares.shape[1]
    return SparseMatrix(indptr, neighbours.ravel(), shares.ravel(), height).select(
        shares.ravel() > 0
    )

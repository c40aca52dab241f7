"""The shortlist that uses order, recency and repeats.

In the formulas, j is the candidate and i runs over the user's items. A *view* gives each of those a
weight x, which adds up a number for each moment at which the user had it, k moments ago:

    last, previous    1 if k is 0, or 1
    short, long       0.6^k, and 0.9^k
    all               1 in all, however many moments there are
    centred           see grades.py; only where values differ
"""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers.ranking.blend.contents import content_signals
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import centred, grades_of, row_sums, weighted
from recsys_mc.solvers.ranking.blend.shortlist import Named, Shortlist, link_sums, projections
from recsys_mc.solvers.ranking.blend.signals import CANDIDATES, facts_of, neighbour_signals
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters, log_age
from recsys_mc.solvers.ranking.timelines import Timelines

Views = dict[str, SparseMatrix]

CANDIDATES_WITH_REPEATS = 300
FADED = 0.05  # transitions start only from items whose `long` weight is above this
_IN_ORDER = ("last", "previous", "short", "long")
_ROUGH_LINKS = {"near": 1.0, "far": 1.0, "far backward": 0.5, "together": 0.3, "lately": 0.5}
_SIZED = ("near: last", "far: long", "together: long", "cosine: last", "cosine: long")


def shortlist_in_time(filters: Filters, timed: TimeFilters, events: Timelines) -> Shortlist:
    """Return the shortlists of a block of users, given their events."""
    grades, ago = grades_of(events.pairs, filters.levels), events.moments_ago
    weights = {"last": ago == 0, "previous": ago == 1, "short": 0.6**ago, "long": 0.9**ago}
    views = {view: weighted(grades, events.add_up(x)) for view, x in weights.items()}
    views["all"] = weighted(grades, 1)
    if filters.graded:
        views["centred"] = weighted(grades, centred(grades))
    fresh = views["long"].data > FADED
    recent = {view: views[view].select(fresh) for view in _IN_ORDER}
    queries = {view: filters.query(x) for view, x in (views | recent).items()}

    rough = _rough(filters, timed, views["long"], recent, queries["long"])
    skipped = grades.select(np.full(grades.nnz, not timed.repeats))
    known = filters.seen.column_counts > 0
    count = min(CANDIDATES_WITH_REPEATS if timed.repeats else CANDIDATES, grades.width)
    candidates = top_k(rough, count, skipped.indptr, skipped.indices, known)[0]

    signals = {
        "rough": np.take_along_axis(rough, candidates, 1),
        **_link_signals(filters, timed, views, recent, candidates),
        **_low_rank_signals(filters, timed, recent, queries, candidates),
        **neighbour_signals(filters, recent["long"], candidates),
        **content_signals(filters.contents, grades, candidates),
    }
    facts = {
        **facts_of(filters, grades, candidates),
        **{name: trait[candidates] for name, trait in timed.traits.items()},
        **_user_facts(filters, timed, events, views["last"]),
        **{f"size of {name}": _size(signals[name], candidates) for name in _SIZED},
        **(_repeat_facts(timed, events, grades, views, candidates) if timed.repeats else {}),
    }
    return Shortlist(rough, candidates, signals, facts)


def _rough(
    filters: Filters, timed: TimeFilters, long: SparseMatrix, recent: Views, query: np.ndarray
) -> np.ndarray:
    """Add up the links, the low-rank score, the trend and the user's own items.

    Each is divided by its largest value, so that each has a say in the candidates. They weigh 1,
    0.7, 0.4 and 1. The trend enters by its root, and without a clock weighs only 0.05.
    """
    links = timed.links | {"together": filters.links}
    sources = recent["long" if timed.has_clock else "short"]
    rough = np.zeros(long.shape, np.float32)
    for name, weight in _ROUGH_LINKS.items():
        if name in links:
            weighted(sources, weight * sources.data).add_product(links[name], rough)
    rough /= rough.max(axis=1, keepdims=True) + 1e-12
    low_rank = query @ filters.reconstruction
    low_rank *= 0.7 / (np.maximum(low_rank.max(axis=1, keepdims=True), 0) + 1e-6)
    rough += low_rank
    rough += (0.4 if timed.has_clock else 0.05) * np.sqrt(timed.trending)
    if timed.repeats:
        largest = np.full(long.shape[0], 1e-12, np.float32)
        np.maximum.at(largest, long.rows(), long.data)
        rough[long.rows(), long.indices] += long.data / long.per_entry(largest)
    return rough


def _link_signals(
    filters: Filters, timed: TimeFilters, views: Views, recent: Views, candidates: np.ndarray
) -> Named:
    """Return three kinds of sum for each matrix W of links. `together` is `Filters.links`.

    LINKS: VIEW       Σ xᵢ Wᵢⱼ
    LINKS: squares    Σ xᵢ Wᵢⱼ², under `long`
    LINKS: number     Σ xᵢ over the items that link to j, under `long`
    """
    signals: Named = {}
    for name, links in (timed.links | {"together": filters.links}).items():
        sources = views if name in ("together", "lately") else recent
        terms = {f"{name}: {view}": (x.data, 1) for view, x in sources.items()}
        terms[f"{name}: squares"] = sources["long"].data, 2
        terms[f"{name}: number"] = sources["long"].data, 0
        signals |= link_sums(sources["long"], links, candidates, terms)
    return signals


def _low_rank_signals(
    filters: Filters, timed: TimeFilters, recent: Views, queries: Named, candidates: np.ndarray
) -> Named:
    """Return the products of the user's items and the candidate, in three spaces.

    low rank: VIEW, rank 32: VIEW    Σ xᵢ (Vᵢ · directionⱼ / roots) / √dᵢ; over all, or the first 32
    cosine: VIEW                     Σ xᵢ directionᵢ · directionⱼ
    REACH at low rank: VIEW          Σ xᵢ senderᵢ · receiverⱼ
    """
    latest = {view: recent[view] for view in ("last", "short", "long")}
    leading = np.arange(len(filters.roots)) < 32
    asked = {f"low rank: {view}": query for view, query in queries.items()}
    asked |= {f"rank 32: {view}": queries[view] * leading for view in ("short", "all")}
    asked |= {f"cosine: {view}": x @ filters.directions for view, x in latest.items()}
    signals = projections(asked, filters.directions, candidates)
    for reach, senders in timed.senders.items():
        asked = {f"{reach} at low rank: {view}": x @ senders for view, x in latest.items()}
        signals |= projections(asked, timed.receivers[reach], candidates)
    return signals


def _size(signal: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Return log(0.001 + the signal's root mean square), which levelling hides."""
    squares = np.square(signal * (candidates >= 0))
    return np.log(0.001 + np.sqrt(squares.mean(axis=1, keepdims=True)))


def _user_facts(
    filters: Filters, timed: TimeFilters, events: Timelines, last: SparseMatrix
) -> Named:
    """Return what the times say of the user.

    user is new          1 for a user without events
    user's moments       log(1 + their number)
    last popularity      the mean of log dᵢ over the last moment
    user's idle time     `log_age` of the last moment
    """
    popularity = row_sums(last, last.data * np.log(filters.degrees[last.indices]))
    facts = {
        "user is new": events.moment_counts == 0,
        "user's moments": np.log1p(events.moment_counts),
        "last popularity": popularity / np.maximum(row_sums(last, last.data), 1),
    }
    if timed.has_clock:
        idle = np.maximum(timed.now - events.last_times(), 0)
        facts["user's idle time"] = log_age(idle, timed.half_lives)
    return {name: fact[:, None] for name, fact in facts.items()}


def _repeat_facts(
    timed: TimeFilters,
    events: Timelines,
    grades: SparseMatrix,
    views: Views,
    candidates: np.ndarray,
) -> Named:
    """Return how the user has had the candidate, at n moments. All are 0 for a new item.

    own: VIEW           log(1 + xⱼ)
    own moments         log(1 + n)
    own share           n / the user's moments
    own grade           the grade of the rating, or of the units in all
    own trend K         log(1 + 3 Σ 2^(−age / half-life K))
    own age             `log_age` of the latest time
    own overdue         log((h + that age) / (h + the mean gap)), if n > 1; h is half-life 1
    user's repeats      the share of the user's items with n > 1
    """
    counts = events.add_up(1.0)
    own = {f"own: {view}": np.log1p(views[view].data) for view in ("last", "short", "long", "all")}
    own["own moments"] = np.log1p(counts)
    own["own share"] = counts / grades.per_entry(events.moment_counts)
    own["own grade"] = grades.data
    if timed.has_clock:
        # For a user who has come back since the fit, the present has moved on.
        ages = np.maximum(timed.now, events.last_times())[events.users] - events.times
        for k, half_life in enumerate(timed.half_lives):
            own[f"own trend {k}"] = np.log1p(3 * events.add_up(np.exp2(-ages / half_life)))
        latest, first = np.full(grades.nnz, np.inf), np.zeros(grades.nnz)
        np.minimum.at(latest, events.entries, ages)
        np.maximum.at(first, events.entries, ages)
        gaps, h = (first - latest) / np.maximum(counts - 1, 1), timed.half_lives[1]
        own["own age"] = log_age(latest, timed.half_lives)
        own["own overdue"] = np.log((h + latest) / (h + gaps)) * (counts > 1)

    entries = np.full(grades.shape, -1, np.int32)
    entries[grades.rows(), grades.indices] = np.arange(grades.nnz)
    entries = np.take_along_axis(entries, candidates, 1)
    facts = {name: np.append(values, 0)[entries] for name, values in own.items()}
    repeated = row_sums(grades, counts > 1) / np.maximum(grades.row_counts, 1)
    return facts | {"user's repeats": repeated[:, None]}

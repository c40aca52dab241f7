"""Candidates, signals and features for the `blend` that ignores time.

In the formulas, j is the candidate and i runs over the user's items. d is a number of entries, W is
`Filters.weights`, and t holds its row sums. A *weighting* gives each of the user's items a
weight x: `all` gives 1, and if values differ there are also `preference` and `centred` (grades.py).
"""

from itertools import cycle

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers.ranking.blend.filters import ITEM_STATISTICS, Filters
from recsys_mc.solvers.ranking.blend.grades import (
    centred,
    degrees_of,
    mean_grades,
    preference,
    row_means,
    row_sums,
    weighted,
)
from recsys_mc.solvers.ranking.blend.shortlist import (
    Named,
    dot_products,
    projections,
    weight_sums,
)

NEIGHBOURS = 100
BANDS = (16, 64, 128, 256)  # the numbers of singular vectors in the low-rank signals
_MOST_STEPS = 50_000  # (item, user) entries that the search for one user's neighbours may read
_MOST_SIMILARITIES = 1 << 22  # the most that one thread holds at a time


class StaticHistories:
    """The grades of a block of users, and what the filters make of them."""

    repeats = False  # whether a user's own items are candidates

    def __init__(self, filters: Filters, grades: SparseMatrix) -> None:
        self.filters, self.grades = filters, grades
        self.weightings = {"all": weighted(grades, 1)}
        if filters.graded:
            self.weightings["preference"] = weighted(grades, preference(grades))
            self.weightings["centred"] = weighted(grades, centred(grades))
        self.main = "preference" if filters.graded else "all"
        self.queries = {name: filters.query(x) for name, x in self.weightings.items()}
        pairs = zip(self.weightings.items(), cycle(filters.ease))
        self.ease = {name: filters.within_head(x) @ weights for (name, x), weights in pairs}

    def first_stage(self) -> np.ndarray:
        """Score all items by the low-rank score + Σ xᵢ Wᵢⱼ / tᵢ + EASE's, under `preference`."""
        filters, x = self.filters, self.weightings[self.main]
        # Each of the three terms is on the scale of the user's own entries, so a plain sum will do.
        scores = self.queries[self.main] @ filters.reconstruction
        weighted(x, x.data / filters.weight_totals[x.indices]).add_product(filters.weights, scores)
        scores[:, filters.head] += self.ease[self.main]
        return scores

    def describe(self, candidates: np.ndarray, usual: int) -> tuple[Named, Named]:
        """Return the candidates' signals, and their features."""
        signals = {
            **self._ease_signals(candidates),
            **self._weight_signals(candidates),
            **self._cosine_signals(candidates),
            **self._low_rank_signals(candidates),
            **neighbour_signals(self.filters, self.weightings[self.main], candidates),
            **content_signals(self.filters.indicators, self.grades, candidates),
        }
        return signals, base_features(self.filters, self.grades, candidates)

    def _ease_signals(self, candidates: np.ndarray) -> Named:
        """Return EASE's score under each weighting, which is 0 beyond the head."""
        at = self.filters.head_positions[candidates]
        return {
            f"ease: {name}": np.take_along_axis(x, at, 1) * (at >= 0)
            for name, x in self.ease.items()
        }

    def _weight_signals(self, candidates: np.ndarray) -> Named:
        filters, users = self.filters, self.grades
        d, t = filters.degrees[users.indices], filters.weight_totals[users.indices]
        terms: dict[str, tuple[np.ndarray | float, int]] = {
            "weights: number": (1.0, 0),  # how many of the user's items have a weight to j
            "weights: sum": (1.0, 1),  # Σ W
            "weights: squares": (1.0, 2),  # Σ W²
            "weights: strongest": (1.0, 4),  # (Σ W⁴)^¼, which is nearly the largest W
            "weights: walk": (1 / t, 1),  # Σ W / tᵢ
            "weights: walk, squares": (t**-2, 2),  # Σ (W / tᵢ)²
            "weights: from the popular": (np.sqrt(d), 1),  # Σ √dᵢ W
            "weights: confidence": (d / (d + 3) ** 2, 2),  # dⱼ Σ W² dᵢ / (dᵢ + 3)²
            "weights: from the popular, squares": (d, 2),  # Σ dᵢ W²
        }
        for name, x in list(self.weightings.items())[1:]:
            terms[f"weights: {name}"] = x.data, 1  # Σ xᵢ W
            terms[f"weights: {name}, squares"] = x.data, 2  # Σ xᵢ W²
        signals = weight_sums(users, filters.weights, candidates, terms)
        signals["weights: strongest"] = np.sqrt(np.sqrt(signals["weights: strongest"]))
        signals["weights: confidence"] *= filters.degrees[candidates]
        return signals

    def _cosine_signals(self, candidates: np.ndarray) -> Named:
        """Return max c and Σ c^power, with c the cosine of the factors of i and j, or 0 if less."""
        names = ["largest", *(f"power {power}" for power in (1, 2, 4, 8))]
        cosines = dot_products(self.grades, self.filters.factors, self.filters.factors, candidates)
        out = np.zeros((len(names), *candidates.shape), np.float32)
        kernels.candidates.power_sums(self.grades.indptr, cosines, out)
        return {f"cosine: {name}": sums for name, sums in zip(names, out, strict=True)}

    def _low_rank_signals(self, candidates: np.ndarray) -> Named:
        """Return √dⱼ Σ xᵢ (Vᵢ · Vⱼ) / √dᵢ, over the first so many singular vectors."""
        within = np.arange(len(self.filters.singular_values))
        banded = {
            f"rank {band}: {name}": query * (within < band)
            for name, query in self.queries.items()
            for band in BANDS
        }
        scales = self.filters.item_scales[candidates]
        products = projections(banded, self.filters.factors, candidates)
        return {name: one * scales for name, one in products.items()}


def base_features(filters: Filters, users: SparseMatrix, candidates: np.ndarray) -> Named:
    """Return the candidates' `ITEM_STATISTICS`, and three features about the user.

    user's activity                 log dᵤ
    user's taste for the popular    the mean of log dᵢ
    user's mean grade               ½ + Σ (gradeᵢ − ½) / (dᵤ + 3)
    """
    statistics = dict(zip(ITEM_STATISTICS, filters.statistics, strict=False))
    return {name: statistic[candidates] for name, statistic in statistics.items()} | {
        "user's activity": np.log(degrees_of(users))[:, None],
        "user's taste for the popular": row_means(users, statistics["log popularity"])[:, None],
        "user's mean grade": mean_grades(users)[:, None],
    }


def neighbour_signals(filters: Filters, users: SparseMatrix, candidates: np.ndarray) -> Named:
    """Return sums over the user's neighbours v who had the candidate, each divided by √dⱼ.

    s is a neighbour's similarity as a share of the nearest one's, and y is v's `preference` of j. A
    training user is among their own neighbours, but has no unseen candidate, and so adds nothing.
    """
    neighbours = nearest_users(users, filters.by_item, filters.degrees)
    s, d = neighbours.data, filters.seen.row_counts[neighbours.indices].astype(np.float32)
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
    scale = np.sqrt(filters.degrees[candidates])
    sums = weight_sums(neighbours, filters.by_user, candidates, terms)
    return {name: one / scale for name, one in sums.items()}


def nearest_users(users: SparseMatrix, by_item: SparseMatrix, degrees: np.ndarray) -> SparseMatrix:
    """Return each user's nearest training users v, and their similarities as shares of the best.

    The similarity is Σ xᵢ by_itemᵢᵥ / √dᵢ, where d holds the items' `degrees`.
    """
    height, degrees = by_item.width, degrees[users.indices]
    # The rarest items say the most and cost the least, so the search takes those first.
    order = np.argsort(users.rows() * (height + 1.0) + degrees, kind="stable")
    spent = np.append(0, np.cumsum(degrees[order], dtype=float))
    searched = np.empty(len(order), bool)
    searched[order] = spent[:-1] - users.per_entry(spent[users.indptr[:-1]]) < _MOST_STEPS
    queries = weighted(users, users.data / np.sqrt(degrees)).select(searched)
    found = [
        top_k(queries.take(np.arange(*block)) @ by_item, min(NEIGHBOURS, height))
        for block in ranges(users.shape[0], max(1, _MOST_SIMILARITIES // height))
    ]
    neighbours, similarity = (np.vstack(parts) for parts in zip(*found, strict=True))
    shares = similarity / (similarity[:, :1] + 1e-30)
    indptr = np.arange(len(shares) + 1) * shares.shape[1]
    nearest = SparseMatrix(indptr, neighbours.ravel(), shares.ravel(), height)
    return nearest.select(nearest.data > 0)


def content_signals(indicators: SparseMatrix, users: SparseMatrix, candidates: np.ndarray) -> Named:
    """Match the candidate's indicators fⱼ with two profiles p of the user: p · (fⱼ − mean f).

    content: usual    p = the mean of fᵢ over the user's items, less the mean f
    content: liked    p = the mean of centredᵢ fᵢ
    """
    if not indicators.width:
        return {}
    shares, counts = indicators.column_counts / indicators.shape[0], degrees_of(users)[:, None]
    profiles = {
        "content: usual": (weighted(users, 1) @ indicators) / counts - shares,
        "content: liked": (weighted(users, centred(users)) @ indicators) / counts,
    }
    listed = indicators.take(np.maximum(candidates, 0).ravel())
    entries = listed.rows() // candidates.shape[1], listed.indices
    return {
        name: row_sums(listed, profile[entries]).reshape(candidates.shape)
        - (profile @ shares)[:, None]
        for name, profile in profiles.items()
    }

"""The metrics of top-N lists. A new one is a function here and a line in `LIST_METRICS`.

The first six agree with trec_eval's ndcg_cut, recall, P, success, recip_rank and map_cut.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from recsys_mc.metrics.similarity import mean_cosines


@dataclass(frozen=True)
class Lists:
    """The users' lists, cut at k. A short list is padded with misses of the item -1."""

    k: int
    items: np.ndarray  # (users, at most k) item codes
    hits: np.ndarray  # the same shape: whether the item is one of the user's relevant test items
    relevant: np.ndarray  # (users,) how many relevant test items each has: 1 or more
    shares: np.ndarray | None  # for each item code, the share of training users who had it
    training_users: int = 0
    vectors: csr_array | None = None  # for each item code, a row that shows which items are alike
    spent: np.ndarray | None = None  # like `hits`: what the user spent on the item, if it is a hit
    catalog: np.ndarray | None = None  # marks the items to cover, if not those of the training

    def cut(self, k: int) -> "Lists":
        spent = None if self.spent is None else self.spent[:, :k]
        return replace(self, k=k, items=self.items[:, :k], hits=self.hits[:, :k], spent=spent)

    @property
    def ranks(self) -> np.ndarray:
        return np.arange(1, self.hits.shape[1] + 1)


def ndcg_of_hits(hits: np.ndarray, relevant: np.ndarray, k: int) -> np.ndarray:
    """Return each user's nDCG@k, for scoring and for tuning alike.

    `hits` has a row of at most `k` places for each user, and marks those that hold a relevant
    item. `relevant` counts each user's relevant items: 1 or more.

    Examples
    --------
    >>> ndcg_of_hits(np.array([[True, False], [False, True]]), np.array([1, 1]), 2).round(3)
    array([1.   , 0.631])
    """
    best = np.minimum(relevant, k)
    discounts = 1 / np.log2(np.arange(max(hits.shape[1], best.max(initial=0))) + 2)
    gains = (hits * discounts[: hits.shape[1]]).sum(axis=1)
    return gains / np.cumsum(discounts)[best - 1]


def ndcg(lists: Lists) -> np.ndarray:
    return ndcg_of_hits(lists.hits, lists.relevant, lists.k)


def recall(lists: Lists) -> np.ndarray:
    return lists.hits.sum(axis=1) / lists.relevant


def precision(lists: Lists) -> np.ndarray:
    return lists.hits.sum(axis=1) / lists.k


def hit(lists: Lists) -> np.ndarray:
    return lists.hits.any(axis=1).astype(float)


def reciprocal_rank(lists: Lists) -> np.ndarray:
    return (lists.hits / lists.ranks).max(axis=1)


def average_precision(lists: Lists) -> np.ndarray:
    return (lists.hits * lists.hits.cumsum(axis=1) / lists.ranks).sum(axis=1) / lists.relevant


def revenue(lists: Lists) -> np.ndarray:
    assert lists.spent is not None
    return lists.spent.sum(axis=1)


def coverage(lists: Lists) -> float:
    return float(np.mean(_times_listed(lists) > 0))


def popularity(lists: Lists) -> np.ndarray:
    assert lists.shares is not None
    return _mean_over_list(lists, lists.shares)


def novelty(lists: Lists) -> np.ndarray:
    """Average −log₂ of the listed items' shares. An item that nobody had counts as had by one."""
    assert lists.shares is not None
    return _mean_over_list(lists, -np.log2(np.maximum(lists.shares, 1 / lists.training_users)))


def diversity(lists: Lists) -> np.ndarray:
    assert lists.vectors is not None
    return 1 - mean_cosines(lists.items, lists.vectors)


def gini(lists: Lists) -> float:
    """Return 0 if every training item is listed equally often, and nearly 1 if only a few are."""
    counts = np.sort(_times_listed(lists))
    places = np.arange(1 - len(counts), len(counts), 2)
    return float(places @ counts / (len(counts) * max(counts.sum(), 1)))


def _times_listed(lists: Lists) -> np.ndarray:
    """Count the lists that hold each training item."""
    assert lists.shares is not None
    counts = np.bincount(lists.items[lists.items >= 0], minlength=len(lists.shares))
    return counts[lists.shares > 0 if lists.catalog is None else lists.catalog]


def _mean_over_list(lists: Lists, by_item: np.ndarray) -> np.ndarray:
    listed = lists.items >= 0
    return (by_item[lists.items] * listed).sum(axis=1) / np.maximum(listed.sum(axis=1), 1)


class ListMetric(NamedTuple):
    measure: Callable[[Lists], np.ndarray | float]
    better: str | None = "higher"
    by_user: bool = True  # else one figure for all the lists, which has no interval
    needs_training: bool = False
    most: float | None = None  # if it runs from 0 to this, so does its interval
    needs_vectors: bool = False  # which is slow, so that it is measured only if it is asked for


LIST_METRICS = {
    "ndcg": ListMetric(ndcg, most=1.0),
    "recall": ListMetric(recall, most=1.0),
    "precision": ListMetric(precision, most=1.0),
    "hit": ListMetric(hit, most=1.0),
    "mrr": ListMetric(reciprocal_rank, most=1.0),
    "map": ListMetric(average_precision, most=1.0),
    "coverage": ListMetric(coverage, by_user=False, needs_training=True, most=1.0),
    "popularity": ListMetric(popularity, better=None, needs_training=True, most=1.0),
    "novelty": ListMetric(novelty, better=None, needs_training=True),
    "diversity": ListMetric(diversity, None, needs_training=True, most=1.0, needs_vectors=True),
    "gini": ListMetric(gini, better=None, by_user=False, needs_training=True, most=1.0),
    "revenue": ListMetric(revenue),
}
# Released programs may have their own metrics of these names, and read columns by position. So
# their own take the name, and in a frame ours come last.
ADDED_LATER = ("novelty", "diversity", "gini", "revenue")

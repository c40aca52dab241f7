"""The metrics of top-N lists. A new one is a function here and a line in `LIST_METRICS`.

The first six agree with trec_eval's ndcg_cut, recall, P, success, recip_rank and map_cut.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Lists:
    """The users' lists, cut at k. A short list is padded with misses of the item -1."""

    k: int
    items: np.ndarray  # (users, at most k) item codes
    hits: np.ndarray  # the same shape: whether the item is one of the user's relevant test items
    relevant: np.ndarray  # (users,) how many relevant test items each has: 1 or more
    shares: np.ndarray | None  # for each item code, the share of training users who had it

    def cut(self, k: int) -> "Lists":
        return Lists(k, self.items[:, :k], self.hits[:, :k], self.relevant, self.shares)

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


def coverage(lists: Lists) -> float:
    assert lists.shares is not None
    listed = np.bincount(lists.items[lists.items >= 0], minlength=len(lists.shares)) > 0
    return float(listed[lists.shares > 0].mean())


def popularity(lists: Lists) -> np.ndarray:
    assert lists.shares is not None
    listed = lists.items >= 0
    return (lists.shares[lists.items] * listed).sum(axis=1) / np.maximum(listed.sum(axis=1), 1)


class ListMetric(NamedTuple):
    measure: Callable[[Lists], np.ndarray | float]
    better: str | None = "higher"
    by_user: bool = True  # else one figure for all the lists, which has no interval
    needs_training: bool = False
    most: float | None = None  # if it runs from 0 to this, so does its interval


LIST_METRICS = {
    "ndcg": ListMetric(ndcg, most=1.0),
    "recall": ListMetric(recall, most=1.0),
    "precision": ListMetric(precision, most=1.0),
    "hit": ListMetric(hit, most=1.0),
    "mrr": ListMetric(reciprocal_rank, most=1.0),
    "map": ListMetric(average_precision, most=1.0),
    "coverage": ListMetric(coverage, by_user=False, needs_training=True, most=1.0),
    "popularity": ListMetric(popularity, better=None, needs_training=True, most=1.0),
}

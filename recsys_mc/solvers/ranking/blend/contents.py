"""Signals from the items' features: how much a candidate is like the user's items in kind."""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.ranking.blend.grades import centred, degrees_of, row_sums, weighted
from recsys_mc.solvers.ranking.blend.shortlist import Named
from recsys_mc.solvers.training import SideFeatures


def contents_of(features: SideFeatures | None, items: int) -> SparseMatrix:
    """Return each item's indicators, of those that tell some items from others. It may be empty."""
    if features is None:
        return SparseMatrix.ones(np.zeros(items + 1, np.int64), np.empty(0, np.int32), 0)
    table = features.table.at(features.ids)
    holders = np.bincount(table.indices, minlength=table.shape[1])
    table = table[:, np.flatnonzero((holders > 1) & (holders < items))]
    return SparseMatrix.ones(table.indptr, table.indices, table.shape[1])


def content_signals(contents: SparseMatrix, users: SparseMatrix, candidates: np.ndarray) -> Named:
    """Return p · (fⱼ − f̄) for two profiles p, where f is an item's indicators and f̄ their mean.

    usual kind    p = the mean of fᵢ over the user's items, less f̄
    liked kind    p = the mean of centredᵢ fᵢ
    """
    if not contents.width:
        return {}
    shares, sizes = contents.column_counts / contents.shape[0], degrees_of(users)[:, None]
    profiles = {
        "usual kind": (weighted(users, 1) @ contents) / sizes - shares,
        "liked kind": (weighted(users, centred(users)) @ contents) / sizes,
    }
    listed = contents.take(np.maximum(candidates, 0).ravel())
    entries = listed.rows() // candidates.shape[1], listed.indices
    return {
        name: row_sums(listed, profile[entries]).reshape(candidates.shape)
        - (profile @ shares)[:, None]
        for name, profile in profiles.items()
    }

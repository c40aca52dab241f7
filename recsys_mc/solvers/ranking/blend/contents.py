"""Signals from the items' features: how much a candidate is like the user's items in kind."""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.ranking.blend.grades import (
    degrees_of,
    row_sums,
    view_of,
    weighted,
)
from recsys_mc.solvers.training import SideFeatures


def contents_of(features: SideFeatures | None, items: int) -> SparseMatrix:
    """Return each item's indicators, of those that tell some items from others. It may be empty."""
    if features is None:
        return as_contents(np.zeros(items + 1, np.int64), np.empty(0, np.int32))
    table = features.table.at(features.ids)
    holders = np.bincount(table.indices, minlength=table.shape[1])
    table = table[:, np.flatnonzero((holders > 1) & (holders < items))]
    return as_contents(table.indptr.astype(np.int64), table.indices.astype(np.int32))


def as_contents(starts: np.ndarray, indicators: np.ndarray) -> SparseMatrix:
    width = len(np.unique(indicators))  # some item has each of them
    return SparseMatrix(starts, indicators, np.ones(len(indicators), np.float32), width)


def alike(contents: SparseMatrix, users: SparseMatrix, candidates: np.ndarray) -> np.ndarray:
    """Return two signals: how usual a candidate's indicators are for the user, and how well liked.

    Each is the product of the user's profile with the candidate's indicators, less their means.
    """
    if not contents.width:
        return np.empty((len(candidates), 0, candidates.shape[1]), np.float32)
    shares = contents.column_counts / contents.shape[0]
    usual, liked = (
        (weighted(users, view) @ contents) / degrees_of(users)[:, None]
        for view in (view_of(users, 0), view_of(users, 2))
    )
    listed = contents.take(np.maximum(candidates, 0).ravel())
    entries = listed.rows() // candidates.shape[1], listed.indices
    signals = [
        row_sums(listed, profile[entries]).reshape(candidates.shape)
        - (profile * shares).sum(1)[:, None]
        for profile in (usual - shares, liked)
    ]
    return np.stack(signals, 1, dtype=np.float32)

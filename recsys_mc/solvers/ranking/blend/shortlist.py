"""Users' candidates, the inputs that describe them to the network, and the sums behind those.

A *signal* is one method's score of the candidates, which is normalised for each user. A *feature*,
such as an item's popularity, goes to the network as it is.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.compute.sparse import SparseMatrix

Named = dict[str, np.ndarray]

_LANES = 16
_POWERS = (0, 1, 2, 4)  # of a weight, in the order that the kernel takes them


class Shortlist(NamedTuple):
    """What is known of the candidates of a block of users.

    Attributes
    ----------
    first_stage : ndarray of shape (users, items)
        The first stage's score of every item.
    candidates : ndarray of shape (users, candidates)
        The best items by that score, in order. A row ends in -1 if there are too few.
    signals, features : dict
        Arrays of that shape, or of one column for a feature about the user. The first signal is the
        first stage's score. A saved network relies on their order.
    usual
        How many of the candidates are the best of all items, and set the signals' scale. Any others
        are the best that a narrow rule allows.
    """

    first_stage: np.ndarray
    candidates: np.ndarray
    signals: Named
    features: Named
    usual: int | None = None

    def inputs(self) -> np.ndarray:
        """Return the network's inputs, of shape (users, candidates, inputs)."""
        count = len(self.signals) + len(self.features)
        inputs = np.empty((count, *self.candidates.shape), np.float32)
        real = (self.candidates >= 0).astype(np.float32)
        counts = np.maximum(real[:, : self.usual].sum(axis=1), 1)
        for out, signal in zip(inputs, self.signals.values(), strict=False):
            _normalise(signal * real, self.usual, counts, out)
        for out, feature in zip(inputs[len(self.signals) :], self.features.values(), strict=True):
            out[:] = feature
        return inputs.transpose(1, 2, 0)


def _normalise(signal: np.ndarray, usual: int | None, counts: np.ndarray, out: np.ndarray) -> None:
    """Scale a user's signal x by its root mean square r, and compress it: ±log(1 + 4 |x| / r)."""
    head = np.abs(signal, out=out)[:, :usual]
    largest = head.max(axis=1, keepdims=True)
    out /= largest + 1e-30  # so that no square underflows
    out[:, head.shape[1] :] = np.minimum(out[:, head.shape[1] :], largest > 0)
    out *= (4 / np.sqrt(np.einsum("uc,uc->u", head, head) / counts + 1e-30))[:, None]
    out += 1
    np.copysign(np.log(out, out=out), signal, out=out)


def positions(matrix: SparseMatrix, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return where each (row, column) is among the sorted entries of `matrix`, or -1."""
    width = np.int64(matrix.width)
    keys = np.append(matrix.rows() * width + matrix.indices, matrix.shape[0] * width)
    at = keys.searchsorted(asked := rows * width + columns)
    return np.where((keys[at] == asked) & (columns >= 0), at, -1)


def values_at(matrix: SparseMatrix, values: Named, candidates: np.ndarray) -> Named:
    """Look the candidates up in arrays that have a value for each entry of `matrix`, or give 0."""
    at = positions(matrix, np.arange(len(candidates))[:, None], candidates)
    return {name: np.append(one, np.float32(0))[at] for name, one in values.items()}


def weight_sums(
    sources: SparseMatrix,
    weights: SparseMatrix,
    candidates: np.ndarray,
    terms: Mapping[str, tuple[np.ndarray | float, int]],
) -> Named:
    """Return Σᵢ factorᵢ · Wᵢⱼ^power at each candidate j, for up to 16 (factor, power) terms.

    It runs over the user's entries i in `sources` for which `weights` (W) has an entry at j.
    """
    table = aligned_zeros(sources.nnz, len(_POWERS) * _LANES, np.float32)
    for lane, (factor, power) in enumerate(terms.values()):
        table[:, _POWERS.index(power) * _LANES + lane] = factor
    out = np.empty((len(terms), *candidates.shape), np.float32)
    places, met = np.zeros(weights.width + 1, np.int16), np.empty(weights.width + 1, np.uint64)
    sums = aligned_zeros(candidates.shape[1] + 1, _LANES, np.float32)
    kernels.candidates.weight_sums(
        sources.indptr, sources.indices, table, *weights.arrays, candidates, places, met, sums, out
    )
    return dict(zip(terms, out, strict=True))


def dot_products(
    sources: SparseMatrix, left: np.ndarray, right: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """Return leftᵢ · rightⱼ, with a row for each entry i and a column for each candidate j."""
    out = np.empty((sources.nnz, candidates.shape[1]), np.float32)
    kernels.candidates.dot_products(sources.indptr, sources.indices, left, right, candidates, out)
    return out


def projections(queries: Named, vectors: np.ndarray, candidates: np.ndarray) -> Named:
    """Return qᵤ · vectorsⱼ at each candidate j, for each array of the users' queries q."""
    users, count = len(candidates), len(queries)
    left = aligned_zeros(users * count, vectors.shape[1], np.float32)
    for at, query in enumerate(queries.values()):
        left[at::count] = query
    sources = SparseMatrix.ones(np.arange(users + 1) * count, np.arange(len(left)), len(left))
    products = dot_products(sources, left, vectors, candidates)
    return {name: products[at::count] for at, name in enumerate(queries)}

"""Users' candidates, the inputs that describe them to the network, and the sums behind those.

A *signal* is one method's score of the candidates. Only its shape over a user's candidates counts,
since it is levelled. A *fact*, such as an item's popularity, goes to the network as it is.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.compute.sparse import SparseMatrix

Named = dict[str, np.ndarray]

_LANES = 16
_POWERS = (0, 1, 2, 4)  # of a link's weight, in the order that the kernel takes them


class Shortlist(NamedTuple):
    """What is known of the candidates of a block of users.

    Attributes
    ----------
    rough : ndarray of shape (users, items)
        The first stage's score of every item.
    candidates : ndarray of shape (users, candidates)
        The best items by that score, in order. A row ends in -1 if there are too few.
    signals, facts : dict
        Arrays of that shape, or of one column for a fact about the user. The first signal is the
        rough score. A saved network relies on their order.
    """

    rough: np.ndarray
    candidates: np.ndarray
    signals: Named
    facts: Named

    def inputs(self) -> np.ndarray:
        """Return the network's inputs, of shape (users, candidates, inputs)."""
        inputs = np.empty((len(self.signals) + len(self.facts), *self.candidates.shape), np.float32)
        real = (self.candidates >= 0).astype(np.float32)
        counts = np.maximum(real.sum(axis=1), 1)
        for out, signal in zip(inputs, self.signals.values(), strict=False):
            _level(signal * real, counts, out)
        for out, fact in zip(inputs[len(self.signals) :], self.facts.values(), strict=True):
            out[:] = fact
        return inputs.transpose(1, 2, 0)


def _level(signal: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    """Write ±log(1 + 4 |x| / r), where r is the root mean square of the user's signal x."""
    np.abs(signal, out=out)
    out /= out.max(axis=1, keepdims=True) + 1e-30  # so that no square underflows
    out *= (4 / np.sqrt(np.einsum("uc,uc->u", out, out) / counts + 1e-30))[:, None]
    out += 1
    np.copysign(np.log(out, out=out), signal, out=out)


def link_sums(
    sources: SparseMatrix,
    links: SparseMatrix,
    candidates: np.ndarray,
    terms: Mapping[str, tuple[np.ndarray | float, int]],
) -> Named:
    """Return Σᵢ factorᵢ · linksᵢⱼ^power at each candidate j, for up to 16 (factor, power) terms.

    The sum runs over the user's entries i in `sources` that have a link to j.
    """
    table = aligned_zeros(sources.nnz, len(_POWERS) * _LANES, np.float32)
    for lane, (factor, power) in enumerate(terms.values()):
        table[:, _POWERS.index(power) * _LANES + lane] = factor
    out = np.empty((len(terms), *candidates.shape), np.float32)
    places, met = np.zeros(links.width + 1, np.int16), np.empty(links.width + 1, np.uint64)
    sums = aligned_zeros(candidates.shape[1] + 1, _LANES, np.float32)
    kernels.candidates.link_sums(
        sources.indptr, sources.indices, table, *links.arrays, candidates, places, met, sums, out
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

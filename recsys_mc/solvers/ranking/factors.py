"""The factors of `ials`: solving for one side, and making lists from both."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from recsys_mc.compute import kernels, stored
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.compute.ridge import row_blocks
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks, thread_limit
from recsys_mc.compute.top_k import TopK, empty_top_k, rows_per_block, top_k
from recsys_mc.solvers.ranking.interaction_weights import InteractionWeights
from recsys_mc.solvers.ranking.recency import FadingPredictor
from recsys_mc.solvers.training import TrainingSet

_GROUP = 64  # as in the kernels
_HEAD = 4096  # the items of largest norm, which are scored for every user
_FOLDING_STEPS = 20  # from a start at zero; the kernel stops sooner once a row has converged


def zero_factors(height: int, rank: int) -> np.ndarray:
    """Return factors as the kernel takes them: with columns of zeros beyond `rank`."""
    return aligned_zeros(height, -(-rank // _GROUP) * _GROUP, np.float32)


def improve(
    matrix: SparseMatrix,
    weights: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
    spectrum: np.ndarray,
    penalties: np.ndarray,
    steps: int,
) -> None:
    """Improve `own` in place. The columns of `other` are orthogonal, with squares of `spectrum`."""
    kernel, longest = kernels.confidence.improve_rows, int(matrix.row_counts.max())
    spectrum = np.pad(spectrum, (0, own.shape[1] - len(spectrum)), constant_values=1)
    diagonals = spectrum.astype(np.float32), penalties.astype(np.float32)
    given = *matrix.with_data(weights).arrays, other, *diagonals, steps, own

    def solve(first: int, last: int) -> None:
        kernel(first, last, *given, zero_factors(4, own.shape[1]), np.empty(longest, np.float32))

    run_blocks(solve, row_blocks(matrix))


def confidence_sums(matrix: SparseMatrix, weights: np.ndarray) -> np.ndarray:
    """Return each row's total confidence: 1 for every cell, plus its entries' weights."""
    return matrix.width + np.add.reduceat(weights, matrix.indptr[:-1], dtype=float)


def cosines(factors: np.ndarray, row: int) -> np.ndarray:
    """Return each row's cosine with this one, or -inf where either is all zeros."""
    norms = np.linalg.norm(factors, axis=1)
    norms *= norms[row]
    return np.divide(
        factors @ factors[row], norms, out=np.full(len(norms), -np.inf), where=norms > 0
    )


@dataclass(frozen=True, eq=False)
class Factors(FadingPredictor):
    """Scores ``users[i] @ items[j]``. The columns of `items` are orthogonal."""

    kind = "implicit-factors"

    users: np.ndarray = stored.array(np.float32, "users", "rank")
    items: np.ndarray = stored.array(np.float32, "items", "rank")
    # The `InteractionWeights` that, times alpha, weigh a new user's entries.
    mapping: np.ndarray = stored.array(np.floating, len(InteractionWeights._fields))
    alpha: np.ndarray = stored.array(np.floating)
    # (a, b): a user's penalty is a + b × the user's total confidence.
    penalty: np.ndarray = stored.array(np.floating, 2)

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return self.users[rows] @ self.items.T

    def lists(
        self, rows: np.ndarray, n: int, skip: SparseMatrix, allowed: np.ndarray | None
    ) -> TopK | None:
        """Skip the items whose norm is too small to reach a list, since u · v ≤ ‖u‖ ‖v‖."""
        if len(self.items) <= _HEAD:
            return None
        order, places, items, norms = self._by_norm
        users, skip = self.users[rows], replace(skip, indices=places[skip.indices])
        columns, scores = empty_top_k(len(rows), n, np.float32)

        def fill(first: int, last: int, pending: np.ndarray, depths: np.ndarray) -> None:
            at = pending[first:last]
            depth, seen = depths[at].max(), skip.take(at)
            mask = None if allowed is None else allowed[order[:depth]]
            seen = seen.select(seen.indices < depth)
            with thread_limit(1):
                found = top_k(users[at] @ items[:depth].T, n, seen.indptr, seen.indices, mask)
            columns[at], scores[at] = np.where(found[0] < 0, -1, order[found[0]]), found[1]

        size = rows_per_block(len(items))
        run_blocks(fill, ranges(len(rows), size), np.arange(len(rows)), np.full(len(rows), _HEAD))
        least_norms = scores[:, -1] / (1.001 * np.linalg.norm(users, axis=1) + 1e-30)
        depths = np.searchsorted(-norms, -least_norms, side="right")
        pending = np.argsort(depths)[np.count_nonzero(depths <= _HEAD) :]
        run_blocks(fill, ranges(len(pending), size), pending, depths)
        return columns, scores

    def fold_in(self, new: TrainingSet) -> Self:
        rank = self.items.shape[1]
        weights = np.float32(self.alpha) * InteractionWeights(*self.mapping).of(new.values)
        weights *= self._recency.of(new)
        penalties = self.penalty[0] + self.penalty[1] * confidence_sums(new.matrix, weights)
        users = zero_factors(new.shape[0], rank)
        improve(new.matrix, weights, users, *self._padded_items, penalties, _FOLDING_STEPS)
        return replace(self, users=users[:, :rank].copy())

    def factors(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        users, items = self.users[rows], self.items[columns]
        users[rows < 0] = items[columns < 0] = 0
        return users, items

    def similar(self, column: int) -> np.ndarray:
        return cosines(self.items, column)

    @cached_property
    def _padded_items(self) -> tuple[np.ndarray, np.ndarray]:
        items = zero_factors(*self.items.shape)
        items[:, : self.items.shape[1]] = self.items
        return items, np.square(self.items).sum(axis=0, dtype=float)

    @cached_property
    def _by_norm(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The columns by falling norm, the place of each, and the sorted factors and norms."""
        norms = np.linalg.norm(self.items, axis=1)
        order = np.argsort(-norms, kind="stable")
        return order, np.argsort(order), self.items[order], norms[order]

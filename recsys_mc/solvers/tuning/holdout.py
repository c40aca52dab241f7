"""Drawing the validation data. Each function returns a mask of the entries.

Where they are held out, every user and item keeps one, so a draw from little data may be empty.
"""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix

MOST_HELD_OUT = 100_000  # enough to tell candidates apart; more would only slow the scoring


def random_entries(matrix: SparseMatrix, fraction: float, rng: np.random.Generator) -> np.ndarray:
    """Hold out `fraction` of all the entries, but none of a row or column that would lose all."""
    size = min(MOST_HELD_OUT, round(fraction * matrix.nnz))
    drawn = rng.choice(matrix.nnz, size, replace=False)
    emptied = _emptied(matrix.rows_at(drawn), matrix.row_counts)
    emptied |= _emptied(matrix.indices[drawn], matrix.column_counts)
    return _mask(drawn[~emptied], matrix)


def entries_of_random_users(
    matrix: SparseMatrix, users: int, fraction: float, rng: np.random.Generator
) -> np.ndarray:
    """Hold out `fraction` of the entries of at most `users` rows."""
    sampled = np.zeros(matrix.shape[0], bool)
    sampled[rng.permutation(np.flatnonzero(matrix.row_counts > 1))[:users]] = True
    drawn = np.flatnonzero(matrix.per_entry(sampled))
    drawn = rng.permutation(drawn)[: round(fraction * len(drawn))]
    drawn = _spare_one(drawn, matrix.rows_at(drawn), matrix.row_counts)
    return _mask(_spare_one(drawn, matrix.indices[drawn], matrix.column_counts), matrix)


def entries_of_some_users(
    matrix: SparseMatrix, entries: float, rng: np.random.Generator
) -> np.ndarray:
    """Mark all the entries of random rows, which together have about that many."""
    order = rng.permutation(matrix.shape[0])
    sampled = np.zeros(matrix.shape[0], bool)
    sampled[order[: np.cumsum(matrix.row_counts[order]).searchsorted(entries) + 1]] = True
    return matrix.per_entry(sampled)


def _emptied(codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the drawn entries whose user, or item, would have none left."""
    return (np.bincount(codes, minlength=len(counts)) == counts)[codes]


def _spare_one(drawn: np.ndarray, codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Put back one entry of each user or item that would have none left."""
    firsts = np.unique(codes, return_index=True)[1]
    return np.delete(drawn, firsts[_emptied(codes, counts)[firsts]])


def _mask(drawn: np.ndarray, matrix: SparseMatrix) -> np.ndarray:
    mask = np.zeros(matrix.nnz, bool)
    mask[drawn] = True
    return mask

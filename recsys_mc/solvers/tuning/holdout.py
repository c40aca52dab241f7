"""Drawing validation data at random."""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix

MOST_HELD_OUT = 100_000  # enough to tell candidates apart; more would only slow the scoring


def hold_out(
    matrix: SparseMatrix, fraction: float, rng: np.random.Generator, users: int | None = None
) -> np.ndarray:
    """Return a mask of `fraction` of the entries: of all rows, or of at most `users` random rows.

    No row or column loses all its entries, so on little data the mask may be empty.
    """
    if users is None:
        size = min(MOST_HELD_OUT, round(fraction * matrix.nnz))
        drawn = rng.choice(matrix.nnz, size, replace=False)
        emptied = _emptied(matrix.rows_at(drawn), matrix.row_counts)
        drawn = drawn[~(emptied | _emptied(matrix.indices[drawn], matrix.column_counts))]
    else:  # hits are scarce in a list, so an emptied row or column takes back only one entry
        rows = rng.permutation(np.flatnonzero(matrix.row_counts > 1))[:users]
        drawn = np.flatnonzero(matrix.per_entry(np.isin(np.arange(matrix.shape[0]), rows)))
        drawn = rng.permutation(drawn)[: round(fraction * len(drawn))]
        drawn = _spare_one(drawn, matrix.rows_at(drawn), matrix.row_counts)
        drawn = _spare_one(drawn, matrix.indices[drawn], matrix.column_counts)
    mask = np.zeros(matrix.nnz, bool)
    mask[drawn] = True
    return mask


def _emptied(codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark the drawn entries whose user, or item, would have none left."""
    return (np.bincount(codes, minlength=len(counts)) == counts)[codes]


def _spare_one(drawn: np.ndarray, codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Put back one entry of each user or item that would have none left."""
    firsts = np.unique(codes, return_index=True)[1]
    return np.delete(drawn, firsts[_emptied(codes, counts)[firsts]])

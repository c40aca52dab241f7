"""Trimming and the rank rule of Keshavan, Montanari and Oh (2009), section 2."""

import numpy as np

from recsys_mc._seeds import stream
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import top_triplets
from recsys_mc.compute.threads import serial_blas
from recsys_mc.data.ratings import Ratings
from recsys_mc.solvers.training import TrainingSet

# R(i) grows like √i once the singular values level off, so a late minimum is not to be expected.
_MOST_RANKS = 27


def trim(matrix: SparseMatrix) -> SparseMatrix:
    """Zero every row with more than 2|E|/m entries and every column with more than 2|E|/n."""
    height, width = matrix.shape
    kept = matrix.per_entry(matrix.row_counts <= 2 * matrix.nnz / height)
    kept &= (matrix.column_counts <= 2 * matrix.nnz / width)[matrix.indices]
    return matrix if kept.all() else matrix.select(kept)


def estimate_rank(matrix: SparseMatrix, rng: np.random.Generator) -> int:
    """Return the i that minimises R(i) = (σᵢ₊₁ + σ₁ √(i √(mn) / |E|)) / σᵢ."""
    trimmed = trim(matrix)
    source = trimmed if trimmed.squared_norm else matrix
    values = top_triplets(source, _MOST_RANKS + 1, rng, tolerance=1e-4).values
    if not len(values):
        return 1
    ranks = np.arange(1, min(len(values), _MOST_RANKS) + 1)
    entries_per_row = matrix.nnz / np.sqrt(matrix.shape[0] * matrix.shape[1])
    following = np.append(values, 0)[ranks]
    cost = (following + values[0] * np.sqrt(ranks / entries_per_row)) / values[ranks - 1]
    return int(ranks[np.argmin(cost)])


def spectral_rank(ratings: Ratings) -> int:
    """Return the rank that the paper's rule gives for `ratings`."""
    with serial_blas:
        return estimate_rank(TrainingSet.of(ratings).matrix, stream(0, "solving"))

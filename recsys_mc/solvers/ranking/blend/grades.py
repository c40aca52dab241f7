"""Users' histories as a float32 matrix of grades: how much each user liked each of their items."""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix

_LEVELS = 256
_PRIOR_ENTRIES = 3  # a mean grade starts from this many entries at the grade of one half


def grading(values: np.ndarray) -> np.ndarray:
    """Return some of the values, in order, above the share of all values that lies below each.

    That share, with ties counted as half, is the value's grade. Grades treat stars, a continuous
    scale and skewed counts alike.
    """
    ordered = np.sort(values)
    levels = np.unique(ordered[np.linspace(0, len(ordered) - 1, _LEVELS).astype(int)])
    below = sum(np.searchsorted(ordered, levels, side) for side in ("left", "right"))
    return np.array([levels, below / (2 * len(ordered))], float)


def grades_of(matrix: SparseMatrix, levels: np.ndarray) -> SparseMatrix:
    return weighted(matrix, np.interp(matrix.data, *levels))


def liking(grades: SparseMatrix) -> np.ndarray:
    """Return twice the grades, whose mean is 1."""
    return 2 * grades.data


def centred(grades: SparseMatrix) -> np.ndarray:
    """Return twice the amount by which each grade exceeds its row's mean."""
    return 2 * (grades.data - grades.per_entry(mean_grades(grades)))


def mean_grades(grades: SparseMatrix) -> np.ndarray:
    return 0.5 + row_sums(grades, grades.data - 0.5) / (degrees_of(grades) + _PRIOR_ENTRIES)


def weighted(matrix: SparseMatrix, values: np.ndarray | float) -> SparseMatrix:
    """Return the matrix with these values, in float32."""
    return matrix.with_data(np.full(matrix.nnz, values, np.float32))


def degrees_of(matrix: SparseMatrix) -> np.ndarray:
    """Return the number of entries in each row, and at least 1."""
    return np.maximum(matrix.row_counts, 1).astype(np.float32)


def row_sums(matrix: SparseMatrix, values: np.ndarray) -> np.ndarray:
    return matrix.row_sums(values).astype(np.float32)


def row_means(matrix: SparseMatrix, by_column: np.ndarray) -> np.ndarray:
    """Return the mean of a number for each column, over the columns that each row has."""
    return row_sums(matrix, by_column[matrix.indices]) / degrees_of(matrix)

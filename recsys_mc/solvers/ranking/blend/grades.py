"""Users' histories as a float32 matrix of grades.

A *grade* is the percentile rank of a rating or a count among all training values, from 0 to 1 and
with ties counted as half. So stars, a continuous scale and skewed counts are treated alike.
"""

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix

_CDF_POINTS = 256
_PRIOR_ENTRIES = 3  # a mean grade is shrunk towards one half by this many entries


def empirical_cdf(values: np.ndarray) -> np.ndarray:
    """Return points of the empirical CDF, as an array of shape (2, n): values, then grades."""
    ordered = np.sort(values)
    points = np.unique(ordered[np.linspace(0, len(ordered) - 1, _CDF_POINTS).astype(int)])
    below = sum(np.searchsorted(ordered, points, side) for side in ("left", "right"))
    return np.array([points, below / (2 * len(ordered))], float)


def grades_of(matrix: SparseMatrix, cdf: np.ndarray) -> SparseMatrix:
    return weighted(matrix, np.interp(matrix.data, *cdf))


def preference(grades: SparseMatrix) -> np.ndarray:
    """Return the grades, rescaled to a mean of 1."""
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


def row_maxima(matrix: SparseMatrix) -> np.ndarray:
    """Return each row's largest value, or a tiny one if that is less."""
    largest = np.full(matrix.shape[0], 1e-12, np.float32)
    np.maximum.at(largest, matrix.rows(), matrix.data)
    return largest


def row_means(matrix: SparseMatrix, by_column: np.ndarray) -> np.ndarray:
    """Return the mean of a number for each column, over the columns that each row has."""
    return row_sums(matrix, by_column[matrix.indices]) / degrees_of(matrix)

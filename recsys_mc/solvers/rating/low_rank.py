"""Predicting ratings as a product of two factors, and finding a new user's row of the left one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.predictor import Predictor, RatingPredictor
from recsys_mc.solvers.training import TrainingSet

_PAIRS_PER_BATCH = 1 << 13
_RESIDUALS_SAMPLED = 10_000
DEFAULT_REG = 4.0  # the penalty on a bias, in ratings
_NUMBERS_PER_BATCH = 1 << 21
_RIDGE_FLOOR = 1e-12  # of the equations' size: it keeps them solvable when there is no noise
SWEEPS = 15  # of the fit of the biases


def user_biases(new: TrainingSet, item_term: np.ndarray) -> np.ndarray:
    """Return each user's shrunk mean distance from what the items' biases predict."""
    matrix = new.matrix
    sums = np.bincount(matrix.rows(), new.values - item_term[matrix.indices], matrix.shape[0])
    return sums / (matrix.row_counts + DEFAULT_REG)


def gaussian_of(rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted mean of `rows`, and a matrix B whose B Bᵀ is their covariance."""
    shares = weights / weights.sum()
    mean = rows[0] + shares @ (rows - rows[0])  # exact for a constant column
    centred = (rows - mean) * np.sqrt(shares)[:, None]
    covariance = centred.T @ centred
    sizes = np.sqrt(np.diag(covariance))  # the columns may be in very different units
    units = np.where(sizes > 0, sizes, 1)
    variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
    return mean, sizes[:, None] * axes * np.sqrt(np.maximum(variances, 0))


def most_probable_rows(
    new: TrainingSet, right: np.ndarray, mean: np.ndarray, root: np.ndarray, noise: float
) -> np.ndarray:
    """Return each user's ``mean + root @ z``, where z minimises Σ (rating − u·vⱼ)² + noise ‖z‖².

    That is the most probable row u under a Gaussian prior with covariance ``root @ root.T``, if a
    rating is u·vⱼ plus Gaussian noise of variance `noise`.
    """
    matrix, size = new.matrix, root.shape[1]
    used, columns = np.unique(matrix.indices, return_inverse=True)
    loadings, targets = right[used] @ root, new.values - (right[used] @ mean)[columns]
    found = np.zeros((matrix.shape[0], size))
    order = np.argsort(matrix.row_counts, kind="stable")
    counts, firsts = np.unique(matrix.row_counts[order], return_index=True)
    # Users with equally many ratings make one stack of small systems.
    for count, group in zip(counts, np.split(order, firsts[1:]), strict=True):
        batches = 1 + len(group) * (count + size) * size // _NUMBERS_PER_BATCH
        for users in np.array_split(group, min(batches, len(group))):
            entries = matrix.indptr[users, None] + np.arange(count)
            design = loadings[columns[entries]]
            gram, moments = design.swapaxes(1, 2) @ design, targets[entries][:, None] @ design
            ridge = np.maximum(noise, _RIDGE_FLOOR * np.trace(gram, axis1=1, axis2=2))
            gram += np.where(ridge > 0, ridge, 1)[:, None, None] * np.eye(size)
            found[users] = np.linalg.solve(gram, moments.swapaxes(1, 2))[..., 0]
    return mean + found @ root.T


def correlations(left: np.ndarray, right: np.ndarray, column: int) -> np.ndarray | None:
    """Return how each column of ``left @ right.T`` correlates with one, over the rows.

    Each row's mean is taken out first, or generous users would make all items look alike. The
    result does not depend on how the product is split into factors. It is None if the product is
    no more than a term for each row plus one for each column.
    """
    left, right = (side - side.mean(axis=0, dtype=float) for side in (left, right))
    left[:, np.ptp(left, axis=0) == 0] = right[:, np.ptp(right, axis=0) == 0] = 0
    weighted = right @ (left.T @ left)
    sizes = np.sqrt(np.maximum(np.einsum("jk,jk->j", weighted, right), 0))
    if not sizes.any():
        return None
    sizes *= sizes[column]
    found = np.full(len(right), -np.inf)
    return np.divide(weighted @ right[column], sizes, out=found, where=sizes > 0)


@dataclass(frozen=True, eq=False)
class LowRank(RatingPredictor):
    """Predicts ``left[i] @ right[j]``, or ``cold_row[i] + cold_column[j]`` for a cold pair.

    The two cold arrays end with an entry for the unknown user or item. A new user's row of `left`
    has a Gaussian prior, which the last three fields give: see `most_probable_rows`.
    """

    kind = "low-rank"

    left: np.ndarray = stored.array(np.floating, "users", "rank")
    right: np.ndarray = stored.array(np.floating, "items", "rank")
    cold_row: np.ndarray = stored.array(np.floating, "users + 1")
    cold_column: np.ndarray = stored.array(np.floating, "items + 1")
    prior_mean: np.ndarray | None = stored.array(np.floating, "rank", optional=True)
    prior_root: np.ndarray | None = stored.array(np.floating, "rank", None, optional=True)
    noise: np.ndarray | None = stored.array(np.floating, optional=True)

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        result = np.empty(len(rows))
        for start in range(0, len(rows), _PAIRS_PER_BATCH):
            batch = slice(start, start + _PAIRS_PER_BATCH)
            left, right = self.left.take(rows[batch], 0), self.right.take(columns[batch], 0)
            np.einsum("ik,ik->i", left, right, out=result[batch])
        cold = (rows < 0) | (columns < 0)
        result[cold] = self.cold_row[rows[cold]] + self.cold_column[columns[cold]]
        return result

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        result = self.left[rows] @ self.right.T
        result[rows < 0] = self.cold_row[-1] + self.cold_column[:-1]
        return result

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return self.noise is None or not (self.prior_mean is None or self.prior_root is None)

    def with_prior(self, train: TrainingSet) -> Self:
        """Take new users to be like those of `train`, and their ratings to be fitted as well."""
        matrix = train.matrix
        entries = np.arange(0, matrix.nnz, 1 + matrix.nnz // _RESIDUALS_SAMPLED)
        rows = matrix.rows_at(entries)
        errors = train.values[entries] - self.mean(rows, matrix.indices[entries])
        mean, root = gaussian_of(self.left, matrix.row_counts)
        return replace(self, prior_mean=mean, prior_root=root, noise=np.array(np.mean(errors**2)))

    def fold_in(self, new: TrainingSet) -> Predictor | None:
        if self.prior_mean is None or self.prior_root is None or self.noise is None:
            return None
        left = most_probable_rows(
            new, self.right, self.prior_mean, self.prior_root, float(self.noise)
        )
        # Cold pairs use the model's biases, as `BiasTerms.plus` lays them out, or separate ones.
        own = np.array_equal(self.left[:, -2:-1].ravel(), self.cold_row[:-1])
        biases = left[:, -2] if own else user_biases(new, self.cold_column)
        return replace(self, left=left, cold_row=np.append(biases, self.cold_row[-1]))

    def similar(self, column: int) -> np.ndarray | None:
        return correlations(self.left, self.right, column)

    def factors(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two factors whose product is the prediction at `rows` × `columns`."""
        warm_row, warm_column = rows[:, None] >= 0, columns[:, None] >= 0
        row = np.column_stack([self.cold_row[rows], np.ones(len(rows))])
        column = np.column_stack([np.ones(len(columns)), self.cold_column[columns]])
        return (
            np.hstack([self.left[rows] * warm_row, row * ~warm_row, row * warm_row]),
            np.hstack([self.right[columns] * warm_column, column, column * ~warm_column]),
        )


@dataclass(frozen=True, eq=False)
class BiasTerms:
    """Mean plus user and item biases: a solver, a centring, and the answer for cold pairs."""

    mean: float
    row: np.ndarray
    column: np.ndarray

    @classmethod
    def constant(cls, value: float, shape: tuple[int, int]) -> BiasTerms:
        return cls(value, np.zeros(shape[0]), np.zeros(shape[1]))

    @classmethod
    def fit(cls, train: TrainingSet, reg: float = DEFAULT_REG) -> BiasTerms:
        """Minimise Σ (rating − mean − bᵢ − cⱼ)² + reg (‖b‖² + ‖c‖²), by turns in c and b."""
        matrix, mean = train.matrix, float(train.values.mean())
        centred = matrix.with_data(train.values - mean).to_scipy()
        row_sums, column_sums = centred.sum(axis=1), centred.sum(axis=0)
        centred.data[:] = 1
        row = np.zeros(matrix.shape[0])
        for _ in range(SWEEPS):
            column = (column_sums - centred.T @ row) / (matrix.column_counts + reg)
            row = (row_sums - centred @ column) / (matrix.row_counts + reg)
            # Moving a constant from one side to the other changes only the penalty. Alternating
            # finds that direction very slowly, so take the best step along it.
            shift = (row.sum() - column.sum()) / (len(row) + len(column))
            row, column = row - shift, column + shift
        return cls(mean, row, column)

    def at(self, matrix: SparseMatrix) -> np.ndarray:
        values = matrix.per_entry(self.row + self.mean)
        values += self.column[matrix.indices]
        return values

    def cold(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the two terms of a prediction, each ending with the one for an unknown id."""
        return np.append(self.row, 0), np.append(self.column, 0) + self.mean

    def plus(self, left: np.ndarray, right: np.ndarray, cold: BiasTerms | None = None) -> LowRank:
        """Return the predictor of this baseline plus ``left @ right.T``."""
        return LowRank(
            np.column_stack([left, self.row, np.ones(len(left))]),
            np.column_stack([right, np.ones(len(right)), self.column + self.mean]),
            *(cold or self).cold(),
        )

    def alone(self) -> LowRank:
        return self.plus(np.empty((len(self.row), 0)), np.empty((len(self.column), 0)))

"""Mean plus user and item biases: a solver itself, a centring, and the answer for cold pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.rating.low_rank import DEFAULT_REG, LowRank
from recsys_mc.solvers.training import TrainingSet

SWEEPS = 15


@dataclass(frozen=True, eq=False)
class BiasTerms:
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

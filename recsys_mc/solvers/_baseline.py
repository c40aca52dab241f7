"""Mean plus user and item biases: a solver itself, a centring, and the answer for cold pairs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from recsys_mc.solvers._folding import DEFAULT_REG
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers._predictor import LowRank

SWEEPS = 15


@dataclass(frozen=True, eq=False)
class Baseline:
    mean: float
    row: np.ndarray
    column: np.ndarray

    @classmethod
    def constant(cls, value: float, shape: tuple[int, int]) -> Baseline:
        return cls(value, np.zeros(shape[0]), np.zeros(shape[1]))

    @classmethod
    def fit(cls, observed: Observed, reg: float = DEFAULT_REG) -> Baseline:
        """Minimise Σ (rating − mean − bᵢ − cⱼ)² + reg (‖b‖² + ‖c‖²), by turns in c and b."""
        pattern, mean = observed.pattern, float(observed.values.mean())
        matrix = pattern.csr(observed.values - mean)
        row_sums, column_sums = matrix.sum(axis=1), matrix.sum(axis=0)
        matrix.data[:] = 1
        row = np.zeros(pattern.shape[0])
        for _ in range(SWEEPS):
            column = (column_sums - matrix.T @ row) / (pattern.column_counts + reg)
            row = (row_sums - matrix @ column) / (pattern.row_counts + reg)
            # Moving a constant from one side to the other changes only the penalty. Alternating
            # finds that direction very slowly, so take the best step along it.
            shift = (row.sum() - column.sum()) / (len(row) + len(column))
            row, column = row - shift, column + shift
        return cls(mean, row, column)

    def at(self, pattern: Pattern) -> np.ndarray:
        values = np.repeat(self.row + self.mean, pattern.row_counts)
        values += self.column[pattern.columns]
        return values

    def cold(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the two terms of a prediction, each ending with the one for an unknown id."""
        return np.append(self.row, 0), np.append(self.column, 0) + self.mean

    def plus(self, left: np.ndarray, right: np.ndarray, cold: Baseline | None = None) -> LowRank:
        """Return the predictor of this baseline plus ``left @ right.T``."""
        return LowRank(
            np.column_stack([left, self.row, np.ones(len(left))]),
            np.column_stack([right, np.ones(len(right)), self.column + self.mean]),
            *(cold or self).cold(),
        )

    def alone(self) -> LowRank:
        return self.plus(np.empty((len(self.row), 0)), np.empty((len(self.column), 0)))

"""A regression of a side's rows on their features, such as genres, inside the Gibbs sampler.

Row i is (fᵢ − the mean f)ᵀC plus noise of covariance Σ, for 0/1 indicators fᵢ. The row of C for an
indicator is N(0, Σ / λ), with one λ for each column of the user's table. Each sweep moves λ by
MacKay's (1992) rule, under which the λ of a column that tells nothing grows until it has no effect.
"""

from typing import Any

import numpy as np

from recsys_mc.compute import kernels

_FIRST_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 100.0, 0.1, 1e6
_SCATTER = 2.0  # as in the Wishart prior: it keeps Σ invertible where the rows are few


class Slopes:
    def __init__(self, indicators: Any, groups: np.ndarray, size: int, rng: np.random.Generator):
        """Take the rated ids' indicators as a CSR array, and each indicator's table column."""
        self._indicators, self._groups, self._rng = indicators, groups, rng
        by_column = indicators.tocsc()
        self._entries = by_column.indptr.astype(np.int64), by_column.indices.astype(np.int32)
        counts = np.diff(by_column.indptr)
        self._shares = counts / indicators.shape[0]
        self._squares = counts * (1 - self._shares)
        self._penalties = np.full(groups.max(initial=0) + 1, _FIRST_PENALTY)
        self._offsets = np.zeros((indicators.shape[0], size))
        self._slopes = np.zeros((len(groups), size))

    @property
    def coefficients(self) -> np.ndarray:
        """C, and then the row to add to fᵀC in place of centring f."""
        return np.vstack([self._slopes, -self._shares @ self._slopes])

    def draw(self, rows: np.ndarray) -> np.ndarray:
        """Draw C given the rows, and return the part of each row that the features explain."""
        residuals = rows - self._offsets
        residuals -= residuals.mean(axis=0)
        height, size = residuals.shape
        root = np.linalg.cholesky((residuals.T @ residuals + _SCATTER * np.eye(size)) / height)
        noise = self._rng.standard_normal(self._slopes.shape) @ root.T
        penalties, means = self._penalties[self._groups], np.empty_like(noise)
        draw_slopes = kernels.gibbs.draw_slopes
        draw_slopes(*self._entries, penalties, noise, residuals, self._slopes, means)
        sizes = np.square(means @ np.linalg.inv(root).T).mean(axis=1)
        determined = self._squares / (self._squares + penalties)
        ratio = np.bincount(self._groups, determined) / (np.bincount(self._groups, sizes) + 1e-30)
        self._penalties = np.clip(ratio, _LEAST_PENALTY, _MOST_PENALTY)
        self._offsets = self._indicators @ self._slopes - self._shares @ self._slopes
        return self._offsets

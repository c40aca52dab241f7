"""Regressing the users' or items' rows on their features, such as genres, inside the Gibbs sampler.

Row i is (fᵢ − the mean f)ᵀC plus noise of covariance Σ, for 0/1 indicators fᵢ. The row of C for an
indicator is N(0, Σ / λ), with one λ for each column of the user's table. Each sweep moves λ by
MacKay's (1992) rule, under which the λ of a column that tells nothing grows until it has no effect.
"""

from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.compute import kernels
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.features import Features
from recsys_mc.data.ids import look_up
from recsys_mc.solvers.rating.bayes.samples import FeatureEffects, centred_noise, matched_normal

_FIRST_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 100.0, 0.1, 1e6
_SCATTER = 2.0  # as in the Wishart prior: it keeps Σ invertible where the rows are few
_SWEEPS_PER_DRAW = 3  # of the cold-start regression, since the rows that it fits drift slowly


class FeatureRegression:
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
        """C, with a last row for the intercept that centres f."""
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


class SideInformation:
    """One side's indicators, and two regressions on them. `extra` are the unrated ids with any.

    `in_prior` is part of the sampler, and holds only what the features add to the pattern of who
    rated what. An unrated id has no such pattern. So a second regression, on the features alone, is
    fitted to the chain's rows without acting on them, and serves cold ids.
    """

    def __init__(
        self,
        table: Features,
        ids: pd.Index,
        counts: np.ndarray,
        rank: int,
        rng: np.random.Generator,
    ) -> None:
        """`counts` are the rated ids' numbers of ratings."""
        rated = table.at(ids)
        holders = np.bincount(rated.indices, minlength=rated.shape[1])
        useful = np.flatnonzero((holders > 0) & (holders < rated.shape[0]))
        unrated = np.flatnonzero(look_up(ids, table.ids) < 0)
        rated, others = rated[:, useful], table.indicators[unrated][:, useful]
        has_some = np.flatnonzero(np.diff(others.indptr))
        self.extra, self.size = table.ids[unrated[has_some]], len(useful)
        with off_the_clock():
            from scipy.sparse import vstack
        everyone = vstack([rated, others[has_some]], format="csr")
        self._indicators = SparseMatrix.ones(everyone.indptr, everyone.indices, self.size)
        self._shares, self._rank, self._rng = counts / counts.sum(), rank, rng
        self.in_prior, self._cold_start = (
            FeatureRegression(rated, table.groups[useful], rank + 1, rng) for _ in range(2)
        )

    def allocate(self, samples: int) -> FeatureEffects:
        """Return the empty effects that `update` fills in."""
        slopes = np.zeros((self.size + 1, samples, self._rank + 1), np.float32)
        noise = centred_noise(samples, self._rank, self._rng)
        self._effects = FeatureEffects(slopes, noise, self._indicators)
        return self._effects

    def update(self, rows: np.ndarray, sweep: int, sample: int | None) -> None:
        """Draw the cold-start regression given these rows, and keep it as `sample`, if any."""
        if not sweep % _SWEEPS_PER_DRAW:
            self._explained = self._cold_start.draw(rows)
        if sample is None:
            return
        typical = self._effects.typical
        typical[sample] = matched_normal(rows - self._explained, self._shares, typical[sample])
        self._effects.slopes[:, sample] = self._cold_start.coefficients

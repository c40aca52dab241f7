"""The prior of a user who comes after the fit.

In each kept sample, the fitted users' rows are regressed on what they rated, after taking out what
their features explain. The regression gives a new user's prior mean. The spread is that of all the
rows, which is wider than the residuals', since a few ratings place a new user only roughly.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.stored import FINITE
from recsys_mc.solvers.rating.bayes.samples import Samples

_PENALTY = 100.0
_SCATTER = 2.0  # as in the Wishart prior
_MOST_USERS = 20_000  # enough for a regression on some sixty columns
_SUMMARY_SHRINKAGE = 20.0  # in ratings


@dataclass(frozen=True, eq=False)
class FoldInPrior:
    """A user's *summary* is the sum of their items' `loadings` at unit length, and a log count."""

    loadings: np.ndarray = stored.array(np.float32, "rated items", "vectors", within=FINITE)
    centre: np.ndarray = stored.array(np.float64, "vectors + 1", within=FINITE)  # the mean summary
    # The least, median and greatest number of ratings among the fitted users.
    counts: np.ndarray = stored.array(np.float64, 3, within=(1, np.inf))
    # The last row of `slopes` is the intercept.
    slopes: np.ndarray = stored.array(
        np.float32, "vectors + 2", "samples", "rank + 1", within=FINITE
    )
    precisions: np.ndarray = stored.array(
        np.float32, "samples", "rank + 1", "rank + 1", within=FINITE
    )
    seed: np.ndarray = stored.array(np.int64, within=(0, np.inf))

    @classmethod
    def learn(
        cls,
        users: Samples,
        pattern: SparseMatrix,
        loadings: np.ndarray,
        importance: np.ndarray,
        rank: int,
        rng: np.random.Generator,
    ) -> Self:
        """Fit ridge regressions. `importance` is the prior scale of each column's slope."""
        some = np.arange(0, users.rated, 1 + users.rated // _MOST_USERS)
        counts = np.quantile(pattern.row_counts, [0, 0.5, 1])
        summaries = _summaries(pattern, loadings, counts, some)
        centre = summaries.mean(axis=0)
        summaries -= centre
        penalties = _PENALTY * (summaries.var(axis=0) + 1e-6) / importance**2
        design = np.column_stack([summaries, np.ones(len(some))])
        gram = design.T @ design + np.diag(np.append(penalties, 1))
        solving = np.linalg.solve(gram, design.T).astype(np.float32)
        slopes = np.empty((len(gram), users.count, rank + 1), np.float32)
        scatters = np.empty((users.count, rank + 1, rank + 1))
        described = None if users.features is None else users.features.matrix[some]
        for sample in range(users.count):
            rows = users.rows(some, sample, rank)
            if users.features is not None:
                rows -= described @ users.features.slopes[:, sample]
            slopes[:, sample] = solving @ rows
            rows -= slopes[-1, sample]
            scatters[sample] = rows.T @ rows
        precisions = (len(some) + rank + 1) * np.linalg.inv(scatters + _SCATTER * np.eye(rank + 1))
        seed = np.array(rng.integers(1 << 62))
        return cls(loadings, centre, counts, slopes, precisions.astype(np.float32), seed)

    def means(self, pattern: SparseMatrix) -> np.ndarray:
        """Return each user's prior mean in each sample."""
        everyone = np.arange(pattern.shape[0])
        summaries = _summaries(pattern, self.loadings, self.counts, everyone) - self.centre
        # A few items say less about a person than the regression, learnt on many, would think.
        own, usual = (n / (n + _SUMMARY_SHRINKAGE) for n in (pattern.row_counts, self.counts[1]))
        summaries *= np.minimum(own / usual, 1)[:, None]
        return np.tensordot(summaries, self.slopes[:-1], 1).astype(np.float32) + self.slopes[-1]

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return bool((np.linalg.eigvalsh(self.precisions.astype(float)) > 0).all())


def _summaries(
    pattern: SparseMatrix, loadings: np.ndarray, counts: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    sums = pattern.with_data(np.ones(pattern.nnz, np.float32)).to_scipy()[rows] @ loadings
    directions = sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-12)
    # The count is held within the fitted users' range, past which the regression knows nothing.
    within = np.clip(pattern.row_counts[rows], counts[0], counts[-1])
    return np.column_stack([directions, np.log(within)])

"""The state of the Gibbs sampler, and one sweep over it."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from recsys_mc.compute import kernels
from recsys_mc.compute.ridge import row_blocks, solve_side, split_side
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import run_blocks
from recsys_mc.solvers.rating.bayes.features import FeatureRegression
from recsys_mc.solvers.rating.bayes.prior import Prior

FREEDOM = 8.0  # the degrees of freedom of the Student-t noise
USER_SHAPE, _ITEM_SHAPE = 14.0, 30.0  # of the gamma priors on the factors of the noise precision
_START_SPREAD = 0.1
# Adler's over-relaxation: each draw is anticorrelated with the last, which keeps the posterior
# and makes the average over a short chain more accurate.
RELAXATION = -0.6
_PLAIN_SWEEPS = 5  # without over-relaxation, which would prolong the effect of the random start


@cache
def weight_quantiles() -> np.ndarray:
    """Return the gamma quantiles from which `draw_latent` takes each rating's weight."""
    size = 1 << kernels.gibbs.WEIGHT_BITS
    return gammaincinv((FREEDOM + 1) / 2, (np.arange(size) + 0.5) / size).astype(np.float32)


class Side:
    """The users or the items, with one extra row that has no ratings and stands for a new id."""

    def __init__(
        self,
        pattern: SparseMatrix,
        features: np.ndarray,
        slopes: FeatureRegression | None,
        rank: int,
        rng: np.random.Generator,
    ) -> None:
        indptr = np.append(pattern.indptr, pattern.nnz)
        self.pattern = SparseMatrix.ones(indptr, pattern.indices, pattern.width)
        self.prior, self._regression = Prior(features), slopes
        self.rows = _START_SPREAD * rng.standard_normal((len(features), rank + 1), np.float32)
        self.precision = np.ones(len(features), np.float32)
        self._offsets = np.zeros_like(self.rows)  # what the slopes add to each row's prior mean

    def draw(
        self, other: "Side", relaxation: float, rng: np.random.Generator, **ratings: Any
    ) -> None:
        """Draw the prior's parameters, and then all rows given the `other` side."""
        prior, pull = self._draw_prior(rng)
        noise = rng.standard_normal(self.rows.shape, np.float32)
        noise *= ((1 + relaxation) / (1 - relaxation)) ** 0.5
        drawn = solve_side(self.pattern, other.rows, prior=prior, pull=pull, noise=noise, **ratings)
        self.rows = drawn + relaxation * (self.rows - drawn)

    def _draw_prior(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return a draw of the prior precision Λ, and Λ times each row's prior mean."""
        if self._regression is None:
            return self.prior.draw(self.rows, rng)
        prior, pull = self.prior.draw(self.rows - self._offsets, rng)
        unexplained = self.rows - pull @ np.linalg.inv(prior).astype(np.float32)
        self._offsets[:-1] = self._regression.draw(unexplained[:-1])
        return prior, pull + self._offsets @ prior.astype(np.float32)


class Chain:
    def __init__(
        self,
        pattern: SparseMatrix,
        features: list[np.ndarray],
        levels: np.ndarray,
        cuts: np.ndarray,
        slopes: list[FeatureRegression | None],
        rank: int,
        rng: np.random.Generator,
    ) -> None:
        by_item, self._order = pattern.transposed_pattern
        self.users = Side(pattern, features[0], slopes[0], rank, rng)
        self.items = Side(by_item, features[1], slopes[1], rank, rng)
        self._levels, self._cuts, self._rng = levels, cuts, rng
        self._latent, self._weights, self._squares, self._precisions = (
            np.ones(pattern.nnz, np.float32) for _ in range(4)
        )
        self._user_rate = USER_SHAPE / 2  # sets the global precision; at first, half is noise
        self._sweeps = 0

    def sweep(self) -> None:
        self._draw_latent_scores()
        self._draw_precisions()
        relaxation = RELAXATION if self._sweeps >= _PLAIN_SWEEPS else 0.0
        ratings = {"targets": self._latent, "weights": self._precisions}
        self.users.draw(self.items, relaxation, self._rng, **ratings)
        self.items.draw(self.users, relaxation, self._rng, order=self._order, **ratings)
        self._sweeps += 1

    def _draw_latent_scores(self) -> None:
        scores, draw_latent = kernels.ridge.scores, kernels.gibbs.draw_latent
        pattern, key = self.users.pattern, int(self._rng.integers(1 << 62))
        sides = *split_side(self.users.rows), *split_side(self.items.rows)
        given = self._levels, self._cuts, key, weight_quantiles(), FREEDOM, self._precisions

        def draw(first: int, last: int) -> None:
            scores(first, last, pattern.indptr, pattern.indices, *sides, self._latent)
            drawn = self._latent, self._weights, self._squares
            draw_latent(first, last, pattern.indptr, *given, *drawn, False)

        run_blocks(draw, row_blocks(pattern))

    def _draw_precisions(self) -> None:
        users, items, rng = self.users, self.items, self._rng
        kernels.gibbs.draw_precisions(
            users.pattern.indptr,
            users.pattern.indices,
            self._weights,
            self._squares,
            rng.standard_gamma(USER_SHAPE + users.pattern.row_counts / 2),
            self._user_rate,
            rng.standard_gamma(_ITEM_SHAPE + items.pattern.row_counts / 2),
            _ITEM_SHAPE,
            users.precision,
            items.precision,
            self._precisions,
        )
        if self._sweeps >= _PLAIN_SWEEPS:
            shape = 1 + USER_SHAPE * len(users.precision)
            self._user_rate = rng.gamma(shape) / (1 / USER_SHAPE + float(users.precision.sum()))

"""The state of the Gibbs sampler, and one sweep over it."""

from typing import Any

import numpy as np
from scipy.special import gammaincinv

from recsys_mc.solvers._compiling import load
from recsys_mc.solvers._observed import Pattern
from recsys_mc.solvers._ridge import row_blocks, solve_side, split_side
from recsys_mc.solvers._threads import run_blocks
from recsys_mc.solvers.bayes.prior import Prior, pattern_features

FREEDOM = 8.0  # of the Student-t noise
_USER_SHAPE, _ITEM_SHAPE = 14.0, 30.0  # of the gamma priors on the factors of the noise precision
_START_SPREAD = 0.1
# Adler's over-relaxation: each draw leans away from the last, which leaves the posterior as it is
# and makes the average over a short chain more accurate.
_RELAXATION = -0.6
_PLAIN_SWEEPS = 5  # leaning away from a random start would only keep it alive


class Side:
    """The users or the items, with one extra row that has no ratings and stands for a new id."""

    def __init__(
        self, pattern: Pattern, features: np.ndarray, rank: int, rng: np.random.Generator
    ) -> None:
        starts = np.append(pattern.starts, len(pattern))
        self.pattern = Pattern(starts, pattern.columns, pattern.width)
        self.prior = Prior(features)
        self.rows = _START_SPREAD * rng.standard_normal((len(features), rank + 1), np.float32)
        self.precision = np.ones(len(features), np.float32)

    def draw(self, other: "Side", lean: float, rng: np.random.Generator, **ratings: Any) -> None:
        prior, pull = self.prior.draw(self.rows, rng)
        noise = rng.standard_normal(self.rows.shape, np.float32)
        noise *= ((1 + lean) / (1 - lean)) ** 0.5
        drawn = solve_side(self.pattern, other.rows, prior=prior, pull=pull, noise=noise, **ratings)
        self.rows = drawn + lean * (self.rows - drawn)


class Chain:
    def __init__(
        self,
        pattern: Pattern,
        levels: np.ndarray,
        cuts: np.ndarray,
        rank: int,
        rng: np.random.Generator,
    ) -> None:
        user_features, item_features = pattern_features(pattern, rng)
        by_item, self._order = pattern.transposed
        self.users = Side(pattern, user_features, rank, rng)
        self.items = Side(by_item, item_features, rank, rng)
        self._levels, self._cuts, self._rng = levels, cuts, rng
        self._latent, self._weights, self._squares, self._precisions = (
            np.ones(len(pattern), np.float32) for _ in range(4)
        )
        size = 1 << load(".latent").WEIGHT_BITS
        quantiles = gammaincinv((FREEDOM + 1) / 2, (np.arange(size) + 0.5) / size)
        self._gammas = quantiles.astype(np.float32)
        self._user_rate = _USER_SHAPE / 2  # sets the global precision; at first, half is noise
        self._sweeps = 0

    def sweep(self) -> None:
        self._draw_latent_scores()
        self._draw_precisions()
        lean = _RELAXATION if self._sweeps >= _PLAIN_SWEEPS else 0.0
        ratings = {"targets": self._latent, "weights": self._precisions}
        self.users.draw(self.items, lean, self._rng, **ratings)
        self.items.draw(self.users, lean, self._rng, order=self._order, **ratings)
        self._sweeps += 1

    def _draw_latent_scores(self) -> None:
        scores, draw_latent = load(".ridge").scores, load(".latent").draw_latent
        pattern, key = self.users.pattern, int(self._rng.integers(1 << 62))
        sides = *split_side(self.users.rows), *split_side(self.items.rows)
        given = self._levels, self._cuts, key, self._gammas, FREEDOM, self._precisions

        def draw(first: int, last: int) -> None:
            scores(first, last, pattern.starts, pattern.columns, *sides, self._latent)
            drawn = self._latent, self._weights, self._squares
            draw_latent(first, last, pattern.starts, *given, *drawn)

        run_blocks(draw, row_blocks(pattern))

    def _draw_precisions(self) -> None:
        users, items, rng = self.users, self.items, self._rng
        load(".latent").draw_precisions(
            users.pattern.starts,
            users.pattern.columns,
            self._weights,
            self._squares,
            rng.standard_gamma(_USER_SHAPE + users.pattern.row_counts / 2),
            self._user_rate,
            rng.standard_gamma(_ITEM_SHAPE + items.pattern.row_counts / 2),
            _ITEM_SHAPE,
            users.precision,
            items.precision,
            self._precisions,
        )
        if self._sweeps >= _PLAIN_SWEEPS:
            shape = 1 + _USER_SHAPE * len(users.precision)
            self._user_rate = rng.gamma(shape) / (1 / _USER_SHAPE + float(users.precision.sum()))

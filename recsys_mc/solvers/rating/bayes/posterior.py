"""The posterior samples, and the predictive distribution that they give for any pair."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.stored import FINITE
from recsys_mc.solvers.predictor import RatingPredictor
from recsys_mc.solvers.rating.bayes.fold_in_prior import FoldInPrior
from recsys_mc.solvers.rating.bayes.samples import Samples, score_moments
from recsys_mc.solvers.rating.bayes.sessions import Residuals, SessionEffects
from recsys_mc.solvers.training import TrainingSet

_PAIRS_PER_BATCH = 1 << 12
_USERS_PER_TILE = 32  # their samples stay in the cache while the items pass by
_TABLE_END, _PER_UNIT = 40, 50  # of the table of the Student-t distribution
_MOST_LEVELS = 255  # a level's code is one byte
_MOST_RARITY_SHIFT = 0.15  # of the user's spread; a needless shift that large adds 1.1% to the RMSE


@dataclass(frozen=True, eq=False)
class Posterior(RatingPredictor):
    """A pair's latent score is taken as Student-t, with its mean and variance over the samples."""

    kind = "posterior"

    users: Samples = stored.part(
        Samples, "user_", ids="users", rated="rated users", indicators="user features"
    )
    items: Samples = stored.part(
        Samples, "item_", ids="items", rated="rated items", indicators="item features"
    )
    freedom: np.ndarray = stored.array(np.float64, within=FINITE)
    cuts: np.ndarray = stored.array(np.float32, "rated users + 1", "levels + 1", within=FINITE)
    # The lowest, mean and highest rating of each level.
    lowest: np.ndarray = stored.array(np.float64, "levels", within=FINITE)
    means: np.ndarray = stored.array(np.float64, "levels", within=FINITE)
    highest: np.ndarray = stored.array(np.float64, "levels", within=FINITE)
    sessions: SessionEffects | None = stored.part(SessionEffects, "mood_", optional=True)
    fold_in_prior: FoldInPrior | None = stored.part(FoldInPrior, "newcomer_", optional=True)
    # Each user's mean and standard deviation of latent scores. None takes cold items as rare.
    latent_moments: np.ndarray | None = stored.array(
        np.float32, "rated users + 1", 2, within=FINITE, optional=True
    )

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._mean_and_quantiles(rows, columns, None)[0]

    def points(
        self, rows: np.ndarray, columns: np.ndarray, times: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, median = self._mean_and_quantiles(rows, columns, times, 0.5)
        return mean, median

    def interval(
        self, rows: np.ndarray, columns: np.ndarray, level: float, times: np.ndarray | None = None
    ) -> np.ndarray:
        return self._mean_and_quantiles(rows, columns, times, (1 - level) / 2, (1 + level) / 2)[1:]

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        result = np.empty((len(rows), width))
        for start in range(0, len(rows), _USERS_PER_TILE):
            tile = rows[start : start + _USERS_PER_TILE]
            means = self.mean(np.tile(tile, width), np.repeat(np.arange(width), len(tile)))
            result[start : start + len(tile)] = means.reshape(width, len(tile)).T
        return result

    def similar(self, column: int) -> np.ndarray:
        """Return cosines of the samples laid end to end, which are low for uncertain items."""
        holder, [place] = self.items.materialised(np.array([column]))
        own = holder.factors[place]
        return (self.items.factors[:-1] @ own) / (self._item_lengths * np.linalg.norm(own) + 1e-30)

    def fold_in(self, new: TrainingSet) -> Self | None:
        if self.fold_in_prior is None:
            return None
        # Imported here since they need scipy.special, which would slow every command's start.
        with off_the_clock():
            from recsys_mc.solvers.rating.bayes.fold_in import fold_in, place_on_levels
            from recsys_mc.solvers.rating.bayes.levels import Levels
        common_cuts = self.cuts[-1, 1:-1].astype(float)
        levels = Levels(np.empty(0, np.uint8), self.lowest, self.means, self.highest, common_cuts)
        codes, cuts, moments = place_on_levels(new, levels)
        fitted = self.fold_in_prior, self.users, self.items
        users, sessions = fold_in(new.matrix, codes, cuts, new.origins, *fitted), None
        if self.sessions is not None and new.times is not None:
            residuals = Residuals.of(users, self.items, new.matrix, codes, cuts).values
            sessions = SessionEffects(
                new.matrix.indptr, new.times, residuals, self.sessions.weights
            )
        folded = replace(self, users=users, cuts=cuts, sessions=sessions, fold_in_prior=None)
        return folded if self.latent_moments is None else replace(folded, latent_moments=moments)

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return (
            0 < sizes.get("rank", 1) <= self.items.by_sample.shape[2]
            and 0 < sizes["levels"] <= _MOST_LEVELS
            and self.freedom.item() > 2
            and (self.latent_moments is None or self.latent_moments[:, 1].min() > 0)
        )

    @cached_property
    def _item_lengths(self) -> np.ndarray:
        return np.sqrt(np.einsum("jk,jk->j", self.items.factors[:-1], self.items.factors[:-1]))

    def _mean_and_quantiles(
        self, rows: np.ndarray, columns: np.ndarray, times: np.ndarray | None, *shares: float
    ) -> np.ndarray:
        """Return a row of means, and a row for each of the quantiles."""
        result = np.empty((1 + len(shares), len(rows)))
        shifts = None if times is None or self.sessions is None else self.sessions.at(rows, times)
        for start in range(0, len(rows), _PAIRS_PER_BATCH):
            batch = slice(start, start + _PAIRS_PER_BATCH)
            below = self._cdf_at_cuts(
                rows[batch], columns[batch], 0 if shifts is None else shifts[batch]
            )
            result[0, batch] = (np.diff(below) * self.means).sum(axis=1)
            for line, share in zip(result[1:], shares, strict=True):
                level = np.count_nonzero(below[:, 1:-1] < share, axis=1)
                low, high = (below[np.arange(len(level)), level + side] for side in (0, 1))
                width = self.highest[level] - self.lowest[level]
                line[batch] = self.lowest[level] + width * (share - low) / (high - low)
        return result

    def _cdf_at_cuts(self, rows: np.ndarray, columns: np.ndarray, shifts: Any) -> np.ndarray:
        """Return the CDF of each pair's latent score at its user's cut points."""
        mean, scale = self._score_distribution(rows, columns)
        inner = self.cuts.take(self.users.positions(rows), 0)[:, 1:-1].T.astype(float, order="C")
        below = np.empty((len(rows), len(inner) + 2))
        below[:, 0], below[:, -1] = 0, 1
        below[:, 1:-1] = _student_cdf((inner - (mean + shifts)) / scale, float(self.freedom)).T
        return below

    def _score_distribution(
        self, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the scale of each pair's score.

        The samples take an unknown item to be like the least rated ones, which are often poor. But
        it may just be new. So its score is taken to be like the user's other scores, and moves only
        a little towards what the samples say.
        """
        per_variance = (float(self.freedom) - 2) / float(self.freedom)  # Student-t's squared scale
        mean, variance, noise = score_moments(self.users, rows, self.items, columns)
        scale = np.sqrt(noise + variance * per_variance)
        if self.latent_moments is not None and (unknown := columns < 0).any():
            usual, spread = self.latent_moments[self.users.positions(rows[unknown])].T
            reach = _MOST_RARITY_SHIFT * spread
            mean[unknown] = np.clip(mean[unknown], usual - reach, usual + reach)
            scale[unknown] = spread * per_variance**0.5
        return mean, scale


@cache
def _student_table(freedom: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    grid = np.linspace(-_TABLE_END, _TABLE_END, 2 * _TABLE_END * _PER_UNIT + 1)
    with off_the_clock():
        from scipy.special import stdtr
    chances = stdtr(freedom, grid)
    return grid, chances, np.append(np.diff(chances) / np.diff(grid), 0)


def _student_cdf(x: np.ndarray, freedom: float) -> np.ndarray:
    """Interpolate as `np.interp` does, but with no search, since the grid is even."""
    grid, chances, slopes = _student_table(freedom)
    at = ((x + _TABLE_END) * _PER_UNIT).astype(np.intp)
    found = slopes.take(at, mode="clip") * (x - grid.take(at, mode="clip"))
    found += chances.take(at, mode="clip")
    found[x < -_TABLE_END], found[x > _TABLE_END] = 0, 1
    return found

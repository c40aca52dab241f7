"""The kept samples, and the predictive distribution that they give for any pair."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from recsys_mc.solvers._compiling import load
from recsys_mc.solvers._predictor import Predictor

_PAIRS_PER_BATCH = 1 << 12


@cache
def _student_cdf(freedom: float) -> tuple[np.ndarray, np.ndarray]:
    grid = np.linspace(-40, 40, 4001)
    return grid, load("scipy.special").stdtr(freedom, grid)


@dataclass(frozen=True, eq=False)
class Posterior(Predictor):
    """A pair's latent score is taken as Student-t, with its mean and variance over the samples.

    Each user and item array ends with the row for an unknown id, drawn from the prior.
    """

    kind = "posterior"

    user_factors: np.ndarray  # (users + 1, samples × padded rank)
    user_biases: np.ndarray  # (users + 1, samples)
    user_noise: np.ndarray  # the mean of 1 / precision factor
    item_factors: np.ndarray
    item_biases: np.ndarray
    item_noise: np.ndarray
    freedom: np.ndarray
    cuts: np.ndarray  # (users + 1, levels + 1)
    lowest: np.ndarray  # the lowest, mean and highest rating of each level
    means: np.ndarray
    highest: np.ndarray

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._summary(rows, columns)[0]

    def points(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, median = self._summary(rows, columns, 0.5)
        return mean, median

    def interval(self, rows: np.ndarray, columns: np.ndarray, level: float) -> np.ndarray:
        return self._summary(rows, columns, (1 - level) / 2, (1 + level) / 2)[1:]

    def _summary(self, rows: np.ndarray, columns: np.ndarray, *shares: float) -> np.ndarray:
        """Return a row of means, and a row for each of the quantiles."""
        result = np.empty((1 + len(shares), len(rows)))
        for batch, below in self._distributions(rows, columns):
            result[0, batch] = (np.diff(below) * self.means).sum(axis=1)
            for line, share in zip(result[1:], shares, strict=True):
                level = np.count_nonzero(below[:, 1:] < share, axis=1)
                start, end = (below[np.arange(len(level)), level + side] for side in (0, 1))
                width = self.highest[level] - self.lowest[level]
                line[batch] = self.lowest[level] + width * (share - start) / (end - start)
        return result

    def _distributions(
        self, rows: np.ndarray, columns: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield batches of pairs, with the chance that each one's score is below each cut."""
        moments, freedom = load(".samples").score_moments, float(self.freedom)
        sides = self.user_factors, self.user_biases, self.item_factors, self.item_biases
        for start in range(0, len(rows), _PAIRS_PER_BATCH):
            batch = slice(start, start + _PAIRS_PER_BATCH)
            users = rows[batch].astype(np.int64) % len(self.user_noise)
            items = columns[batch].astype(np.int64) % len(self.item_noise)
            mean, variance = np.empty(len(users)), np.empty(len(users))
            moments(users, items, *sides, mean, variance)
            noise = self.user_noise[users] * self.item_noise[items]
            scale = np.sqrt(noise + variance * (freedom - 2) / freedom)
            standard = (self.cuts[users] - mean[:, None]) / scale[:, None]
            yield batch, np.interp(standard, *_student_cdf(freedom), left=0, right=1)

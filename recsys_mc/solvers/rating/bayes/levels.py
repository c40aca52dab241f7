"""Ratings as ordered levels, and the cut points that separate them on each user's latent scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from recsys_mc.compute.sparse import SparseMatrix

_MOST_LEVELS = 48
_VALUES_SAMPLED = 200_000
_LINEAR_SHARE = 0.7  # a binned scale's cuts are this share linear in the rating, the rest quantiles
_BLUR = 0.9  # in bins: a rating on a continuous scale is evidence for the bins beside it too
# How strongly a user's shape, location and spread are shrunk towards the common ones, in ratings.
_SHAPE_PRIOR, _LOCATION_PRIOR, _SPREAD_PRIOR = 25.0, 2.0, 10.0
_WITHIN_USER_SHARE = 0.8  # of the variance, expected before seeing a user
_HUGE = 1e4  # stands for infinity, which kernels would turn into NaN


@dataclass(frozen=True, eq=False)
class Levels:
    """Each rating's level, and each level's lowest, mean and highest rating.

    The levels are the distinct ratings if there are few, and bins otherwise. `cuts` separate them
    on a scale where the latent scores are about standard normal.
    """

    codes: np.ndarray
    lowest: np.ndarray
    mean: np.ndarray
    highest: np.ndarray
    cuts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        distinct = np.sort(pd.unique(values))
        binned = len(distinct) > _MOST_LEVELS
        firsts = _first_of_each_bin(distinct, values) if binned else np.arange(len(distinct))
        lowest, highest = distinct[firsts], distinct[np.append(firsts[1:], 0) - 1]
        codes = np.searchsorted(lowest[1:], values, side="right")
        counts = np.bincount(codes)
        cuts = ndtri(np.cumsum(counts)[:-1] / len(values))
        mean = lowest
        if binned:
            mean = np.bincount(codes, values) / counts
            linear = ((highest[:-1] + lowest[1:]) / 2 - values.mean()) / values.std()
            cuts += _LINEAR_SHARE * (np.clip(linear, -4, 4) - cuts)
        return cls(codes.astype(np.uint8), lowest, mean, highest, cuts)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """Return the level that is nearest to each of some other ratings."""
        return np.searchsorted((self.highest[:-1] + self.lowest[1:]) / 2, values).astype(np.uint8)

    def per_user(
        self, pattern: SparseMatrix, everyone: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each user's cuts, between ∓infinity, and their latent scores' mean and spread.

        Both arrays end with a row for an unknown user.

        People use a scale in their own ways: some shun half stars, some give only extremes. A
        user's cuts are the normal quantiles of their own level frequencies, shrunk towards those
        that the common cuts give for someone with their mean and spread. `everyone` is False for
        a few users who come after the fit, and whose average says nothing about people at large.
        """
        users, size = pattern.shape[0], len(self.mean)
        cells = pattern.rows().astype(np.int64) * size + self.codes
        counts = np.bincount(cells, minlength=users * size).reshape(users, size).astype(float)
        location, spread = self._latent_moments(counts, everyone)
        if (self.lowest < self.highest).any():
            blur = np.exp(-0.5 * (np.subtract.outer(range(size), range(size)) / _BLUR) ** 2)
            counts = counts @ (blur / blur.sum(axis=1, keepdims=True))
        below = np.cumsum(counts, axis=1)[:, :-1]
        below += _SHAPE_PRIOR * ndtr((self.cuts - location) / spread)
        below /= pattern.row_counts[:, None] + _SHAPE_PRIOR
        own = location + spread * ndtri(np.clip(below, 1e-12, 1 - 1e-12))
        cuts = np.vstack([own, self.cuts]).astype(np.float32)
        moments = np.vstack([np.hstack([location, spread]), (0, 1)]).astype(np.float32)
        return np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-_HUGE, _HUGE)), moments

    def _latent_moments(self, counts: np.ndarray, everyone: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return each user's mean and standard deviation on the common latent scale."""
        edges = np.concatenate([[-10], self.cuts, [10]])
        density, mass = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), np.diff(ndtr(edges))
        first, second = -np.diff(density) / mass, 1 - np.diff(edges * density) / mass
        total, sums, squares = counts.sum(axis=1), counts @ first, counts @ second
        common_mean = sums.sum() / total.sum() if everyone else 0.0
        common_variance = squares.sum() / total.sum() - common_mean**2 if everyone else 1.0
        location = (sums + _LOCATION_PRIOR * common_mean) / (total + _LOCATION_PRIOR)
        scatter = squares - 2 * location * sums + total * location**2
        scatter += _SPREAD_PRIOR * _WITHIN_USER_SHARE * common_variance
        return location[:, None], np.sqrt(scatter / (total + _SPREAD_PRIOR))[:, None]


def _first_of_each_bin(distinct: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return where bins begin in `distinct`: halfway between equal widths and equal counts."""
    sample = np.sort(values[:: 1 + len(values) // _VALUES_SAMPLED])
    by_count = np.searchsorted(sample, distinct) / len(sample)
    by_width = (distinct - distinct[0]) / (distinct[-1] - distinct[0])
    bins = np.minimum((by_count + by_width) / 2 * _MOST_LEVELS, _MOST_LEVELS - 1).astype(int)
    # A rating that many share, such as the end of a slider, is a level by itself.
    crowded = np.diff(by_count, append=1) >= 1 / _MOST_LEVELS
    return np.flatnonzero((np.diff(bins, prepend=-1) > 0) | crowded | np.roll(crowded, 1))

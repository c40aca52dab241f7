"""The posterior samples of the users or the items, and those that features give to unrated ids."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recsys_mc.compute import kernels, stored
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.padding import aligned_zeros, padded_width
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.stored import FINITE, POSITIVE

_LEAST_ACTIVE_SHARE = 0.25  # of an unknown user's mean row
_MOST_ROWS = 20_000  # enough for the mean and covariance of a row


@dataclass(frozen=True, eq=False)
class FeatureEffects:
    """Each id's 0/1 features, the rated ids first, and samples of their coefficients."""

    # The last row of `slopes` centres the others. `typical` is an unrated id with average features.
    slopes: np.ndarray = stored.array(
        np.float32, "indicators + 1", "samples", "rank + 1", within=FINITE
    )
    typical: np.ndarray = stored.array(np.float32, "samples", "rank + 1", within=FINITE)
    indicators: SparseMatrix = stored.sparse("ids", "indicators", "starts indicators")

    @cached_property
    def matrix(self) -> Any:
        """The indicators, with a column of ones for the ids that have any, and an empty row -1."""
        with off_the_clock():
            from scipy import sparse
        starts = np.append(self.indicators.indptr, self.indicators.nnz)
        own = SparseMatrix.ones(starts, self.indicators.indices, self.indicators.width).to_scipy()
        described = (np.diff(starts) > 0).astype(np.float32)[:, None]
        return sparse.hstack([own, sparse.csr_array(described)], format="csr")

    def offsets(self, rows: np.ndarray) -> np.ndarray:
        """Return the effect of each row's features, of shape (rows, samples, rank + 1)."""
        flat = self.matrix[rows] @ self.slopes.reshape(len(self.slopes), -1)
        return flat.reshape(len(rows), *self.slopes.shape[1:])


@dataclass(frozen=True, eq=False)
class Samples:
    """The users or the items. Each array ends with the row for an unknown id.

    An id with features and no ratings takes no room here. Its samples are made when they are
    needed, from `features`.
    """

    # A row of `factors` holds each sample's padded factors in turn.
    factors: np.ndarray = stored.array(np.float32, "rated + 1", "factors", within=FINITE)
    biases: np.ndarray = stored.array(np.float32, "rated + 1", "samples", within=FINITE)
    noise: np.ndarray = stored.array(np.float64, "rated + 1", within=POSITIVE)  # mean 1 / precision
    features: FeatureEffects | None = stored.part(FeatureEffects, "trait_", optional=True)

    @classmethod
    def empty(
        cls, rows: int, rank: int, samples: int, features: FeatureEffects | None = None
    ) -> Samples:
        factors = aligned_zeros(rows, samples * padded_width(rank, np.float32), np.float32)
        return cls(factors, np.zeros((rows, samples), np.float32), np.zeros(rows), features)

    @property
    def rated(self) -> int:
        return len(self.noise) - 1

    @property
    def count(self) -> int:
        return self.biases.shape[1]

    @property
    def by_sample(self) -> np.ndarray:
        """A view of the factors, of shape (rows, samples, padded rank)."""
        return self.factors.reshape(len(self.noise), self.count, -1)

    def keep(self, sample: int, side: np.ndarray, precision: np.ndarray) -> None:
        """Store one sample. Each row of `side` holds the factors, and then the bias."""
        self.by_sample[:, sample, : side.shape[1] - 1] = side[:, :-1]
        self.biases[:, sample] = side[:, -1]
        self.noise[:] += 1 / (precision * self.count)

    def rows(self, some: np.ndarray, sample: int, rank: int) -> np.ndarray:
        """Return some rows of one sample: `rank` factors, and then the bias."""
        return np.column_stack([self.by_sample[some, sample, :rank], self.biases[some, sample]])

    def make_unknown_typical(self, counts: np.ndarray, rank: int, rng: np.random.Generator) -> None:
        """Redraw the unknown id's row, mostly like an average id and less like a rare one."""
        some = np.arange(0, self.rated, 1 + self.rated // _MOST_ROWS)
        shares, noise = counts[some] / counts[some].sum(), centred_noise(self.count, rank, rng)
        for sample in range(self.count):
            rows = self.rows(np.append(some, -1), sample, rank)
            row = matched_normal(rows[:-1], shares, noise[sample])
            row += _LEAST_ACTIVE_SHARE * (rows[-1] - shares @ rows[:-1])
            self.by_sample[-1, sample, :rank], self.biases[-1, sample] = row[:-1], row[-1]

    def positions(self, rows: np.ndarray) -> np.ndarray:
        """Return each row's place in the arrays: the last, for one with no ratings."""
        return np.where((rows >= 0) & (rows < self.rated), rows, self.rated).astype(np.int64)

    def materialised(self, rows: np.ndarray) -> tuple[Samples, np.ndarray]:
        """Return samples that hold each of `rows`, even the unrated, and their positions."""
        if self.features is None or rows.max(initial=0) < self.rated:
            return self, self.positions(rows)
        distinct, places = np.unique(rows, return_inverse=True)
        at, first = self.positions(distinct), np.searchsorted(distinct, self.rated)
        some = Samples(self.factors[at], self.biases[at], self.noise[at])
        made = self.features.typical + self.features.offsets(distinct[first:])
        some.by_sample[first:, :, : made.shape[2] - 1] = made[:, :, :-1]
        some.biases[first:] = made[:, :, -1]
        return some, places.astype(np.int64)

    def is_sound(self, sizes: stored.Sizes) -> bool:
        width = self.by_sample.shape[2]
        unrated = sizes["ids"] - self.rated  # only features give such ids a row
        fits = unrated == 0 if self.features is None else unrated >= 0
        return fits and width == padded_width(width, np.float32)


def centred_noise(samples: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Return standard normal noise of shape (samples, rank + 1), centred over the samples."""
    noise = rng.standard_normal((samples, rank + 1), np.float32)
    return noise - noise.mean(axis=0)


def matched_normal(rows: np.ndarray, shares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Turn standard normal noise into a draw with the mean and covariance of `rows`.

    The moments are weighted by `shares`, each id's share of the ratings.
    """
    mean = shares @ rows
    centred = rows - mean
    values, vectors = np.linalg.eigh(centred.T @ (centred * shares[:, None]))
    return mean + vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T @ noise


def score_moments(
    users: Samples, rows: np.ndarray, items: Samples, columns: np.ndarray, step: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean and variance of each pair's score, and the squared scale of its noise."""
    (users, rows), (items, columns) = users.materialised(rows), items.materialised(columns)
    noise = users.noise[rows] * items.noise[columns]
    mean, variance = np.empty((2, len(noise)))
    sides = users.factors, users.biases, items.factors, items.biases
    kernels.gibbs.score_moments(rows, columns, *sides, step, mean, variance)
    return mean, variance, noise

"""One side's kept samples, and the rows that features give to ids with no ratings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.array_checks import expect, expect_csr
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.padding import aligned_zeros, padded_width

_LEAST_ACTIVE_SHARE = 0.25  # of an unknown user's mean row
_MOST_ROWS = 20_000  # enough for the mean and covariance of a row


@dataclass(frozen=True, eq=False)
class Traits:
    """Each id's indicators in CSR form, the rated ids first, and what each indicator is worth."""

    starts: np.ndarray
    indicators: np.ndarray
    slopes: np.ndarray  # (indicators + 1, samples, rank + 1); the last centres the others
    typical: np.ndarray  # (samples, rank + 1): the row of an unrated id with average features

    @cached_property
    def matrix(self) -> Any:
        """The indicators, with a column of ones for the ids that have any, and an empty row -1."""
        with off_the_clock():
            from scipy import sparse
        starts = np.append(self.starts, self.starts[-1])
        ones = np.ones(len(self.indicators), np.float32)
        shape = len(self.starts), len(self.slopes) - 1
        own = sparse.csr_array((ones, self.indicators, starts), shape=shape)
        described = (np.diff(starts) > 0).astype(np.float32)[:, None]
        return sparse.hstack([own, sparse.csr_array(described)], format="csr")

    def offsets(self, rows: np.ndarray) -> np.ndarray:
        """Return how far its features put each row from the average one, in each sample."""
        flat = self.matrix[rows] @ self.slopes.reshape(len(self.slopes), -1)
        return flat.reshape(len(rows), *self.slopes.shape[1:])


@dataclass(frozen=True, eq=False)
class Samples:
    """The users or the items. Each array ends with the row for an unknown id.

    An id with features and no ratings takes no room here. Its samples are made when they are
    needed, from `traits`.
    """

    factors: np.ndarray  # (rated ids + 1, samples × padded rank)
    biases: np.ndarray  # (rated ids + 1, samples)
    noise: np.ndarray  # the mean of 1 / precision factor
    traits: Traits | None = None

    @classmethod
    def empty(cls, rows: int, rank: int, samples: int, traits: Traits | None = None) -> Samples:
        factors = aligned_zeros(rows, samples * padded_width(rank, np.float32), np.float32)
        return cls(factors, np.zeros((rows, samples), np.float32), np.zeros(rows), traits)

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
        self.by_sample[:, sample, : side.shape[1] - 1] = side[:, :-1]
        self.biases[:, sample] = side[:, -1]
        self.noise[:] += 1 / (precision * self.count)

    def rows(self, some: np.ndarray, sample: int, rank: int) -> np.ndarray:
        """Return some rows of one sample, as `keep` took them."""
        return np.column_stack([self.by_sample[some, sample, :rank], self.biases[some, sample]])

    def make_unknown_typical(self, counts: np.ndarray, rank: int, rng: np.random.Generator) -> None:
        """Move the unknown id most of the way from the least active ids to a typical one."""
        some = np.arange(0, self.rated, 1 + self.rated // _MOST_ROWS)
        shares, noise = counts[some] / counts[some].sum(), centred_noise(self.count, rank, rng)
        for sample in range(self.count):
            rows = self.rows(np.append(some, -1), sample, rank)
            row = typical_row(rows[:-1], shares, noise[sample])
            row += _LEAST_ACTIVE_SHARE * (rows[-1] - shares @ rows[:-1])
            self.by_sample[-1, sample, :rank], self.biases[-1, sample] = row[:-1], row[-1]

    def stored(self, rows: np.ndarray) -> np.ndarray:
        """Return each row's place in the arrays: the last, for one with no ratings."""
        return np.where((rows >= 0) & (rows < self.rated), rows, self.rated).astype(np.int64)

    def holding(self, rows: np.ndarray) -> tuple[Samples, np.ndarray]:
        """Return samples in which each of `rows` is written out, and their places there."""
        if self.traits is None or rows.max(initial=0) < self.rated:
            return self, self.stored(rows)
        distinct, places = np.unique(rows, return_inverse=True)
        stored, first = self.stored(distinct), np.searchsorted(distinct, self.rated)
        some = Samples(self.factors[stored], self.biases[stored], self.noise[stored])
        made = self.traits.typical + self.traits.offsets(distinct[first:])
        some.by_sample[first:, :, : made.shape[2] - 1] = made[:, :, :-1]
        some.biases[first:] = made[:, :, -1]
        return some, places.astype(np.int64)

    def check(self, height: int) -> None:
        """Raise ValueError unless these are sound samples for `height` ids, rated or not."""
        expect_finite(self.noise, np.float64, height + 1 if self.traits is None else None)
        expect_finite(self.biases, np.float32, len(self.noise), None)
        expect_finite(self.factors, np.float32, len(self.noise), None)
        if not self.biases.size or self.rated > height or self.noise.min() <= 0:
            raise ValueError("the samples are missing, or have no noise")
        width = self.factors.shape[1] // self.count
        if self.factors.shape[1] != self.count * padded_width(width, np.float32):
            raise ValueError("the factors are not padded to whole vectors")
        if self.traits is not None:
            slopes = self.traits.slopes
            expect_finite(slopes, np.float32, None, self.count, None)
            expect_finite(self.traits.typical, np.float32, *slopes.shape[1:])
            expect_csr(self.traits.starts, self.traits.indicators, height, len(slopes) - 1)
            if len(slopes) < 2 or not 1 < slopes.shape[2] <= width + 1:
                raise ValueError("the slopes do not match the factors")


def centred_noise(samples: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Return a row of noise for each sample. It is there for its variance, and moves no mean."""
    noise = rng.standard_normal((samples, rank + 1), np.float32)
    return noise - noise.mean(axis=0)


def typical_row(rows: np.ndarray, shares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Turn standard normal noise into a draw with the mean and covariance of `rows`.

    Each id counts by its share of the ratings, as it does among the ratings to predict.
    """
    mean = shares @ rows
    centred = rows - mean
    values, vectors = np.linalg.eigh(centred.T @ (centred * shares[:, None]))
    return mean + vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T @ noise


def score_moments(
    users: Samples, rows: np.ndarray, items: Samples, columns: np.ndarray, step: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean and variance of each pair's score, and the squared scale of its noise."""
    (users, rows), (items, columns) = users.holding(rows), items.holding(columns)
    noise = users.noise[rows] * items.noise[columns]
    mean, variance = np.empty((2, len(noise)))
    sides = users.factors, users.biases, items.factors, items.biases
    kernels.samples.score_moments(rows, columns, *sides, step, mean, variance)
    return mean, variance, noise


def expect_finite(array: np.ndarray, dtype: Any, *shape: int | None) -> None:
    expect(array, dtype, *shape)
    if array.size and np.isinf([array.min(), array.max()]).any():
        raise ValueError("an array holds infinity")

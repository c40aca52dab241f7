"""The prior of a side's rows: normal, with a mean that is linear in who rated what.

Row i is N(Bᵀfᵢ, Λ⁻¹) for features fᵢ. Λ is Wishart, the rows of B are N(0, (λΛ)⁻¹), and λ is gamma,
so that features which tell nothing are shrunk away.
"""

from typing import NamedTuple

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.svd import thin_svd, top_triplets

_SINGULAR_VECTORS = 59
_POWER_STEPS = 5  # the vectors only feed a regression, so a rough subspace will do
_WISHART_SCATTER = 2.0
_RIDGE_MEAN = 100.0  # of λ's exponential prior; with a small one, sparse data overfits the features


class PatternFeatures(NamedTuple):
    sides: list[np.ndarray]  # the users' and the items', each with a last row for an unknown id
    importance: np.ndarray  # the standard deviation of each feature
    loadings: np.ndarray  # a user's singular vectors point along the sum of these over their items


def pattern_features(pattern: SparseMatrix, rng: np.random.Generator) -> PatternFeatures:
    """Derive features of users and items from the 0/1 matrix of who rated what.

    The features are the log number of ratings, and the leading singular vectors of the 0/1 pattern
    normalised by those numbers, weighted by their squared singular values.
    """
    weights = np.repeat(pattern.row_counts**-0.5, pattern.row_counts)
    weights *= (pattern.column_counts**-0.5)[pattern.indices]
    left, values, right = top_triplets(
        pattern.with_data(weights), _SINGULAR_VECTORS + 1, rng, tolerance=1e-3, steps=_POWER_STEPS
    )
    # The first pair only repeats the numbers of ratings.
    importance = np.append((values[1:] / values[1:2]) ** 2, 1)
    sides = []
    for vectors, counts in (
        (left[:, 1:], pattern.row_counts),
        (right[:, 1:], pattern.column_counts),
    ):
        directions = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12)
        # A new id is taken to be like the least active ones, without extrapolating past them.
        # Unless `cold` is "rare", predictions trust this only in part.
        unknown = np.append(directions.mean(axis=0), np.log(counts.min()))
        features = np.vstack([np.column_stack([directions, np.log(counts)]), unknown])
        features -= features.mean(axis=0)
        sides.append(features * (importance / (features.std(axis=0) + 1e-6)))
    loadings = right[:, 1:] / values[1:] / np.sqrt(pattern.column_counts)[:, None]
    return PatternFeatures(sides, importance, loadings.astype(np.float32, order="C"))


class Prior:
    def __init__(self, features: np.ndarray) -> None:
        # Rotated to orthogonal columns, which makes the regression diagonal. The last is constant.
        basis, lengths, _ = thin_svd(features)
        self._features = np.column_stack([basis * lengths, np.ones(len(basis))]).astype(np.float32)
        self._squares = np.append(lengths**2, len(basis))
        self._ridge = np.append(np.full(len(lengths), _RIDGE_MEAN), 1.0)

    def draw(self, side: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw Λ, B and λ given the side's rows. Return Λ, and Λ times each row's prior mean."""
        rows, size = side.shape
        spread = ((self._squares + self._ridge) ** -0.5)[:, None]
        whitened = spread * (self._features.T @ side)
        exact = side.astype(float)
        scatter = exact.T @ exact - whitened.T @ whitened + _WISHART_SCATTER * np.eye(size)
        # Bartlett's construction, with Λ = root @ root.T.
        triangle = np.tril(rng.standard_normal((size, size)))
        triangle.flat[:: size + 1] = np.sqrt(rng.chisquare(rows + size - np.arange(size)))
        root = np.linalg.solve(np.linalg.cholesky(scatter).T, triangle)
        scaled = spread * (whitened @ root + rng.standard_normal(whitened.shape))  # B @ root
        slopes = scaled[:-1]
        rate = 1 / _RIDGE_MEAN + np.vdot(slopes, slopes) / 2
        self._ridge[:-1] = rng.gamma(1 + slopes.size / 2) / rate
        return root @ root.T, self._features @ (scaled @ root.T).astype(np.float32)

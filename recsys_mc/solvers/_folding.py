"""Finding new users' factors and biases from their ratings, with the items held fixed."""

import numpy as np

from recsys_mc.solvers._observed import Observed

DEFAULT_REG = 4.0  # the penalty on a bias, in ratings
_NUMBERS_PER_BATCH = 1 << 21
_RIDGE_FLOOR = 1e-12  # of the equations' size: it keeps them solvable when there is no noise


def user_biases(new: Observed, item_term: np.ndarray) -> np.ndarray:
    """Return each user's shrunk mean distance from what the items' biases predict."""
    pattern = new.pattern
    sums = np.bincount(pattern.rows(), new.values - item_term[pattern.columns], pattern.shape[0])
    return sums / (pattern.row_counts + DEFAULT_REG)


def gaussian_of(rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted mean of `rows`, and a matrix B whose B Bᵀ is their covariance."""
    shares = weights / weights.sum()
    mean = rows[0] + shares @ (rows - rows[0])  # exact for a constant column
    centred = (rows - mean) * np.sqrt(shares)[:, None]
    covariance = centred.T @ centred
    sizes = np.sqrt(np.diag(covariance))  # the columns may be in very different units
    units = np.where(sizes > 0, sizes, 1)
    variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
    return mean, sizes[:, None] * axes * np.sqrt(np.maximum(variances, 0))


def likeliest_rows(
    new: Observed, right: np.ndarray, mean: np.ndarray, root: np.ndarray, noise: float
) -> np.ndarray:
    """Return each user's ``mean + root @ z``, where z minimises Σ (rating − u·vⱼ)² + noise ‖z‖².

    That is the most probable row u under a Gaussian prior with covariance ``root @ root.T``, if a
    rating is u·vⱼ plus Gaussian noise of variance `noise`.
    """
    pattern, size = new.pattern, root.shape[1]
    used, columns = np.unique(pattern.columns, return_inverse=True)
    loadings, targets = right[used] @ root, new.values - (right[used] @ mean)[columns]
    found = np.zeros((pattern.shape[0], size))
    order = np.argsort(pattern.row_counts, kind="stable")
    counts, firsts = np.unique(pattern.row_counts[order], return_index=True)
    # Users with equally many ratings make one stack of small systems.
    for count, group in zip(counts, np.split(order, firsts[1:]), strict=True):
        batches = 1 + len(group) * (count + size) * size // _NUMBERS_PER_BATCH
        for users in np.array_split(group, min(batches, len(group))):
            entries = pattern.starts[users, None] + np.arange(count)
            design = loadings[columns[entries]]
            gram, pull = design.swapaxes(1, 2) @ design, targets[entries][:, None] @ design
            ridge = np.maximum(noise, _RIDGE_FLOOR * np.trace(gram, axis1=1, axis2=2))
            gram += np.where(ridge > 0, ridge, 1)[:, None, None] * np.eye(size)
            found[users] = np.linalg.solve(gram, pull.swapaxes(1, 2))[..., 0]
    return mean + found @ root.T

"""Gibbs sampling for a regression on many sparse 0/1 columns."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel

Array = np.ndarray


@kernel
def draw_slopes(
    indptr: Array,
    rows: Array,
    penalties: Array,
    noise: Array,
    residuals: Array,
    slopes: Array,
    means: Array,
) -> None:
    """Draw each column's `slopes` given the others', and write their conditional `means`.

    Column k is 1 at ``rows[indptr[k]:indptr[k + 1]]``, less its average. `residuals` must have a
    mean of zero, and are used up. `noise` has a row for each column, with their covariance.
    """
    height, size = residuals.shape
    shift = np.zeros(size)  # what centring adds to every residual, kept apart to stay sparse
    change = np.zeros(size)
    for column in range(len(penalties)):
        first, last = indptr[column], indptr[column + 1]
        share = (last - first) / height
        squares = (last - first) * (1 - share)
        precision = squares + penalties[column]
        for at in range(size):
            change[at] = (last - first) * shift[at] + squares * slopes[column, at]
        for entry in range(first, last):
            row = np.uint32(rows[entry])
            for at in range(size):
                change[at] += residuals[row, at]
        for at in range(size):
            means[column, at] = change[at] / precision
            drawn = means[column, at] + noise[column, at] / np.sqrt(precision)
            change[at] = drawn - slopes[column, at]
            slopes[column, at] = drawn
            shift[at] += share * change[at]
        for entry in range(first, last):
            row = np.uint32(rows[entry])
            for at in range(size):
                residuals[row, at] -= change[at]

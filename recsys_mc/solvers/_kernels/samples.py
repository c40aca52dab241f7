"""Predicting from the kept samples of the Gibbs sampler."""

import numpy as np

from recsys_mc.solvers._kernels import kernel
from recsys_mc.solvers._kernels.vectors import load, total, zeros_for

Array = np.ndarray
LANES = 16


@kernel
def score_moments(
    users: Array,
    items: Array,
    user_factors: Array,
    user_biases: Array,
    item_factors: Array,
    item_biases: Array,
    mean: Array,
    variance: Array,
) -> None:
    """Write the mean and variance, over the samples, of each pair's score."""
    samples = user_biases.shape[1]
    width = user_factors.shape[1] // samples
    for pair in range(len(users)):
        user, item = users[pair], items[pair]
        first = second = 0.0
        for sample in range(samples):
            product = zeros_for(user_factors)
            for at in range(sample * width, (sample + 1) * width, LANES):
                product += load(user_factors, user, at) * load(item_factors, item, at)
            score = np.float64(
                total(product) + user_biases[user, sample] + item_biases[item, sample]
            )
            first += score
            second += score * score
        mean[pair] = first / samples
        variance[pair] = max(second / samples - mean[pair] ** 2, 0.0)

"""Predicting from the kept samples of the Gibbs sampler."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel
from recsys_mc.compute.kernels.vectors import load, total, zeros_for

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
    step: int,
    mean: Array,
    variance: Array,
) -> None:
    """Write the mean and variance, over every `step`-th sample, of each pair's score."""
    samples = user_biases.shape[1]
    width, used = user_factors.shape[1] // samples, len(range(0, samples, step))
    for pair in range(len(users)):
        user, item = users[pair], items[pair]
        first = second = 0.0
        for sample in range(0, samples, step):
            product = zeros_for(user_factors)
            for at in range(sample * width, (sample + 1) * width, LANES):
                product += load(user_factors, user, at) * load(item_factors, item, at)
            score = np.float64(
                total(product) + user_biases[user, sample] + item_biases[item, sample]
            )
            first += score
            second += score * score
        mean[pair] = first / used
        variance[pair] = max(second / used - mean[pair] ** 2, 0.0)

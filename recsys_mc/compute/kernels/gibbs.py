"""The draws of the ordinal Gibbs sampler, and predictions from its samples.

Distribution functions are read from tables with linear interpolation, which is several times
faster than computing them, and accurate to about 1e-4.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from recsys_mc.compute.kernels.jit import kernel, step
from recsys_mc.compute.kernels.vectors import load, total, zeros_for

Array = np.ndarray
F = np.float32
_REACH, _PER_UNIT = 10, 128
_CDF = ndtr(np.arange(-_REACH * _PER_UNIT, _REACH * _PER_UNIT + 2) / _PER_UNIT).astype(F)
# The quantile's table is indexed by a float32's exponent and first 5 bits, so its points crowd
# towards 0 just as the function steepens.
_LOW_BITS = 18
_GRID = (np.arange((126 << 5) + 2, dtype=np.uint32) << _LOW_BITS).view(F)
_QUANTILE = ndtri(np.maximum(_GRID.astype(float), 1e-38)).astype(F)
WEIGHT_BITS = 12
LANES = 16
_FORGOTTEN = 30.0  # time spans after which a weight is taken as 0


@step
def normal_cdf(x: F) -> F:
    position = (min(max(x, F(-_REACH)), F(_REACH)) + F(_REACH)) * F(_PER_UNIT)
    at = np.uint32(position)
    return _CDF[at] + (position - F(at)) * (_CDF[at + np.uint32(1)] - _CDF[at])


@step
def normal_quantile(p: F) -> F:
    bits = F(max(min(p, F(1) - p), F(1e-37))).view(np.uint32)
    at = np.uint32(bits >> _LOW_BITS)
    share = F(np.int32(bits & ((1 << _LOW_BITS) - 1))) * F(2.0**-_LOW_BITS)
    x = _QUANTILE[at] + share * (_QUANTILE[at + np.uint32(1)] - _QUANTILE[at])
    return np.copysign(x, p - F(0.5))


@step
def truncated_normal(low: F, high: F, uniform: F) -> F:
    # Mirror into the lower tail, where small probabilities keep their digits.
    sign = np.copysign(F(1), -(low + high))
    a, b = min(sign * low, sign * high), max(sign * low, sign * high)
    below = normal_cdf(a)
    x = normal_quantile(below + uniform * (normal_cdf(b) - below))
    return sign * min(max(x, a), b)


@step
def random_bits(key: np.uint64, counter: np.uint64) -> np.uint64:
    """SplitMix64: a rating's draw depends on its position alone, and so not on its thread."""
    x = key + counter * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def draw_latent(
    first: int,
    last: int,
    indptr: Array,
    levels: Array,
    cuts: Array,
    key: int,
    gammas: Array,
    freedom: float,
    precisions: Array,
    values: Array,
    weights: Array,
    squares: Array,
    alone: bool = False,
) -> None:
    """Turn `values` from scores into latent scores drawn within their levels; then draw `weights`.

    `precisions` holds each rating's noise precision, its old weight included. `gammas` are the
    quantiles of Gamma((freedom + 1) / 2). `squares` gets the weighted squared noise. With `alone`,
    every row takes the same random numbers, so that its draws do not depend on the rows before it.
    """
    for row in range(first, last):
        origin = np.uint64(indptr[row] if alone else 0)
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            bits = random_bits(np.uint64(key), entry - origin)
            uniform = (F(np.int32(bits >> np.uint64(41))) + F(0.5)) * F(2.0**-23)
            score, level, root = values[entry], levels[entry], np.sqrt(precisions[entry])
            low, high = cuts[row, level], cuts[row, level + np.uint8(1)]
            x = truncated_normal((low - score) * root, (high - score) * root, uniform)
            noise = x / root
            gamma = gammas[bits & np.uint64((1 << WEIGHT_BITS) - 1)]
            weight = F(2) * gamma / (F(freedom) + x * x / weights[entry])
            values[entry], weights[entry] = score + noise, weight
            squares[entry] = weight * noise * noise


@kernel
def draw_precisions(
    indptr: Array,
    columns: Array,
    weights: Array,
    squares: Array,
    row_gammas: Array,
    row_rate: float,
    column_gammas: Array,
    column_rate: float,
    row_factors: Array,
    column_factors: Array,
    precisions: Array,
) -> None:
    """Draw each user's factor of the noise precision, then each item's, and multiply them out."""
    sums = np.zeros(len(column_factors))
    for row in range(len(indptr) - 1):
        start, end = np.uint64(indptr[row]), np.uint64(indptr[row + 1])
        row_sum = F(0)
        for entry in range(start, end):
            row_sum += squares[entry] * column_factors[np.uint32(columns[entry])]
        factor = row_factors[row] = row_gammas[row] / (row_rate + row_sum / 2)
        for entry in range(start, end):
            sums[np.uint32(columns[entry])] += squares[entry] * factor
    for column in range(len(sums)):
        column_factors[column] = column_gammas[column] / (column_rate + sums[column] / 2)
    for row in range(len(indptr) - 1):
        own = row_factors[row]
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            precisions[entry] = weights[entry] * own * column_factors[np.uint32(columns[entry])]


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


@kernel
def add_earlier(
    users: Array, times: Array, values: Array, places: Array, spans: Array, out: Array
) -> None:
    """Add up each user's earlier values with exponential decay. Events are by user and time.

    With w = exp(−gap / span), ``out[places[e], span]`` gains Σ w·value and Σ w over the events
    before e. A value of NaN adds to no sum, and an event at the place -1 gets no output.
    """
    sums = np.zeros((len(spans), 2))
    for event in range(len(users)):
        same = event > 0 and users[event] == users[event - 1]
        gap = abs(times[event] - times[event - 1]) if same else np.inf
        for at in range(len(spans)):
            if gap > 0:
                kept = np.exp(-gap / spans[at]) if gap < _FORGOTTEN * spans[at] else 0.0
                sums[at, 0] *= kept
                sums[at, 1] *= kept
            if places[event] >= 0:
                out[places[event], at, 0] += sums[at, 0]
                out[places[event], at, 1] += sums[at, 1]
            if not np.isnan(values[event]):
                sums[at, 0] += values[event]
                sums[at, 1] += 1

"""The per-rating draws of the ordinal Gibbs sampler.

Distribution functions are read from tables with linear interpolation, which is several times
faster than computing them, and accurate to about 1e-4.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from recsys_mc.compute.kernels.jit import kernel, step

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
        total = F(0)
        for entry in range(start, end):
            total += squares[entry] * column_factors[np.uint32(columns[entry])]
        factor = row_factors[row] = row_gammas[row] / (row_rate + total / 2)
        for entry in range(start, end):
            sums[np.uint32(columns[entry])] += squares[entry] * factor
    for column in range(len(sums)):
        column_factors[column] = column_gammas[column] / (column_rate + sums[column] / 2)
    for row in range(len(indptr) - 1):
        own = row_factors[row]
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            precisions[entry] = weights[entry] * own * column_factors[np.uint32(columns[entry])]

"""The random low-rank matrices and noise models of Keshavan, Montanari and Oh (2009), section 3.1.

M = UVᵀ is n × n of rank r, and its entries have mean square r. Each is revealed with probability
ε/n, as Mᵢⱼ + Zᵢⱼ. Every noise model has the mean square σ² = r / SNR.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice, check_integer, check_number
from recsys_mc._seeds import stream
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError

NOISES = ("gaussian", "multiplicative", "outliers", "quantisation", "ill-conditioned")
_OUTLIER_SHARE = 0.01
_CONDITION_NUMBER = 10
_SNR_LIMIT = 1e12  # beyond it, either the signal or the noise is lost in rounding


@dataclass(frozen=True, eq=False)
class Planted:
    """Noisy entries of a known matrix.

    Attributes
    ----------
    ratings : Ratings
        The revealed entries, with no scale. Users are the rows 0 to n - 1, and items the columns.
    left, right : (n, rank) arrays
        ``left @ right.T`` is the true matrix.
    sigma : float
        The root mean square of the noise.
    oracle_rmse : float
        σ √((2nr − r²) / nε): the error, under Gaussian noise, of least squares that is told the
        true matrix's tangent space.
    """

    ratings: Ratings
    left: np.ndarray
    right: np.ndarray
    sigma: float
    oracle_rmse: float


def generate_planted(
    noise: str = "gaussian",
    *,
    eps: float = 80,
    snr: float = 4,
    n: int = 500,
    rank: int = 4,
    seed: int = 0,
) -> Planted:
    """Draw a low-rank matrix, and reveal some of its entries with noise.

    Parameters
    ----------
    noise
        "gaussian"; "multiplicative", Gaussian in proportion to the entry; "outliers", ±10σ on one
        entry in 100; "quantisation", rounding to odd multiples of half a step; or
        "ill-conditioned", Gaussian noise on a matrix with condition number about 10.
    eps
        The mean number of entries revealed in a row, up to `n`.
    snr
        The mean square of the matrix over that of the noise. ``math.inf`` gives no noise.
    n, rank
        The matrix is `n` × `n`, of this rank.
    seed
        One seed gives the same factors at every `eps`, `snr` and `noise`, so curves are paired.

    Returns
    -------
    Planted
        The revealed entries, in `ratings`, and the matrix that they came from.

    Raises
    ------
    ParameterError
        If the noise is unknown, or a number is out of its range.

    Examples
    --------
    >>> planted = generate_planted("outliers", eps=40, snr=4)
    >>> planted.ratings.shape, planted.sigma, round(planted.oracle_rmse, 3)
    ((500, 500), 1.0, 0.446)
    """
    noise = check_setting(noise, eps, snr, n, rank)
    rng = stream(seed, "generating")
    left, right = rng.standard_normal((2, n, rank))
    if noise == "ill-conditioned":
        weights = np.linspace(1, _CONDITION_NUMBER, rank)
        left = left * weights / math.sqrt(np.mean(weights**2))
    cells = int(n) ** 2
    revealed = np.sort(rng.choice(cells, rng.binomial(cells, eps / n), replace=False))
    if not len(revealed):
        raise ParameterError(f"With eps={eps:g} and seed {seed}, no entry is revealed. Raise eps.")
    rows, columns = (codes.astype(np.int32) for codes in np.divmod(revealed, n))
    truth = np.einsum("ik,ik->i", left[rows], right[columns])
    sigma = math.sqrt(rank / snr)
    values = truth + _noise(noise, truth, sigma, snr, rng) if sigma else truth
    ids = pd.Index(np.arange(n, dtype=np.int64))
    ratings = Ratings(rows, columns, values, ids, ids, name=f"generated-{noise}")
    oracle = sigma * math.sqrt((2 * n * rank - rank**2) / (n * eps))
    return Planted(ratings, left, right, sigma, oracle)


def check_setting(noise: str, eps: float, snr: float, n: int, rank: int) -> str:
    """Refuse what cannot be generated, and return the noise model's name as NOISES spells it."""
    noise = "quantisation" if noise == "quantization" else noise  # as the paper spells it
    check_choice("noise model", noise, NOISES)
    check_integer("n", n)
    check_integer("The true rank", rank)
    check_number("eps", eps)
    if rank > n:
        raise ParameterError(f"A {n} × {n} matrix cannot have rank {rank}. Lower it, or raise n.")
    if eps > n:
        raise ParameterError(f"eps is {eps:g}, but a row has {n} entries. Lower eps, or raise n.")
    if snr != math.inf:
        check_number("snr, unless it is inf for no noise,", snr)
        if not 1 / _SNR_LIMIT <= snr <= _SNR_LIMIT:
            raise ParameterError(
                f"snr must lie between {1 / _SNR_LIMIT:g} and {_SNR_LIMIT:g}, not {snr:g}. "
                "Give inf for no noise."
            )
    return noise


def _noise(
    noise: str, truth: np.ndarray, sigma: float, snr: float, rng: np.random.Generator
) -> np.ndarray:
    match noise:
        case "multiplicative":
            return truth * rng.standard_normal(len(truth)) / math.sqrt(snr)
        case "outliers":
            chances = [_OUTLIER_SHARE / 2, 1 - _OUTLIER_SHARE, _OUTLIER_SHARE / 2]
            return rng.choice([-1, 0, 1], len(truth), p=chances) * sigma / math.sqrt(_OUTLIER_SHARE)
        case "quantisation":
            return _quantisation_error(truth, sigma)
    return sigma * rng.standard_normal(len(truth))


def _quantisation_error(truth: np.ndarray, sigma: float) -> np.ndarray:
    """Find the step whose error has root mean square `sigma`; √12 σ holds only for fine steps."""
    from scipy.optimize import brentq

    def error(step: float) -> np.ndarray:
        return (np.floor(truth / step) + 0.5) * step - truth

    # At the first step no error exceeds σ/2, and at the second none is below 2σ.
    ends = sigma, 2 * np.abs(truth).max() + 4 * sigma
    return error(brentq(lambda step: np.mean(error(step) ** 2) - sigma**2, *ends, rtol=1e-9))

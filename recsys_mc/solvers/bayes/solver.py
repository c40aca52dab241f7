"""A Gibbs sampler for ordinal matrix factorisation.

A rating is the level between whose cut points the latent score

    zᵢⱼ = uᵢ·vⱼ + bᵢ + cⱼ + noise

falls. The noise is Student-t, and its precision is a factor for the user times one for the item.
The rows (uᵢ, bᵢ) and (vⱼ, cⱼ) have the Normal-Wishart priors of Salakhutdinov and Mnih (2008), with
means that depend on who rated what (`prior.py`). Each user has their own cut points (`levels.py`).
"""

import math
from dataclasses import dataclass

import numpy as np

from recsys_mc.errors import ParameterError
from recsys_mc.solvers._compiling import load
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._padding import aligned_zeros, padded_width
from recsys_mc.solvers._parameters import count, parameter, positive, seed_parameter
from recsys_mc.solvers._predictor import Fit
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.bayes.posterior import Posterior

_BURN_IN = 0.15
_LEAST_SAMPLES = 2  # a variance needs two


class _Samples:
    """Room for one side's kept samples."""

    def __init__(self, rows: int, rank: int, samples: int) -> None:
        self.factors = aligned_zeros(rows, samples * padded_width(rank, np.float32), np.float32)
        self.biases = np.zeros((rows, samples), np.float32)
        self.noise = np.zeros(rows)

    def keep(self, sample: int, side: np.ndarray, precision: np.ndarray) -> None:
        rows, samples = self.biases.shape
        self.factors.reshape(rows, samples, -1)[:, sample, : side.shape[1] - 1] = side[:, :-1]
        self.biases[:, sample] = side[:, -1]
        self.noise += 1 / (precision * samples)


@dataclass(frozen=True, kw_only=True)
class BayesianMF(Solver):
    """Bayesian ordinal matrix factorisation: the most accurate, with intervals and no tuning."""

    name = "bayes"

    rank: int = parameter(16, count, "factors per user and item; too many cost only time")
    sweeps: int = parameter(140, count, "Gibbs sweeps, of which the first 15% are discarded")
    memory_mb: float = parameter(512, positive, "budget for kept samples, thinned to fit it")
    seed: int | None = seed_parameter()

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        # Imported here since they need scipy.special, which would slow every command's start.
        sampler, ordinal = load("..bayes.chain"), load("..bayes.levels")
        kept = self._kept_sweeps(sum(observed.shape) + 2)
        levels = ordinal.Levels.of(observed.values)
        cuts = levels.cuts_per_user(observed.pattern)
        chain = sampler.Chain(observed.pattern, levels.codes, cuts, self.rank, rng)
        users, items = (_Samples(size + 1, self.rank, len(kept)) for size in observed.shape)
        for sweep in range(self.sweeps):
            chain.sweep()
            if sweep in kept:
                users.keep(kept.index(sweep), chain.users.rows, chain.users.precision)
                items.keep(kept.index(sweep), chain.items.rows, chain.items.precision)
        posterior = Posterior(
            *(users.factors, users.biases, users.noise),
            *(items.factors, items.biases, items.noise),
            *(np.array(sampler.FREEDOM), cuts, levels.lowest, levels.mean, levels.highest),
        )
        return Fit(posterior, self.rank, self.sweeps, "max-iterations")

    def _kept_sweeps(self, rows: int) -> list[int]:
        """Return evenly spaced sweeps after the burn-in, as many as the budget holds."""
        sample_mb = 4 * rows * (padded_width(self.rank, np.float32) + 1) / 1e6
        room, first = int(self.memory_mb / sample_mb), int(_BURN_IN * self.sweeps)
        if room < _LEAST_SAMPLES:
            raise ParameterError(
                f"bayes needs {sample_mb:.3g} MB for each sample of this data at rank {self.rank}. "
                f"Raise memory_mb to {math.ceil(20 * sample_mb)} for 20 samples, or lower the rank."
            )
        spaced = np.linspace(first, self.sweeps - 1, min(room, self.sweeps - first))
        return spaced.round().astype(int).tolist()

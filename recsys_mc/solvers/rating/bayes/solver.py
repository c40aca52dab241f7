"""A Gibbs sampler for ordinal matrix factorisation.

A rating is the level between whose cut points the latent score

    zᵢⱼ = uᵢ·vⱼ + bᵢ + cⱼ + noise

falls. The noise is Student-t, and its precision is a factor for the user times one for the item.
The rows (uᵢ, bᵢ) and (vⱼ, cⱼ) have the Normal-Wishart priors of Salakhutdinov and Mnih (2008), with
means that depend on who rated what (`prior.py`). Each user has their own cut points (`levels.py`).
Features such as genres add to the prior means (`slopes.py`), and the time of a rating shifts its
score (`moods.py`).
"""

import math
from dataclasses import dataclass

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute.compiling import load
from recsys_mc.compute.padding import padded_width
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._predictor import Fit
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import count, either, parameter, positive, seed_parameter, switch
from recsys_mc.solvers.rating.bayes.described import Described
from recsys_mc.solvers.rating.bayes.moods import Moods, Surprises
from recsys_mc.solvers.rating.bayes.newcomers import Newcomers
from recsys_mc.solvers.rating.bayes.posterior import Posterior
from recsys_mc.solvers.rating.bayes.prior import pattern_features
from recsys_mc.solvers.rating.bayes.samples import Samples

_BURN_IN = 0.15
_LEAST_SAMPLES = 2  # a variance needs two


@dataclass(frozen=True, kw_only=True)
class BayesianMF(Solver):
    """Bayesian ordinal matrix factorisation: the most accurate, with intervals and no tuning."""

    name = "bayes"

    rank: int = parameter(16, count, "factors per user and item; too many cost only time")
    sweeps: int = parameter(140, count, "samples to draw, of which the first 15% are discarded")
    memory_mb: float = parameter(
        512, positive, "megabytes for the samples; fewer are kept if they need more"
    )
    seed: int | None = seed_parameter()
    features: bool = parameter(True, switch, "use the users' and items' features, if there are any")
    dates: bool | None = parameter(
        None,
        either(switch, None),
        "use the ratings' times; if unset, --dates decides, and a direct fit uses any times",
    )

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        if self.dates and observed.times is None:
            raise DataError(
                "bayes was asked to use dates, but these ratings have no timestamps. Give them a "
                "timestamp column, or leave dates unset."
            )
        # Imported here since they need scipy.special, which would slow every command's start.
        sampler, ordinal = load("...solvers.rating.bayes.chain"), load("..bayes.levels")
        pattern, rank = observed.pattern, self.rank
        described = self._described(observed, rng)
        kept = self._kept_sweeps(sum(observed.shape) + 2 + sum(d.size for d in described if d))
        users, items = sides = [
            Samples.empty(size + 1, rank, len(kept), side.start(len(kept)) if side else None)
            for size, side in zip(observed.shape, described, strict=True)
        ]
        with progress("Fitting bayes", "sweep", self.sweeps) as advance:
            levels = ordinal.Levels.of(observed.values)
            cuts, who = levels.cuts_per_user(pattern), pattern_features(pattern, rng)
            slopes = [side and side.in_prior for side in described]
            chain = sampler.Chain(pattern, who.sides, levels.codes, cuts, slopes, rank, rng)
            for sweep in range(self.sweeps):
                chain.sweep()
                sample = kept.index(sweep) if sweep in kept else None
                for state, side, samples in zip(
                    (chain.users, chain.items), described, sides, strict=True
                ):
                    if side:
                        side.follow(state.rows[:-1], sweep, sample)
                    if sample is not None:
                        samples.keep(sample, state.rows, state.precision)
                advance()
        del chain, state  # the per-rating arrays make room for those of the moods
        moods = None
        if self.dates is not False and observed.times is not None:
            surprises = Surprises.of(users, items, pattern, levels.codes, cuts)
            moods = Moods.learn(pattern, observed.times, surprises)
        newcomers = Newcomers.learn(users, pattern, who.loadings, who.importance, rank, rng)
        scale = cuts, levels.lowest, levels.mean, levels.highest
        posterior = Posterior(users, items, np.array(sampler.FREEDOM), *scale, moods, newcomers)
        uses = ("features",) * any(described) + ("dates",) * (moods is not None)
        extra_users, extra_items = (side.extra if side else None for side in described)
        return Fit(
            posterior, rank, self.sweeps, "max-iterations", {}, uses, extra_users, extra_items
        )

    def _described(self, observed: Observed, rng: np.random.Generator) -> list[Described | None]:
        """Return the users' features and the items', or None where there are none to use."""
        tables = observed.user_features, observed.item_features
        counts = observed.pattern.row_counts, observed.pattern.column_counts
        sides = (
            Described(table, count, self.rank, rng.spawn(1)[0]) if table and self.features else None
            for table, count in zip(tables, counts, strict=True)
        )
        return [side if side and side.size else None for side in sides]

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

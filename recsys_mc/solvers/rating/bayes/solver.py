"""A Gibbs sampler for ordinal matrix factorisation.

A rating is the level between whose cut points the latent score

    zᵢⱼ = uᵢ·vⱼ + bᵢ + cⱼ + noise

falls. The noise is Student-t, and its precision is a factor for the user times one for the item.
The rows (uᵢ, bᵢ) and (vⱼ, cⱼ) have the Normal-Wishart priors of Salakhutdinov and Mnih (2008), with
means that depend on who rated what (`prior.py`). Each user has their own cut points (`levels.py`).
Features such as genres add to the prior means (`features.py`), and the time of a rating shifts its
score (`sessions.py`).
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.padding import padded_width
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import (
    count,
    either,
    one_of,
    parameter,
    positive,
    seed_parameter,
    switch,
)
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.rating.bayes.features import SideInformation
from recsys_mc.solvers.rating.bayes.fold_in_prior import FoldInPrior
from recsys_mc.solvers.rating.bayes.posterior import Posterior
from recsys_mc.solvers.rating.bayes.prior import pattern_features
from recsys_mc.solvers.rating.bayes.samples import Samples
from recsys_mc.solvers.rating.bayes.sessions import Residuals, SessionEffects
from recsys_mc.solvers.training import TrainingSet

_BURN_IN = 0.15
_LEAST_SAMPLES = 2  # a variance needs two


@dataclass(frozen=True, kw_only=True)
class BayesianMF(Solver):
    """Bayesian ordinal matrix factorisation: the most accurate, with intervals and no tuning.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_ratings
    >>> model = BayesianMF(rank=4, sweeps=20).fit(generate_ratings(50, 20))
    >>> low, high = model.predict_interval([1], [3], level=0.9)
    >>> bool(low[0] < model.predict([1], [3])[0] < high[0])
    True
    """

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
    cold: Literal["new", "rare"] = parameter(
        "new",
        one_of("new", "rare"),
        "take a user or item with no rating to be new, or rare like the least rated ones; if "
        "you do not give it, a run that holds out ratings at random makes it rare",
    )

    def _unset(self) -> set[str]:
        return super()._unset() | ({"cold"} - self._changes().keys())

    def _changes(self) -> dict[str, Any]:
        return super()._changes() | ({"cold": self.cold} if "cold" in self._stated else {})

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        if self.dates and train.times is None:
            raise DataError(
                "bayes was asked to use dates, but these ratings have no timestamps. Give them a "
                "timestamp column, or leave dates unset."
            )
        # Imported here since they need scipy.special, which would slow every command's start.
        with off_the_clock():
            from recsys_mc.solvers.rating.bayes.chain import FREEDOM, Chain
            from recsys_mc.solvers.rating.bayes.levels import Levels
        pattern, rank = train.matrix, self.rank
        described = self._side_information(train, rng)
        kept = self._kept_sweeps(sum(train.shape) + 2 + sum(d.size for d in described if d))
        users, items = sides = [
            Samples.empty(size + 1, rank, len(kept), side.allocate(len(kept)) if side else None)
            for size, side in zip(train.shape, described, strict=True)
        ]
        with progress("Fitting bayes", "sweep", self.sweeps) as advance:
            levels = Levels.of(train.values)
            (cuts, moments), derived = levels.per_user(pattern), pattern_features(pattern, rng)
            slopes = [side.in_prior if side else None for side in described]
            chain = Chain(pattern, derived.sides, levels.codes, cuts, slopes, rank, rng)
            for sweep in range(self.sweeps):
                chain.sweep()
                sample = kept.index(sweep) if sweep in kept else None
                for state, side, samples in zip(
                    (chain.users, chain.items), described, sides, strict=True
                ):
                    if side:
                        side.update(state.rows[:-1], sweep, sample)
                    if sample is not None:
                        samples.keep(sample, state.rows, state.precision)
                advance()
        del chain, state  # the per-rating arrays make room for those of the session effects
        sessions = None
        if self.dates is not False and train.times is not None:
            residuals = Residuals.of(users, items, pattern, levels.codes, cuts)
            sessions = SessionEffects.learn(pattern, train.times, residuals)
        fold_in_prior = FoldInPrior.learn(
            users, pattern, derived.loadings, derived.importance, rank, rng
        )
        scale = np.array(FREEDOM), cuts, levels.lowest, levels.mean, levels.highest
        posterior = Posterior(users, items, *scale, sessions, fold_in_prior)
        if self.cold == "new":
            users.make_unknown_typical(pattern.row_counts, rank, rng)
            posterior = replace(posterior, latent_moments=moments)
        uses = (("features",) if any(described) else ()) + (("dates",) if sessions else ())
        extra_users, extra_items = (side.extra if side else None for side in described)
        return Fit(
            posterior, rank, self.sweeps, "max-iterations", {}, uses, extra_users, extra_items
        )

    def _side_information(
        self, train: TrainingSet, rng: np.random.Generator
    ) -> list[SideInformation | None]:
        """Prepare the users' features and the items'. A side that has none to use gets None."""
        ratings = train.ratings
        tables, ids = (ratings.user_features, ratings.item_features), (ratings.users, ratings.items)
        counts = train.matrix.row_counts, train.matrix.column_counts
        sides = (
            SideInformation(table, own, count, self.rank, rng.spawn(1)[0])
            if table is not None and self.features
            else None
            for table, own, count in zip(tables, ids, counts, strict=True)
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

"""The two baselines that any method should beat."""

from dataclasses import dataclass

import numpy as np

from recsys_mc.solvers._baseline import DEFAULT_REG, SWEEPS, Baseline
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._parameters import not_negative, parameter
from recsys_mc.solvers._predictor import Fit
from recsys_mc.solvers.base import Solver


@dataclass(frozen=True, kw_only=True)
class Mean(Solver):
    """The mean training rating, for every pair."""

    name = "mean"

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        return Fit(Baseline.constant(float(observed.values.mean()), observed.shape).alone())


@dataclass(frozen=True, kw_only=True)
class Biases(Solver):
    """The mean, plus a bias for the user and one for the item.

    Minimises Σ (rating − mean − bᵢ − cⱼ)² + reg (‖b‖² + ‖c‖²). The penalty counts as that many
    extra ratings at the mean, so one value suits every scale.
    """

    name = "biases"

    reg: float = parameter(DEFAULT_REG, not_negative, "penalty on the biases, in ratings")

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        return Fit(Baseline.fit(observed, self.reg).alone(), None, SWEEPS, "max-iterations")

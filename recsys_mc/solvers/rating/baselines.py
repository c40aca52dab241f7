"""The two baselines that any method should beat."""

from dataclasses import dataclass, replace

import numpy as np

from recsys_mc.solvers._baseline import SWEEPS, Baseline
from recsys_mc.solvers._folding import DEFAULT_REG
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._predictor import Fit
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import not_negative, parameter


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

    reg: float = parameter(
        DEFAULT_REG, not_negative, "shrinks each bias, as this many more ratings at the mean would"
    )

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        # A user's row is (bias, 1), and a new user's bias has the same penalty as the others'.
        predictor = replace(
            Baseline.fit(observed, self.reg).alone(),
            prior_mean=np.array([0.0, 1.0]),
            prior_root=np.array([[1.0], [0.0]]),
            noise=np.array(float(self.reg)),
        )
        return Fit(predictor, None, SWEEPS, "max-iterations")

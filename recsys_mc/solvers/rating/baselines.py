"""The two baselines that any method should beat."""

from dataclasses import dataclass, replace

import numpy as np

from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import not_negative, parameter
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.rating.low_rank import DEFAULT_REG, SWEEPS, BiasTerms
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Range


@dataclass(frozen=True, kw_only=True)
class Mean(Solver):
    """The mean training rating, for every pair.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> Mean().fit(Ratings.from_matrix([[5, 4], [1, 2]])).predict([0], [1])
    array([3.])
    """

    name = "mean"

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        mean = BiasTerms.constant(float(train.values.mean()), train.shape)
        return Fit(mean.alone().with_prior(train))


@dataclass(frozen=True, kw_only=True)
class Biases(Solver):
    """The mean, plus a bias for the user and one for the item.

    Minimises Σ (rating − mean − bᵢ − cⱼ)² + reg (‖b‖² + ‖c‖²). The penalty counts as that many
    extra ratings at the mean, so one value suits every scale.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> model = Biases(reg=1).fit(Ratings.from_matrix([[5, 5], [1, 1]]))
    >>> model.predict([0, 1], [0, 0]).round(1)
    array([4.3, 1.7])
    """

    name = "biases"

    reg: float = parameter(
        DEFAULT_REG,
        not_negative,
        "shrinks each bias, as this many more ratings at the mean would",
        Range(0.1, 100.0),
    )

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        # A user's row is (bias, 1), and a new user's bias has the same penalty as the others'.
        predictor = replace(
            BiasTerms.fit(train, self.reg).alone(),
            prior_mean=np.array([0.0, 1.0]),
            prior_root=np.array([[1.0], [0.0]]),
            noise=np.array(float(self.reg)),
        )
        return Fit(predictor, None, SWEEPS, "max-iterations")

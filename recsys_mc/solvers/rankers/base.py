"""The contract of a ranker."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from recsys_mc.errors import ParameterError
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._parameters import either, parameter
from recsys_mc.solvers.base import Solver


def _check_rating(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ParameterError(f"{name} must be a rating, such as 4, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Ranker(Solver):
    """A solver whose scores only put items in order.

    A subclass implements `_fit`, and makes its choices on a `validation.HeldOut`.
    """

    predicts_ratings: ClassVar[bool] = False

    relevant: float | None = parameter(
        None,
        either(_check_rating, None),
        "the least rating that counts as a hit; unset: the run's, or else every rating",
    )

    def hits(self, observed: Observed) -> np.ndarray:
        """Return which training entries are of the kind that a list should hold."""
        if self.relevant is None:
            return np.ones(len(observed.values), bool)
        return observed.values >= self.relevant

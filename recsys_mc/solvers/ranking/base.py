"""The contract of a ranker."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from recsys_mc.errors import ParameterError
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import (
    Check,
    either,
    not_negative,
    one_of,
    parameter,
    positive,
    switch,
)
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.search import coordinate_search
from recsys_mc.solvers.tuning.validation import ListValidation

Grid = Mapping[str, tuple[Sequence[Any], Any]]  # a parameter's values in order, and the first


def _check_rating(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ParameterError(f"{name} must be a rating, such as 4, not {value!r}.")


def exponent(most: float) -> Check:
    """Return the check for a number from 0 to `most`."""

    def check(name: str, value: Any) -> None:
        not_negative(name, value)
        if value > most:
            raise ParameterError(f"{name} must lie from 0 to {most:g}, not {value!r}.")

    return check


@dataclass(frozen=True, kw_only=True)
class Ranker(Solver):
    """A solver whose scores only put items in order.

    A subclass implements `_fit`, and makes its choices on a `ListValidation`.
    """

    predicts_ratings: ClassVar[bool] = False
    takes_interactions: ClassVar[bool] = True

    relevant: float | None = parameter(
        None,
        either(_check_rating, None),
        "the least rating that counts as a hit; if unset, --relevant decides",
    )

    validation: Literal["random", "time", "next"] | None = parameter(
        None,
        either(one_of("random", "time", "next"), None),
        "what the tuning holds out: random items, the latest period (time), or each user's last "
        "moment (next); if unset, the run's protocol decides, or else it is random",
    )
    include_seen: bool | None = parameter(
        None,
        either(switch, None),
        "aim at lists that may hold what the user already had; if unset, --include-seen decides",
    )
    horizon: float | None = parameter(
        None,
        either(positive, None),
        "the days for which a list must serve, under validation=time; if unset, a back-test's "
        "window decides, or else it is as long as the last tenth of the events",
    )

    def hits(self, observed: TrainingSet) -> np.ndarray:
        """Return which training entries are of the kind that a list should hold."""
        if self.relevant is None:
            return np.ones(len(observed.values), bool)
        return observed.values >= self.relevant

    def _choose(
        self,
        train: TrainingSet,
        rng: np.random.Generator,
        grid: Grid,
        trial: Callable[..., Predictor],
    ) -> dict[str, Any]:
        """Return a value for each parameter of `grid`: the one given, or else the best.

        ``trial(validation, **values)`` fits to ``validation.rest``. If there is no hit to hold out,
        each open parameter keeps its first value.
        """
        given = {name: value for name in grid if (value := getattr(self, name)) != "auto"}
        start = {name: first for name, (_, first) in grid.items()} | given
        steps = {
            name: values
            for name, (values, _) in grid.items()
            if name not in given and len(values) > 1
        }
        if not steps:
            return start
        validation = ListValidation.draw(train, self.hits(train), rng)
        if not len(validation.rows):
            return start
        return coordinate_search(
            self.name,
            steps,
            start,
            lambda **values: validation.quality(trial(validation, **values)),
        )

    def _chosen(self, values: Mapping[str, Any], train: TrainingSet) -> dict[str, Any]:
        """Return those of `values` that the user left open, less a power that changes nothing."""
        idle = {"power"} if np.ptp(train.values) == 0 else set()
        open_names = {name for name in values if getattr(self, name) == "auto"} - idle
        return {name: value for name, value in values.items() if name in open_names}

"""The weight, or *strength*, of an interaction: its stars or its count, raised to a power.

Stars are counted from one step below the scale, so that a scale of 1 to 5 keeps its numbers and
every rating on a scale of −10 to 10 has a strength above 0.
"""

from typing import Any, NamedTuple

import numpy as np

from recsys_mc.solvers.parameters import not_negative, tunable
from recsys_mc.solvers.training import TrainingSet

_STAR_POWERS = (0.0, 1.0, 2.0, 4.0)
_COUNT_POWERS = (0.0, 0.125, 0.25, 0.5, 1.0)  # a small power tames skewed counts, as a log does
_STEPS_IF_NONE = 20
_LEAST, _MOST = 1e-6, 1e9  # between these, float32 sums of products neither vanish nor overflow


class InteractionWeights(NamedTuple):
    """The map from a value to ``((value − origin) / unit) ** power``."""

    origin: float
    unit: float
    power: float

    @classmethod
    def plain(cls, train: TrainingSet, power: float) -> "InteractionWeights":
        """Return the map that takes stars and counts as they are."""
        if train.implicit:
            return cls(0.0, 1.0, power)
        low, high, step = _scale(train)
        return cls(low - (step or (high - low) / _STEPS_IF_NONE or 1.0), 1.0, power)

    @classmethod
    def near_one(cls, train: TrainingSet, power: float) -> "InteractionWeights":
        """Return the map that gives 1 to the top rating, or a mean square of 1 to counts."""
        plain = cls.plain(train, power)
        if not train.implicit:
            return plain._replace(unit=_scale(train)[1] - plain.origin)
        top = float(train.values.max())
        if not power or top <= 0:
            return plain
        mean_square = float(np.mean((train.values / top) ** (2 * power)))
        return plain._replace(unit=top * mean_square ** (0.5 / power))

    def of(self, values: np.ndarray) -> np.ndarray:
        amounts = np.maximum(values - self.origin, 0) / self.unit
        with np.errstate(over="ignore"):
            return np.clip(amounts**self.power, _LEAST, _MOST).astype(np.float32)


def powers(train: TrainingSet) -> tuple[tuple[float, ...], float]:
    """Return the powers worth trying, and the one to try first."""
    if np.ptp(train.values) == 0:
        return (1.0,), 1.0
    return (_COUNT_POWERS, 0.25) if train.implicit else (_STAR_POWERS, 1.0)


def power_parameter() -> Any:
    return tunable(
        not_negative,
        "stars or counts are raised to this power; 0 treats every entry alike",
        lambda _, train: powers(train)[0],
    )


def _scale(train: TrainingSet) -> tuple[float, float, float | None]:
    return train.scale or (float(train.values.min()), float(train.values.max()), None)

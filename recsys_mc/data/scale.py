"""The rating scale: what predictions are clipped to, and what NMAE divides by."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from recsys_mc.errors import ParameterError, inform, warn

ScaleLike = Sequence[float | None] | Literal["infer"] | None

_USUAL_STEPS = (1.0, 0.5)


class Scale(NamedTuple):
    """The lowest and highest rating, and the step between ratings if there is one."""

    low: float
    high: float
    step: float | None = None

    @property
    def span(self) -> float:
        return self.high - self.low

    def snap(self, values: np.ndarray) -> np.ndarray:
        """Round to the nearest step, within the scale. Without a step, only clip."""
        if self.step is not None:
            values = self.low + self.step * np.floor((values - self.low) / self.step + 0.5)
        return np.clip(values, self.low, self.high)

    def __str__(self) -> str:
        steps = "" if self.step is None else f" in steps of {self.step:g}"
        return f"{self.low:g} to {self.high:g}{steps}"


def as_scale(given: Sequence[float | None]) -> Scale:
    """Check ``(low, high)`` or ``(low, high, step)``."""
    try:
        scale = Scale(*(None if x is None else float(x) for x in given))  # type: ignore[arg-type]
        valid = 0 < scale.span < math.inf and (scale.step is None or 0 < scale.step <= scale.span)
    except (TypeError, ValueError):
        valid = False
    if not valid or isinstance(given, str):
        raise ParameterError(
            f"A scale is (low, high) or (low, high, step), with low below high, not {given!r}."
        )
    return scale


def declared_scale(given: ScaleLike, implicit: bool = False) -> Scale | None:
    """Return the scale that a `scale` argument declares, if it declares one."""
    if given is None or (isinstance(given, str) and given == "infer"):
        return None
    if implicit:
        raise ParameterError("Interactions are counts, and have no scale. Leave out the scale.")
    return as_scale(given)  # type: ignore[arg-type]


def infer_step(values: np.ndarray, low: float) -> float | None:
    """Return 1 or 0.5 if every value is a whole number of such steps above `low`."""
    offsets = pd.unique(values) - low
    return next((step for step in _USUAL_STEPS if not (offsets % step).any()), None)


def complete_scale(values: np.ndarray, declared: Scale | None = None) -> Scale | None:
    """Infer from `values` what is not declared. Values that are all equal give no scale."""
    if declared is None:
        low, high = float(values.min()), float(values.max())
        return Scale(low, high, infer_step(values, low)) if low < high else None
    if declared.step is not None:
        return declared
    levels = np.append(pd.unique(values), declared.high)
    return declared._replace(step=infer_step(levels, declared.low))


def state_scale(values: np.ndarray, declared: Scale | None, name: str) -> Scale | None:
    """Complete a scale and say so, with a warning if the ratings do not seem to fit it."""
    levels = np.sort(pd.unique(values))
    scale = complete_scale(levels, declared)
    if declared is None:
        inform(f"{name}: scale inferred from the ratings: {scale or 'none, as all are equal'}.")
        if (marker := likely_marker(levels)) is not None:
            warn(
                f"{name}: {marker:g} looks like a marker for not rated, but is taken as a rating, "
                f"on a scale of {scale}. If it is a marker, leave it out (--missing {marker:g}); "
                "if it is a rating, declare the scale (--scale)."
            )
    elif scale is not None and scale != declared:
        inform(f"{name}: step of the scale inferred from the ratings: {scale.step:g}.")
    elif (between := ~np.isclose(declared.snap(levels), levels)).any():
        warn(
            f"{name}: the rating {levels[between][0]:g} lies between the steps of the scale "
            f"{scale}. It is kept as it is; check the step in --scale."
        )
    return scale


def likely_marker(levels: np.ndarray) -> float | None:
    """Return an end of the sorted `levels` that lies far from the rest, or 0 or -1 below stars."""
    if len(levels) < 2:
        return None
    for end, rest in ((levels[-1], levels[:-1]), (levels[0], levels[1:])):
        if abs(end) >= 9 and abs(end) > 2 * abs(rest).max() + 1:
            return end
    stars = levels[-1] in (3, 4, 4.5, 5, 6, 7, 8, 9, 10) and not (levels % 0.5).any()
    below = levels[0] == -1 and levels[1] >= 0 and levels[-1] >= 3
    return levels[0] if below or (stars and levels[0] == 0) else None

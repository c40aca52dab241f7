"""Searching for the best settings, given a way to judge them on validation data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from recsys_mc._progress import progress

_LEAST_STEP_GAIN = 0.002  # a smaller relative gain is noise, and not worth more trials
_LEAST_PATH_GAIN = 1e-4  # a smaller relative gain does not pay for a more complex candidate

Candidate = TypeVar("Candidate")


def coordinate_search(
    what: str,
    grid: Mapping[str, Sequence[Any]],
    start: Mapping[str, Any],
    quality: Callable[..., float],
) -> dict[str, Any]:
    """Return settings that no step of one parameter improves, starting from `start`.

    `grid` lists each parameter's values in order. `quality` takes the settings by name.
    """
    known: dict[tuple[Any, ...], float] = {}
    best = dict(start)
    with progress(f"Tuning {what}", "trial") as advance:

        def measure(settings: dict[str, Any]) -> float:
            key = tuple(settings.values())
            if key not in known:
                known[key] = quality(**settings)
                advance()
            return known[key]

        before = None
        while best != before:
            before = best
            for name, values in grid.items():
                for step in (1, -1):
                    at = first = values.index(best[name])
                    while 0 <= at + step < len(values):
                        trial = best | {name: values[at + step]}
                        if measure(best) * (1 + _LEAST_STEP_GAIN) >= measure(trial):
                            break
                        best, at = trial, at + step
                    if at != first:
                        break
    return best


def best_on_path(candidates: Iterable[tuple[Candidate, np.ndarray]], patience: int) -> Candidate:
    """Return the candidate whose losses are least, and give up after `patience` without a gain.

    This is for fits that each start from the one before, such as those of rising rank. They come
    simplest first, and a later one must win by half a standard error.
    """
    remaining = iter(candidates)
    (best, least), waited = next(remaining), 0
    for candidate, losses in remaining:
        waited += 1
        if clearly_below(losses, least):
            best, least, waited = candidate, losses, 0
        if waited >= patience:
            break
    return best


def clearly_below(losses: np.ndarray, others: np.ndarray, errors: float = 0.5) -> bool:
    """Return whether `losses` are lower by that many standard errors of the paired difference."""
    gains = others - losses
    if not len(gains):
        return False
    noise = errors * gains.std() / len(gains) ** 0.5
    return gains.mean() > max(noise, _LEAST_PATH_GAIN * others.mean())

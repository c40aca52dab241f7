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
    on_best: Callable[[], None] | None = None,
) -> dict[str, Any]:
    """Return settings that no step of one parameter improves, starting from `start`.

    `grid` lists each parameter's values in order. `quality` takes the settings by name.
    `on_best` is called whenever the settings that it has just judged become the best.
    """
    tried: set[tuple[Any, ...]] = set()
    best, highest = dict(start), 0.0
    with progress(f"Tuning {what}", "trial") as advance:

        def wins(settings: dict[str, Any]) -> bool:
            nonlocal best, highest
            if (key := tuple(settings.values())) in tried:  # the best has only risen since
                return False
            tried.add(key)
            found = quality(**settings)
            advance()
            if len(tried) > 1 and found <= highest + _LEAST_STEP_GAIN * abs(highest):
                return False
            best, highest = settings, found
            if on_best:
                on_best()
            return True

        def walk(name: str, step: int) -> bool:
            """Step along one parameter's values for as long as that wins."""
            values, first = grid[name], best[name]
            at = values.index(first) + step
            while 0 <= at < len(values) and wins(best | {name: values[at]}):
                at += step
            return best[name] != first

        wins(best)
        before = None
        while best != before:
            before = best
            for name in grid:
                if not walk(name, 1):
                    walk(name, -1)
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

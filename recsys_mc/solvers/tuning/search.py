"""The search for the best candidate, given a way to score candidates on validation data."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any, TypeVar

import numpy as np

from recsys_mc._progress import progress

_LEAST_STEP_GAIN = 0.002  # a smaller relative gain is noise, and not worth more trials
_LEAST_PATH_GAIN = 1e-4  # a smaller relative gain does not pay for a more complex candidate

Candidate = TypeVar("Candidate")


def search(
    scored: Iterable[tuple[Candidate, Any]],
    beats: Callable[[Any, Any], Any] = operator.gt,
    patience: float = math.inf,
) -> Candidate:
    """Return the best of the (candidate, score) pairs. A later one wins only if it `beats` that.

    The pairs are drawn one at a time, and no more after `patience` in a row have lost.
    """
    remaining = iter(scored)
    (best, best_score), waited = next(remaining), 0
    for candidate, score in remaining:
        waited += 1
        if beats(score, best_score):
            best, best_score, waited = candidate, score, 0
        if waited >= patience:
            break
    return best


def coordinate_search(
    what: str,
    grid: Mapping[str, Sequence[Any]],
    start: Mapping[str, Any],
    quality: Callable[..., float],
    on_best: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """From `start`, search along one parameter at a time, until no step raises ``quality(**it)``.

    `grid` lists each parameter's values in order. `on_best` is called whenever the settings that
    were just scored become the best.
    """

    @cache
    def score(**settings: Any) -> float:
        found = quality(**settings)
        advance()
        return found

    def beats(found: float, highest: float) -> bool:
        if wins := found > highest + _LEAST_STEP_GAIN * abs(highest):
            on_best()
        return wins

    best, before = dict(start), None
    with progress(f"Tuning {what}", "trial") as advance:
        score(**best)
        on_best()
        while best != before:
            before = best
            for (name, values), step in product(grid.items(), (1, -1)):
                line = [best | {name: one} for one in values[values.index(best[name]) :: step]]
                best = search(((one, score(**one)) for one in line), beats, patience=1)
    return best


def clearly_below(losses: np.ndarray, others: np.ndarray, errors: float = 0.5) -> bool:
    """Return whether `losses` are lower by that many standard errors of the paired difference."""
    gains = others - losses
    if not len(gains):
        return False
    noise = errors * gains.std() / len(gains) ** 0.5
    return gains.mean() > max(noise, _LEAST_PATH_GAIN * others.mean())

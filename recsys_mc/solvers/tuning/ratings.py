"""Choosing a rank or penalty on ratings held out of the training set."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from recsys_mc.data.scale import Scale
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers.parameters import Metric

_FRACTION = 0.1
MOST_HELD_OUT = 100_000  # enough to tell candidates apart; more would only slow the scoring
_LEAST_GAIN = 1e-4  # a smaller relative gain does not pay for a more complex candidate
_EXACT = 1e-5  # errors below this fraction of the ratings' spread are rounding, and tie

Candidate = TypeVar("Candidate")


@dataclass(frozen=True, eq=False)
class Validation:
    """The ratings held out, as a mask over the training set and as (row, column, value)."""

    held_out: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    scale: Scale | None
    metric: Metric

    @classmethod
    def draw(
        cls, observed: Observed, metric: Metric | None, rng: np.random.Generator
    ) -> Validation:
        """Hold out a tenth at random, but leave every user and item a rating. It may be empty."""
        pattern = observed.pattern
        size = min(MOST_HELD_OUT, round(_FRACTION * len(pattern)))
        drawn = rng.choice(len(pattern), size, replace=False)
        drawn = np.sort(drawn[_leaves_a_rating(pattern, drawn)])
        held_out = np.zeros(len(pattern), bool)
        held_out[drawn] = True
        entries = pattern.rows_at(drawn), pattern.columns[drawn], observed.values[drawn]
        default: Metric = "rmse" if observed.scale is None else "mae"
        return cls(held_out, *entries, observed.scale, metric or default)

    def losses(self, predictions: np.ndarray) -> np.ndarray:
        """Return each rating's absolute or squared error."""
        if self.scale is not None:
            predictions = np.clip(predictions, self.scale.low, self.scale.high)
        errors = np.maximum(np.abs(predictions - self.values), self._rounding)
        return errors if self.metric == "mae" else errors**2

    @cached_property
    def _rounding(self) -> float:
        if not len(self.values):
            return 0.0
        return _EXACT * float(np.ptp(self.values) / 2 or abs(self.values[0]))

    def best(self, candidates: Iterable[tuple[Candidate, np.ndarray]], patience: int) -> Candidate:
        """Return the candidate whose predictions are best; give up after `patience` without gain.

        Candidates come simplest first, and a later one must win by half a standard error.
        """
        remaining = iter(candidates)
        best, predictions = next(remaining)
        least, waited = self.losses(predictions), 0
        for candidate, predictions in remaining:
            losses, waited = self.losses(predictions), waited + 1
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
    return gains.mean() > max(errors * gains.std() / len(gains) ** 0.5, _LEAST_GAIN * others.mean())


def _leaves_a_rating(pattern: Pattern, drawn: np.ndarray) -> np.ndarray:
    allowed = np.ones(len(drawn), bool)
    for codes, counts in (
        (pattern.rows_at(drawn), pattern.row_counts),
        (pattern.columns[drawn], pattern.column_counts),
    ):
        allowed &= (np.bincount(codes, minlength=len(counts)) < counts)[codes]
    return allowed

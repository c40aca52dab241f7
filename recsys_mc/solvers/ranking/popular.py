"""The baseline that any ranker should beat."""

from dataclasses import dataclass

import numpy as np

from recsys_mc.compute.array_checks import expect
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import Ranker


@dataclass(frozen=True, eq=False)
class Audiences(Predictor):
    """Scores an item by the number of training users who had it."""

    kind = "audiences"

    counts: np.ndarray

    def table(self, rows: np.ndarray, width: int) -> np.ndarray:
        return np.tile(self.counts, (len(rows), 1))

    def check(self, height: int, width: int) -> None:
        expect(self.counts, np.floating, width)

    def with_rows(self, new: Observed) -> Predictor:
        return self


@dataclass(frozen=True, kw_only=True)
class Popular(Ranker):
    """The items that the most users had, whatever their stars or counts, for everyone."""

    name = "popular"

    def _fit(self, observed: Observed, rng: np.random.Generator) -> Fit:
        return Fit(Audiences(observed.pattern.column_counts.astype(np.float32)))

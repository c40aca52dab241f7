"""Choosing a ranker's parameters by nDCG on interactions held out of the training set."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.solvers._fitted import Fitted, Part
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers._predictor import Predictor
from recsys_mc.solvers.lists import lists_of

LENGTH = 20  # of the lists that are judged
_USERS = 3000  # enough to tell settings apart; more would only slow the search
_FRACTION = 0.2
_LEAST_GAIN = 0.002  # of the nDCG; a smaller one is noise, and not worth more trials


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A training set cut in two, for a sample of its users.

    Attributes
    ----------
    kept : ndarray
        Which entries of the training set were not held out.
    rest : Observed
        What is left to fit to. It has the whole set's shape, and no empty row or column.
    rows : ndarray
        The sampled users who have a held-out hit, in increasing order. There may be none.
    hits : Pattern
        The held-out hits, with one row for each of `rows`.
    """

    kept: np.ndarray
    rest: Observed
    rows: np.ndarray
    hits: Pattern

    @classmethod
    def draw(
        cls,
        observed: Observed,
        hits: np.ndarray,
        rng: np.random.Generator,
        users: int = _USERS,
        fraction: float = _FRACTION,
    ) -> HeldOut:
        """Hold out `fraction` of the entries of at most `users` users. `hits` marks the hits."""
        pattern = observed.pattern
        height, width = pattern.shape
        sampled = np.zeros(height, bool)
        sampled[rng.permutation(np.flatnonzero(pattern.row_counts > 1))[:users]] = True
        drawn = np.flatnonzero(np.repeat(sampled, pattern.row_counts))
        drawn = rng.permutation(drawn)[: round(fraction * len(drawn))]
        drawn = _spare_one(drawn, pattern.rows_at(drawn), pattern.row_counts)
        drawn = np.sort(_spare_one(drawn, pattern.columns[drawn], pattern.column_counts))
        kept = np.ones(len(pattern), bool)
        kept[drawn] = False
        drawn = drawn[hits[drawn]]
        rows, firsts = np.unique(pattern.rows_at(drawn), return_index=True)
        wanted = Pattern(np.append(firsts, len(drawn)), pattern.columns[drawn], width)
        return cls(kept, observed.select(kept), rows, wanted)

    def ndcg(self, lists: np.ndarray) -> np.ndarray:
        """Return the nDCG of each of `rows`, given its list of columns, best first, -1 for none."""
        width = np.int64(self.hits.width)
        listed = np.arange(len(lists))[:, None] * width + lists
        found = np.isin(listed, self.hits.rows() * width + self.hits.columns) & (lists >= 0)
        discounts = 1 / np.log2(np.arange(lists.shape[1]) + 2)
        ideal = np.cumsum(discounts)[np.minimum(self.hits.row_counts, lists.shape[1]) - 1]
        return found @ discounts / ideal

    def judge(self, predictor: Predictor) -> float:
        """Return the mean nDCG of a predictor that was fitted to `rest`."""
        rows, columns = (np.append(np.arange(size, dtype=np.int32), -1) for size in self.rest.shape)
        fitted = Fitted((Part(predictor, self.rest.pattern),), rows, columns)
        return float(self.ndcg(lists_of(fitted, self.rows, LENGTH)[0]).mean())


def climb(
    what: str,
    ladders: Mapping[str, Sequence[Any]],
    start: Mapping[str, Any],
    quality: Callable[..., float],
) -> dict[str, Any]:
    """Return settings that no single step along a ladder improves, starting from `start`.

    Each ladder lists one parameter's values in order. `quality` takes the settings by name.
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
            for name, ladder in ladders.items():
                for step in (1, -1):
                    at = first = ladder.index(best[name])
                    while 0 <= at + step < len(ladder):
                        trial = best | {name: ladder[at + step]}
                        if measure(best) * (1 + _LEAST_GAIN) >= measure(trial):
                            break
                        best, at = trial, at + step
                    if at != first:
                        break
    return best


def _spare_one(drawn: np.ndarray, codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Put back one entry of each user or item that would have none left."""
    present, first, taken = np.unique(codes, return_index=True, return_counts=True)
    return np.delete(drawn, first[taken == counts[present]])

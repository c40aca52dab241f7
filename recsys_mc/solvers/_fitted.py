"""What a model holds beneath its ids: predictors, and the ratings that each was given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recsys_mc.solvers._observed import Pattern
from recsys_mc.solvers._predictor import Predictor


@dataclass(frozen=True, eq=False)
class Part:
    """A predictor, with what each of its rows rated. A file of format 1 has no `values`."""

    predictor: Predictor
    rated: Pattern
    values: np.ndarray | None = None
    times: np.ndarray | None = None  # kept only if the fit uses dates
    origins: np.ndarray | None = None  # of users folded in: each one's row in the fit, or -1

    def entries(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the CSR starts of just these rows, and the position here of each entry."""
        first = self.rated.starts[rows]
        counts = np.where(rows < 0, 0, self.rated.starts[rows + 1] - first)
        starts = np.append(0, np.cumsum(counts))
        return starts, np.repeat(first - starts[:-1], counts) + np.arange(starts[-1])


@dataclass(frozen=True, eq=False)
class Fitted:
    """The fit itself, and then one part for each group of users folded in.

    Rows are numbered through the parts in turn. So adding a user copies nothing of the fit.
    """

    parts: tuple[Part, ...]
    rows: np.ndarray  # the row for each user code, and then -1 for the code -1
    columns: np.ndarray

    @property
    def width(self) -> int:
        """The number of items with a training rating. Their columns come first, in id order."""
        return self.parts[0].rated.width

    @cached_property
    def first_rows(self) -> np.ndarray:
        """The first row of each part, and then the number of rows."""
        return np.cumsum([0, *(part.rated.shape[0] for part in self.parts)])

    @cached_property
    def item_codes(self) -> np.ndarray:
        """The item code for each column, and then -1 for the column -1."""
        codes = np.flatnonzero(self.columns >= 0)
        return np.append(codes[np.argsort(self.columns[codes])], -1).astype(np.int32)

    def by_part(self, rows: np.ndarray) -> Iterator[tuple[Part, np.ndarray, np.ndarray]]:
        """Yield each part that has some of `rows`, their positions, and their numbers there."""
        owners = np.searchsorted(self.first_rows[1:], rows, side="right")
        order = np.argsort(owners, kind="stable")
        present, starts = np.unique(owners[order], return_index=True)
        for owner, at in zip(present, np.split(order, starts[1:]), strict=False):
            yield self.parts[owner], at, (rows[at] - self.first_rows[owner]).astype(np.int32)

    def ask(
        self,
        question: Callable[..., Any],
        user_codes: np.ndarray,
        item_codes: np.ndarray,
        times: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the two arrays that ``question(predictor, rows, columns)`` gives for the pairs."""
        rows, columns = self.rows[user_codes], self.columns[item_codes]

        def answer(part: Part, at: Any, own_rows: np.ndarray) -> Any:
            when = {} if times is None else {"times": np.ascontiguousarray(times[at])}
            return question(part.predictor, own_rows, columns[at], **when)

        if len(self.parts) == 1:
            first, second = answer(self.parts[0], slice(None), rows)
            return first, second
        first, second = np.empty((2, len(rows)))
        for part, at, own_rows in self.by_part(rows):
            first[at], second[at] = answer(part, at, own_rows)
        return first, second

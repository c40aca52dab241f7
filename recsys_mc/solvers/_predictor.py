"""What a fit leaves behind: arrays that predict from row and column numbers."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from recsys_mc.compute.array_checks import expect
from recsys_mc.solvers._folding import gaussian_of, likeliest_rows, user_biases
from recsys_mc.solvers._observed import Observed

StopReason = Literal["closed-form", "converged", "exact-fit", "max-iterations", "validation"]

_PAIRS_PER_BATCH = 1 << 13
_RESIDUALS_SAMPLED = 10_000


class Predictor:
    """A dataclass whose fields are arrays or None, and which is saved under the name `kind`.

    Row -1 stands for a user with no training rating, and column -1 for such an item. A predictor
    of ratings implements `mean`. That of a ranker implements `table`, or else

        best(rows, n, skip_starts, skip_columns, allowed) -> (columns, scores)

    which answers as `lists.top_k` does, and is for those that never make a dense block. A ranker's
    is never asked about row -1. One with a distribution has ``interval(rows, columns, level)``. If
    the fit uses dates, `points` and `interval` also take ``times=``: Unix seconds, NaN if unknown.
    """

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type[Predictor]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Predictor.kinds[cls.kind] = cls

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def points(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the median, which differ only where there is a distribution."""
        mean = self.mean(rows, columns)
        return mean, mean

    def table(self, rows: np.ndarray, width: int) -> np.ndarray:
        """Return the scores of `rows` at the first `width` columns. Threads call it at once."""
        columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
        return self.mean(np.repeat(rows, width), columns).reshape(len(rows), width)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return what to save. A field that is None is left out, and needs a default."""
        held = {one.name: getattr(self, one.name) for one in fields(self)}  # type: ignore[arg-type]
        return {name: array for name, array in held.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        return cls(**arrays)

    def check(self, height: int, width: int) -> None:
        """Raise ValueError unless the arrays, read from a file, suit this many rows and columns."""

    def with_rows(self, new: Observed) -> Predictor | None:
        """Return a predictor whose rows are those of `new` alone, and whose columns are these.

        It shares the arrays that do not depend on the rows. None means that this predictor lacks
        what folding in needs, as one from a file of format 1 may. If the fit uses features, this
        also gets ``origins=``: each user's row in this predictor, or -1.
        """
        return None

    def similar(self, column: int) -> np.ndarray | None:
        """Return each column's likeness to `column`, or -inf; None if there is no such notion."""
        return None


def correlations(left: np.ndarray, right: np.ndarray, column: int) -> np.ndarray | None:
    """Return how each column of ``left @ right.T`` correlates with one, over the rows.

    Each row's mean is taken out first, or generous users would make all items look alike. The
    result does not depend on how the product is split into factors. It is None if the product is
    no more than a term for each row plus one for each column.
    """
    left, right = (side - side.mean(axis=0, dtype=float) for side in (left, right))
    left[:, np.ptp(left, axis=0) == 0] = right[:, np.ptp(right, axis=0) == 0] = 0
    weighted = right @ (left.T @ left)
    sizes = np.sqrt(np.maximum(np.einsum("jk,jk->j", weighted, right), 0))
    if not sizes.any():
        return None
    sizes *= sizes[column]
    found = np.full(len(right), -np.inf)
    return np.divide(weighted @ right[column], sizes, out=found, where=sizes > 0)


@dataclass(frozen=True, eq=False)
class LowRank(Predictor):
    """Predicts ``left[i] @ right[j]``, or ``cold_row[i] + cold_column[j]`` for a cold pair.

    The two cold arrays end with an entry for the unknown user or item. A new user's row of `left`
    has a Gaussian prior, which the last three fields give: see `_folding.likeliest_rows`.
    """

    kind = "low-rank"

    left: np.ndarray
    right: np.ndarray
    cold_row: np.ndarray
    cold_column: np.ndarray
    prior_mean: np.ndarray | None = None
    prior_root: np.ndarray | None = None
    noise: np.ndarray | None = None

    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        result = np.empty(len(rows))
        for start in range(0, len(rows), _PAIRS_PER_BATCH):
            batch = slice(start, start + _PAIRS_PER_BATCH)
            left, right = self.left.take(rows[batch], 0), self.right.take(columns[batch], 0)
            np.einsum("ik,ik->i", left, right, out=result[batch])
        cold = (rows < 0) | (columns < 0)
        result[cold] = self.cold_row[rows[cold]] + self.cold_column[columns[cold]]
        return result

    def table(self, rows: np.ndarray, width: int) -> np.ndarray:
        result = self.left[rows] @ self.right.T
        result[rows < 0] = self.cold_row[-1] + self.cold_column[:-1]
        return result

    def check(self, height: int, width: int) -> None:
        expect(self.left, np.floating, height, None)
        expect(self.right, np.floating, width, self.left.shape[1])
        expect(self.cold_row, np.floating, height + 1)
        expect(self.cold_column, np.floating, width + 1)
        if self.noise is not None:
            expect(self.noise, np.floating)
            expect(self.prior_mean, np.floating, self.left.shape[1])
            expect(self.prior_root, np.floating, self.left.shape[1], None)

    def with_prior(self, train: Observed) -> Self:
        """Take new users to be like those of `train`, and their ratings to be fitted as well."""
        pattern = train.pattern
        entries = np.arange(0, len(pattern), 1 + len(pattern) // _RESIDUALS_SAMPLED)
        rows = np.searchsorted(pattern.starts, entries, side="right") - 1
        errors = train.values[entries] - self.mean(rows, pattern.columns[entries])
        mean, root = gaussian_of(self.left, pattern.row_counts)
        return replace(self, prior_mean=mean, prior_root=root, noise=np.array(np.mean(errors**2)))

    def with_rows(self, new: Observed) -> Predictor | None:
        if self.prior_mean is None or self.prior_root is None or self.noise is None:
            return None
        left = likeliest_rows(new, self.right, self.prior_mean, self.prior_root, float(self.noise))
        # Cold pairs use the model's own biases, as `Baseline.plus` lays them out, or separate ones.
        own = np.array_equal(self.left[:, -2:-1].ravel(), self.cold_row[:-1])
        biases = left[:, -2] if own else user_biases(new, self.cold_column)
        return replace(self, left=left, cold_row=np.append(biases, self.cold_row[-1]))

    def similar(self, column: int) -> np.ndarray | None:
        return correlations(self.left, self.right, column)

    def factors(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two factors whose product is the prediction at `rows` × `columns`."""
        warm_row, warm_column = rows[:, None] >= 0, columns[:, None] >= 0
        row = np.column_stack([self.cold_row[rows], np.ones(len(rows))])
        column = np.column_stack([np.ones(len(columns)), self.cold_column[columns]])
        return (
            np.hstack([self.left[rows] * warm_row, row * ~warm_row, row * warm_row]),
            np.hstack([self.right[columns] * warm_column, column, column * ~warm_column]),
        )


@dataclass(frozen=True)
class Fit:
    """A predictor, and what the solver found on the way to it.

    `uses` names what it used beside the ratings, out of "features" and "dates". `extra_users` and
    `extra_items` are ids that have no training rating, and yet a row or column of their own. These
    follow the rated ones in the predictor, in the order given here.
    """

    predictor: Predictor
    rank: int | None = None
    iterations: int = 0
    stop_reason: StopReason = "closed-form"
    chosen: dict[str, Any] = field(default_factory=dict)
    uses: tuple[str, ...] = ()
    extra_users: pd.Index | None = None
    extra_items: pd.Index | None = None

"""What a fit leaves behind: arrays that predict from row and column numbers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

StopReason = Literal["closed-form", "converged", "exact-fit", "max-iterations"]

_PAIRS_PER_BATCH = 1 << 13


class Predictor(ABC):
    """A dataclass whose fields are arrays, and which is saved under the name `kind`.

    Row -1 stands for a user with no training rating, and column -1 for such an item.
    """

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type["Predictor"]]] = {}

    def __init_subclass__(cls) -> None:
        Predictor.kinds[cls.kind] = cls

    @abstractmethod
    def mean(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray: ...

    def points(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the median, which differ only where there is a distribution."""
        mean = self.mean(rows, columns)
        return mean, mean

    def table(self, rows: np.ndarray, width: int) -> np.ndarray:
        """Return the mean of each of `rows` at every column."""
        columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
        return self.mean(np.repeat(rows, width), columns).reshape(len(rows), width)


@dataclass(frozen=True, eq=False)
class LowRank(Predictor):
    """Predicts ``left[i] @ right[j]``, or ``cold_row[i] + cold_column[j]`` for a cold pair.

    The two cold arrays end with an entry for the unknown user or item.
    """

    kind = "low-rank"

    left: np.ndarray
    right: np.ndarray
    cold_row: np.ndarray
    cold_column: np.ndarray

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
    """A predictor, and what the solver found on the way to it."""

    predictor: Predictor
    rank: int | None = None
    iterations: int = 0
    stop_reason: StopReason = "closed-form"
    chosen: dict[str, Any] = field(default_factory=dict)

"""What users have: their items, and how much they liked each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.compute.compiling import load
from recsys_mc.compute.threads import deal, run_blocks, thread_count
from recsys_mc.solvers._observed import Observed, Pattern
from recsys_mc.solvers.ranking.item_weights import Csr, csr

_LEVELS = 256
_PRIOR_ENTRIES = 3  # a mean grade starts from this many entries at the grade of one half


def grading(values: np.ndarray) -> np.ndarray:
    """Return some of the values, in order, above the share of all values that lies below each.

    That share, with ties counted as half, is the value's grade. Grades treat stars, a continuous
    scale and skewed counts alike.
    """
    ordered = np.sort(values)
    levels = np.unique(ordered[np.linspace(0, len(ordered) - 1, _LEVELS).astype(int)])
    below = sum(np.searchsorted(ordered, levels, side) for side in ("left", "right"))
    return np.array([levels, below / (2 * len(ordered))], float)


@dataclass(frozen=True, eq=False)
class Histories:
    """A sparse matrix of grades, with a row for each user. Transposed, it has one for each item."""

    pattern: Pattern
    grades: np.ndarray

    @classmethod
    def of(cls, observed: Observed, levels: np.ndarray) -> Histories:
        return cls(observed.pattern, np.interp(observed.values, *levels).astype(np.float32))

    def take(self, rows: np.ndarray) -> Histories:
        firsts = self.pattern.starts[rows]
        counts = self.pattern.starts[rows + 1] - firsts
        starts = np.append(0, np.cumsum(counts))
        at = np.repeat(firsts - starts[:-1], counts) + np.arange(starts[-1])
        pattern = Pattern(starts, self.pattern.columns[at], self.pattern.width)
        return Histories(pattern, self.grades[at])

    @cached_property
    def transposed(self) -> Histories:
        pattern, order = self.pattern.transposed
        return Histories(pattern, self.grades[order])

    @cached_property
    def degrees(self) -> np.ndarray:
        """The number of entries in each row, and at least 1."""
        return np.maximum(self.pattern.row_counts, 1).astype(np.float32)

    @cached_property
    def mean_grades(self) -> np.ndarray:
        return 0.5 + self.sums(self.grades - 0.5) / (self.degrees + _PRIOR_ENTRIES)

    def view(self, number: int) -> np.ndarray:
        """Return the entries as ones (view 0), as grades (1), or as grades less the row's mean (2).

        Grades are doubled, which makes their mean 1.
        """
        if number == 0:
            return np.ones_like(self.grades)
        return 2 * (self.grades - (self.each(self.mean_grades) if number == 2 else 0))

    def each(self, by_row: np.ndarray) -> np.ndarray:
        """Repeat each row's number for each of its entries."""
        return np.repeat(by_row, self.pattern.row_counts)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.pattern.rows(), values, len(self.degrees)).astype(np.float32)

    def means(self, by_column: np.ndarray) -> np.ndarray:
        """Return the mean of a number for each column, over the columns that each row has."""
        return self.sums(by_column[self.pattern.columns]) / self.degrees

    def matrix(self, values: np.ndarray) -> Csr:
        return csr(self.pattern.starts, self.pattern.columns, values)


def times(left: Csr, right: np.ndarray | Csr, width: int | None = None) -> np.ndarray:
    """Return ``left @ right`` as a dense float32 array. A sparse `right` needs its `width`."""
    kernels, height = load(".item_weights"), len(left[0]) - 1
    factor: tuple[np.ndarray, ...]
    if isinstance(right, np.ndarray):
        kernel, factor = kernels.times_dense, (np.require(right, np.float32, ["C", "W"]),)
    else:
        kernel, factor = kernels.times_sparse, right
    out = np.empty((height, width or factor[0].shape[1]), np.float32)
    blocks = deal(left[0], min(4 * thread_count(), len(left[1]) // 50_000))
    run_blocks(kernel, blocks, np.arange(height, dtype=np.int32), *left, *factor, out)
    return out

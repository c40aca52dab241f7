"""The observed entries of a matrix, as solvers see them: no ids, and no empty row or column."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.compute.compiling import load
from recsys_mc.compute.threads import deal
from recsys_mc.data.features import Features
from recsys_mc.data.ratings import Ratings, compact
from recsys_mc.data.scale import Scale

_RATINGS_PER_BLOCK = 30_000  # below this, waking a thread costs more than it saves
_RATINGS_PER_FIXED_BLOCK = 100_000  # their kernels do less for each rating


@dataclass(frozen=True, eq=False)
class Pattern:
    """Which entries are observed, in CSR order: row i has ``columns[starts[i]:starts[i + 1]]``."""

    starts: np.ndarray
    columns: np.ndarray
    width: int

    def __post_init__(self) -> None:
        # numba compiles a kernel again for each mix of writable and read-only arguments.
        self.columns.flags.writeable = False

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts) - 1, self.width

    @cached_property
    def row_counts(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def column_counts(self) -> np.ndarray:
        return np.bincount(self.columns, minlength=self.width)

    def rows(self) -> np.ndarray:
        """Return the row of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), self.row_counts)

    def rows_at(self, positions: np.ndarray) -> np.ndarray:
        """Return the row of the entry at each of these positions."""
        return (np.searchsorted(self.starts, positions, side="right") - 1).astype(np.int32)

    def csr(self, values: np.ndarray) -> Any:
        # SciPy would widen and copy the columns to match 64-bit starts.
        starts = self.starts.astype(np.int32) if len(self) < 2**31 else self.starts
        return load("scipy.sparse").csr_array((values, self.columns, starts), shape=self.shape)

    @cached_property
    def transposed(self) -> tuple[Pattern, np.ndarray]:
        """The transposed pattern, and the position here of each of its entries."""
        flipped = self.csr(np.arange(len(self), dtype=np.uint32)).tocsc()
        columns = flipped.indices.astype(np.int32, copy=False)
        return Pattern(flipped.indptr.astype(np.int64), columns, self.shape[0]), flipped.data

    def blocks(self, most: int, row_cost: int = 0) -> list[tuple[int, int]]:
        """Return at most `most` ranges of rows, of equal work and each worth a thread."""
        worthwhile = (len(self) + row_cost * self.shape[0]) // _RATINGS_PER_BLOCK
        return deal(self.starts, min(most, 1 << max(0, worthwhile.bit_length() - 1)), row_cost)

    @cached_property
    def fixed_blocks(self) -> list[tuple[int, int]]:
        """Blocks for partial sums, which must be the same whatever the number of threads."""
        return deal(self.starts, min(8, len(self) // _RATINGS_PER_FIXED_BLOCK // 2 * 2))

    def select(self, kept: np.ndarray) -> Pattern:
        dropped_before = np.searchsorted(np.flatnonzero(~kept), self.starts)
        return Pattern(self.starts - dropped_before, self.columns[kept], self.width)


@dataclass(frozen=True, eq=False)
class SideFeatures:
    """A table of features, and the ids that the matrix's rows, or its columns, stand for."""

    table: Features
    ids: pd.Index


@dataclass(frozen=True, eq=False)
class Observed:
    """A pattern, its values, and the scale that they lie on.

    `implicit` says that the values count interactions. `times` holds each entry's Unix seconds.
    """

    pattern: Pattern
    values: np.ndarray
    scale: Scale | None
    implicit: bool = False
    times: np.ndarray | None = None
    user_features: SideFeatures | None = None
    item_features: SideFeatures | None = None

    @classmethod
    def of(cls, ratings: Ratings) -> Observed:
        """Leave out the ids without a rating, so that ids of the test side affect no fit."""
        rated = compact(ratings)
        height, width = rated.shape
        starts = np.searchsorted(rated.user_codes, np.arange(height + 1, dtype=np.int32))
        pattern = Pattern(starts, rated.item_codes, width)
        users, items = (
            None if table is None else SideFeatures(table, ids)
            for table, ids in (
                (rated.user_features, rated.users),
                (rated.item_features, rated.items),
            )
        )
        times = rated.timestamps
        return cls(pattern, rated.values, rated.scale, rated.implicit, times, users, items)

    @property
    def shape(self) -> tuple[int, int]:
        return self.pattern.shape

    def select(self, kept: np.ndarray) -> Observed:
        pattern, times = self.pattern.select(kept), None if self.times is None else self.times[kept]
        return replace(self, pattern=pattern, values=self.values[kept], times=times)

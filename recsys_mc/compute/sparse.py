"""The one sparse matrix type: compressed rows (CSR), with products that run on all threads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import iadd
from typing import Any, TypeVar

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.padding import aligned_zeros, padded
from recsys_mc.compute.threads import balanced_ranges, run_blocks, thread_count

_ENTRIES_PER_BLOCK = 30_000  # below this, waking a thread costs more than it saves
_ENTRIES_PER_FIXED_BLOCK = 100_000  # their kernels do less for each entry

Value = TypeVar("Value")


def count_up_to(lengths: np.ndarray) -> np.ndarray:
    """Return 0, 1, ... up to each length in turn: [2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def row_entries(
    indptr: np.ndarray, rows: np.ndarray, lengths: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `indptr` of just these rows, and the position of each of their entries.

    The row -1 is empty. With `lengths`, only the first so many entries of each row are taken.
    """
    first = indptr[rows]
    counts = np.where(rows < 0, 0, indptr[rows + 1] - first if lengths is None else lengths)
    taken = np.append(0, np.cumsum(counts))
    return taken, np.repeat(first - taken[:-1], counts) + np.arange(taken[-1])


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """Row i has the values ``data[indptr[i]:indptr[i + 1]]``, in those columns of `indices`.

    The names are SciPy's. Unlike SciPy's, a stored 0 is an entry, ``@`` gives a dense array, and no
    result depends on the number of threads. Where the entries are is the matrix's *pattern*.

    Examples
    --------
    >>> matrix = SparseMatrix(np.array([0, 1, 3]), np.array([1, 0, 1]), np.array([1.0, 2, 3]), 2)
    >>> matrix.T @ np.eye(2)
    array([[0., 2.],
           [1., 3.]])
    """

    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray
    width: int
    # What follows from the pattern alone. The matrices that `with_data` makes share it.
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        # numba compiles a kernel again for each mix of types, read-only arrays included.
        for name, dtype in (("indptr", np.int64), ("indices", np.int32)):
            array = getattr(self, name).astype(dtype, order="C", casting="same_kind", copy=False)
            object.__setattr__(self, name, array)
        self.indices.flags.writeable = False

    @classmethod
    def ones(cls, indptr: np.ndarray, indices: np.ndarray, width: int) -> SparseMatrix:
        """Return the matrix with a 1 at each entry. The ones take no memory."""
        return cls(indptr, indices, np.broadcast_to(np.float32(1), len(indices)), width)

    def with_data(self, data: np.ndarray) -> SparseMatrix:
        """Return the matrix with this pattern and other values."""
        matrix = SparseMatrix(self.indptr, self.indices, data, self.width)
        object.__setattr__(matrix, "_known", self._known)
        return matrix

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indptr) - 1, self.width

    @property
    def nnz(self) -> int:
        """The number of entries."""
        return len(self.indices)

    @property
    def density(self) -> float:
        return self.nnz / (self.shape[0] * self.width)

    @property
    def row_counts(self) -> np.ndarray:
        return self._once("row_counts", lambda: np.diff(self.indptr))

    @property
    def column_counts(self) -> np.ndarray:
        return self._once("column_counts", lambda: np.bincount(self.indices, minlength=self.width))

    @cached_property
    def squared_norm(self) -> float:
        return float(self.data @ self.data)

    @cached_property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`indptr`, `indices` and `data`, as kernels take them."""
        return self.indptr, self.indices, np.require(self.data, None, ["C", "W"])

    def rows(self) -> np.ndarray:
        """Return the row of each entry."""
        return self.per_entry(np.arange(self.shape[0], dtype=np.int32))

    def rows_at(self, positions: np.ndarray) -> np.ndarray:
        """Return the row of the entry at each of these positions."""
        return (np.searchsorted(self.indptr, positions, side="right") - 1).astype(np.int32)

    def per_entry(self, per_row: np.ndarray) -> np.ndarray:
        """Repeat each row's number for each of its entries."""
        return np.repeat(per_row, self.row_counts)

    def row_sums(self, values: np.ndarray) -> np.ndarray:
        """Add up a number for each entry, row by row."""
        return np.bincount(self.rows(), values, self.shape[0])

    def has(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Say whether each cell has an entry. The two broadcast, and the column -1 has none."""
        width = np.int64(self.width)
        inside = (columns >= 0) & (columns < width)
        return np.isin(rows * width + columns, self.rows() * width + self.indices) & inside

    def take(self, rows: np.ndarray) -> SparseMatrix:
        """Return these rows. The row -1 is empty."""
        indptr, entries = row_entries(self.indptr, rows)
        return SparseMatrix(indptr, self.indices[entries], self.data[entries], self.width)

    def select(self, kept: np.ndarray) -> SparseMatrix:
        """Return the entries that a mask keeps, in a matrix of the same shape."""
        indptr = self.indptr - np.searchsorted(np.flatnonzero(~kept), self.indptr)
        return SparseMatrix(indptr, self.indices[kept], self.data[kept], self.width)

    def to_scipy(self) -> Any:
        with off_the_clock():
            from scipy.sparse import csr_array
        # SciPy would widen and copy the indices to match a 64-bit indptr.
        indptr = self.indptr.astype(np.int32) if self.nnz < 2**31 else self.indptr
        return csr_array((self.data, self.indices, indptr), shape=self.shape)

    @property
    def transposed_pattern(self) -> tuple[SparseMatrix, np.ndarray]:
        """The transpose with ones for values, and the position here of each of its entries."""

        def transpose() -> tuple[SparseMatrix, np.ndarray]:
            flipped = self.with_data(np.arange(self.nnz, dtype=np.uint32)).to_scipy().tocsc()
            return SparseMatrix.ones(flipped.indptr, flipped.indices, self.shape[0]), flipped.data

        return self._once("transposed_pattern", transpose)

    @cached_property
    def T(self) -> SparseMatrix:
        pattern, order = self.transposed_pattern
        return pattern.with_data(self.data.take(order))

    def __matmul__(self, right: np.ndarray | SparseMatrix) -> np.ndarray:
        """Return the dense product, in the precision of `data`. Two sparse ones need float32."""
        height, width = self.shape[0], right.shape[1]
        if isinstance(right, np.ndarray) and self.data.dtype == np.float64:
            out = aligned_zeros(height, width)
            self._run(kernels.products.multiply, padded(right), out)
            return out[:, :width]
        if isinstance(right, SparseMatrix):
            return self.add_product(right, np.zeros((height, width), np.float32))
        out = np.empty((height, width), np.float32)
        dense = np.require(right, np.float32, ["C", "W"])
        blocks = self.blocks(8 * thread_count(), row_cost=width // 100)
        run_blocks(kernels.products.times_dense, blocks, self.arrays, dense, out)
        return out

    def add_product(self, right: SparseMatrix, out: np.ndarray) -> np.ndarray:
        """Add ``self @ right`` to the float32 array `out`, and return that."""
        blocks = self.blocks(8 * thread_count(), row_cost=right.width // 100)
        run_blocks(kernels.products.times_sparse, blocks, self.arrays, right.arrays, out)
        return out

    def transpose_times(self, dense: np.ndarray) -> np.ndarray:
        """Return ``self.T @ dense`` in float64, without making the transpose."""
        add_transposed = kernels.products.add_transposed

        def partial_sum(*args: Any) -> np.ndarray:
            out = aligned_zeros(self.width, dense.shape[1])
            add_transposed(*args, out)
            return out

        return reduce(iadd, self._run(partial_sum, padded(dense)))[:, : dense.shape[1]]

    def minus(self, left: np.ndarray, right: np.ndarray) -> SparseMatrix:
        """Return ``self − left @ right.T`` in float64, at this matrix's entries only."""
        out = np.empty(self.nnz)
        self._run(kernels.products.residual, padded(left), padded(right), out)
        return self.with_data(out)

    def residual_products(
        self, left: np.ndarray, right: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return ‖R‖², ``R @ right`` and ``R.T @ left`` in one pass, for R = `minus`."""
        rank, kernel = left.shape[1], kernels.products.residual_products
        by_row = aligned_zeros(len(left), rank)

        def partial_sums(*args: Any) -> tuple[float, np.ndarray]:
            by_column = aligned_zeros(self.width, rank)
            return kernel(*args, by_row, by_column), by_column

        squares, parts = zip(*self._run(partial_sums, padded(left), padded(right)), strict=True)
        return sum(squares), by_row[:, :rank], reduce(iadd, parts)[:, :rank]

    def squared_product(self, left: np.ndarray, right: np.ndarray) -> float:
        """Return the sum of the squares of ``left @ right.T``, at this matrix's entries only."""
        arrays = self.indptr, self.indices, padded(left), padded(right)
        return sum(run_blocks(kernels.products.squared_product, self.fixed_blocks, *arrays))

    def blocks(self, most: int, row_cost: int = 0) -> list[tuple[int, int]]:
        """Return at most `most` ranges of rows, of equal work and each worth a thread."""
        worthwhile = (self.nnz + row_cost * self.shape[0]) // _ENTRIES_PER_BLOCK
        return balanced_ranges(
            self.indptr, min(most, 1 << max(0, worthwhile.bit_length() - 1)), row_cost
        )

    @property
    def fixed_blocks(self) -> list[tuple[int, int]]:
        """Blocks for partial sums, which must be the same whatever the number of threads."""
        count = min(8, self.nnz // _ENTRIES_PER_FIXED_BLOCK // 2 * 2)
        return self._once("fixed_blocks", lambda: balanced_ranges(self.indptr, count))

    def _run(self, task: Callable[..., Any], *args: Any) -> list[Any]:
        return run_blocks(task, self.fixed_blocks, self.arrays, *args)

    def _once(self, name: str, compute: Callable[[], Value]) -> Value:
        if name not in self._known:
            self._known[name] = compute()
        return self._known[name]

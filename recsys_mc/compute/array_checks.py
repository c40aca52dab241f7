"""Checks on arrays from outside, before they reach a kernel, which checks no index itself."""

from typing import Any

import numpy as np


def expect(array: Any, dtype: Any, *shape: int | None) -> None:
    """Raise ValueError unless `array` has this type and shape, and holds no NaN.

    `dtype` may be a family, such as ``np.floating``. None in `shape` allows any length.
    """
    if (
        not isinstance(array, np.ndarray)
        or not np.issubdtype(array.dtype, dtype)
        or np.iscomplexobj(array)
    ):
        raise ValueError(f"an array should hold {dtype.__name__}")
    if array.ndim != len(shape) or any(
        wanted not in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
    ):
        raise ValueError(f"an array has the shape {array.shape}, not {shape}")
    if array.dtype.kind == "f" and array.size and np.isnan(array.min()):
        raise ValueError("an array holds NaN")


def expect_within(indices: np.ndarray, low: float, end: float) -> None:
    """Raise ValueError unless ``low <= indices < end``."""
    if indices.size and not low <= indices.min().item() <= indices.max().item() < end:
        raise ValueError(f"an index lies outside {low} to {end - 1}")


def expect_indptr(indptr: Any, height: int, entries: int) -> None:
    """Raise ValueError unless this is the `indptr` of so many rows and entries."""
    expect(indptr, np.signedinteger, height + 1)
    if indptr[0] != 0 or indptr[-1] != entries or (indptr[1:] < indptr[:-1]).any():
        raise ValueError("the starts of the rows are out of order")


def expect_csr(indptr: Any, indices: Any, height: int, width: int) -> None:
    """Raise ValueError unless these are the index arrays of a CSR matrix of this shape."""
    expect(indices, np.signedinteger, None)
    expect_indptr(indptr, height, len(indices))
    expect_within(indices, 0, width)

"""Laying factors out for the kernels, which read rows in whole vectors."""

from ctypes import addressof, c_char
from functools import cache
from typing import Any

import numpy as np

VECTOR_BYTES = 64


@cache
def padded_width(width: int, dtype: Any = np.float64) -> int:
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    return max(1, -(-width // lanes)) * lanes


def aligned_zeros(height: int, width: int, dtype: Any = np.float64) -> np.ndarray:
    """Return zeros with padded rows, placed so that no vector straddles two cache lines."""
    width = padded_width(width, dtype)
    memory = np.zeros(height * width + VECTOR_BYTES, dtype)
    offset = -addressof(c_char.from_buffer(memory.data)) % VECTOR_BYTES
    return np.ndarray((height, width), dtype, memory, offset)


def padded(factor: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
    """Return a copy of `factor`, with columns of zeros up to a whole number of vectors."""
    result = aligned_zeros(len(factor), factor.shape[1], dtype)
    result[:, : factor.shape[1]] = factor
    return result

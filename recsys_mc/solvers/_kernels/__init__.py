"""Small numba functions on plain arrays. Load them with `_compiling.load`.

A kernel that takes `first` and `last` works on that range of rows alone, so threads can share out
the rows. numba's cache notices a change to a kernel's own file only: after editing a function that
another file calls, delete this folder's ``__pycache__``.
"""

from typing import Any

from numba import njit

# Sums may be reordered, so that loops vectorise, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Any) -> Any:
    """Compile a function that Python calls, and cache it on disk where there is room to write."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no writable folder
        return njit(**_OPTIONS)(function)


def step(function: Any) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return njit(**options)(function)

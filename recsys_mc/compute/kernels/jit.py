"""The decorators that compile the kernels."""

from contextlib import suppress
from functools import cache
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

from recsys_mc.compute.compiling import uncached
from recsys_mc.errors import inform

# Sums may be reordered, so that loops vectorise, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


class _ForgivingCache(FunctionCache):
    """numba's cache, for which a damaged file or a full disk means compiling again, not failing."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the new code can be saved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _say_not_cached(self.cache_path, getattr(error, "strerror", None) or "damaged index")


@cache
def _say_not_cached(folder: str, reason: str) -> None:
    inform(
        f"Cannot keep compiled code in {folder} ({reason}), so the next run will compile it again. "
        "Set NUMBA_CACHE_DIR to a writable folder to avoid that."
    )


def kernel(function: Any) -> Any:
    """Compile a function that Python calls, and cache it on disk where there is room to write."""
    compiled: Any = njit(**_OPTIONS)(function)
    try:
        compiled._cache = _ForgivingCache(function)  # what cache=True does, with our class
    except (RuntimeError, OSError):  # numba found no writable folder
        uncached.append(function.__name__)
    return compiled


def step(function: Any) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return njit(**options)(function)

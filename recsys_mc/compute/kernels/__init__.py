"""Small numba functions on plain arrays.

Write ``from recsys_mc.compute import kernels``, and call ``kernels.top.highest(...)``. A module is
imported when it is first used, so numba loads late and each solver compiles only what it needs.

A kernel that takes `first` and `last` works on that range of rows alone, so threads can share out
the rows. numba's cache notices a change to a kernel's own file only: after editing a function that
another file calls, delete this folder's ``__pycache__``.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from recsys_mc.compute.compiling import off_the_clock, watch_numba


def __getattr__(name: str) -> ModuleType:
    if not find_spec(f"{__name__}.{name}"):
        raise AttributeError(f"There is no module of kernels called {name!r}.")
    with off_the_clock():
        watch_numba()
        return import_module(f"{__name__}.{name}")

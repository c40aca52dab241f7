"""Package exports that load on first use, so that `--help` need not wait for pandas."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a package's `__getattr__` and `__dir__`, for its imports under ``TYPE_CHECKING``."""
    source = ast.parse(inspect.getsource(sys.modules[package]))
    imports: Any = next(node.body for node in source.body if isinstance(node, ast.If))
    home_of = {alias.name: line.module for line in imports for alias in line.names}

    def load(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(home_of[name]), name)

    return load, lambda: sorted(home_of)

"""Finding a solver's class by its name."""

import sys
from contextlib import redirect_stdout
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.tuning.recipes import PEERS

_IMPLICIT_MODULES = ("als", "bpr", "lmf", "nearest_neighbours")


def import_class(path: str) -> Any:
    """Find ``module.Class`` among the installed modules, or in the current folder."""
    module_name, _, name = path.rpartition(".")
    if str(Path.cwd()) not in sys.path:  # `python -m` adds it, but a console script does not
        sys.path.append(str(Path.cwd()))
    invalidate_caches()
    try:
        with redirect_stdout(sys.stderr):
            module = import_module(module_name)
    except Exception as error:
        way_out = (
            "Name it as module.Class, with a module in this folder or installed, that imports."
        )
        if isinstance(error, ModuleNotFoundError) and error.name in PEERS:
            way_out = f"Install it with: pip install {PEERS[error.name]}"
        raise ParameterError(
            f"Cannot load the solver {path} ({type(error).__name__}: {error}). {way_out}"
        ) from error
    found = dict(vars(module))
    if module_name == "implicit":  # whose top level names none of its models
        for inner in _IMPLICIT_MODULES:
            found |= vars(import_module(f"implicit.{inner}"))
    cls = found.get(name) or getattr(module, name, None)
    if not callable(cls):
        known = [key for key, value in found.items() if callable(value) and key[0].isupper()]
        raise unknown_name(f"class of {module_name}", name, known)
    return cls


def check_solver(solver: Any) -> None:
    if not callable(getattr(solver, "fit", None)):
        raise ParameterError(
            f"A {type(solver).__name__} is not a solver. Give a name such as 'als', or an object "
            "whose fit(train) returns something with predict(users, items)."
        )

"""Finding a solver's class by its name, and making a solver from it with checked parameters."""

import copy
import inspect
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from recsys_mc._documents import Record
from recsys_mc.compute.threads import serial_blas
from recsys_mc.errors import ParameterError, unknown_name

_PEERS = {"surprise": "scikit-surprise", "implicit": "implicit"}  # by module: what pip installs
_IMPLICIT_MODULES = ("als", "bpr", "lmf", "nearest_neighbours")
# Surprise takes these two through **kwargs, and ignores any other name, in them or beside them.
_SURPRISE_OPTIONS = {
    "sim_options": ("name", "user_based", "min_support", "shrinkage"),
    "bsl_options": ("method", "reg_i", "reg_u", "n_epochs", "reg", "learning_rate"),
}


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
        if isinstance(error, ModuleNotFoundError) and error.name in _PEERS:
            way_out = f"Install it with: pip install {_PEERS[error.name]}"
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


def nested(arguments: Record) -> Record:
    """Turn dotted keys into dicts, as Surprise's options need.

    Examples
    --------
    >>> nested({"k": 20, "sim_options.user_based": False})
    {'k': 20, 'sim_options': {'user_based': False}}
    """
    result = {key: value for key, value in arguments.items() if "." not in key}
    for key, value in arguments.items():
        outer, dot, inner = key.partition(".")
        if dot:
            if outer in arguments:
                raise ParameterError(f"Give {outer} or {key}, not both.")
            result.setdefault(outer, {})[inner] = value
    return result


def construct(cls: Any, arguments: Record, name: str) -> Any:
    _check_names(cls, arguments, name)
    try:
        return make(cls, arguments)
    except Exception as error:
        raise ParameterError(
            f"Cannot make the solver {name} ({type(error).__name__}: {error}). "
            "Check its parameters, given as in my_module.MySolver:rank=5."
        ) from error


def make(cls: Any, arguments: Record) -> Any:
    with serial_blas:  # or implicit's models warn, as they are made, of what their fit will not do
        return cls(**copy.deepcopy(arguments))


def _check_names(cls: Any, arguments: Record, name: str) -> None:
    """Refuse a parameter that the class would ignore, so that no row has a misleading label."""
    signature = parameters(cls).values()
    accepted = [one.name for one in signature if one.kind is not one.VAR_KEYWORD]
    takes_any = not signature or len(accepted) < len(signature)
    if getattr(cls, "__module__", "").startswith("surprise."):
        accepted += _SURPRISE_OPTIONS if takes_any and signature else []
        takes_any = False
        for option, known in _SURPRISE_OPTIONS.items():
            for key in arguments[option] if isinstance(arguments.get(option), dict) else ():
                if key not in known:
                    raise unknown_name(f"entry of {option}", key, known)
    for key in () if takes_any else arguments:
        if key not in accepted:
            raise unknown_name(f"{name} parameter", key, dict.fromkeys(accepted))


def check_solver(solver: Any) -> None:
    if not callable(getattr(solver, "fit", None)):
        raise ParameterError(
            f"A {type(solver).__name__} is not a solver. Give a name such as 'als', or an object "
            "whose fit(train) returns something with predict(users, items)."
        )


def class_name(cls: type) -> str:
    package = cls.__module__.partition(".")[0]
    return f"{package}.{cls.__name__}" if package in _PEERS else cls.__name__


def parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}

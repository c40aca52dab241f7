"""Whatever `evaluate` is given as a solver, behind one interface."""

import inspect
import sys
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import replace
from importlib import import_module, invalidate_caches
from pathlib import Path
from typing import Any

from recsys_mc._checks import as_list
from recsys_mc.adapters import peers
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.external import ExternalAdapter
from recsys_mc.adapters.native import NativeAdapter, is_native
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.registry import parse_solver, parse_space
from recsys_mc.solvers.tuning.recipes import PEERS, Recipe, class_name
from recsys_mc.solvers.tuning.tuned import Tuned

# The top level of these packages names none of their models.
_MODULES_OF_MODELS = {
    "implicit": ("als", "bpr", "lmf", "nearest_neighbours"),
    "cornac": ("models",),
}


def adapt_solvers(solvers: Iterable[Any] | Mapping[str, Any]) -> list[Adapter]:
    """Check every solver before any work, and give each a label of its own."""
    if isinstance(solvers, Mapping):
        found = [replace(_adapter(one), label=str(name)) for name, one in solvers.items()]
    else:
        found = [_adapter(one) for one in as_list(solvers)]
        found = [replace(one, label=_label_among(one, found)) for one in found]
    if not found:
        raise ParameterError('Give at least one solver, such as "biases".')
    labels = distinct([one.label for one in found])
    return [replace(one, label=label) for one, label in zip(found, labels, strict=True)]


def _label_among(adapter: Adapter, adapters: list[Adapter]) -> str:
    """Add to a label that others share the parameters that differ, as in ``BPR:rank=16``."""
    namesakes = [one for one in adapters if one.label == adapter.label]
    if len(namesakes) == 1:
        return adapter.label
    theirs = [one.params(0, {}) for one in namesakes]
    differing = ",".join(
        f"{name}={value}"
        for name, value in adapter.params(0, {}).items()
        if any(name not in other or other[name] != value for other in theirs)
    )
    return ("," if ":" in adapter.label else ":").join(filter(None, [adapter.label, differing]))


def distinct(labels: Iterable[str]) -> list[str]:
    """Number the labels that repeat.

    Examples
    --------
    >>> distinct(["als", "mean", "als"])
    ['als', 'mean', 'als #2']
    """
    given: list[str] = []
    for label in labels:
        candidates = (label if n == 1 else f"{label} #{n}" for n in range(1, len(given) + 2))
        given.append(next(one for one in candidates if one not in given))
    return given


def _adapter(given: Any) -> Adapter:
    if isinstance(given, str):
        name, _, settings = given.partition(":")
        if "." not in name:
            return _adapter(parse_solver(given))
        fixed, searched = parse_space(settings)
        recipe = Recipe.of_class(import_class(name), fixed)
        found = _adapter(Tuned(recipe, **searched) if searched else recipe)
        return found if isinstance(found, NativeAdapter) else replace(found, name=name, label=given)
    if inspect.isclass(given):
        return _adapter(Recipe(given, {}))
    if isinstance(given, Tuned) and isinstance(given.solver, Recipe):
        recipe = given.solver if given.seed is None else given.solver.seeded(given.seed)
        space, metric = given.grid, given.validation_metric
        tuned = ExternalAdapter(given.name, given.label, recipe, space, metric)
        _check_solver(tuned.example())
        return replace(tuned, recipe=peers.without_factors(recipe))
    solver = given.checked() if isinstance(given, Recipe) else given
    if is_native(solver):
        return NativeAdapter(solver.name, solver.label, solver)
    _check_solver(solver)
    recipe = given if isinstance(given, Recipe) else Recipe.of(given)
    return ExternalAdapter(recipe.name, recipe.name, peers.without_factors(recipe))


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
    for inner in _MODULES_OF_MODELS.get(module_name, ()):
        found |= vars(import_module(f"{module_name}.{inner}"))
    cls = found.get(name) or getattr(module, name, None)
    if not callable(cls):
        known = [key for key, value in found.items() if callable(value) and key[0].isupper()]
        raise unknown_name(f"class of {module_name}", name, known)
    return cls


def _check_solver(solver: Any) -> None:
    if not callable(getattr(solver, "fit", None)):
        raise ParameterError(
            f"A {type(solver).__name__} is not a solver. Give a name such as 'als', or an object "
            "whose fit(train) returns something with predict(users, items)."
        )
    peers.warn_of_races(solver, class_name(type(solver)))

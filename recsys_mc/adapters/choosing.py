"""Whatever `evaluate` is given as a solver, behind one interface."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from recsys_mc._documents import Record
from recsys_mc.adapters import classes, peers
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.external import ExternalAdapter
from recsys_mc.adapters.native import NativeAdapter, is_native
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.registry import parse_parameters, parse_solver
from recsys_mc.solvers.tuning.recipes import Recipe, class_name


def adapt_solvers(solvers: Iterable[Any] | Mapping[str, Any]) -> list[Adapter]:
    """Check every solver before any work, and give each a label of its own."""
    if isinstance(solvers, Mapping):
        found = [replace(_adapter(one), label=str(name)) for name, one in solvers.items()]
    else:
        several = isinstance(solvers, Iterable) and not isinstance(solvers, str)
        found = [_adapter(one) for one in (solvers if several else [solvers])]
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


def refuse_rankers(adapters: Iterable[Adapter]) -> None:
    """Say, before any fit, that a ranker cannot be asked for ratings."""
    for one in adapters:
        if isinstance(one, NativeAdapter) and not one.solver.predicts_ratings:
            raise ParameterError(
                f"{one.label} is a ranker: it makes lists, and predicts no rating. Score its lists "
                "with --top 10 (top=10 in Python), or choose a solver of ratings, such as als."
            )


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
        return _from_class(classes.import_class(name), parse_parameters(settings), name, given)
    if inspect.isclass(given):
        return _from_class(given, {}, class_name(given), class_name(given))
    if is_native(given):
        return NativeAdapter(given.name, given.label, given)
    classes.check_solver(given)
    name = class_name(type(given))
    peers.warn_of_races(given, name)
    return ExternalAdapter(name, name, peers.without_factors(Recipe.of(given)), from_object=True)


def _from_class(cls: Any, arguments: Record, name: str, label: str) -> Adapter:
    recipe = Recipe(cls, {})
    recipe.check_names(arguments, name)
    recipe = recipe.with_parameters(arguments)
    if is_native(solver := recipe.checked(name)):
        return NativeAdapter(solver.name, solver.label, solver)
    classes.check_solver(solver)
    peers.warn_of_races(solver, label)
    return ExternalAdapter(name, label, recipe)

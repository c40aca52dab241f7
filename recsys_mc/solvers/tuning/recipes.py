"""Making fresh copies of a model from outside the package, from its constructor's arguments.

An object is rebuilt as scikit-learn's `clone` rebuilds an estimator. So an earlier fit, which may
have seen today's test ratings, is left behind.
"""

import copy
import inspect
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.compute.threads import serial_blas
from recsys_mc.errors import ParameterError, inform, unknown_name, warn

# By module, what pip installs.
PEERS = {"surprise": "scikit-surprise", "implicit": "implicit", "cornac": "cornac"}
_SEED_NAMES = ("seed", "random_state")
_MOST_ENTRIES = 30  # a longer list or dict is data, and no setting
# Surprise takes these two through **kwargs, and ignores any other name, in them or beside them.
_SURPRISE_OPTIONS = {
    "sim_options": ("name", "user_based", "min_support", "shrinkage"),
    "bsl_options": ("method", "reg_i", "reg_u", "n_epochs", "reg", "learning_rate"),
}


@dataclass(frozen=True)
class Recipe:
    """How to make a model.

    Attributes
    ----------
    source
        A class or a function, to call with `arguments`. If `arguments` is None, it is an object
        that cannot be rebuilt, and is copied instead.
    attributes
        What to set on the model once it is made.
    from_object
        Whether the user gave an object, and not a class.
    """

    source: Any
    arguments: Record | None
    attributes: Record = field(default_factory=dict)
    from_object: bool = False

    @classmethod
    def of(cls, model: Any) -> Self:
        """Return the recipe of an object, without what an earlier fit has left in it."""
        state = attributes(model)
        try:
            arguments, new = _rebuilt(model, state)
        except Exception:
            parts = {name: _cloned(one) for name, one in state.items() if _holds_models(one)}
            return cls(model, None, parts, from_object=True)
        added = {
            name: value
            for name, value in state.items()
            if name not in arguments and not (name in new and _same(value, new[name]))
        }
        label, names = class_name(type(model)), ", ".join(added)
        if not all(map(is_setting, added.values())):
            inform(
                f"{label} has been fitted before, or holds other data that its arguments do not "
                f"decide ({names}). Each run makes a new one from its constructor's arguments "
                "alone."
            )
            added = {}
        elif added:
            inform(f"{label} keeps the settings that were changed after it was made: {names}.")
        return cls(type(model), arguments, added, from_object=True)

    @classmethod
    def of_class(cls, source: Any, arguments: Record) -> Self:
        (recipe := cls(source, {})).check_names(arguments)
        return recipe.with_parameters(arguments)

    @property
    def name(self) -> str:
        return class_name(self.source if self.arguments is not None else type(self.source))

    def make(self) -> Any:
        if self.arguments is None:
            model = copy.deepcopy(self.source)
        else:
            model = _call(self.source, self.arguments)
        for name, value in copy.deepcopy(self.attributes).items():
            object.__setattr__(model, name, value)
        return model

    def settings(self) -> Record:
        """Return a class's arguments, or an object's plain public attributes."""
        if not self.from_object:
            return self.arguments or {}
        held = attributes(self.source if self.arguments is None else self.make()) | self.attributes
        return {k: v for k, v in held.items() if not k.startswith("_") and is_setting(v)}

    def checked(self) -> Any:
        """Make the model, or say in a ParameterError why that fails."""
        try:
            return self.make()
        except Exception as error:
            raise ParameterError(
                f"Cannot make the solver {self.name} ({type(error).__name__}: {error}). "
                "Check its parameters, given as in my_module.MySolver:rank=5."
            ) from error

    def with_parameters(self, values: Record) -> Self:
        """Return the recipe with these parameters. A key with a dot sets an entry of a dict."""
        if self.arguments is None:
            now = attributes(self.source) | self.attributes
            return replace(self, attributes=self.attributes | _nested(values, now))
        return replace(self, arguments=self.arguments | _nested(values, self.arguments))

    def seeded(self, seed: int) -> Self:
        """Return the recipe with `seed` in place of a seed that is None."""
        if self.arguments is None:
            now = attributes(self.source) | self.attributes
        else:
            defaults = {name: one.default for name, one in parameters(self.source).items()}
            now = defaults | self.arguments
        return self.with_parameters(
            {name: seed for name in _SEED_NAMES if now.get(name, 0) is None}
        )

    def check_names(self, keys: Iterable[str]) -> None:
        """Refuse a parameter that the model would ignore, so that no row has a misleading label."""
        signature = parameters(self.source).values()
        accepted = [one.name for one in signature if one.kind is not one.VAR_KEYWORD]
        takes_any = not signature or len(accepted) < len(signature)
        takes_any &= not (inspect.isclass(self.source) and self.source.__init__ is object.__init__)
        is_surprise = getattr(self.source, "__module__", "").startswith("surprise.")
        if self.arguments is None:
            accepted, takes_any = list(attributes(self.source)), False
        elif is_surprise and takes_any and signature:
            accepted, takes_any = [*accepted, *_SURPRISE_OPTIONS], False
        for outer, dot, inner in (key.partition(".") for key in keys):
            if not takes_any and outer not in accepted:
                raise unknown_name(f"{self.name} parameter", outer, dict.fromkeys(accepted))
            if is_surprise and dot and inner not in (known := _SURPRISE_OPTIONS.get(outer, ())):
                raise unknown_name(f"entry of {outer}", inner, known)

    def check_space(self, values: Mapping[str, Sequence[Any]]) -> None:
        """Make the model with each of these values in turn, and warn if they change nothing."""
        self.check_names(values)
        first = self.with_parameters({key: each[0] for key, each in values.items()})
        for key, each in values.items():
            made = [attributes(first.with_parameters({key: one}).checked()) for one in each]
            if made[0] and len(made) > 1 and all(_same(made[0], other) for other in made[1:]):
                warn(
                    f"{self.name} is the same whatever its {key}, which another argument may "
                    "override. If so, give Tuned the class, and leave that argument out."
                )


def class_name(cls: Any) -> str:
    package, name = cls.__module__.partition(".")[0], getattr(cls, "__name__", type(cls).__name__)
    return f"{package}.{name}" if package in PEERS else name


def parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}


def attributes(model: Any) -> Record:
    """Return what an object holds, in its ``__dict__`` and its slots."""
    found = dict(getattr(model, "__dict__", {}))
    for name, _ in inspect.getmembers_static(type(model), inspect.ismemberdescriptor):
        with suppress(AttributeError):
            found[name] = getattr(model, name)
    return found


def is_setting(value: Any, depth: int = 2) -> bool:
    """Say whether a value is a number, a text, or a short list or dict of such."""
    if isinstance(value, dict):
        return all(isinstance(key, str) for key in value) and is_setting([*value.values()], depth)
    if isinstance(value, list | tuple):
        short = depth > 0 and len(value) <= _MOST_ENTRIES
        return short and all(is_setting(one, depth - 1) for one in value)
    return isinstance(value, str | int | float | np.number | None)


def _rebuilt(model: Any, state: Record) -> tuple[Record, Record]:
    """Return the arguments that make `model` again, and the attributes of the new object.

    Each argument is read from the attribute of its name. Raise if that would lose a setting.
    """
    cls, declared = type(model), parameters(type(model))
    stored = {name: _cloned(state[name]) for name in declared if name in state}
    required = {k: v for k, v in stored.items() if declared[k].default is inspect.Parameter.empty}
    # An argument that changes nothing is left out: it may be derived from one that will be tuned.
    usual = attributes(_call(cls, required))
    arguments = required | {k: v for k, v in stored.items() if not _same(v, usual.get(k, cls))}
    new = attributes(_call(cls, arguments))
    # An argument that is not stored under its name has its default, or else some attribute differs.
    compared = new if len(stored) < len(declared) else [k for k in stored if is_setting(stored[k])]
    if not all(_same(new[name], (state | stored)[name]) for name in compared):
        raise ValueError("The attributes do not show the constructor's arguments.")
    return arguments, new


def _call(source: Any, arguments: Record) -> Any:
    """Call `source` on copies of the arguments. Those named after *args or **kwargs are spread."""
    named, positional = copy.deepcopy(arguments), []
    for name, one in parameters(source).items():
        if name in named and one.kind is one.VAR_POSITIONAL:
            positional = named.pop(name)
        elif name in named and one.kind is one.VAR_KEYWORD:
            named = named.pop(name) | named
    # Without serial_blas, implicit's models warn as they are made.
    with serial_blas, redirect_stdout(sys.stderr):
        return source(*positional, **named)


def _holds_models(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return any(map(_holds_models, value.values() if isinstance(value, dict) else value))
    return not inspect.isclass(value) and callable(getattr(type(value), "fit", None))


def _cloned(value: Any) -> Any:
    """Return `value` with a fresh copy of each model in it, such as the parts of an ensemble."""
    if not _holds_models(value):
        return value
    if isinstance(value, dict):
        return {key: _cloned(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_cloned, value))
    if hasattr(value, "__sklearn_clone__"):
        return value.__sklearn_clone__()
    return Recipe.of(value).make()


def _same(first: Any, second: Any) -> bool:
    import cloudpickle

    if is_setting(first) and is_setting(second):
        return repr(first) == repr(second)
    try:
        return first is second or cloudpickle.dumps(first) == cloudpickle.dumps(second)
    except Exception:
        return False


def _nested(values: Record, now: Record) -> Record:
    """Turn dotted keys into entries of the dicts in `now`, as Surprise's options need.

    Examples
    --------
    >>> _nested({"k": 20, "sim_options.user_based": False}, {})
    {'k': 20, 'sim_options': {'user_based': False}}
    """
    result = {key: value for key, value in values.items() if "." not in key}
    for key, value in values.items():
        outer, dot, inner = key.partition(".")
        if dot:
            if outer in values:
                raise ParameterError(f"Give {outer} or {key}, not both.")
            result.setdefault(outer, dict(now.get(outer) or {}))[inner] = value
    return result

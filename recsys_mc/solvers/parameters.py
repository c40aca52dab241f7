"""Declaring a solver's parameters: a default, a line of help, and the values allowed."""

import inspect
import re
from dataclasses import Field, field
from functools import partial
from typing import Any, Literal

from recsys_mc._checks import check_choice, check_integer, check_number
from recsys_mc._options import Check, option, parameter_entries
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.tuning.space import Range

Auto = Literal["auto"]
Rank = int | Literal["auto", "spectral"]
Metric = Literal["mae", "rmse"]

count: Check = check_integer
whole: Check = partial(check_integer, minimum=0)
positive: Check = check_number
not_negative: Check = partial(check_number, zero=True)


def parameter(default: Any, check: Check, text: str, space: Any = None) -> Any:
    """Declare a parameter. `space` holds the values that a budget of trials searches.

    It is a `Range`, a list, or a function of the solver and its `TrainingSet` that gives either.
    """
    return field(
        default=default, metadata={**option(default, text, check).metadata, "space": space}
    )


def tunable(check: Check, text: str, space: Any) -> Any:
    """Declare a parameter that is chosen on validation data, unless the user gives it."""
    return parameter("auto", either(check, "auto"), text, space)


def with_parameters(docstring: str, solver: type) -> str:
    """Return a solver's docstring with Parameters, made of its declared fields, and Raises.

    This runs before `dataclass` has gathered the class's own fields.
    """
    own = {name: one for name, one in vars(solver).items() if isinstance(one, Field)}
    entries = parameter_entries(getattr(solver, "__dataclass_fields__", {}) | own)
    text = inspect.cleandoc(docstring)
    if not entries or "\nParameters\n---" in text:
        return docstring
    summary, *sections = re.split(r"\n\n(?=[\w ]+\n---)", text)
    added = ["\n".join(["Parameters", "----------", *entries])]
    if "\nRaises\n---" not in text:
        added.append("Raises\n------\nParameterError\n    If a parameter has an invalid value.")
    return "\n\n".join([summary, *added, *sections])


def switch(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise ParameterError(f"{name} must be True or False, not {value!r}.")


def one_of(*choices: str) -> Check:
    return partial(check_choice, choices=choices)


def either(check: Check, *words: str | None) -> Check:
    """Allow the given words, or None if it is among them, beside what `check` allows."""

    def check_either(name: str, value: Any) -> None:
        if isinstance(value, str | None) and value in words:
            return
        named = [word for word in words if word is not None]
        if isinstance(value, str) and named:
            raise ParameterError(f"{unknown_name(name, value, named)} Or give a number.")
        check(name, value)

    return check_either


def seed_parameter() -> Any:
    return parameter(
        None,
        either(whole, None),
        "the source of all randomness; if unset, it is the run's seed, or else 0",
    )


def metric_parameter() -> Any:
    return parameter(
        None,
        either(one_of("mae", "rmse"), None),
        "mae or rmse, to judge choices on validation ratings; if unset, mae where there is a scale",
    )


def rank_parameter(text: str) -> Any:
    return parameter("auto", either(count, "auto", "spectral"), text, Range(1, 30))

"""Checks on arguments, so that every function words its refusals in the same way."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from recsys_mc.errors import ParameterError, unknown_name


def as_list(given: Any) -> list[Any]:
    """Return the values of an argument that takes one or several. Text and a dict count as one."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    return list(given) if several else [given]


def check_integer(name: str, value: object, minimum: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ParameterError(f"{name} must be a whole number of {minimum} or more, not {value!r}.")


def check_repeats(name: str, value: int) -> None:
    check_integer(name, value)
    if value > 100_000:
        raise ParameterError(
            f"{value:,} repeats would never end. Give at most 100,000; 10 is usually plenty."
        )


def check_number(name: str, value: object, *, zero: bool = False) -> None:
    """Require a finite number above 0, or from 0 up if `zero` is allowed."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        bound = "of 0 or more" if zero else "above 0"
        raise ParameterError(f"{name} must be a number {bound}, not {value!r}.")


def check_rating(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ParameterError(f"{name} must be a rating, such as 4, not {value!r}.")


def check_fraction(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ParameterError(f"{name} must lie between 0 and 1, such as 0.2, not {value!r}.")


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise unknown_name(name, value, choices)

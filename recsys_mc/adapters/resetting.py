"""Taking an earlier fit out of a user's object. That fit may have seen today's test ratings.

Objects do not say what they have learnt, so it is read from their code: the attributes that `fit`
assigns, or fills after the constructor left them empty, and the parts that it fits in turn.
"""

import copy
import dis
import inspect
from collections.abc import Iterator, Sized
from itertools import pairwise
from typing import Any

from recsys_mc.adapters import peers
from recsys_mc.adapters.classes import make, parameters
from recsys_mc.errors import ParameterError


def unfitted(solver: Any) -> Any:
    """Return `solver` if it shows no earlier fit, and otherwise a copy without that fit."""
    state = getattr(solver, "__dict__", {})
    code = list(_instructions(type(solver), "fit", set()))
    changes = dict.fromkeys(peers.learnt_attributes(solver))
    refitted = {part for part, call in pairwise(_attributes(code)) if call == "fit"}
    for name in state.keys() & refitted:
        if state[name] is not solver and (part := unfitted(state[name])) is not state[name]:
            changes[name] = part
    learnt, new_state = _learnt(solver, code)
    if not changes and not learnt:
        return solver
    solver = copy.copy(solver)
    for name in learnt:
        vars(solver).pop(name, None)
    vars(solver).update({name: new_state[name] for name in learnt & new_state.keys()} | changes)
    return solver


def _learnt(solver: Any, code: list[dis.Instruction]) -> tuple[set[str], dict[str, Any]]:
    """Return the attributes that an earlier fit has set, and those of a newly made object."""
    cls, state = type(solver), getattr(solver, "__dict__", {})
    held = state.keys() - parameters(cls).keys()
    assigned = held & _assigned(code)
    used = held & set(_attributes(code))
    filled = {name for name in used if isinstance(state[name], dict | list | set)}
    filled = {name for name in filled if state[name]}
    declared = _assigned(list(_instructions(cls, "__init__", set())))
    if all(_is_blank(state[name]) for name in (assigned | filled) & declared):
        return assigned - declared, {}
    try:
        new = vars(make(cls, {name: state[name] for name in parameters(cls) if name in state}))
    except Exception as error:
        if not assigned - declared:  # nothing proves an earlier fit
            return set(), {}
        raise ParameterError(
            f"This {cls.__name__} has been fitted before, perhaps to test ratings, and it cannot "
            "be made anew from its attributes. Give evaluate one that has never been fitted."
        ) from error
    filled = {name for name in filled if isinstance(new.get(name), Sized) and not len(new[name])}
    changed = {
        n for n in assigned if n not in new or (_is_blank(new[n]) and not _is_blank(state[n]))
    }
    return assigned | filled if changed or filled else set(), new


def _is_blank(value: Any) -> bool:
    plain = isinstance(value, int | float | str | dict | list | set | tuple)
    return value is None or (plain and not value)


def _attributes(code: list[dis.Instruction]) -> list[str | None]:
    """Return the attribute that each instruction names, or None."""
    return [step.argval if step.opname.endswith(("_ATTR", "_METHOD")) else None for step in code]


def _assigned(code: list[dis.Instruction]) -> set[str]:
    return {step.argval for step in code if step.opname == "STORE_ATTR"}


def _instructions(cls: type, method: str, visited: set[str]) -> Iterator[dis.Instruction]:
    """Yield the code of a method, in `cls` and its bases, and of the methods that it names."""
    visited.add(method)
    for base in cls.__mro__:
        if inspect.isfunction(function := vars(base).get(method)):
            code = inspect.unwrap(function).__code__
            yield from dis.get_instructions(code)
            for name in code.co_names:
                if name not in visited and name != "__init__":
                    yield from _instructions(cls, name, visited)

"""Declaring an option once, as a field of a frozen dataclass.

Its flag, its key in an experiment file and its entry in a docstring are derived from that field.
`--help` reads the declarations, so neither this module nor one that declares may load numpy.
"""

import inspect
import os
import re
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, Literal, Self, TypeVar

from recsys_mc._checks import check_choice
from recsys_mc.errors import warn

Check = Callable[[str, Any], None]
FileRole = Literal["input", "output", "folder"]
Function = TypeVar("Function", bound=Callable[..., Any])


def option(
    default: Any,
    text: str,
    check: Check | None = None,
    /,
    *,
    file: FileRole | None = None,
    flag: bool = True,
    keyed: bool = True,
    **parsing: Any,
) -> Any:
    """Declare a field with its default, its line of help, and ``check(name, value)``.

    `file` says that the value is a path, and of what. An option without a `flag` is for Python
    alone. One of scoring or running is in the store's key unless `keyed` is false. `parsing` is for
    argparse, such as `type`, `nargs`, `metavar` or `choices`, which are checked in Python too.
    A default of False makes a switch.
    """
    metadata = {"help": text, "file": file, "keyed": keyed, "flag": parsing if flag else None}
    return field(default=default, metadata=metadata | ({"check": check} if check else {}))


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def warn_unused(when: str, *names: str) -> None:
    """Warn that these options, if any, have no effect `when`, as in "without --new"."""
    if names:
        verb = "has" if len(names) == 1 else "have"
        flags = " and ".join(map(flag_of, names))
        warn(f"{flags} {verb} no effect {when}.")


def check_option(declared: Field[Any], name: str, value: Any) -> None:
    """Check any value but the default. An error calls the option `name`."""
    if value is declared.default:
        return
    if choices := (declared.metadata["flag"] or {}).get("choices"):
        check_choice(name, value, choices)
    if "check" in declared.metadata:
        declared.metadata["check"](name, value)


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options, which is checked when it is made and passed whole."""

    def __post_init__(self) -> None:
        for one in fields(self):
            check_option(one, one.name, getattr(self, one.name))

    @classmethod
    def pick(cls, values: Mapping[str, Any]) -> Self:
        """Make the options from those of `values` that are theirs, such as a function's locals."""
        return cls(**{one.name: values[one.name] for one in fields(cls) if one.name in values})

    @classmethod
    def flags(cls) -> list[Field[Any]]:
        return [one for one in fields(cls) if one.metadata["flag"] is not None]

    def changed(self) -> list[str]:
        """Return the names of the options that are not at their defaults."""
        values = ((one, getattr(self, one.name)) for one in fields(self))
        return [
            one.name
            for one, value in values
            if not (isinstance(value, str | int | tuple | None) and value == one.default)
        ]

    def unused(self, when: str, *names: str, but: Collection[str] = ()) -> None:
        """Warn of the changed options among `names`, or else among all `but` some.

        Naming those that are used is safer: an option that is added later then warns unasked.
        """
        changed = (one for one in self.changed() if one not in but)
        warn_unused(when, *(one for one in changed if one in names or not names))

    def keyed(self) -> list[str]:
        """Return the names of the changed options on which a run's figures depend."""
        return [one for one in self.changed() if self.__dataclass_fields__[one].metadata["keyed"]]

    def files(self, role: FileRole) -> dict[str, Any]:
        """Return the paths that have this role, by option."""
        names = (one.name for one in fields(self) if one.metadata["file"] == role)
        values = {name: getattr(self, name) for name in names}
        return {name: one for name, one in values.items() if isinstance(one, str | os.PathLike)}


def parameter_entries(declared: Mapping[str, Field[Any]]) -> list[str]:
    """Return the entries of a NumPy docstring for these fields."""
    indented = textwrap.TextWrapper(92, initial_indent="    ", subsequent_indent="    ").fill
    return [
        f"{name} : default {one.default!r}\n{indented(one.metadata['help'])}"
        for name, one in declared.items()
        if "help" in one.metadata
    ]


def documented(*groups: type[Options]) -> Callable[[Function], Function]:
    """Complete a function's Parameters with the help of each declared option that it takes.

    An entry that the docstring has stays, since Python often takes more than a flag does.
    """

    def complete(function: Function) -> Function:
        text = inspect.cleandoc(function.__doc__ or "")
        written = " ".join(re.findall(r"^\w.*(?=\n {4}\S)", text, re.MULTILINE))
        names = inspect.signature(function).parameters.keys() - set(re.findall(r"\w+", written))
        declared = {one.name: one for group in groups for one in fields(group) if one.name in names}
        entries = "".join(f"\n{one}" for one in parameter_entries(declared))
        function.__doc__ = text.replace("\n\nReturns\n---", f"{entries}\n\nReturns\n---", 1)
        return function

    return complete

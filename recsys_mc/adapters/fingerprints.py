"""Hashes of the code behind a stored run, and the versions of the libraries that it uses.

No reading of the source can know all that a user's solver depends on. So the store also fits it
again on a tiny sample, and compares: see `runner.jobs`.
"""

import hashlib
import inspect
import io
import pickle
import platform
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from recsys_mc._version import __version__
from recsys_mc.compute.threads import available_cores
from recsys_mc.solvers.tuning.recipes import PEERS

_LOADED = time.time()


class _CodeFinder(pickle.Pickler):
    """Notes the classes, with their bases, and the functions that an object is made of."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.owners: dict[Any, None] = {}

    def reducer_override(self, part: Any) -> Any:
        if inspect.isclass(part):
            self.owners.update(dict.fromkeys(inspect.getmro(part)))
        elif inspect.isfunction(part):
            self.owners[part] = None
        return NotImplemented


def package_hash() -> str:
    """Hash this package's source. After an edit, a running process holds code that no file has."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    edited = any(_LOADED < file.stat().st_mtime <= time.time() for file in files)
    return _digest([*(file.read_bytes() for file in files), str(_LOADED if edited else 0).encode()])


def state_and_source(thing: Any) -> tuple[str, str] | None:
    """Hash an object's state, and then the files and constants that define its classes.

    The second hash is empty if all the code is this package's or Python's. Return None if the
    object has no pickle, or some of its code has no file.
    """
    state = io.BytesIO()
    finder = _CodeFinder(state)
    try:
        finder.dump(thing)
    except Exception:
        return None
    source = []
    for owner in finder.owners:
        name = getattr(owner, "__module__", None) or "builtins"
        file = getattr(module := sys.modules.get(name), "__file__", None)
        top = name.partition(".")[0]
        in_python = file is None or Path(file).is_relative_to(Path(pickle.__file__).parent)
        if top == "recsys_mc" or (top in sys.stdlib_module_names and in_python):
            continue
        if file is None or not Path(file).is_file():
            return None
        version = getattr(sys.modules.get(top), "__version__", None)
        constants = _constants(vars(owner)), _constants(vars(module)), version
        source += [Path(file).read_bytes(), ascii(constants).encode()]
    return _digest([state.getvalue()]), _digest(source) if source else ""


@cache
def library_versions() -> dict[str, str]:
    versions = {"recsys_mc": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "pandas", "numba"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def describe_environment() -> dict[str, Any]:
    """Return the versions and the machine, naming no user or host. The caller fills in the rest."""
    return {
        "command": None,
        "versions": dict(library_versions()),
        "platform": f"{platform.system()} {platform.machine()}",
        "cores": available_cores(),
        "data": [],
    }


def libraries_of(thing: Any) -> dict[str, str]:
    """Return the versions of the packages that define an object's classes, or that those import."""
    finder = _CodeFinder(io.BytesIO())
    with suppress(Exception):  # a class that has no pickle is noted before that fails
        finder.dump(thing)
    modules = {getattr(owner, "__module__", None) or "builtins" for owner in finder.owners}
    for name in list(modules):
        if name.partition(".")[0] not in (*sys.stdlib_module_names, "recsys_mc"):
            for one in list(getattr(sys.modules.get(name), "__dict__", {}).values()):
                if inspect.ismodule(one) or inspect.isclass(one) or inspect.isfunction(one):
                    modules.add(one.__name__ if inspect.ismodule(one) else str(one.__module__))
    packages = {name.partition(".")[0] for name in modules} - {*sys.stdlib_module_names}
    found = {name: getattr(sys.modules.get(name), "__version__", None) for name in sorted(packages)}
    return {PEERS.get(name, name): str(version) for name, version in found.items() if version}


def _constants(names: Any) -> list[tuple[str, Any]]:
    """Return the numbers and texts among the names: they may matter only on large data."""
    simple = (bool, int, float, str)
    return sorted(one for one in names.items() if type(one[1]) in simple and one[0][:2] != "__")


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()

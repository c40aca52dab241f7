"""A hash of a user's solver and the code behind it, so that the store notices when it changes."""

import ast
import hashlib
import inspect
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any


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


def source_hash(solver: Any) -> str | None:
    """Hash an object's state and code. Return None if it has no pickle, or some code has no file.

    The code is the files of its classes and functions, the user's modules that those import,
    directly or not, and the versions of the installed packages that they import.
    """
    state = io.BytesIO()
    finder = _CodeFinder(state)
    try:
        finder.dump(solver)
    except Exception:
        return None
    digest = hashlib.sha256(state.getvalue())
    files, packages = set(), set()
    for owner in finder.owners:
        module = getattr(owner, "__module__", None) or ""
        top = module.partition(".")[0]
        if top == "recsys_mc" or (top in sys.stdlib_module_names and not _own_files(top)):
            continue
        file = getattr(sys.modules.get(module), "__file__", None)
        if file is None or not Path(file).is_file():
            return None
        files.add(Path(file).resolve())
        if top != "__main__":
            packages.add(top)
        # A long-lived process may be running older code than the file now holds.
        for function in (owner, *vars(owner).values()):
            if inspect.isfunction(function):
                digest.update(_instructions(function.__code__))
    _follow_imports(files, packages)
    for content in sorted(hashlib.sha256(file.read_bytes()).digest() for file in files):
        digest.update(content)
    digest.update(repr([_version(package) for package in sorted(packages)]).encode())
    return digest.hexdigest()


def _follow_imports(files: set[Path], packages: set[str]) -> None:
    read: set[Path] = set()
    resolved: set[str] = set()
    while packages - resolved or files - read:
        for package in packages - resolved:
            files.update(_own_files(package))
            resolved.add(package)
        for file in files - read:
            if file.suffix == ".py" and not _is_installed(file):
                packages.update(_imports(file))
            read.add(file)


def _imports(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _own_files(package: str) -> list[Path]:
    """Return the files of a top-level module or package, unless it is installed or is this one."""
    try:
        spec = None if package == "recsys_mc" else find_spec(package)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return []
    folders = [Path(folder).resolve() for folder in spec.submodule_search_locations or ()]
    files = [file for one in folders if not _is_installed(one) for file in one.rglob("*.py")]
    if spec.has_location and spec.origin:
        files.append(Path(spec.origin).resolve())
    return [file for file in files if file.is_file() and not _is_installed(file)]


def _is_installed(path: Path) -> bool:
    homes = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
    return any(path.is_relative_to(Path(home).resolve()) for home in homes)


def _instructions(code: CodeType) -> bytes:
    # A set's repr varies from process to process.
    constants = [one for one in code.co_consts if not isinstance(one, CodeType | frozenset)]
    inner = [_instructions(one) for one in code.co_consts if isinstance(one, CodeType)]
    return code.co_code + ascii((constants, code.co_names, inner)).encode()


def _version(package: str) -> list[str]:
    return sorted({metadata.version(name) for name in _distributions().get(package, ())})


_distributions = cache(metadata.packages_distributions)

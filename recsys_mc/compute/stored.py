"""Dataclasses that declare their arrays, so that one piece of code saves, loads and checks them.

A size in a shape is a number, None for any, or a name such as "rank" or "items + 1". A name takes
the first length that it meets, and every later array must agree. Loading checks each type, shape
and index, since kernels check none. A class states any further condition in `is_sound(sizes)`.

Examples
--------
>>> @dataclass
... class Product:
...     left: np.ndarray = array(np.floating, "users", "rank")
...     right: np.ndarray = array(np.floating, "items", "rank")
>>> load(Product, {"left": np.ones((5, 2)), "right": np.ones((4, 3))}, users=5, items=4)
Traceback (most recent call last):
ValueError: an array has the shape (4, 3), not (4, 2)
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from recsys_mc.compute.array_checks import expect, expect_csr, expect_within
from recsys_mc.compute.sparse import SparseMatrix

Arrays = dict[str, np.ndarray]
Sizes = dict[str, int]
Size = int | str | None
T = TypeVar("T")

FINITE, POSITIVE = (-sys.float_info.max, np.inf), (sys.float_info.min, np.inf)


@dataclass(frozen=True)
class _Declaration:
    names: list[str]  # in the file; if there is none, the field's own name is used
    save: Callable[..., Arrays]  # (value, *names)
    load: Callable[..., Any]  # (arrays, sizes, *names); it removes the arrays that it uses

    def field(self, optional: bool = False) -> Any:
        return field(default=None if optional else MISSING, metadata={"stored": self})


# A field that declares nothing is an array that is not checked.
_PLAIN = _Declaration([], lambda value, name: {name: value}, lambda held, _, name: held.pop(name))


def array(
    dtype: Any,
    *shape: Size,
    within: tuple[float, float | str] | None = None,
    nan: bool = False,
    name: str = "",
    optional: bool = False,
) -> Any:
    """Declare an array. `within` is (low, end), for ``low <= values < end``; `nan` allows NaN."""

    def load(arrays: Arrays, sizes: Sizes, name: str) -> np.ndarray:
        found = arrays.pop(name)
        wanted = [_length(size, sizes, found.shape[axis]) for axis, size in enumerate(shape)]
        expect(np.nan_to_num(found) if nan else found, dtype, *wanted)
        if within is not None:
            low, end = within
            expect_within(found, low, sizes[end] if isinstance(end, str) else end)
        return found

    return _Declaration(name.split(), _PLAIN.save, load).field(optional)


def sparse(height: str, width: str, names: str, repeats: bool = False) -> Any:
    """Declare a float32 `SparseMatrix`. `names` are those of its indptr, indices and data.

    Without a third name, its values are ones. With `repeats`, a row may hold a column again.
    """

    def save(matrix: SparseMatrix, *names: str) -> Arrays:
        return dict(zip(names, (matrix.indptr, matrix.indices, matrix.data), strict=False))

    def load(arrays: Arrays, sizes: Sizes, *names: str) -> SparseMatrix:
        indptr, indices, *values = map(arrays.pop, names)
        if width not in sizes:
            sizes[width] = len(np.unique(indices))
        expect_csr(indptr, indices, sizes.setdefault(height, len(indptr) - 1), sizes[width])
        matrix = SparseMatrix.ones(indptr, indices, sizes[width])
        matrix = matrix.with_data(*values) if values else matrix
        expect(matrix.data, np.float32, matrix.nnz)
        if not repeats:
            expect_within(matrix.row_counts, 0, matrix.width + 1)
        return matrix

    return _Declaration(names.split(), save, load).field()


def part(cls: type, prefix: str = "", optional: bool = False, **outer_names: str) -> Any:
    """Declare a nested dataclass. ``ids="users"`` says that its size "ids" is "users" out here."""

    def load(arrays: Arrays, sizes: Sizes, prefix: str) -> Any:
        own = sizes | {name: sizes[outer] for name, outer in outer_names.items() if outer in sizes}
        loaded: Any = _load(cls, arrays, own, prefix)
        sizes.update({outer_names.get(name, name): length for name, length in own.items()})
        return loaded

    return _Declaration([prefix], arrays_of, load).field(optional)


def table(cls: Any, prefix: str, optional: bool = False) -> Any:
    """Declare a table of users and items, which has `arrays` and `from_arrays(arrays, shape)`."""

    def save(value: Any, prefix: str) -> Arrays:
        return {prefix + name: array for name, array in value.arrays().items()}

    def load(arrays: Arrays, sizes: Sizes, prefix: str) -> Any:
        names = [name for name in arrays if name.startswith(prefix)]
        own = {name.removeprefix(prefix): arrays.pop(name) for name in names}
        return cls.from_arrays(own, (sizes["users"], sizes["items"]))

    return _Declaration([prefix], save, load).field(optional)


def named(declared: Any) -> Any:
    """Declare a dict of what `declared` describes, whose names have ``{}`` in place of the key."""
    each: _Declaration = declared.metadata["stored"]

    def save(values: dict[str, Any], *names: str) -> Arrays:
        saved = (each.save(one, *(n.format(key) for n in names)) for key, one in values.items())
        return {name: found for arrays in saved for name, found in arrays.items()}

    def load(arrays: Arrays, sizes: Sizes, *names: str) -> dict[str, Any]:
        start, end = names[0].split("{}")
        firsts = [name for name in arrays if name.startswith(start) and name.endswith(end)]
        keys = [name.removeprefix(start).removesuffix(end) for name in firsts]
        return {key: each.load(arrays, sizes, *(n.format(key) for n in names)) for key in keys}

    return _Declaration(each.names, save, load).field()


def arrays_of(holder: Any, prefix: str = "") -> Arrays:
    """Return the arrays of a dataclass by their stored names. A field that is None is left out."""
    arrays: Arrays = {}
    for one, declared, names in _declarations(holder, prefix):
        if (value := getattr(holder, one.name)) is not None:
            arrays |= declared.save(value, *names)
    return arrays


def load(cls: type[T], arrays: Arrays, **sizes: int) -> T:
    """Rebuild a dataclass, or raise ValueError or LookupError if the arrays are not as declared."""
    left = dict(arrays)
    loaded = _load(cls, left, sizes, "")
    if left:
        raise ValueError(f"{cls.__name__} has no array {next(iter(left))}")
    return loaded


def _load(cls: type[T], arrays: Arrays, sizes: Sizes, prefix: str) -> T:
    values = {
        one.name: declared.load(arrays, sizes, *names)
        for one, declared, names in _declarations(cls, prefix)
        if one.default is MISSING or any(name.startswith(names[0]) for name in arrays)
    }
    loaded: Any = cls(**values)
    if hasattr(loaded, "is_sound") and not loaded.is_sound(sizes):
        raise ValueError(f"the arrays of {cls.__name__} do not fit together")
    return loaded


def _declarations(cls: Any, prefix: str) -> Iterator[tuple[Field[Any], _Declaration, list[str]]]:
    for one in fields(cls):
        declared = one.metadata.get("stored", _PLAIN)
        yield one, declared, [prefix + name for name in declared.names or [one.name]]


def _length(size: Size, sizes: Sizes, found: int) -> int | None:
    """Return the length that `size` stands for. A name that is new takes it from `found`."""
    if not isinstance(size, str):
        return size
    name, _, extra = size.partition(" + ")
    return sizes.setdefault(name, max(found - int(extra or 0), 0)) + int(extra or 0)

"""The propensities of users' ratings, as a table of pairs or as a matrix."""

import os
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from recsys_mc.data.columns import Column
from recsys_mc.data.frames import as_pandas, is_frame
from recsys_mc.data.spelling import is_missing, is_number, to_numbers
from recsys_mc.data.vocabulary import named
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.detection import open_table
from recsys_mc.io.layout.long import find_layout, read_long
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.options import ReadOptions
from recsys_mc.io.parsing import parse_ids

_ROLES = ("user", "item", "propensity")
_WANTED = "Give a table of user, item and propensity, or a matrix of users by items."


def read_propensities(given: Any) -> Any:
    """Return a Series by user and item, a frame of users by items, or a matrix without labels."""
    if not is_frame(given) and not isinstance(given, str | os.PathLike):
        return sparse.csr_array(given) if sparse.issparse(given) else _matrix(given)
    with open_table(given, "propensities", ReadOptions()) as reader:
        if _lists_pairs(reader):
            return _pairs(reader)
        if not is_frame(given):
            return _grid(reader)
    frame = as_pandas(given)
    frame = frame.set_index(frame.columns[0]) if named("user", reader.sample[0][:1]) else frame
    return pd.DataFrame(_matrix(frame), frame.index, frame.columns)


def propensities_of(table: RawTable) -> np.ndarray:
    """Return the column that was read as seldom repeating, with NaN for what is no number."""
    if isinstance(cells := table.times, Column):
        return cells.numbers[cells.codes]
    return cells if cells is not None and cells.dtype.kind == "f" else np.full(len(table), np.nan)


def _lists_pairs(reader: Reader) -> bool:
    """Whether the header names users and items, or two columns of ids come before a number."""
    rows = [row for row in reader.sample if any(row)]
    if any(named("user", row[:100]) and named("item", row[:100]) for row in rows[:10]):
        return True
    unnamed = not reader.has_names and len(rows[0]) == 3 and 0 < to_numbers(rows[0])[2] <= 1
    return unnamed and _holds_ids([row[1] for row in rows if len(row) > 1])


def _holds_ids(cells: list[str]) -> bool:
    return not (to_numbers([cell for cell in cells if not is_missing(cell)]) <= 1).all()


def _pairs(reader: Reader) -> pd.Series:
    layout = find_layout(reader)
    header = layout.names() or list(_ROLES)
    found = {role: named(role, header) for role in _ROLES}
    if not found["propensity"] and len(header) == 3:
        found["propensity"] = [at for at in range(3) if at not in found["user"] + found["item"]]
    for role, places in found.items():
        if len(places) != 1:
            raise DataError(
                f"{reader.name}: cannot tell which of {header} is the {role}. {_WANTED}"
            )
    roles = {role: places[0] for role, places in found.items()}
    table = read_long(layout, roles, seldom_repeats="propensity")
    codes, ids = zip(*(parse_ids(table, side, reader) for side in _ROLES[:2]), strict=True)
    chances = pd.Series(propensities_of(table), pd.MultiIndex(ids, codes, names=_ROLES[:2]))
    if chances.index.is_unique:
        return chances
    pairs = chances.groupby(level=[0, 1])
    if len(differing := pairs.size().index[pairs.nunique() > 1].tolist()):
        user, item = differing[0]
        raise DataError(
            f"{reader.name} gives user {user!r}, item {item!r} several propensities. Keep one."
        )
    return pairs.first()


def _grid(reader: Reader) -> pd.DataFrame | np.ndarray:
    cells = reader.grid()
    filled = ~cells.blank()
    codes = cells.codes[filled.any(axis=1), : np.flatnonzero(filled.any(axis=0))[-1] + 1]
    texts = np.array(cells.texts, object)
    (corner, *items), numbers = texts[codes[0]], cells.numbers[codes]
    if is_number(corner) or not _holds_ids(items):
        return numbers
    return pd.DataFrame(numbers[1:, 1:], texts[codes[1:, 0]], items)


def _matrix(given: Any) -> np.ndarray:
    try:
        cells = given.to_numpy(float, na_value=np.nan) if is_frame(given) else given
        matrix = np.asarray(cells, float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The propensities are not all numbers ({error}). {_WANTED}") from error
    if matrix.ndim != 2:
        raise DataError(f"The propensities have the shape {matrix.shape}. {_WANTED}")
    return matrix

"""User and item ids: all integers or all text, sorted, with a code for each.

Wherever ids meet, one rule holds: two ids are the same if they are spelled the same. So 7 matches
"7", and neither matches "007".
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.data.frames import as_series, is_frame
from recsys_mc.data.spelling import decoded
from recsys_mc.errors import DataError

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


def holds_integers(ids: pd.Index) -> bool:
    return ids.dtype.kind in "iu"


def is_integer(text: str) -> bool:
    """Whether the text is how Python writes some 64-bit integer."""
    return _INTEGER.fullmatch(text) is not None and -(2**63) <= int(text) < 2**63


def as_text(ids: pd.Index) -> pd.Index:
    texts = [decoded(one) if isinstance(one, bytes) else str(one) for one in ids.tolist()]
    return pd.Index(texts, dtype=object)


def _normalise(ids: pd.Index, side: str) -> pd.Index:
    """Return distinct `ids` as int64 if they all are whole numbers that fit, else as text."""
    if isinstance(ids, pd.CategoricalIndex):
        ids = ids.astype(ids.categories.dtype)
    kind = pd.api.types.infer_dtype(ids)
    if kind in ("floating", "mixed-integer-float"):
        numbers = ids.to_numpy(float)
        inexact = (numbers % 1 != 0) | (np.abs(numbers) > 2**53)
        if inexact.any():
            raise DataError(
                f"The {side} id {numbers[inexact][0]} is a floating-point number, which cannot "
                "hold an id exactly. Give ids as integers or as text."
            )
    elif kind != "integer" or ids.min() < -(2**63) or ids.max() >= 2**63:
        return as_text(ids)
    return pd.Index(ids.to_numpy(np.int64))


def encode(ids: Any, side: str) -> tuple[np.ndarray, pd.Index]:
    """Return an int32 code for each of `ids`, and the sorted index that the codes point into."""
    try:
        codes, distinct = pd.factorize(as_series(ids))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"Each {side} id must be one integer or one text, in a flat list ({error})."
        ) from error
    if len(codes) and codes.min() < 0:
        raise DataError(
            f"The {side} id at position {np.argmin(codes)} is missing. Fill it in or drop the row."
        )
    recode, index = pd.factorize(_normalise(distinct, side), sort=True)
    return recode.astype(np.int32)[codes], _normalise(index, side)


def union(first: pd.Index, second: pd.Index) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """Return the sorted index of both, and the new code of each one's ids."""
    first, second = _of_one_kind(first, second)
    codes, index = encode(first.append(second), "user or item")
    return index, codes[: len(first)], codes[len(first) :]


def extended(index: pd.Index, ids: pd.Index) -> tuple[pd.Index, np.ndarray]:
    """Return `index` followed by those of the distinct `ids` that it lacks, and the ids' codes."""
    codes = look_up(index, ids)
    new = codes < 0
    if not new.any():
        return index, codes
    codes[new] = len(index) + np.arange(np.count_nonzero(new))
    index, added = _of_one_kind(index, spelled_like(index, ids[new]))
    return index.append(added).astype(index.dtype), codes


def _of_one_kind(first: pd.Index, second: pd.Index) -> tuple[pd.Index, pd.Index]:
    if holds_integers(first) == holds_integers(second):
        return first, second
    return as_text(first), as_text(second)


def as_sequence(ids: Any, side: str) -> Any:
    """Return ids in a form that has a length and can be read twice. One id gives a list of one."""
    if isinstance(ids, Mapping) or is_frame(ids):
        raise DataError(
            f"The {side} ids were given as a {type(ids).__name__}, which does not say which of its "
            "parts are the ids. Give a list of them, or one column."
        )
    if not pd.api.types.is_list_like(ids):
        return [ids.item() if isinstance(ids, np.ndarray) else ids]
    return ids if hasattr(ids, "dtype") or isinstance(ids, list) else list(ids)


def spelled_like(index: pd.Index, ids: pd.Index) -> pd.Index:
    """Return `ids` as integers or as text, as `index` has them. Text that is no integer stays."""
    if holds_integers(index) == holds_integers(ids):
        return ids
    texts = as_text(ids)
    if not holds_integers(index):
        return texts
    return pd.Index([int(text) if is_integer(text) else text for text in texts])


def look_up(index: pd.Index, ids: Any, side: str = "user or item") -> np.ndarray:
    """Return the position in `index` of each id, and -1 for an unknown one.

    One id counts as a list of one.

    Examples
    --------
    >>> look_up(pd.Index([7, 8]), ["8", "007", "guest", 7]).tolist()
    [1, -1, -1, 0]
    """
    codes, distinct = encode(as_sequence(ids, side), side)
    return index.get_indexer(spelled_like(index, distinct)).astype(np.int32)[codes]

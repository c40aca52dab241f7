"""User and item ids: all integers or all text, sorted, with a code for each."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.data.frames import as_series, is_frame
from recsys_mc.errors import DataError

_INTEGER = re.compile(r"0|-?[1-9][0-9]*")


def holds_integers(ids: pd.Index) -> bool:
    return ids.dtype.kind in "iu"


def is_integer(text: str) -> bool:
    """Whether the text is how Python writes some integer."""
    return _INTEGER.fullmatch(text) is not None


def as_text(ids: pd.Index) -> pd.Index:
    return pd.Index([str(one) for one in ids], dtype=object)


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
    """Return the index of both, and the new code of each one's ids. Integers join text as text."""
    if holds_integers(first) != holds_integers(second):
        first, second = as_text(first), as_text(second)
    codes, index = encode(first.append(second), "user or item")
    return index, codes[: len(first)], codes[len(first) :]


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


def _mixes_integers_with_text(index: pd.Index) -> bool:
    return not all(map(is_integer, index[::-1])) and any(map(is_integer, index))


def look_up(index: pd.Index, ids: Any, side: str) -> np.ndarray:
    """Return the code of each id (one id counts as a list of one), and -1 for an unknown one.

    A column that mixed 5 with text holds it as "5", so there either spelling finds it.
    """
    codes, wanted = encode(as_sequence(ids, side), side)
    if holds_integers(wanted) and not holds_integers(index) and _mixes_integers_with_text(index):
        wanted = as_text(wanted)
    if len(wanted) and len(index) and holds_integers(wanted) != holds_integers(index):
        kinds = ("integers", "text") if holds_integers(index) else ("text", "integers")
        raise DataError(
            f"The {side} ids here are {kinds[0]}, such as {index[:1].tolist()[0]!r}, but were "
            f"given as {kinds[1]}, such as {wanted[-1:].tolist()[0]!r}. Convert them to {kinds[0]}."
        )
    return index.get_indexer(wanted).astype(np.int32)[codes]

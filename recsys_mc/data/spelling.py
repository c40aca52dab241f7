"""How people and programs spell a number, and the lack of one."""

import datetime
import re
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"

_NUMBER = re.compile(r"[-+−]?([0-9]++[.,]?[0-9]*+|[.,][0-9]++)([eE][-+]?[0-9]++)?")
_PLAIN = re.compile(r"[-+.0-9eE]*")
# From R, pandas, SQL, JSON, Weka, SAS and spreadsheets.
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "(null)", "\\n", "none", "nil"}
    | {"(not set)", "?", ".", "-", "--", "–", "—"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"}
)
_ALSO_WORDS = ("none", "nil")  # an occupation of "none" is an answer
_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_missing(text: str, among_words: bool = False) -> bool:
    """Whether `text` is empty or a usual way to write "no value"."""
    text = text.casefold()
    return text in _MISSING and not (among_words and text in _ALSO_WORDS)


def to_numbers(texts: Sequence[str]) -> np.ndarray:
    """Read decimal points and decimal commas; anything but a finite number gives NaN."""
    numbers = None
    if _PLAIN.fullmatch("".join(texts)):
        with suppress(ValueError):
            numbers = np.array(list(map(float, texts)))
    if numbers is None:
        plain = (t.replace(",", ".").replace("−", "-") if is_number(t) else "nan" for t in texts)
        numbers = np.array(list(map(float, plain)))
    numbers[np.isinf(numbers)] = np.nan
    return numbers + 0.0  # -0 is 0


def is_marker(texts: Sequence[str], numbers: np.ndarray, markers: Sequence[str]) -> np.ndarray:
    """Mark the texts that are missing or one of `markers`; 99 matches 99.00, and X matches x."""
    spellings = _MISSING | {marker.casefold() for marker in markers}
    spelled = np.array([text.casefold() in spellings for text in texts], bool)
    return spelled | np.isin(numbers, to_numbers(markers))


def decoded(value: bytes) -> str:
    """Return bytes as their text; or, if they are sixteen that spell none, as a UUID."""
    text = value.decode(errors="backslashreplace")
    is_text = text.isprintable() and text.encode() == value
    return str(uuid.UUID(bytes=value)) if len(value) == 16 and not is_text else text


def as_text(value: Any) -> str:
    """Spell a cell of a workbook or a frame as a CSV file would."""
    if isinstance(value, bytes):
        value = decoded(value)
    if isinstance(value, str):
        return value.strip(PADDING)
    if isinstance(value, _COLLECTIONS):  # the last bar marks a list of one as a list
        return "".join(f"{text}|" for text in map(as_text, value) if text)
    if isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) < 1e15:
        return str(int(value))
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and abs(value) >= 1e15:  # a spreadsheet keeps 15 digits
        return np.format_float_scientific(value, trim="0")
    return value.isoformat() if isinstance(value, datetime.date) else str(value)

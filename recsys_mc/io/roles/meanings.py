"""What a column holds if it plays no role: prices, sessions, coordinates, notes and the like."""

import re
from weakref import WeakKeyDictionary

import numpy as np

from recsys_mc.data.vocabulary import mentioned
from recsys_mc.io.roles.profile import Profile

_SPELLINGS = {
    "prices": r"-?([$€£¥]|[A-Z]{1,2}\$) ?-?[\d.,]+|-?[\d.,]+ ?([$€£¥]|EUR|USD|GBP|CHF)",
    "coordinates": r"(POINT ?)?[(\[]?-?\d+\.\d{3,}[, ]+-?\d+\.\d{3,}[)\]]?",
    "zone offsets": r"(UTC|GMT)?[-+]\d\d:?[03]0|(Africa|America|Asia|Australia|Europe)/\w+",
    "sessions": r"(?i)sess(ion)?[-_ ]?\w*\d\w*",
    "orders": r"(?i)#\d{4,}|(ord|order|inv|txn)[-_ #]*\d[\w-]*",
    "flags": r"(?i)true|false|yes|no",
    "nested records": r"""(?s)\[?\{["'].*:.*""",
    "notes": r"(?s)(\S+\s+){5,}\S*[a-z][.!?]+",
}
_OPINION = re.compile(
    r"(?i)\b((one|two|three|four|five|\d) stars?|great|good|bad|poor|love[ds]?|nice|excellent|"
    r"perfect|awesome|amazing|terrible|awful|ok|okay|fine|meh|works|quality|disappoint\w*|"
    r"recommend\w*|waste|super|gut|bien|parfait|bueno|excelente|[oó]t+imo|goed)\b"
)
_USUAL_CENTS = (49, 89, 90, 95, 99)
_FEW = 5  # of so few numbers, any pattern may be chance
_KNOWN: WeakKeyDictionary[Profile, str | None] = WeakKeyDictionary()


def meaning(column: Profile) -> str | None:
    """Return what the column's name or its cells show it to be, or None if nothing does."""
    if column not in _KNOWN:
        _KNOWN[column] = _meaning(column)
    return _KNOWN[column]


def _meaning(column: Profile) -> str | None:
    by_name = "notes" if column.is_named("review") else mentioned(column.name)
    if by_name == "notes" and column.is_numeric and not column.has_sign("id"):
        by_name = None  # a review may be a number of stars
    if by_name in ("orders", "sessions") and column.holds_lists:  # a basket of items
        return None
    if by_name in (None, "attributes"):
        return _by_values(column) or by_name or ("attributes" if column.is_named("kind") else None)
    return by_name


def _by_values(column: Profile) -> str | None:
    if not column.texts:
        return "empty"
    if column.is_numeric:
        return _by_numbers(column)
    if column.holds_dates or column.holds_times_of_day:
        return "times"
    for what, pattern in _SPELLINGS.items():
        if column.most_match(pattern):
            return what
    if column.holds_event_kinds:
        return "kinds of event"
    return "headlines" if holds_opinions(column, fewest=_FEW) else None


def _by_numbers(column: Profile) -> str | None:
    numbers = column.numbers
    if column.holds_times and column.has_sign("time"):
        return "times"
    if _holds_degrees(column) and any(
        _holds_degrees(other) for other in column.others() if abs(other.at - column.at) == 1
    ):
        return "coordinates"
    if len(numbers) < _FEW:
        return None
    if numbers.min() >= 0 and np.isin(np.rint(numbers % 1 * 100), _USUAL_CENTS).mean() > 0.6:
        return "prices"
    if column.at > 1 and _are_offsets(numbers):
        return "zone offsets"
    # An id may have a point, as Google's have, but then it is long. Half steps may be ratings.
    return "decimals" if (numbers % 0.5).any() and abs(numbers).max() < 1e4 else None


def _holds_degrees(column: Profile) -> bool:
    precise = column.most_match(r"-?\d+[.,]\d{3,}") and (column.numbers % 0.5).any()
    return bool(precise and abs(column.numbers).max() <= 180)


def _are_offsets(numbers: np.ndarray) -> bool:
    """Whether the numbers are offsets from UTC: in minutes or seconds, or negative hours."""
    if (numbers % 1).any() or not numbers.any():
        return False
    whole_hours = not (numbers % 15).any() and (numbers % 60 == 0).mean() > 0.8
    minutes = abs(numbers).max() <= 14 * 60 or not (numbers % 900).any()
    return bool((whole_hours and minutes) or (-12 <= numbers.min() <= -3 and numbers.max() <= 0))


def holds_opinions(column: Profile, fewest: int) -> bool:
    """Whether it has at least `fewest` texts, and many are like "Great value" or "Five stars"."""
    opinions = sum(_OPINION.search(text) is not None for text in column.distinct)
    return len(column.distinct) >= fewest and opinions >= 0.4 * len(column.distinct)

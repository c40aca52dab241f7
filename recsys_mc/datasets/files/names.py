"""The usual names of columns."""

import re
from collections.abc import Sequence


def _ids(things: str, others: str) -> tuple[str, ...]:
    return rf"({things})(id|idx|index|no|number|key|code)|id({things})|{others}", rf"({things})s?"


_USERS = "user|customer|reviewer|member|person|client|rater|visitor|account|student|respondent"
_ITEMS = "item|movie|film|product|book|joke|song|track|artist|anime|game|business|recipe|article"
_RATING = rf"({_USERS}|{_ITEMS}|review|star|overall)?(rating|score|star)s?(value)?|overall|rate"

# For each role, patterns from the surest to the loosest. The first that any column fits decides.
NAMES = {
    "user": (*_ids(_USERS, "uid|custid"), rf"({_USERS})name|u"),
    "item": (*_ids(_ITEMS, "iid|mid|isbn|asin|sku"), rf"({_ITEMS})?title|({_ITEMS})name|i"),
    "rating": (_RATING, "value|vote|grade|note|preference|rui|r"),
    "timestamp": (
        "timestamp|unix(review)?time(stamp)?",
        "(rating|review)?(date|time|datetime|timestamp)(utc|ms|s)?|ts|epoch"
        "|(date)?(rated|created|reviewed)(at|on)?",
    ),
    "prediction": (
        "(?!.*median)(.*pred.*|est|estimated?(rating|score)?|[yr]hat)|mean",
        "score|output|forecast",
    ),
    "median": (".*median.*",),
    "truth": ("(actual|true|truth|observed|real)(rating|score|value)?|ytrue|rui|target|label",),
}


def plain(name: str) -> str:
    """Drop case, punctuation, a unit in brackets, and a type as in "user_id:token"."""
    return re.sub(r"[\W_]", "", re.sub(r":.*|[(\[].*", "", name.casefold()))


def named(role: str, header: Sequence[str]) -> list[int]:
    """Return the positions of the columns whose names fit `role` best."""
    names = [plain(name) for name in header]
    for pattern in NAMES[role]:
        if found := [at for at, name in enumerate(names) if re.fullmatch(pattern, name)]:
            return found
    return []


def is_header(row: Sequence[str]) -> bool:
    """Whether a row has usual names for at least two of a rating's three parts."""
    words = [cell for cell in row[:100] if len(cell) > 1 and not cell[0].isdigit()]
    if len(words) < 2:
        return False
    value = named("rating", words) or named("prediction", words)
    return sum(map(bool, (named("user", words), named("item", words), value))) >= 2

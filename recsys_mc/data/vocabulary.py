"""The usual names of columns, and other words that say what a part of a table is."""

import re
from collections.abc import Sequence
from functools import lru_cache


def _ids(things: str, others: str) -> tuple[str, ...]:
    return rf"({things})(id|idx|index|no|number|key|code)|id({things})|{others}", rf"({things})s?"


_USERS = "user|customer|reviewer|member|person|client|rater|visitor|account|student|respondent"
_ITEMS = "item|movie|film|product|book|joke|song|track|artist|anime|game|business|recipe|article"
_RARER_USERS = (
    "reader|viewer|listener|player|buyer|shopper|consumer|participant|profile|session|household"
)
_RARER_ITEMS = "place|restaurant|hotel|venue|location|poi|beer|wine|app|video|course|album|show"
_RATING = rf"({_USERS}|{_ITEMS}|review|star|overall)?(rating|score|star)s?(value)?|overall|rate"

# For each role, patterns from the surest to the loosest. The first that any column fits decides.
NAMES = {
    "user": (*_ids(_USERS, "uid|custid"), rf"({_USERS})name|u", *_ids(_RARER_USERS, "steamid")),
    "item": (
        *_ids(_ITEMS, "iid|mid|isbn|asin|sku"),
        rf"({_ITEMS})?title|({_ITEMS})name|i",
        *_ids(_RARER_ITEMS, "parentasin|stockcode"),
    ),
    "rating": (_RATING, "value|vote|grade|note|preference|rui|r"),
    "count": (
        "interactions|(play|listen|click|view|visit|purchase)?counts?|quantity|qty",
        "(n|num|numberof|total)?(plays|listens|clicks|views|visits|purchases|units)|freq|frequency"
        "|(order|item|product|sales?)(quantity|qty)|(quantity|qty|units)(ordered|sold|purchased)"
        "|menge|anzahl|cantidad|quantit[éeà]|quantidade",
    ),
    # Either of these may be a rating, or a count.
    "weight": ("weight",),
    "flag": ("(is|has|was)?(click(ed)?|purchased?|bought|ordered|converted|viewed|watched)",),
    "timestamp": (
        "timestamp|unix(review)?time(stamp)?",
        "(rating|review)?(date|time|datetime|timestamp)(utc|ms|s)?|ts|epoch"
        "|(date)?(rated|created|reviewed)(at|on)?",
        "(event|click|order|purchase|invoice|checkin|start)(date|time|timestamp)",
    ),
    "time of day": ("timeofday|hour|clock",),
    "period": ("day(no|num|number|index)?", "(week|period|(time)?step)(no|num|number|index)?|t"),
    "kind": ("(event|action|interaction|behaviou?r|activity)(type|name|kind)?|type|status|btag",),
    # What a log says beside its events. One such word in a name is enough.
    "detail": (
        "(unit)?price|cost|amount|revenue|sales|discount|tax|total|spend|year|month|hour|weekday|dow"
        "|age|order|invoice|transaction|basket|session|number|no|nr|id|code|category|brand|store"
        "|department|position|rank|duration|dwell|length|ms|seconds|lat|latitude|lon|lng|longitude|zip"
        "|order(id|no|number)|invoice(id|no|number)|categoryid|phone",
    ),
    "prediction": (
        "(?!.*median)(.*pred.*|est|estimated?(rating|score)?|[yr]hat)|mean",
        "score|output|forecast",
    ),
    "median": (".*median.*",),
    "truth": ("(actual|true|truth|observed|real)(rating|score|value)?|ytrue|rui|target|label",),
    "rank": ("rank|ranking|position|pos",),
    "title": (rf"({_ITEMS})?(title|name)", rf"({_ITEMS})?(description|desc)"),
    # What names a row of a wide table, and what a survey asks beside its ratings.
    "label": ("(your|full|first|nick)?name|email(address)?|id|responseid|rowlabels|unnamed",),
    "background": ("age|gender|sex|(birth)?year|zip(code)?|postcode|income|duration|progress",),
}

_SUMMARY = re.compile(
    r"(grand|sub|row|column|overall)?(totals?|sum|average|avg|mean|median|count)(ratings?|score)?"
    r"|all|overall|gesamt|gesamtergebnis|summe|totale|totaal|totalgénéral|totalgeneral|итого|合计"
)
_UNIT = re.compile(
    r"(?i)[(\[<].*[)\]>]|[-=:+ ]*|id|name|text|str(ing)?|(var)?char|int(eger)?\d*|number|title|code"
)
_EVENT_KIND = re.compile(
    r"(page|product|detail)?view(ed|item)?|pv|click(ed|s)?|impression|(addto|removefrom)?carts?|buy"
    r"|purchased?|transaction|orders?|checkout|fav|(dis)?like|play|skip|return|refund"
)
# Ids that show their side: Amazon's, IMDb's, ISBNs, addresses, and ones like u12 or film7.
_SHAPES = {
    "user": re.compile(rf"A[0-9A-Z]{{9,27}}|\S+@\S+\.\w+|(?i:(u|ur|{_USERS})[-_ ]?\d+)"),
    "item": re.compile(
        rf"B0[0-9A-Z]{{8}}|\d{{9}}X|0\d{{9}}|97[89]\d{{10}}|.+ \(\d{{4}}\)"
        rf"|(?i:(i|tt|{_ITEMS})[-_ ]?\d+)"
    ),
}


def plain(name: str) -> str:
    """Drop case, punctuation, a unit in brackets, and a type as in "user_id:token"."""
    return re.sub(r"[\W_]", "", re.sub(r":.*|[(\[].*", "", name.casefold()))


def words_of(name: str) -> list[str]:
    """Return the words of a name like utcTimestamp or TRANSACTION_DT, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.partition(":")[0])
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=2**12)
def name_rank(role: str, name: str) -> int | None:
    """Return 0 for one of the surest names of `role`, more for a looser one, or else None."""
    name = plain(name)
    return next((at for at, usual in enumerate(NAMES[role]) if re.fullmatch(usual, name)), None)


def named(role: str, header: Sequence[str]) -> list[int]:
    """Return the positions of the columns whose names fit `role` best."""
    ranks = [name_rank(role, name) for name in header]
    best = min((rank for rank in ranks if rank is not None), default=-1)
    return [at for at, rank in enumerate(ranks) if rank == best]


def is_header(row: Sequence[str]) -> bool:
    """Whether a row has usual names for at least two of a rating's three parts."""
    words = [cell for cell in row[:100] if len(cell) > 1 and not cell[0].isdigit()]
    if len(words) < 2:
        return False
    value = named("rating", words) or named("prediction", words)
    return sum(map(bool, (named("user", words), named("item", words), value))) >= 2


def names_an_id(name: str) -> bool:
    """Whether a name is like dishID or dish_id, and is not that of the rating's own id."""
    own = re.match("review|rating|row|record|order|event|transaction|id$", plain(name))
    return not own and bool(re.search(r"[a-z](ID|Id)$|(?i:[\W_]id$|^id[\W_]|[^aeiou]id$)", name))


def is_summary(label: str) -> bool:
    """Whether a label is that of a total or an average."""
    return _SUMMARY.fullmatch(re.sub(r"[\W_]", "", label.casefold())) is not None


def is_event_kind(text: str) -> bool:
    """Whether a cell says what a user did, as "view" and "add_to_cart" do."""
    return _EVENT_KIND.fullmatch(plain(text)) is not None


def is_unit(text: str) -> bool:
    """Whether a cell may stand under the name of a column of ids, to describe it."""
    return _UNIT.fullmatch(text) is not None


def look_like(side: str, ids: Sequence[str]) -> bool:
    """Whether most of these ids have a shape that is usual for users, or for items."""
    return 2 * sum(_SHAPES[side].fullmatch(one) is not None for one in ids) > len(ids)

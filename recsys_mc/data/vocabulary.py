"""The usual names of columns, from `names.toml`, and other words that mark a part of a table."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from importlib.resources import files

_TABLE = tomllib.loads((files(__package__) / "names.toml").read_text(encoding="utf-8"))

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
    r"|favou?rite|(addto)?wishlist|begincheckout|product(added|clicked|removed)|ordercompleted"
    r"|kauf|ansicht|klick|warenkorb|achat|vue|panier|compra|vista|carr(ito|inho|ello)|acquisto"
    r"|aankoop|weergave|winkelwagen"
)
# The ids that shops and analytics tools give to everyone whom they do not know.
_PLACEHOLDER = re.compile(
    r"(guest|anonymous|anon|unknown|walkin|cash)(user|customer|checkout)?|undefined|notset|"
    r"gast|gastkunde|anonym|unbekannt|laufkunde|invite|anonyme|inconnu|invitado|anonimo|"
    r"desconocido|convidado|visitante|ospite|sconosciuto|anoniem|onbekend"
)
# Ids that show their side: Amazon's, IMDb's, ISBNs, addresses, links, and ones like u12 or film7.
_SHAPES = {
    "user": r"A[0-9A-Z]{{9,27}}|\S+@\S+\.\w+|(\d+\.){{3}}\d+|(?i:(u|ur|{user})[-_ ]?\d+)",
    "item": r"B0[0-9A-Z]{{8}}|\d{{9}}X|0\d{{9}}|97[89]\d{{10}}|.+ \(\d{{4}}\)|https?://\S+"
    r"|(?i:(i|tt|sku|{item})[-_ ]?\d+)",
}


@cache
def _compiled(template: str, english: bool = False) -> re.Pattern[str]:
    """Replace each {word} by its spellings in all languages, or only by the `english` ones."""
    spellings = {
        word: languages.get("en", "(?!)") if english else " ".join(languages.values())
        for word, languages in _TABLE["words"].items()
    }
    groups = {word: f"(?:{text.replace(' ', '|')})" for word, text in spellings.items()}
    return re.compile(template.format_map(groups))


def _unaccented(name: str) -> str:
    name = re.sub(r"(?i)\bn\.? ?[°º]", "numero ", name)
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))


def plain(name: str) -> str:
    """Drop case, accents, punctuation, a unit in brackets, and a type as in "user_id:token"."""
    return re.sub(r"[\W_]", "", re.sub(r":.*|[(\[].*", "", _unaccented(name).casefold()))


@lru_cache(maxsize=2**10)
def words_of(name: str) -> list[str]:
    """Return the words of a name like utcTimestamp or TRANSACTION_DT, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _unaccented(name).partition(":")[0])
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=2**12)
def name_rank(role: str, name: str) -> float | None:
    """Return 0 for one of the surest names of `role`, more for a looser one, or else None."""
    name = plain(name)
    for rank, template in enumerate(_TABLE["names"][role]):
        if _compiled(template).fullmatch(name):
            return rank if _compiled(template, english=True).fullmatch(name) else rank + 0.5
    return None


def named(role: str, header: Sequence[str]) -> list[int]:
    """Return the positions of the columns whose names fit `role` best."""
    ranks = [name_rank(role, name) for name in header]
    best = min((rank for rank in ranks if rank is not None), default=-1)
    return [at for at, rank in enumerate(ranks) if rank == best]


def mentioned(name: str) -> str | None:
    """Return what a name speaks of that is no role, such as "prices" or "sessions"."""
    return next((what for what, words in _TABLE["mentions"].items() if _has(words, name)), None)


def has_sign(sign: str, name: str) -> bool:
    """Whether a name has one of the words that `names.toml` lists under this sign."""
    return _has(_TABLE["signs"][sign], name)


def _has(template: str, name: str) -> bool:
    return any(map(_compiled(template).fullmatch, [plain(name), *words_of(name)]))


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


def is_placeholder(user: str) -> bool:
    """Whether a user's id is a word like "guest"."""
    return _PLACEHOLDER.fullmatch(re.sub(r"[\W_]", "", _unaccented(user).casefold())) is not None


def is_unit(text: str) -> bool:
    """Whether a cell may stand under the name of a column of ids, to describe it."""
    return _UNIT.fullmatch(text) is not None


def look_like(side: str, ids: Sequence[str]) -> bool:
    """Whether most of these ids have a shape that is usual for users, or for items."""
    return 2 * sum(_compiled(_SHAPES[side]).fullmatch(one) is not None for one in ids) > len(ids)

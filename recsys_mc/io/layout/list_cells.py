"""Cells that hold a list of items, such as a JSON basket or a news log's impressions."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from recsys_mc.compute.sparse import count_up_to
from recsys_mc.data.columns import Column, column_of
from recsys_mc.errors import DataError
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.layout.raw_table import RawTable

_BRACKETS = "[]"  # in place of a separator
_FEW, _SAMPLE = 5, 2000  # the fewest and the most cells to judge by
_BRACKETED = re.compile(r"(?s)\[.*\]|\{.*,.*\}")
_RECORD = re.compile(r"""\{["'][^"']+["'] ?:""")
_ELEMENT = re.compile(r""""([^"]*)"|'([^']*)'|([^,\s](?:[^,]*[^,\s])?)""")
_THOUSANDS = re.compile(r"\d{1,3}([, ]\d{3})*|\d+,\d+")
# An element may carry its count: "2× Hoodie", or "N106-1" for a click and "N106-0" for none.
_TIMES, _CLICK = r"(?P<count>\d+) ?[×x] (?P<item>.+)", r"(?P<item>.+)-(?P<count>[01])"


def list_separator(texts: Sequence[str], expected: bool) -> str | None:
    """Return what separates the elements, if these distinct cells are lists.

    Titles hold spaces and commas too, and some ids have parts. So without brackets, the elements
    must all be codes of one shape, or else recur in different places of the lists. Lists that all
    have one length need more, unless they are `expected`.
    """
    texts = [text for text in texts[:_SAMPLE] if text]
    marked = [text for text in texts if _BRACKETED.fullmatch(text)]
    if 5 * len(marked) >= len(texts) and re.search(r"""[,"'\d]""", "".join(marked)):  # not [REC]
        return _BRACKETS
    if len(texts) < (1 if expected else _FEW):
        return None
    if all(text.endswith("|") for text in texts):  # as the lists of JSON and Parquet arrive
        return "|"
    if marks_clicks(texts):
        return " "
    for separator in "|;, ":
        lists = [_split(text, separator) for text in texts]
        lengths = [len(elements) for elements in lists]
        if sum(length > 1 for length in lengths) < max(len(texts) / 5, 1 if expected else _FEW):
            continue
        firsts = {elements[0] for elements in lists if elements}
        later = [element for elements in lists for element in elements[1:]]
        recur = 3 * sum(element in firsts for element in later) >= len(later) > 2
        codes = _shapes(later) & _shapes(firsts)
        grouped = max(lengths) < 4 and all(map(_THOUSANDS.fullmatch, texts))
        if len(set(lengths)) == 1 and not expected and not (recur and lengths[0] > 2):
            continue
        if (codes and (recur or not grouped)) or (recur and separator != " "):
            return separator
    return None


def _shapes(elements: Sequence[str] | set[str]) -> set[str]:
    """Return shapes like "a9" for N106, or none unless every element is a code with a digit."""
    shapes = {re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", element)) for element in elements}
    return shapes if all("9" in shape and " " not in shape for shape in shapes) else set()


def _split(text: str, separator: str) -> list[str]:
    if separator != _BRACKETS:
        elements = text.split(separator)
    elif text[:1] + text[-1:] in ("[]", "{}"):
        elements = _unbracketed(text)
    else:
        elements = [text]
    return [element.strip() for element in elements if element.strip()]


def _unbracketed(text: str) -> list[str]:
    """Return the elements of a list as JSON, Python, NumPy or PostgreSQL writes it."""
    with suppress(ValueError, TypeError, RecursionError):
        return [str(one) for one in json.loads(text, parse_int=str, parse_float=str) if one]
    if re.fullmatch(r"[\d\s]*", text[1:-1]):
        return text[1:-1].split()
    return ["".join(groups) for groups in _ELEMENT.findall(text[1:-1])]


def marks_clicks(texts: Sequence[str]) -> bool:
    """Whether these are impressions: ids between spaces, that end in -1 if clicked and else -0."""
    elements = " ".join(texts[:_SAMPLE]).split()
    several = len(elements) > len(texts[:_SAMPLE])
    return several and {element[-2:] for element in elements} == {"-0", "-1"}


def one_item_a_row(table: RawTable, layout: Layout, at: int, expected: bool) -> RawTable:
    """If the item's column `at` holds lists, give each element a row of its own, in order."""
    cells, reader, label = table.columns["item"], layout.reader, layout.label(at)
    if isinstance(cells.distinct, np.ndarray):
        return table
    if record := next(filter(_RECORD.search, cells.texts[:_SAMPLE]), None):
        raise DataError(
            f"{reader.name}: {label} holds records or lists of them, such as {record[:60]!r}, and "
            "not ids. Export a row for each item, with its id in a column of its own."
        )
    if (separator := list_separator(cells.texts, expected)) is None:
        return table
    if values := table.columns.keys() - {"user", "item", "time of day", "count", "kind"}:
        example = max(cells.texts[:20], key=len)[:60]
        raise DataError(
            f"{reader.name}: {label} holds lists of items, such as {example!r}, but a row has only "
            f"one {min(values)}. Export a row for each item, or leave that column out."
        )
    lists = [_split(text, separator) for text in cells.texts]
    lengths = np.array(list(map(len, lists)))
    elements = column_of(np.array([one for elements in lists for one in elements], object))
    sizes = lengths[cells.codes]
    places = np.repeat((np.cumsum(lengths) - lengths)[cells.codes], sizes) + count_up_to(sizes)
    longer = table.take(np.repeat(np.arange(len(table)), sizes))
    columns = {role: column for role, column in longer.columns.items() if role != "count"}
    columns |= _items_and_counts(elements.select(places), marks_clicks(cells.texts))
    extras = {
        place: columns["item"] if place == at else one for place, one in longer.extras.items()
    }
    longer = replace(longer, columns=columns, extras=extras)
    done = f"{label} holds lists, whose {len(longer):,} items each got a row"
    if "count" in table.columns:
        done += ", without the count of the whole list"
    if marks_clicks(cells.texts):
        longer = longer.without(
            columns["count"].where(columns["count"].numbers == 0), "not clicked"
        )
        done += f"; kept the {len(longer):,} that end in -1, as clicks"
    reader.notices.append(done)
    return longer


def _items_and_counts(elements: Column, clicks: bool) -> dict[str, Column]:
    found = [re.fullmatch(_CLICK if clicks else _TIMES, text) for text in elements.texts]
    if not found or not all(found):
        return {"item": elements}
    parts = {role: [match[role] for match in found if match] for role in ("item", "count")}
    return {
        role: column_of(np.array(part, object)).select(elements.codes)
        for role, part in parts.items()
    }

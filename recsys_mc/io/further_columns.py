"""The columns of a log beside its ids, counts and times: the kind of each event, and its price."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Column
from recsys_mc.data.events import COLUMNS
from recsys_mc.data.prices import read_prices, warn_of_currencies
from recsys_mc.data.vocabulary import mentioned, name_rank
from recsys_mc.io.filtering import spelled_as
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.roles import doubts
from recsys_mc.io.roles.profile import Profile, profile
from recsys_mc.io.roles.scores import Roles


def find_kind(layout: Layout, given: Roles, target: list[str], needed: bool) -> Roles:
    """Return the role of the column that holds the kinds of event, if one does.

    A loose name like "status" is enough only if the file is `needed` to have such a column.
    """
    wanted = {kind.casefold() for kind in target}

    def score(column: Profile) -> float:
        rank = name_rank("kind", column.name)
        evident = column.holds_event_kinds + (0 if rank is None else 1 if rank < 1 else 0.5)
        # The first rows may hold no purchase, and a number may be anything.
        has_target = any(text.casefold() in wanted for text in column.distinct)
        could_be = (
            evident
            or column.holds_flags
            or not (column.is_numeric or column.is_named("user", "item"))
        )
        return evident + 2 * bool(has_target and could_be)

    free = [profile(layout, at) for at in layout.used() if at not in given.values()]
    scores = {column: score(column) for column in free}
    best = [
        column for column in free if scores[column] == max(scores.values()) > (0 if needed else 0.5)
    ]
    if len(best) > 1:
        raise doubts.unclear(layout, "kind", best, given, doubts.USE_COLUMNS)
    return {"kind": best[0].at} if best else {}


def with_kinds(table: RawTable, reader: Reader, target: list[str]) -> RawTable:
    """Skip the rows with no kind, and give each kind one spelling, as --where would match it."""
    cells = table.columns["kind"]
    if cells.has_blank() and (blank := cells.blank()).any():
        reader.warn(
            f"skipped {np.count_nonzero(blank):,} row(s) with no kind, the first at "
            f"{table.first(blank)}."
        )
        table = table.without(blank, "with no kind")
        cells = table.columns["kind"]
    commonest_last = np.argsort(np.bincount(cells.codes, minlength=len(cells.texts)), kind="stable")
    spellings = {cells.texts[code].casefold(): cells.texts[code] for code in commonest_last}
    names = np.array([spellings[text.casefold()] for text in cells.texts], object)
    for kind in target:
        names[spelled_as(cells, kind)] = kind
    return replace(table, columns=table.columns | {"kind": Column(cells.codes, names.tolist())})


def counted_once(table: RawTable, kinds: Column, target: list[str]) -> RawTable:
    """Give a count of 1 to events that have no quantity by their nature, as views have none.

    Those are the kinds of which no row has one, and any but the `target` if it is not above 0.
    """
    cells = table.columns["count"]
    if (cells.numbers > 0).all():
        return table
    counts = cells.numbers[cells.codes]
    once = np.bincount(kinds.codes, ~np.isnan(counts))[kinds.codes] == 0
    if target:
        once |= ~(counts > 0) & kinds.where([kind not in target for kind in kinds.texts])
    codes = np.where(once, len(cells.texts), cells.codes.astype(np.int32))
    cells = Column(codes, [*cells.texts, "1"]).select(slice(None))
    return replace(table, columns=table.columns | {"count": cells})


def check_prices(table: RawTable, layout: Layout, roles: Roles, currencies: list[int]) -> None:
    """Warn if the prices seem to be totals of their rows, or to be in several currencies."""
    price = profile(layout, roles["price"])
    is_total = mentioned(price.name) == "prices" and not price.is_named("price")
    if is_total and "count" in table.columns and (table.columns["count"].numbers > 1).any():
        layout.reader.warn(
            f"{layout.label(price.at)} is read as the price of one unit, and so is multiplied by "
            f"{layout.label(roles['count'])}. If it is the total of its row, add --ignore-columns "
            f"{layout.key(roles['count'])}."
        )
    for at in currencies:
        if len(found := sorted(set(table.extras[at].texts) - {""})) > 1:
            warn_of_currencies(found)


def parse_further(table: RawTable, reader: Reader) -> dict[str, Any]:
    """Return the further columns that were read: labels as categories, and else numbers."""
    found: dict[str, Any] = {}
    for role in COLUMNS.keys() & table.columns.keys():
        cells = table.columns[role]
        if COLUMNS[role] in ("first", "last"):
            found[role] = pd.Categorical(cells.texts)[cells.codes]
        else:
            found[role] = read_prices(cells, table.place, reader.comma_is_decimal, role)
    return found

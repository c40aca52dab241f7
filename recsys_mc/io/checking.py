"""Doubts about what was read: damaged ids, events of several kinds, and implausible results."""

import re
import shlex
from collections.abc import Iterator
from itertools import islice
from unicodedata import is_normalized, normalize

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Column
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.vocabulary import is_placeholder, is_summary, mentioned, name_rank, named
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.roles import doubts
from recsys_mc.io.roles.profile import FLAGS, profile
from recsys_mc.io.roles.scores import Roles

_ROUNDED = re.compile(r"(?m)^\d[.,]\d+[eE]\+(1[1-9]|[2-9]\d)$")
_REFORMATTED = re.compile(r"(?m)^(\d+\.0+|\d\.\d+[eE]\+\d\d|\d{1,3}([,.\xa0]\d{3})+)$")
# Below these numbers of rows, chance explains what would otherwise be a sign.
_FEW_TO_VARY, _FEW_TO_REPEAT, _FEW_TO_COMPARE = 5, 10, 50
_MOST_WATCHED, _MOST_KINDS, _MOST_LISTED = 3, 100, 12
_PURCHASE = re.compile(r"(?i)purchase|buy|transaction|order|kauf|achat|compra|acquisto|aankoop")
_CHOOSE = "If the columns were mistaken, name them, as in --columns user=A,item=B,rating=C."


def check_impressions(layout: Layout) -> None:
    """Warn of a log of what was shown: it has propensities and no rating, or rows with no click."""
    header = layout.names()
    clicks, chances = (
        [at for at, name in enumerate(header) if name_rank(role, name) == 0]
        for role in ("click", "propensity")
    )
    unclicked = (FLAGS.get(text.casefold()) is False for at in clicks for text in layout.values(at))
    kinds = (text.casefold() for at in named("kind", header) for text in layout.values(at))
    placed = clicks and named("position", header)
    if (
        placed
        or any(unclicked)
        or "impression" in kinds
        or (chances and not named("rating", header))
    ):
        layout.reader.warn(
            "this looks like a log of impressions. People can click only what they were shown, so "
            "a test on its clicks favours the system that showed them. `recsys-mc off-policy` "
            "compares lists on such a log fairly."
        )


def check_ids(cells: Column, side: str, reader: Reader) -> None:
    """Warn of ids that are kept as they are spelled, but were probably not meant so."""
    reader.check_spelling(cells.texts)
    lines = "\n".join(cells.texts)
    punctuated = any(mark in lines for mark in ".,\xa0")
    if punctuated and (odd := _ROUNDED.search(lines)):
        reader.warn(
            f"the {side} id {odd[0]} looks like a long number that a spreadsheet rounded, which "
            "can merge different ids. Export the ids as text."
        )
    elif punctuated and (odd := _REFORMATTED.search(lines)):
        reader.warn(
            f"the {side} id {odd[0]!r} is kept as text, and does not match the integer that it "
            "resembles. If it is one, write it as plain digits."
        )
    if is_summary(last := cells.text(-1)):
        reader.warn(
            f"the {side} id {last!r} comes last, and may be a summary of the others. If so, "
            "remove it."
        )
    known = set() if is_normalized("NFC", lines) else set(cells.texts)
    if twins := [one for one in known if (nfc := normalize("NFC", one)) != one and nfc in known]:
        reader.warn(
            f"the {side} id {min(twins)!r} is spelled in two ways that look alike, and counts as "
            "two ids. Normalise the file's Unicode to NFC."
        )


def possible_kinds(layout: Layout, unused: list[int]) -> list[int]:
    """Return the unused columns that may hold the kind of each event, or a flag."""
    columns = (profile(layout, at) for at in unused)
    found = (
        one
        for one in columns
        if one.is_named("kind")
        or one.holds_event_kinds
        or (one.holds_flags and not mentioned(one.name))
    )
    return [column.at for column in islice(found, _MOST_WATCHED)]


def check_event_kinds(cells: Column, layout: Layout, at: int, alone: bool) -> None:
    """Warn that rows of several kinds all count alike, and give the options that tell them apart.

    Unless the column is `alone` in seeming to hold kinds, the advice names it.
    """
    if not 1 < len(cells.distinct) <= _MOST_KINDS:
        return
    counts = pd.Series(np.bincount(cells.codes, minlength=len(cells.texts)), cells.texts)
    counts = counts.groupby(level=0).sum().sort_values(ascending=False, kind="stable")
    kinds = [kind for kind in counts.index if kind]
    if len(kinds) < 2:
        return
    wanted = [kind for kind in kinds if FLAGS.get(kind.casefold()) or _PURCHASE.match(kind)]
    listed = ", ".join(
        f"{kind or 'empty'} ({count:,})" for kind, count in counts.iloc[:_MOST_LISTED].items()
    )
    column, key, kind = profile(layout, at), layout.key(at), (wanted or kinds)[0]
    advice, condition = "To keep only some, add", shlex.quote(f"{key}={kind}")
    if column.holds_event_kinds or name_rank("kind", column.name) in (0, 0.5):
        target = f"--target {shlex.quote(kind)}"
        target += "" if alone else f" {doubts.paste(layout, {'kind': at})}"
        advice = f"To aim at one kind and learn from all, add {target}; to keep only some,"
    layout.reader.warn(
        f"every row counts as an interaction, whatever {layout.label(at)} says: {listed}. {advice} "
        f"an option like --where {condition}; to keep all, --ignore-columns {key}."
    )


def check_guessed_rating(table: RawTable, layout: Layout, roles: Roles, chosen: Roles) -> None:
    """Warn if a dated column was taken for the rating by default, but is like flags or counts."""
    column, levels = profile(layout, roles["rating"]), table.columns["rating"].numbers
    if "rating" in chosen or column.is_named("rating") or "timestamp" not in roles:
        return
    label, key = layout.label(column.at), layout.key(column.at)
    mostly_ones = len(column.numbers) >= _FEW_TO_REPEAT and (column.numbers == 1).mean() > 0.5
    if set(levels) == {0, 1}:
        layout.reader.warn(
            f"{label} holds only 0 and 1, and was read as ratings. If 1 marks an interaction, add "
            f"--where {key}=1; if they are ratings, --columns rating={key}."
        )
    elif mostly_ones and levels.min() == 1 < levels.max():
        layout.reader.warn(
            f"{label} is mostly 1, and was read as ratings. If it is a quantity, add --columns "
            f"count={key}; if they are ratings, --columns rating={key}."
        )


def check_guests(table: RawTable, layout: Layout, roles: Roles, chosen: Roles) -> None:
    """Warn of one user id that seems to stand for everyone who did not sign in."""
    users, rows = table.columns["user"], len(table)
    if rows < _FEW_TO_REPEAT or len(users.distinct) < 3:
        return
    counts = np.bincount(users.codes, minlength=len(users.distinct))
    top = np.argsort(-counts, kind="stable")[:_MOST_LISTED].tolist()
    for code in top:
        user, share = str(users.distinct[code]), counts[code] / rows
        lead = counts[code] / max(1, counts[top[code == top[0]]])  # over the busiest other user
        if is_placeholder(user):
            suspect = (share >= 0.05 or lead >= 1) and counts[code] >= _FEW_TO_VARY
        elif re.fullmatch(r"0+(\.0)?|-1|9{4,}", user):  # these may also be ordinary ids
            suspect = (share >= 0.2 and lead > 1 and counts[code] >= _FEW_TO_REPEAT) or lead >= 10
        else:
            suspect = share >= 0.2 and lead >= 5 and len(counts) >= 20 and "rating" not in roles
        if suspect:
            condition = shlex.quote(f"{layout.key(roles['user'])}!={user}")
            layout.reader.warn(
                f"the user {user!r} has {share:.0%} of the rows, and counts as one person. If that "
                f"id stands for guests, leave them out with --where {condition}."
                + doubts.other_ids(layout, roles, chosen, "user", user)
            )


def are_interactions(levels: np.ndarray, rows: int, inferring: bool, reader: Reader) -> bool:
    """Whether all ratings are 1, and so mark interactions. Refuse or warn of another constant.

    Unless the scale is being inferred (`inferring`), a constant only gets a warning.
    """
    if rows < _FEW_TO_VARY or levels.min() < levels.max():
        return False
    cause = f"every rating is {levels[0]:g}"
    way_out = f"If each row is a click or a purchase, add --implicit. {_CHOOSE}"
    if inferring and levels[0] == 1:
        reader.notices.append(f"{cause}, so the rows were read as interactions, as by --implicit")
        return True
    if inferring and rows >= _FEW_TO_REPEAT:
        raise DataError(
            f"{reader.name}: {cause}, so there is nothing to predict. {way_out} If they really "
            "are ratings, declare their scale with --scale."
        )
    reader.warn(f"{cause}, so there is nothing to predict. {way_out}")
    return False


def check_plausible(ratings: Ratings, levels: np.ndarray, reader: Reader) -> None:
    """Warn of the first sign that a column was taken for what it is not."""
    if doubt := next(_implausibilities(ratings, levels), None):
        choose = _CHOOSE.replace(",rating=C", "") if ratings.implicit else _CHOOSE
        reader.warn(f"{doubt} {choose}")


def _implausibilities(ratings: Ratings, levels: np.ndarray) -> Iterator[str]:
    rows, (users, items) = len(ratings), ratings.shape
    if rows >= _FEW_TO_REPEAT and users == rows:
        yield (
            f"no user comes twice in {rows:,} rows, so the users may be row numbers. Only a test "
            "file should be like this."
        )
    if rows >= 2 * _FEW_TO_REPEAT and items == rows:
        yield f"no item comes twice in {rows:,} rows, so the items may be row numbers or times."
    if rows < _FEW_TO_COMPARE:
        return
    whole = not ratings.implicit and not (levels % 1).any()
    if whole and levels.min() > 1000:
        yield f"the ratings run from {levels.min():.0f} to {levels.max():.0f}, like years or ids."
    for side, ids in (("user", ratings.users), ("item", ratings.items)):
        stars = len(ids) <= 11 and all(re.fullmatch(r"(\d|10)(\.[05])?", str(one)) for one in ids)
        if stars and whole and len(levels) > 10 * len(ids):
            yield f"the {side} ids look like ratings, and the ratings look like ids."
        if stars and ratings.implicit and any(".5" in str(one) for one in ids):
            yield f"the {side} ids look like ratings."
    if whole and len(levels) > 101 and levels.min() >= 0 and levels.max() > 1000:
        yield (
            f"the ratings are whole numbers up to {levels.max():,.0f}, like counts or ids. If they "
            "count plays or clicks, add --implicit."
        )

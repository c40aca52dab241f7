"""Doubts about what was read: ids that look damaged, and results that are not plausible."""

import re
from collections.abc import Iterator
from unicodedata import is_normalized, normalize

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.vocabulary import is_summary
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import Reader

_ROUNDED = re.compile(r"(?m)^\d[.,]\d+[eE]\+(1[1-9]|[2-9]\d)$")
_REFORMATTED = re.compile(r"(?m)^(\d+\.0+|\d\.\d+[eE]\+\d\d|\d{1,3}([,.\xa0]\d{3})+)$")
# Below these numbers of rows, chance explains what would otherwise be a sign.
_FEW_TO_VARY, _FEW_TO_REPEAT, _FEW_TO_COMPARE = 5, 10, 50
_CHOOSE = "If the columns were mistaken, name them with --columns USER,ITEM,RATING."


def check_ids(cells: Column, side: str, reader: Reader) -> None:
    """Warn of ids that are kept as they are spelled, but were probably not meant so."""
    for doubt in _id_doubts(cells):
        reader.warn(f"the {side} id {doubt}")
    reader.check_spelling(cells.texts)


def _id_doubts(cells: Column) -> Iterator[str]:
    lines = "\n".join(cells.texts)
    punctuated = any(mark in lines for mark in ".,\xa0")
    if punctuated and (odd := _ROUNDED.search(lines)):
        yield (
            f"{odd[0]} looks like a long number that a spreadsheet rounded, which can merge "
            "different ids. Export the ids as text."
        )
    elif punctuated and (odd := _REFORMATTED.search(lines)):
        yield (
            f"{odd[0]!r} is kept as text, and does not match the integer that it resembles. If it "
            "is one, write it as plain digits."
        )
    if is_summary(last := cells.text(-1)):
        yield f"{last!r} comes last, and may be a summary of the others. If so, remove it."
    if is_normalized("NFC", lines):
        return
    known = set(cells.texts)
    for text in cells.texts:
        if not is_normalized("NFC", text) and normalize("NFC", text) in known:
            yield (
                f"{text!r} is spelled in two ways that look alike, and counts as two ids. "
                "Normalise the file's Unicode to NFC."
            )
            break


def are_interactions(levels: np.ndarray, rows: int, inferring: bool, reader: Reader) -> bool:
    """Judge ratings that never vary, on which every prediction would be perfect.

    Ones mark interactions. That is settled only if the scale was left for us to infer.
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
    if doubt := next(_signs(ratings, levels), None):
        choose = _CHOOSE.replace(",RATING.", " and --implicit.") if ratings.implicit else _CHOOSE
        reader.warn(f"{doubt} {choose}")


def _signs(ratings: Ratings, levels: np.ndarray) -> Iterator[str]:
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

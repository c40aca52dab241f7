"""Recognising one column of a feature table, and turning it into 0/1 indicators."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from recsys_mc.data.columns import column_of
from recsys_mc.data.events import format_time
from recsys_mc.data.spelling import as_text, is_missing
from recsys_mc.data.times import evident_order, read_dates

_BINS = 8
_FEW_NUMBERS = 24  # up to here each number is its own indicator, which also suits coded categories
_MANY_LEVELS = 100  # beyond this, a level that only one id has is left out
_FEW_ROWS = 10  # too few to tell a category from an id by how often its values repeat
_NEARLY_ALL = 0.95
_LONGEST_QUANTITY = 100  # characters; longer texts are slow to try as numbers and dates

_CODE_NAME = re.compile(r"(?i:(^|[\W_])(id|zip|isbn)|(zip|post|postal)[\W_]?code)$|[a-z]I[dD]$")
_TEXT_NAME = re.compile(r"(?i)title|name|url|description")
_INTERVAL = r"\([^,]+,[^,]+\]|\[[^,]+,[^,]+\)"  # as pandas.cut names its bins


class LeftOut(Exception):
    """A column cannot serve as a feature. The message says why, in a few words."""


class Indicators(NamedTuple):
    """Row ``rows[j]`` has the level ``levels[codes[j]]``. `missing` rows had no value."""

    kind: str
    levels: list[str]
    rows: np.ndarray
    codes: np.ndarray
    missing: int = 0
    numbers: pd.Series | None = None  # the values by row, for a column of numbers


def indicators_of(column: pd.Series, label: str) -> Indicators:
    """Take a column as numbers, dates, lists or categories, or raise `LeftOut`.

    Text is recognised by its content, so a file gives the same indicators as a typed frame.
    """
    column = column.reset_index(drop=True)
    coded = isinstance(column.dtype, pd.CategoricalDtype) or bool(_CODE_NAME.search(label))
    cells = column.dropna()
    if cells.dtype.kind in "biuf" and not coded:
        found = _numbers(cells.astype(float))
    else:
        cells = _texts(cells)
        missing = [text for text in cells.cat.categories if is_missing(text, among_words=True)]
        cells = cells[~cells.isin(missing)].cat.remove_unused_categories()
        if cells.empty:
            raise LeftOut("empty")
        if label.endswith((":token_seq", ":float_seq")):  # RecBole's lists, as in genre:token_seq
            coded, cells = True, _texts(cells.astype(object).str.split())
        found = (None if coded else _quantities(cells)) or _categories(cells, label)
    held = np.bincount(found.codes, minlength=len(found.levels))
    if not held.any():
        raise LeftOut("empty")
    if (held == len(column)).all():
        raise LeftOut("the same in every row")
    return found._replace(missing=found.missing + len(column) - len(cells))


def _texts(cells: pd.Series) -> pd.Series:
    """Return the cells as categorical text, whose `str` methods visit each distinct text once."""
    if cells.dtype == object:  # in which True would hash as 1
        cells = cells.map(as_text)
    column = column_of(cells)
    texts = pd.Categorical(pd.Index(column.texts, dtype=object))
    return pd.Series(texts[column.codes], cells.index)


def _quantities(texts: pd.Series) -> Indicators | None:
    """Take the texts as numbers or as dates if nearly all of them are. The rest are missing."""
    distinct, codes = pd.Series(texts.cat.categories, dtype=object), texts.cat.codes.to_numpy()
    if (texts.str.len() > _LONGEST_QUANTITY).mean() > 1 - _NEARLY_ALL:
        return None
    for read, take in ((_read_numbers, _numbers), (_read_dates, _dates)):
        values = pd.Series(read(distinct).to_numpy(float)[codes], texts.index).dropna()
        if len(values) >= _NEARLY_ALL * len(texts):
            found = take(values)
            return found._replace(missing=found.missing + len(texts) - len(values))
    return None


def _read_numbers(texts: pd.Series) -> pd.Series:
    """Return the number that each of the distinct `texts` spells, or NaN."""
    flags = texts.str.lower().map({"true": 1.0, "false": 0.0})
    # A number with a leading zero is a code, such as a postal one.
    if flags.notna().all() or texts.str.fullmatch(r"0\d+").any():
        return flags
    bare = texts.str.normalize("NFKC").str.strip("$€£¥% ").str.replace("−", "-")
    bare = bare.str.replace(r"(?<=\d)[ '](?=\d{3}\b)", "", regex=True)
    commas = bare[bare.str.contains(",")]
    points = bare[bare.str.contains(".", regex=False)]
    grouped = points.str.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+").all() and commas.empty
    if grouped and len(points) < len(bare) and points.str.endswith("0").any():
        bare = bare.str.replace(".", "")  # a program that writes 5 would write 1.2, and not 1.200
    elif commas.str.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?").all():
        bare = bare.str.replace(",", "")
    elif commas.str.fullmatch(r"-?(\d+|\d{1,3}(\.\d{3})+),\d+").all():
        bare = bare.str.replace(r"\.(?=\d{3}\b)", "", regex=True).str.replace(",", ".")
    return pd.to_numeric(bare, errors="coerce")


def _read_dates(texts: pd.Series) -> pd.Series:
    """Return Unix seconds or NaN. Where the order is in doubt, points put the day first."""
    usual = "day-first" if texts.str.match(r"\d\d?\.").any() else "month-first"
    dates = texts.tolist()
    return pd.Series(np.floor(read_dates(dates, evident_order(dates) or usual)))


def _dates(seconds: pd.Series) -> Indicators:
    return _binned(seconds, "dates", lambda time: format_time(time, "dates"))


def _numbers(given: pd.Series) -> Indicators:
    numbers = given[np.isfinite(given)]
    distinct = np.unique(numbers)
    counting = len(numbers) > _FEW_NUMBERS and (np.diff(distinct) == 1).all()
    if counting and len(distinct) == len(numbers) and distinct[0] in (0, 1):
        raise LeftOut("a row number")
    if distinct.tolist() == [0, 1]:
        rows = numbers.index[numbers == 1].to_numpy()
        found = Indicators("a flag", ["1"], rows, np.zeros(len(rows), int))
    else:
        found = _binned(numbers, "numbers", lambda number: f"{number:.10g}")
        found = found._replace(numbers=numbers.astype(np.float32))
    return found._replace(missing=len(given) - len(numbers))


def _binned(numbers: pd.Series, kind: str, show: Callable[[float], str]) -> Indicators:
    """Give few values an indicator each, and cut many into bins that hold equal shares."""
    values = numbers.to_numpy()
    starts = np.unique(values)
    if len(starts) <= _FEW_NUMBERS:
        kind, levels = f"{kind} ({len(starts)} values)", [show(start) for start in starts]
    else:
        cuts = np.quantile(values, np.arange(_BINS) / _BINS, method="lower")
        # A value that fills a bin, as 0 often does, would otherwise share it with all the rest.
        crowded = cuts[1:][cuts[1:] == cuts[:-1]]
        after = np.minimum(np.searchsorted(starts, crowded, "right"), len(starts) - 1)
        top, starts = starts[-1], np.union1d(cuts, starts[after])
        kind = f"{kind} ({len(starts)} bins)"
        levels = [f"[{show(low)}, {show(high)})" for low, high in pairwise(starts)]
        levels.append(f"[{show(starts[-1])}, {show(top)}]")
    codes = np.searchsorted(starts, values, "right") - 1
    return Indicators(kind, levels, numbers.index.to_numpy(), codes)


def _categories(texts: pd.Series, label: str) -> Indicators:
    values, kind = _split(texts)
    codes, levels = pd.factorize(values, sort=True)
    held = np.bincount(codes, minlength=len(levels))
    alone = held[codes] == 1
    # A row tells a model nothing unless it shares a value with another row.
    sharing = values.index[~alone].nunique() / max(values.index.nunique(), 1)
    prose = texts.str.count(" ").mean() >= 2 and texts.nunique() > len(texts) / 2
    if len(texts) < _FEW_ROWS:
        useless = not sharing and bool(_TEXT_NAME.search(label))
    else:
        useless = sharing < 0.5 or (prose and alone.mean() > 0.4)
    if useless and len(levels):
        raise LeftOut("free text" if prose else "nearly a different value in each row")
    kept = held > (len(levels) > _MANY_LEVELS)
    rare = "" if kept.all() else f", without {np.count_nonzero(~kept):,} that occur once"
    return Indicators(
        f"{kind} ({np.count_nonzero(kept):,} values{rare})",
        levels[kept].tolist(),
        values.index[kept[codes]].to_numpy(),
        (np.cumsum(kept) - 1)[codes[kept[codes]]],
    )


def _split(texts: pd.Series) -> tuple[pd.Series, str]:
    """Return one value a row, or for lists one entry for each value, under the row's label."""
    bracketed = texts.str.fullmatch(r"\[.*\]|\{.*\}").all()  # as Python and JSON print a list
    marks = (mark for mark in "|;," if texts.str.contains(mark, regex=False).mean() >= 0.01)
    mark = "," if bracketed else next(marks, None)
    if mark is None or texts.str.fullmatch(_INTERVAL).all():
        return texts.astype(object), "categories"
    values = texts.str.split(mark, regex=False).explode()
    values = values.str.strip(" []{}'\"" if bracketed else None)
    return values[values != ""], "lists"

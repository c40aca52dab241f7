"""Recognising one column of a feature table, and turning it into 0/1 indicators."""

import datetime
import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_BINS = 8
_FEW_NUMBERS = 24  # up to here each number is its own indicator, which also suits coded categories
_MANY_LEVELS = 100  # beyond this, a level that only one id has is left out
_FEW_ROWS = 10  # too few to tell a category from an id by how often its values repeat
_NEARLY_ALL = 0.95

_MISSING = ["", "na", "n/a", "nan", "nat", "null", "\\n", "#n/a", "<na>", "?", "-"]
_CODE_NAME = re.compile(r"(?i:(^|[\W_])(id|zip|isbn)|(zip|post|postal)[\W_]?code)$|[a-z]I[dD]$")
_TEXT_NAME = re.compile(r"(?i)title|name|url|description")
_DATE_SHAPE = r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}.*|\d{4}-\d\d|[A-Za-z]{3,9} \d\d?, \d{4}"
_DATE_FORMATS = (
    "ISO8601",
    *("%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d.%m.%Y"),
    *("%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%d/%m/%y", "%m-%d-%Y", "%d-%m-%Y"),
)
_COLLECTIONS = (list, tuple, set, frozenset, np.ndarray)


class LeftOut(Exception):
    """A column cannot serve as a feature. The message says why, in a few words."""


class Indicators(NamedTuple):
    """Row ``rows[j]`` has the level ``levels[codes[j]]``. `missing` rows had no value."""

    kind: str
    levels: list[str]
    rows: np.ndarray
    codes: np.ndarray
    missing: int = 0


def indicators_of(column: pd.Series, label: str) -> Indicators:
    """Take a column as numbers, dates, lists or categories, or raise `LeftOut`.

    Text is recognised by its content, so a file gives the same indicators as a typed frame.
    """
    column = column.reset_index(drop=True)
    coded = isinstance(column.dtype, pd.CategoricalDtype) or bool(_CODE_NAME.search(label))
    cells = column.dropna()
    if cells.dtype.kind in "iuf" and not coded:
        found = _numbers(cells.astype(float))
    else:
        cells = pd.Series([spelled(cell) for cell in cells], cells.index, dtype=object)
        cells = cells[~cells.str.lower().isin(_MISSING)]
        found = (None if coded else _quantities(cells)) or _categories(cells, label)
    held = np.bincount(found.codes, minlength=len(found.levels))
    if not held.any():
        raise LeftOut("empty")
    if (held == len(column)).all():
        raise LeftOut("the same in every row")
    return found._replace(missing=found.missing + len(column) - len(cells))


def spelled(cell: Any) -> str:
    """Return a cell as a file would spell it."""
    if isinstance(cell, _COLLECTIONS):
        # The last bar marks a list of one as a list.
        return "".join(f"{spelled(one)}|" for one in cell if one is not None)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell).strip()


def _quantities(texts: pd.Series) -> Indicators | None:
    """Take the texts as numbers or as dates if nearly all of them are. The rest are missing."""
    if texts.empty:
        return None
    flags = texts.str.lower().map({"true": 1.0, "false": 0.0})
    numbers = flags if flags.notna().all() else pd.to_numeric(texts, errors="coerce")
    if numbers.notna().mean() < _NEARLY_ALL and texts.str.fullmatch(r"-?\d+(,\d+)?").all():
        numbers = _with_commas(texts)
    # A number with a leading zero is a code, such as a postal one.
    if numbers.notna().mean() >= _NEARLY_ALL and not texts.str.fullmatch(r"0\d+").any():
        return _numbers(numbers.astype(float))
    if texts.str.fullmatch(_DATE_SHAPE).mean() < _NEARLY_ALL:
        return None
    readings = (pd.to_datetime(texts, format=f, errors="coerce", utc=True) for f in _DATE_FORMATS)
    moments = max(readings, key=lambda reading: reading.count())
    if moments.notna().mean() < _NEARLY_ALL:
        return None
    seconds = moments.dropna().dt.tz_localize(None).dt.as_unit("s").astype(np.int64)
    return _binned(seconds, "dates", _iso)._replace(missing=len(texts) - len(seconds))


def _with_commas(texts: pd.Series) -> pd.Series:
    """Read 1,200 or 3,5 as a number, unless the column looks more like lists of codes."""
    if texts.str.fullmatch(r"-?\d{1,3}(,\d{3})?").all():
        return pd.to_numeric(texts.str.replace(",", ""))
    decimal = texts.str.contains(",").mean() > 0.7
    return pd.to_numeric(texts.str.replace(",", ".") if decimal else texts, errors="coerce")


def _iso(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s")).removesuffix("T00:00:00")


def _numbers(given: pd.Series) -> Indicators:
    numbers = given[np.isfinite(given)]
    distinct = np.unique(numbers)
    if len(numbers) == len(distinct) > _FEW_NUMBERS and (np.diff(distinct) == 1).all():
        raise LeftOut("a row number or an id")
    if distinct.tolist() == [0, 1]:
        rows = numbers.index[numbers == 1].to_numpy()
        found = Indicators("a flag", ["1"], rows, np.zeros(len(rows), int))
    else:
        found = _binned(numbers, "numbers", lambda number: f"{number:.10g}")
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
    if texts.empty:
        raise LeftOut("empty")
    values, kind = _split(texts)
    codes, levels = pd.factorize(values, sort=True)
    held = np.bincount(codes, minlength=len(levels))
    alone = held[codes] == 1
    # A row tells a model nothing unless it shares a value with another row.
    sharing = values.index[~alone].nunique() / len(texts)
    prose = texts.str.count(" ").mean() >= 2 and texts.nunique() > len(texts) / 2
    if len(texts) < _FEW_ROWS:
        useless = not sharing and bool(_TEXT_NAME.search(label))
    else:
        useless = sharing < 0.5 or (prose and alone.mean() > 0.4)
    if useless:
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
    if mark is None:
        return texts, "categories"
    values = texts.str.split(mark, regex=False).explode()
    values = values.str.strip(" []{}'\"" if bracketed else None)
    return values[values != ""], "lists"

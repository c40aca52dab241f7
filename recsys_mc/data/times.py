"""Dates and times in a file or a frame, as Unix seconds. Those that name no zone are in UTC."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Column, column_of
from recsys_mc.errors import DataError

Place = Callable[[int], str]

_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b,?(.*)")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d")
_MONTH_NAME = re.compile(
    r"(?i)(\w+,? )?(\d\d?\w{0,2}[- ][a-z]{3,9}\.?,?[- ]\d\d|[a-z]{3,9}\.? \d\d?\w{0,2},? \d{4})"
)
_UNITS = ("Unix seconds", "Unix milliseconds", "Unix microseconds", "Unix nanoseconds")
# As seconds these are beyond the year 5000; as the next unit, after 1973.
_UNIT_BOUNDS = (1e11, 1e14, 1e17)
_SHEET_DAYS = (25569, 73051)  # how a spreadsheet numbers 1970-01-01 and 2100-01-01
_DIGITS_ONLY = {"%Y%m%d": (19000101, 21001231), "%Y%m%d%H%M%S": (19000101e6, 21001232e6)}


class TimesError(DataError):
    """Keeps the cause apart from the way out, which is another for a frame than for a file."""

    def __init__(self, cause: str, way_out: str = "") -> None:
        super().__init__(f"{cause} {way_out}".rstrip())
        self.cause = cause


def typed_times(values: pd.Series) -> Column | np.ndarray:
    """Prepare a frame's column for `read_times`."""
    if values.dtype.kind == "M":
        return pd.to_datetime(values, utc=True).dt.tz_localize(None).to_numpy()
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan, copy=True)
    return column_of(values)


def read_times(
    column: Column | np.ndarray, date_order: str | None, place: Place
) -> tuple[np.ndarray, str]:
    """Return the seconds of texts, floats or datetimes, and the name of the form they were in."""
    if not isinstance(column, Column):
        dated = column.dtype.kind == "M"
        seconds, form = (_since_1970(column), "dates") if dated else _from_numbers(column, place)
    elif 2 * np.isnan(column.numbers).sum() <= len(column.numbers):
        seconds, form = _from_numbers(column.numbers[column.codes], place)
    else:
        texts, form = _year_first(column, date_order, place)
        seconds = _from_texts(texts)[column.codes]
    if not (known := np.isfinite(seconds)).all():
        row = int(np.argmin(known))
        text = column.text(row) if isinstance(column, Column) else ""
        cause = f"{text[:60]!r} is not a date" if text else "is empty or not a date"
        check = "Check --date-order, correct" if form.startswith(("day", "month")) else "Correct"
        raise TimesError(
            f"{place(row)}: the timestamp {cause}.",
            f"{check} it to a form like 2015-01-31 14:30:00, or choose another column with "
            "--columns.",
        )
    return seconds, form


def _from_numbers(numbers: np.ndarray, place: Place) -> tuple[np.ndarray, str]:
    low, high = numbers.min(initial=np.inf), numbers.max(initial=-np.inf)
    if not np.isfinite([low, high]).all():
        return numbers, ""
    for pattern, (first, last) in _DIGITS_ONLY.items():
        if first <= low and high <= last:
            codes, distinct = pd.factorize(numbers)
            return _seconds([f"{number:.0f}" for number in distinct], pattern)[codes], "dates"
    if _SHEET_DAYS[0] <= low and high <= _SHEET_DAYS[1]:
        return np.round((numbers - _SHEET_DAYS[0]) * 86400, 3), "spreadsheet day numbers"
    unit = int(np.searchsorted(_UNIT_BOUNDS, max(-low, high)))
    if not unit:
        return numbers, _UNITS[0]
    early = (numbers > 0) & (numbers < _UNIT_BOUNDS[unit - 1] / 20)
    if early.any():
        row, other = int(np.argmax(early)), int(np.argmax(numbers))
        raise DataError(
            f"{place(row)}: the timestamp {numbers[row]:.0f} is not in the same unit as "
            f"{high:.0f} ({place(other)}). Use one unit throughout."
        )
    return numbers / 1000.0**unit, _UNITS[unit]


def _year_first(cells: Column, order: str | None, place: Place) -> tuple[list[str], str]:
    """Rewrite dates like 31/01/2015. One order holds for the whole file."""
    matches = [_YEAR_LAST.fullmatch(text) for text in cells.texts]
    found = [match for match in matches if match]
    if not found:
        return cells.texts, "dates"
    if order is None:
        day_first, month_first = (any(int(match[at]) > 12 for match in found) for at in (1, 2))
        # With two digits, the year might be the one that comes first.
        if day_first == month_first or any(len(match[3]) == 2 for match in found):
            row = int(np.argmax(cells.where([match is not None for match in matches])))
            raise TimesError(
                f"{place(row)}: dates like {cells.text(row)!r} may be day first or month first.",
                "Say which with --date-order day-first or --date-order month-first.",
            )
        order = "day-first" if day_first else "month-first"

    def rewrite(match: re.Match[str]) -> str:
        day, month = match.group(1, 2) if order == "day-first" else match.group(2, 1)
        century = "" if len(match[3]) == 4 else "19" if match[3] >= "69" else "20"
        return f"{century}{match[3]}-{month:0>2}-{day:0>2}{match[4]}"

    texts = [rewrite(m) if m else text for m, text in zip(matches, cells.texts, strict=True)]
    return texts, f"{order} dates"


def _from_texts(texts: list[str]) -> np.ndarray:
    # Only whole dates go to the parsers, which would also read "now", or complete "10:30".
    dates = np.array(
        [t if _YEAR_FIRST.match(t) or _MONTH_NAME.match(t) else "" for t in texts], object
    )
    seconds = _seconds(dates, "ISO8601")
    others = np.flatnonzero(np.isnan(seconds) & (dates != ""))
    # The lenient parser would swap an impossible month with the day.
    others = np.array(
        [at for at in others if not re.match(r"\d{4}\D(1[3-9]|[2-9]\d)", dates[at])], int
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # it only warns when it drops a zone that it doesn't know
        try:
            seconds[others] = _seconds(dates[others], "mixed")
        except Warning:
            return seconds
    return seconds


def _seconds(texts: list[str] | np.ndarray, pattern: str) -> np.ndarray:
    moments = pd.to_datetime(texts, format=pattern, utc=True, errors="coerce").tz_localize(None)
    return _since_1970(moments.to_numpy())


def _since_1970(moments: np.ndarray) -> np.ndarray:
    return (moments.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")

"""The one parser of times, for files, frames, arguments and cuts.

Dates become Unix seconds, and those that name no zone are in UTC. Numbers that are too small to be
dates, such as weeks, stay as they are.
"""

import datetime
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Column, column_of
from recsys_mc.data.digit_dates import NO_DATE, digit_forms
from recsys_mc.data.spelling import is_missing
from recsys_mc.errors import DataError, ParameterError

Place = Callable[[int], str]
TimeKind = Literal["dates", "numbers", "positions"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d{4}-\d\d$|\d{8}T\d\d")
_ISO_WEEK = re.compile(r"\d{4}-?W\d\d")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b,?(.*)")
_MONTH_NAME = re.compile(
    r"(?i)(\w+,? )?(\d\d?\w{0,2}[- ][a-z]{3,9}\.?,?[- ]\d\d|[a-z]{3,9}\.? \d\d?\w{0,2},? \d{4})"
)
# As C and Twitter write it: Sun Apr 03 07:01:00 +0000 2022.
_YEAR_AFTER_TIME = re.compile(
    rf"(?i)(?:\w+,? )?({'|'.join(_MONTHS)}) +(\d\d?) (\d\d?:.+) (\d{{4}})"
)
# As a web server writes it: [03/Apr/2022:07:01:00 +0000].
_SERVER_TIME = re.compile(rf"(?i)\[?(\d\d?)/({'|'.join(_MONTHS)})/(\d{{4}}):?([^\]]*)\]?")
# The lenient parser would take JavaScript's GMT+0200 for two hours behind.
_NAMED_OFFSET = re.compile(r"(?:GMT|UTC)([-+]\d[\d:]*)(?: \(.*\))?$")
_SHORT_YEAR = re.compile(r"(?i)((?:\w+,? )?\d\d?\w{0,2}[- ][a-z]{3,9}\.?,?[- ])(\d\d)\b(?!:)(.*)")
_ZONE = re.compile(r"[T ]\d.*[-+Z]")
_ZEROS = re.compile(r"[0TZ\W]+")  # as in 0000-00-00

_PLAIN = "plain numbers"
_SMALLEST_UNIX_TIME = 1e8  # in 1973
_UNITS = ("Unix seconds", "Unix milliseconds", "Unix microseconds", "Unix nanoseconds")
# As seconds these are beyond the year 5000; as the next unit, after 1973.
_UNIT_BOUNDS = (1e11, 1e14, 1e17)
_SHEET_DAYS = (25569, 73051)  # how a spreadsheet numbers 1970-01-01 and 2100-01-01


class Times(NamedTuple):
    """Unix seconds or plain numbers, and the name of the form that they were written in."""

    values: np.ndarray
    form: str

    @property
    def kind(self) -> TimeKind:
        return "numbers" if self.form == _PLAIN else "dates"


class TimesError(DataError):
    """Keeps the cause apart from the way out, which is another for a frame than for a file."""

    def __init__(self, cause: str, way_out: str = "") -> None:
        super().__init__(f"{cause} {way_out}".rstrip())
        self.cause = cause


def to_times(given: Any, kind: str = "dates") -> np.ndarray:
    """Return one time or several, given as an argument, with NaN for a missing one.

    `kind` is that of the data which they will be compared with. Unless it is "dates", they must be
    numbers, and stay as they are.

    Examples
    --------
    >>> to_times(["2024-01-31", None]).tolist(), to_times(20240131).tolist()
    ([1706659200.0, nan], [1706659200.0])
    >>> to_times("30000", "numbers").tolist()
    [30000.0]
    """
    column = pd.Series(given if pd.api.types.is_list_like(given) else [given]).infer_objects()
    present = column.notna().to_numpy()
    column, times = column[present], np.full(len(present), np.nan)
    plain = kind != "dates"

    def place(row: int) -> str:
        return f"Cannot read the time {column.iloc[[row]].tolist()[0]!r}"

    try:
        found = read_times(cells := typed_times(column), place, plain=plain)
        refuse_unknown(found, cells, place)
    except TimesError as error:
        wanted = "a number" if plain else "a date like 2015-01-31, or a Unix time"
        raise ParameterError(f"{error.cause} Give {wanted}.") from None
    if plain and len(column) and found.kind == "dates":
        raise ParameterError(f"{place(0)}: this data's times are not dates. Give a number.")
    times[present] = found.values
    return times


def typed_times(values: pd.Series) -> Column | np.ndarray:
    """Prepare a frame's column for `read_times`."""
    if values.dtype.kind == "M":
        return pd.to_datetime(values, utc=True).dt.tz_localize(None).to_numpy()
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan, copy=True)
    return column_of(values)


def read_times(
    column: Column | np.ndarray,
    place: Place,
    date_order: str | None = None,
    plain: bool = False,
    day_numbers: bool = True,
) -> Times:
    """Read a column of texts, floats or datetimes, with NaN for a cell that is no time.

    `place` names a row for an error. With `plain`, numbers of any size stay as they are. Without
    `day_numbers`, none is taken for a spreadsheet's date.
    """
    if not isinstance(column, Column):
        if column.dtype.kind == "M":
            return Times(_since_1970(column), "dates")
        numbers = column
    elif _are_numbers(column):
        numbers = column.numbers[column.codes]
    else:
        order = _date_order(column, date_order, place)
        seconds = read_dates(column.texts, order)[column.codes]
        return Times(seconds, f"{order} dates" if order else "dates")
    if plain:
        return Times(numbers, _PLAIN)
    days = _from_sheet(numbers) if day_numbers else None
    return days or _from_digits(numbers, place, date_order) or _from_unix(numbers, place)


def are_blank(column: Column | np.ndarray) -> np.ndarray:
    """Mark the cells that say that there is no time, as NULL, 0000-00-00 and 99991231 do."""
    if not isinstance(column, Column):
        return np.isnan(column) | (column.dtype.kind == "f" and np.isin(column, NO_DATE))
    words = [is_missing(text) or bool(_ZEROS.fullmatch(text)) for text in column.texts]
    return column.where(np.isin(column.numbers, NO_DATE) | words)


def refuse_unknown(times: Times, column: Column | np.ndarray, place: Place) -> None:
    if (known := np.isfinite(times.values)).all():
        return
    row = int(np.argmin(known))
    if isinstance(column, Column):
        text = column.text(row)
    else:
        text = "" if np.isnan(column[row]) else f"{column[row]:.17g}"
    cause = f"{text[:60]!r} is not a date" if text else "is empty or not a date"
    check = "Check --date-order, correct" if "first" in times.form else "Correct"
    raise TimesError(
        f"{place(row)}: the timestamp {cause}.",
        f"{check} it to a form like 2015-01-31 14:30:00, or choose another column with --columns.",
    )


def _are_numbers(column: Column) -> bool:
    words = np.isnan(column.numbers)
    return 2 * words.sum() <= len(words) or all(map(is_missing, compress(column.texts, words)))


def _from_digits(numbers: np.ndarray, place: Place, order: str | None) -> Times | None:
    if not (forms := digit_forms(numbers)):
        return None
    form = forms[0]
    if form.order == "year-first":
        return Times(form.seconds(numbers), "dates")
    if len(forms) > 1 and not order:
        row = int(np.argmax(np.isfinite(form.seconds(numbers))))
        raise _unclear_order(place(row), f"{numbers[row]:0{8 + form.clock}.0f}")
    form = form._replace(order=order or form.order)
    return Times(form.seconds(numbers), f"{form.order} dates")


def _from_sheet(numbers: np.ndarray) -> Times | None:
    days = (numbers >= _SHEET_DAYS[0]) & (numbers <= _SHEET_DAYS[1])
    if 2 * days.sum() <= len(days) or not are_blank(numbers[~days]).all():
        return None
    seconds = np.round((numbers - _SHEET_DAYS[0]) * 86400, 3)
    return Times(np.where(days, seconds, np.nan), "spreadsheet day numbers")


def _from_unix(numbers: np.ndarray, place: Place) -> Times:
    finite = np.isfinite(numbers)
    low, high = numbers.min(initial=0, where=finite), numbers.max(initial=0, where=finite)
    if max(-low, high) < _SMALLEST_UNIX_TIME:
        return Times(numbers, _PLAIN)
    unit = int(np.searchsorted(_UNIT_BOUNDS, max(-low, high)))
    if not unit:
        return Times(numbers, _UNITS[0])
    early = (numbers > 0) & (numbers < _UNIT_BOUNDS[unit - 1] / 20)
    if early.any():
        row = int(np.argmax(early))
        raise TimesError(
            f"{place(row)}: the timestamp {numbers[row]:.0f} is not in the same unit as "
            f"{high:.0f}.",
            "Use one unit throughout.",
        )
    return Times(numbers / 1000.0**unit, _UNITS[unit])


def _date_order(cells: Column, given: str | None, place: Place) -> str | None:
    """Return the order of dates like 31/01/2015, if there are any. One holds for all."""
    matches = [_YEAR_LAST.fullmatch(text) for text in cells.texts]
    if not any(matches):
        return None
    # With two digits, the year might be the one that comes first.
    whole_years = all(len(match[3]) == 4 for match in matches if match)
    if order := given or (evident_order(cells.texts) if whole_years else None):
        return order
    row = int(np.argmax(cells.where([match is not None for match in matches])))
    raise _unclear_order(place(row), cells.text(row))


def _unclear_order(place: str, example: str) -> TimesError:
    return TimesError(
        f"{place}: dates like {example!r} may be day first or month first.",
        "Say which with --date-order day-first or --date-order month-first.",
    )


def evident_order(texts: Sequence[str]) -> str | None:
    """Return "day-first" or "month-first", if days above 12 show which."""
    found = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    day_first, month_first = (any(int(match[at]) > 12 for match in found) for at in (1, 2))
    if day_first == month_first:
        return None
    return "day-first" if day_first else "month-first"


def read_dates(texts: Sequence[str], order: str | None) -> np.ndarray:
    """Return the Unix seconds of each text, or NaN if it is not a date."""
    dates = np.array([_standard(text, order) for text in texts], object)
    seconds = _seconds(dates, "ISO8601")
    others = np.flatnonzero(np.isnan(seconds) & (dates != ""))
    # The lenient parser would swap an impossible month with the day.
    others = others[[not re.match(r"\d{4}\D(1[3-9]|[2-9]\d)", dates[at]) for at in others]]
    # It only warns when it drops a zone that it doesn't know.
    with warnings.catch_warnings(action="error"), suppress(Warning):
        seconds[others] = _seconds(dates[others], "mixed")
    return seconds


def read_times_of_day(texts: Sequence[str]) -> np.ndarray:
    """Return the seconds since midnight of texts like 21:30 or 9:30:00 PM, and NaN for others."""
    return read_dates(
        [f"1970-01-01 {t}" if re.match(r"\d\d?:\d\d", t) else "" for t in texts], None
    )


def _standard(text: str, order: str | None) -> str:
    """Rewrite a date in a form that pandas reads rightly, and anything else as "".

    Only whole dates may reach pandas, which would also read "now", or complete "10:30".
    """
    if "GMT" in text or "UTC" in text:
        text = _NAMED_OFFSET.sub(r"\1", text).removesuffix(" UTC")
    if _YEAR_FIRST.match(text):
        return text
    if _ISO_WEEK.match(text):
        with suppress(ValueError):
            return datetime.datetime.fromisoformat(text).isoformat()
    if match := _YEAR_LAST.fullmatch(text):
        day, month = match.group(1, 2) if order == "day-first" else match.group(2, 1)
        return f"{_whole_year(match[3])}-{month:0>2}-{day:0>2}{match[4]}"
    if match := _SHORT_YEAR.fullmatch(text):
        return f"{match[1]}{_whole_year(match[2])}{match[3]}"
    if match := _YEAR_AFTER_TIME.fullmatch(text):
        month, day, time, year = match.groups()
    elif match := _SERVER_TIME.fullmatch(text):
        day, month, year, time = match.groups()
    else:
        return text if _MONTH_NAME.match(text) else ""
    return f"{year}-{_MONTHS.index(month.lower()) + 1:02}-{day:0>2} {time}".rstrip()


def _whole_year(year: str) -> str:
    """Two digits are a year from 1969 to 2068, as in POSIX."""
    return year if len(year) == 4 else f"19{year}" if year >= "69" else f"20{year}"


def _seconds(texts: np.ndarray, pattern: str) -> np.ndarray:
    # pandas 2 would carry a zone over to the later texts that have none.
    seconds, zoned = np.empty(len(texts)), np.array([bool(_ZONE.search(t)) for t in texts], bool)
    for part in (zoned, ~zoned):
        moments = pd.to_datetime(texts[part], format=pattern, utc=True, errors="coerce")
        seconds[part] = _since_1970(moments.tz_localize(None).to_numpy())
    return seconds


def _since_1970(moments: np.ndarray) -> np.ndarray:
    seconds = moments.astype("datetime64[us]", copy=False).view(np.int64) / 1e6
    seconds[np.isnat(moments)] = np.nan
    return seconds

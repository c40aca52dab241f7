"""Dates that are written as digits alone, such as 20240131, 202401311430 and 31012024."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# What programs write for "no date" among digits, or among a spreadsheet's day numbers.
NO_DATE = (0, -1, 2958465, 99991231, 31129999, 12319999, 99999999, 999912312359, 99991231235959)
_SAMPLE = 1000
# The digits that may follow the day: hours, minutes, seconds and milliseconds. With the year last,
# hours alone would make a Unix time of our day.
_CLOCKS = {"year-first": (0, 2, 4, 6, 9), "day-first": (0, 4, 6), "month-first": (0, 4, 6)}


class DigitForm(NamedTuple):
    """The `order` of a date's eight digits, and the number of digits for the `clock` after them."""

    order: str
    clock: int

    def seconds(self, numbers: np.ndarray) -> np.ndarray:
        """Return Unix seconds, and NaN for what is no such date between 1900 and 2100."""
        codes, distinct = pd.factorize(np.where((numbers > 0) & (numbers < 1e17), numbers, 0))
        date, clock = np.divmod(distinct.astype(np.int64), 10**self.clock)
        if self.order == "year-first":
            year, month, day = date // 10**4, date // 100 % 100, date % 100
        else:
            year, month, day = date % 10**4, date // 10**6, date // 10**4 % 100
            month, day = (day, month) if self.order == "day-first" else (month, day)
        clock *= 10 ** (9 - self.clock)
        hour, minute, second = clock // 10**7, clock // 10**5 % 100, clock % 10**5 / 1000
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        valid = (year >= 1900) & (year <= 2100) & (month >= 1) & (month <= 12)
        valid &= (days.astype(months.dtype) == months) & (hour < 24) & (minute < 60) & (second < 61)
        seconds = ((days.astype(np.int64) * 24 + hour) * 60 + minute) * 60 + second
        return np.where(valid, seconds, np.nan)[codes]


def digit_forms(numbers: np.ndarray) -> list[DigitForm]:
    """Return the form in which most of the numbers are dates; two, if day and month could swap.

    Examples
    --------
    >>> digit_forms(np.array([202401311430, 202402011200, 0]))
    [DigitForm(order='year-first', clock=4)]
    >>> [form.order for form in digit_forms(np.array([1022024]))], digit_forms(np.array([1.7e9]))
    (['day-first', 'month-first'], [])
    """
    sample = numbers[:: max(1, len(numbers) // _SAMPLE)]
    sample = sample[(sample > 0) & ~np.isin(sample, NO_DATE)]
    if not len(sample) or sample.max() < 10**6:
        return []
    few = len(np.unique(sample)) < 3  # as Unix milliseconds, so few might be dates by chance
    for clock in _CLOCKS["year-first"]:
        orders = (one for one in _CLOCKS if clock in _CLOCKS[one])
        forms = [
            DigitForm(one, clock)
            for one in orders
            if one == "year-first" or not (few and clock == 6)
        ]
        if forms := [one for one in forms if 3 * _count(one, sample) >= 2 * len(sample)]:
            counts = [_count(form, numbers) for form in forms] if len(forms) > 1 else [0]
            return [form for form, count in zip(forms, counts, strict=True) if count == max(counts)]
    return []


def _count(form: DigitForm, numbers: np.ndarray) -> int:
    return int(np.isfinite(form.seconds(numbers)).sum())

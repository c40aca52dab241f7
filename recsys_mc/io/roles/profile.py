"""What a column's name and first cells show about it."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recsys_mc.data.digit_dates import NO_DATE, DigitForm, digit_forms
from recsys_mc.data.spelling import is_missing, is_number, to_numbers
from recsys_mc.data.times import evident_order, read_dates, read_times_of_day
from recsys_mc.data.vocabulary import has_sign, is_event_kind, name_rank, names_an_id
from recsys_mc.io.layout.list_cells import list_separator
from recsys_mc.io.layout.long import Layout

_YEARS = (-2.21e9, 4.11e9)  # 1900 to 2100, in Unix seconds
# 1995 to 2036, as Unix seconds down to nanoseconds.
_RECENT = [(8e8 * 1000**unit, 2.1e9 * 1000**unit) for unit in range(4)]
FLAGS = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}


@dataclass(frozen=True, eq=False)
class Profile:
    """The column of a table at the position `at`. Each fact is worked out when it is asked for."""

    layout: Layout
    at: int

    @property
    def name(self) -> str:
        return "".join(self.layout.names()[self.at : self.at + 1])

    def is_named(self, *meanings: str) -> bool:
        return any(name_rank(meaning, self.name) is not None for meaning in meanings)

    def has_sign(self, sign: str) -> bool:
        return has_sign(sign, self.name)

    @property
    def is_named_as_id(self) -> bool:
        return names_an_id(self.name)

    def others(self) -> list[Profile]:
        return [profile(self.layout, at) for at in self.layout.used() if at != self.at]

    @cached_property
    def cells(self) -> list[str]:
        """Its cell in each row of the sample, with "" for a missing one."""
        cells = ("".join(row[self.at : self.at + 1]) for row in self.layout.rows)
        return ["" if is_missing(cell) else cell for cell in cells]

    @cached_property
    def texts(self) -> list[str]:
        return list(filter(None, self.cells))

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.texts))

    @property
    def seldom_repeats(self) -> bool:
        return len(self.distinct) >= max(5, 0.9 * len(self.cells))

    @property
    def is_mostly_blank(self) -> bool:
        return 2 * len(self.texts) < len(self.cells)

    def most_match(self, pattern: str) -> bool:
        return 2 * len(list(filter(re.compile(pattern).fullmatch, self.texts))) > len(self.texts)

    @cached_property
    def numbers(self) -> np.ndarray:
        numbers = to_numbers(self.texts)
        return numbers[~np.isnan(numbers)]

    def _most(self, marked: np.ndarray) -> bool:
        return 2 * int(marked.sum()) > len(self.texts)

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.numbers) > len(self.texts)

    @cached_property
    def _dates(self) -> np.ndarray:
        if self.is_numeric or not self.most_match(r"(?s).*\d\D+\d.*"):
            return np.empty(0)
        seconds = read_dates(self.texts, evident_order(self.texts) or "month-first")
        return seconds[(_YEARS[0] < seconds) & (seconds < _YEARS[1])]

    @property
    def holds_dates(self) -> bool:
        """Whether it holds dates that are written out, which no id or rating is."""
        return 2 * len(self._dates) > len(self.texts)

    @property
    def holds_times(self) -> bool:
        """Whether it holds dates, or numbers that are large enough to be Unix times."""
        return self.holds_dates or bool(self._digit_forms) or self._most(self.numbers > 1e7)

    @cached_property
    def _digit_forms(self) -> list[DigitForm]:
        return digit_forms(self.numbers) if self.is_numeric else []

    @cached_property
    def holds_recent_times(self) -> bool:
        """Whether its numbers would all be times of our day, as few columns of ids would."""
        numbers = self.numbers[~np.isin(self.numbers, NO_DATE)]
        if self._digit_forms or not self.is_numeric or not len(numbers):
            return bool(self._digit_forms)
        return any(low <= numbers.min() and numbers.max() <= high for low, high in _RECENT)

    @property
    def holds_whole_days(self) -> bool:
        if self.holds_dates:
            return not (self._dates % 86400).any()
        if self._digit_forms:
            return not self._digit_forms[0].clock
        whole = self.is_numeric and not (self.numbers % 1).any()
        return whole and self.numbers.min() >= 25569 and self.numbers.max() < 1e8

    @cached_property
    def holds_times_of_day(self) -> bool:
        return self.most_match(r"\d+:.*") and self._most(np.isfinite(read_times_of_day(self.texts)))

    @cached_property
    def holds_values(self) -> bool:
        """Whether it has numbers that are no times. A few words do not spoil them."""
        return any(map(is_number, self.texts)) and not self.holds_times

    @property
    def holds_stars(self) -> bool:
        """Whether its numbers are as small as those of most rating scales."""
        return self.is_numeric and bool((abs(self.numbers) <= 10).all())

    @property
    def only_rises(self) -> bool:
        """Whether its many numbers never fall from one row to the next, as orders' numbers do."""
        return len(set(self.numbers)) > 10 and bool((np.diff(self.numbers) >= 0).all())

    @property
    def holds_flags(self) -> bool:
        return bool(self.texts) and {text.casefold() for text in self.texts} <= FLAGS.keys()

    @cached_property
    def holds_event_kinds(self) -> bool:
        kinds = set() if self.is_numeric else set(filter(is_event_kind, self.distinct))
        return self._most(np.array([text in kinds for text in self.texts]))

    @property
    def lists_expected(self) -> bool:
        """Whether it is named for lists, or the table has only it and one row for each user."""
        others = self.others()
        alone = len(others) == 1 and len(others[0].distinct) == len(self.cells)
        return self.is_named("list", "prediction") or (alone and self.most_match(r"(.+\W){2}.+"))

    @cached_property
    def holds_lists(self) -> bool:
        return not self.is_numeric and bool(list_separator(self.distinct, self.lists_expected))

    def beside(self, other: Profile) -> list[tuple[str, str]]:
        """Return its cell and the other column's, for each row that has both."""
        return [pair for pair in zip(self.cells, other.cells, strict=True) if all(pair)]

    def determines(self, other: Profile) -> bool:
        """Whether each of its values goes with only one value of the other column."""
        pairs = set(self.beside(other))
        return len(pairs) == len({mine for mine, _ in pairs})

    def is_constant_for(self, owner: Profile) -> bool:
        """Whether the column `owner` determines it, in so many rows that this is no chance."""
        pairs = self.beside(owner)
        agreement = sum((rows / len(pairs)) ** 2 for rows in Counter(a for a, _ in pairs).values())
        return owner.determines(self) and agreement ** (len(pairs) - len(set(pairs))) < 1e-6


def profile(layout: Layout, at: int) -> Profile:
    """Return the one profile of a column, so that each fact about it is worked out once."""
    return layout.profiles.setdefault(at, Profile(layout, at))

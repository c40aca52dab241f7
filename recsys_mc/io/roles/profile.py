"""What a column's name and first cells show about it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from recsys_mc.data.spelling import is_missing, is_number, to_numbers
from recsys_mc.data.times import evident_order, read_dates, read_times_of_day
from recsys_mc.data.vocabulary import is_event_kind, name_rank
from recsys_mc.io.layout.long import Layout

_YEARS = (-2.21e9, 4.11e9)  # 1900 to 2100, in Unix seconds
# 1995 to 2036 as Unix seconds down to nanoseconds, and as digits like 20240131.
_RECENT = (*((8e8 * 1000**unit, 2.1e9 * 1000**unit) for unit in range(4)), (19950101, 20361231))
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

    @cached_property
    def texts(self) -> list[str]:
        return [text for text in self.layout.values(self.at) if not is_missing(text)]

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
        if self.is_numeric:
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
        return self.holds_dates or self._most(self.numbers > 1e7)

    @property
    def holds_recent_times(self) -> bool:
        """Whether its numbers would all be times of our day, as few columns of ids would."""
        return self.is_numeric and any(
            low <= self.numbers.min() and self.numbers.max() <= high for low, high in _RECENT
        )

    @property
    def holds_whole_days(self) -> bool:
        if self.holds_dates:
            return not (self._dates % 86400).any()
        whole = self.is_numeric and not (self.numbers % 1).any()
        return whole and self.numbers.min() >= 25569 and self.numbers.max() <= _RECENT[-1][1]

    @cached_property
    def holds_times_of_day(self) -> bool:
        return not self.is_numeric and self._most(np.isfinite(read_times_of_day(self.texts)))

    @property
    def holds_values(self) -> bool:
        """Whether it has numbers that are no times. A few words do not spoil them."""
        return any(map(is_number, self.texts)) and not self.holds_times

    @property
    def holds_stars(self) -> bool:
        """Whether its numbers are as small as those of most rating scales."""
        return self.is_numeric and bool((abs(self.numbers) <= 10).all())

    @property
    def holds_flags(self) -> bool:
        return bool(self.texts) and {text.casefold() for text in self.texts} <= FLAGS.keys()

    @property
    def holds_event_kinds(self) -> bool:
        return self._most(np.array(list(map(is_event_kind, self.texts))))

    def is_constant_for(self, owner: int) -> bool:
        """Whether it is constant for each id in the column `owner`, and not by chance."""
        rows = [row for row in self.layout.rows if max(owner, self.at) < len(row)]
        pairs = pd.DataFrame([(row[owner], row[self.at]) for row in rows], columns=["id", "value"])
        ids = pairs["id"].nunique()
        chance = (pairs["value"].value_counts(normalize=True) ** 2).sum() ** (len(pairs) - ids)
        return len(pairs.drop_duplicates()) == ids and chance < 1e-6

"""What every layout comes down to: a list of rows, as cells that are not yet parsed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.io.formats.base import TimeCells


@dataclass(frozen=True)
class RawTable:
    """Columns of equal length by their roles, and where each row is in the file.

    `extras` are columns without a role, by position, such as those that rows are selected by.
    `skipped` counts the rows that were left out, by a reason that can follow the count.
    """

    columns: dict[str, Column]
    times: TimeCells
    place: Callable[[int], str]
    extras: dict[int, Column] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)

    def __len__(self) -> int:
        return len(self.columns["item"].codes)

    def without(self, dropped: np.ndarray, why: str | None = None) -> RawTable:
        """Leave rows out. Those that were never data, such as totals, need no reason `why`."""
        if not (count := int(np.count_nonzero(dropped))):
            return self
        skipped = self.skipped + Counter({why: count} if why else {})
        return replace(self.take(~dropped), skipped=skipped)

    def take(self, rows: np.ndarray) -> RawTable:
        """Select rows by a mask, or by their positions."""
        times, place, size = self.times, self.place, len(self)
        if times is not None:
            times = times.select(rows) if isinstance(times, Column) else times[rows]
        columns = {role: column.select(rows) for role, column in self.columns.items()}
        extras = {at: column.select(rows) for at, column in self.extras.items()}
        return RawTable(
            columns, times, lambda at: place(int(np.arange(size)[rows][at])), extras, self.skipped
        )

    def first(self, marked: np.ndarray) -> str:
        """Say where the first of the `marked` rows is."""
        return self.place(int(np.argmax(marked)))

    def transposed(self) -> RawTable:
        turned = {"user": self.columns["item"], "item": self.columns["user"]}
        return replace(self, columns=self.columns | turned)

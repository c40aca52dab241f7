"""What every layout comes down to: a list of rows, as cells that are not yet parsed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.io.formats.base import TimeCells


@dataclass(frozen=True)
class RawTable:
    """Columns of equal length by their roles, and where each row is in the file."""

    columns: dict[str, Column]
    times: TimeCells
    place: Callable[[int], str]

    def __len__(self) -> int:
        return len(self.columns["user"].codes)

    def without(self, dropped: np.ndarray) -> RawTable:
        if not dropped.any():
            return self
        kept, times, place = ~dropped, self.times, self.place
        if times is not None:
            times = times.select(kept) if isinstance(times, Column) else times[kept]
        columns = {role: column.select(kept) for role, column in self.columns.items()}
        return RawTable(columns, times, lambda at: place(int(np.flatnonzero(kept)[at])))

    def transposed(self) -> RawTable:
        turned = {"user": self.columns["item"], "item": self.columns["user"]}
        return RawTable(self.columns | turned, self.times, self.place)

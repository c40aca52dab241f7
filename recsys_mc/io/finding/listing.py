"""What every layout comes down to: a list of rows, as cells that are not yet parsed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.io.formats.base import Times


@dataclass(frozen=True)
class Listing:
    """Columns of equal length by their roles, and where each row is in the file."""

    columns: dict[str, Column]
    times: Times
    place: Callable[[int], str]

    def __len__(self) -> int:
        return len(self.columns["user"].codes)

    def without(self, dropped: np.ndarray) -> Listing:
        if not dropped.any():
            return self
        kept, times, place = ~dropped, self.times, self.place
        if times is not None:
            times = times.select(kept) if isinstance(times, Column) else times[kept]
        columns = {role: column.select(kept) for role, column in self.columns.items()}
        return Listing(columns, times, lambda at: place(int(np.flatnonzero(kept)[at])))

    def transposed(self) -> Listing:
        turned = {"user": self.columns["item"], "item": self.columns["user"]}
        return Listing(self.columns | turned, self.times, self.place)

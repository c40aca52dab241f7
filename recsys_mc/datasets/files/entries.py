"""A file's ratings as cells, before any is judged; and taking them from one rating a row."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from recsys_mc.datasets.files.cells import Cells
from recsys_mc.datasets.files.layout import Layout


@dataclass(frozen=True)
class Entries:
    """Columns of equal length (user, item, then values), and where each entry is in the file."""

    columns: Sequence[Cells]
    times: Cells | np.ndarray | None
    place: Callable[[int], str]

    def without(self, dropped: np.ndarray) -> Entries:
        if not dropped.any():
            return self
        kept, times, place = ~dropped, self.times, self.place
        if times is not None:
            times = times.select(kept) if isinstance(times, Cells) else times[kept]
        columns = [column.select(kept) for column in self.columns]
        return Entries(columns, times, lambda at: place(int(np.flatnonzero(kept)[at])))


def long_entries(layout: Layout, roles: dict[str, int]) -> Entries:
    """Read the columns of `roles`, leaving out blank rows."""
    table, start = layout.table, layout.start
    texts = [at for role, at in roles.items() if role != "timestamp"]
    columns, times = table.columns(start, layout.width, texts, roles.get("timestamp"))
    entries = Entries(columns, times, lambda at: table.place(start + at))
    if not all("" in column.texts for column in columns):
        return entries
    return entries.without(np.logical_and.reduce([column.blank() for column in columns]))

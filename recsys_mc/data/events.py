"""The one table of events: who had which item, when, with what value, and any further columns.

Selecting, joining, sorting and saving treat all further columns alike. A new column needs only a
line in `COLUMNS`, which says how its values merge when a pair's events become one row.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from recsys_mc.compute.array_checks import expect, expect_csr
from recsys_mc.compute.sparse import row_entries
from recsys_mc.data.ordering import changes, is_sorted, order_within, sort_packed, sort_pairs
from recsys_mc.data.times import TimeKind

DAY = 86_400  # seconds

_END_OF_CALENDAR = 1e12  # seconds; beyond the year 9999

# Each rule takes a column, where each pair's events start in it, and the events' values.
RULES: dict[str, Callable[[Any, np.ndarray, np.ndarray], Any]] = {
    "sum": lambda column, starts, _: np.add.reduceat(column, starts[:-1]),
    "first": lambda column, starts, _: column[starts[:-1]],
    "last": lambda column, starts, _: column[starts[1:] - 1],
    "mean": lambda column, starts, _: np.bincount(_rows(starts), column) / np.diff(starts),
    "weighted mean": lambda column, starts, counts: (
        np.add.reduceat(column * counts, starts[:-1]) / np.add.reduceat(counts, starts[:-1])
    ),
}

# Each further column, and its rule. A column holds floats, or labels as a `pandas.Categorical`.
COLUMNS = {"kind": "first", "price": "weighted mean"}


@dataclass(frozen=True, eq=False)
class Events:
    """A row for each event.

    Attributes
    ----------
    users, items : int32 arrays
        Codes, below the two numbers of `shape`.
    times : float64 array or None
    values : float64 array
        Counts, or ratings.
    columns : mapping
        Further columns, out of `COLUMNS`.
    rule : str
        How `values` merge: "sum" for counts, and "last" or "mean" for ratings.
    """

    users: np.ndarray
    items: np.ndarray
    times: Any
    values: np.ndarray
    shape: tuple[int, int]
    columns: Mapping[str, Any] = field(default_factory=dict)
    rule: str = "sum"

    def __len__(self) -> int:
        return len(self.users)

    @property
    def height(self) -> int:
        return self.shape[0]

    @property
    def width(self) -> int:
        return self.shape[1]

    @property
    def numbers(self) -> list[np.ndarray]:
        """Every column in turn, with labels as their codes."""
        further = (getattr(column, "codes", column) for column in self.columns.values())
        arrays = self.users, self.items, self.times, self.values, *further
        return [array for array in arrays if array is not None]

    @cached_property
    def indptr(self) -> np.ndarray:
        """Where each user's events start, in a table that is sorted by user."""
        return self.users.searchsorted(np.arange(self.height + 1, dtype=np.int32))

    def pair_starts(self) -> np.ndarray:
        """Return where each pair's events start, and then the end, in a table sorted by pair."""
        return np.flatnonzero(np.append(changes(self.users) | changes(self.items), True))

    def first_times(self) -> np.ndarray:
        """Return the time of each user's first event, or infinity for a user who has none."""
        return -replace(self, times=-self.times).last_times()

    def last_times(self) -> np.ndarray:
        """Return the time of each user's last event, or minus infinity for a user who has none."""
        last = np.full(self.height, -np.inf)
        np.maximum.at(last, self.users, self.times)
        return last

    def select(self, which: np.ndarray) -> Self:
        """Return the events that a mask keeps, or those at these positions."""
        return self._at(which, self.users[which], self.items[which])

    def take(self, users: np.ndarray, lengths: np.ndarray | None = None) -> Self:
        """Return these users' events, or the first `lengths` of each, with the users renumbered.

        The user -1 has none.
        """
        indptr, at = row_entries(self.indptr, users, lengths)
        taken = self._at(at, _rows(indptr), self.items[at])
        return replace(taken, shape=(len(users), self.width))

    def before(self, ends: np.ndarray) -> Self:
        """Return the events that are earlier than their user's entry in `ends`."""
        return self.select(self.times < ends[self.users])

    def recoded(self, users: np.ndarray, items: np.ndarray, shape: tuple[int, int]) -> Self:
        """Replace each code by its entry in `users` or `items`. Drop the events that get -1."""
        new = replace(self, users=users[self.users], items=items[self.items], shape=shape)
        known = (new.users >= 0) & (new.items >= 0)
        return new if known.all() else new.select(known)

    def by_time(self) -> Self:
        """Sort each user's events by time, in a table that is sorted by pair."""
        if self.times is None:
            return self
        order = order_within(self.users, self.times)
        return self._at(order, self.users, self.items[order])

    def by_pair(self) -> Self:
        """Sort by user and item. Ratings of one pair keep their order, since "last" needs it.

        Interactions are sorted by every other column too, so the order of rows leaves no trace.
        """
        if is_sorted(self.users, self.items):
            return self
        if self.rule == "sum" and not self.columns and (packed := sort_packed(self.numbers)):
            users, items, *times, values = packed
            return replace(self, users=users, items=items, times=(*times, None)[0], values=values)
        order, users, items = sort_pairs(self.users, self.items, self.shape)
        if self.rule == "sum" and (self.times is not None or self.columns):
            first = changes(users) | changes(items)
            repeats = np.flatnonzero(~(first & np.roll(first, -1)))
            keys = (column[order[repeats]] for column in self.numbers[2:])
            order[repeats] = order[repeats][order_within(np.cumsum(first[repeats]), *keys)]
        return self._at(order, users, items)

    def merged(self) -> Self:
        """Return a row for each pair, of a table that is sorted by pair.

        Interactions get the time of their first event, and ratings that of their last row.
        """
        if is_sorted(self.users, self.items):
            return self
        starts = self.pair_starts()

        def merge(column: Any, rule: str) -> Any:
            return None if column is None else RULES[rule](column, starts, self.values)

        return replace(
            self,
            users=merge(self.users, "first"),
            items=merge(self.items, "first"),
            times=merge(self.times, "first" if self.rule == "sum" else "last"),
            values=merge(self.values, self.rule),
            columns={name: merge(one, COLUMNS[name]) for name, one in self.columns.items()},
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """Return what to save, of a table that is sorted by user."""
        arrays = dict(indptr=self.indptr, items=self.items, times=self.times, values=self.values)  # noqa: C408
        for name, column in self.columns.items():
            arrays[f"column.{name}"] = getattr(column, "codes", column)
            if isinstance(column, pd.Categorical):
                arrays[f"labels.{name}"] = column.categories.to_numpy(str)
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], shape: tuple[int, int]) -> Self:
        """Undo `arrays`. Raise ValueError unless they, read from a file, fit together."""
        indptr, items, values = arrays["indptr"], arrays["items"], arrays["values"]
        expect_csr(indptr, items, *shape)
        expect(values, np.float64, len(items))
        if (times := arrays.get("times")) is not None:
            expect(np.nan_to_num(times), np.float64, len(items))
        columns = {name: arrays[key] for name in COLUMNS if (key := f"column.{name}") in arrays}
        for name, column in columns.items():
            expect(np.nan_to_num(column), np.number, len(items))
            if (labels := arrays.get(f"labels.{name}")) is not None:
                expect(labels, np.str_, None)
                columns[name] = pd.Categorical.from_codes(column, labels.tolist())
        return cls(_rows(indptr), items, times, values, shape, columns)

    def _at(self, which: np.ndarray, users: np.ndarray, items: np.ndarray) -> Self:
        """Return the events at `which`, whose users and items the caller has at hand."""
        return replace(
            self,
            users=users,
            items=items,
            times=None if self.times is None else self.times[which],
            values=self.values[which],
            columns={name: column[which] for name, column in self.columns.items()},
        )


def concatenated(tables: Sequence[Events]) -> Events:
    """Return the rows of all `tables`, sorted by pair, in the columns that every one has."""

    def join(parts: list[Any]) -> Any:
        if any(part is None for part in parts):
            return None
        if isinstance(parts[0], pd.Categorical):
            return pd.api.types.union_categoricals(parts, sort_categories=True)
        return np.concatenate(parts)

    fixed = "users", "items", "times", "values"
    shared = [name for name in COLUMNS if all(name in table.columns for table in tables)]
    return replace(
        tables[-1],
        **{name: join([getattr(table, name) for table in tables]) for name in fixed},
        columns={name: join([table.columns[name] for table in tables]) for name in shared},
    ).by_pair()


def _rows(indptr: np.ndarray) -> np.ndarray:
    return np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))


def format_time(time: float, kind: TimeKind) -> str:
    """Write a time as an ISO date, with its time of day if it has one, or as a plain number."""
    if kind != "dates" or abs(time) > _END_OF_CALENDAR:
        return f"{time:.15g}"
    return str(np.datetime64(round(time), "s")).removesuffix("T00:00:00")

"""Tables with one user a row and one item a column."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from recsys_mc.datasets.files.cells import Cells
from recsys_mc.datasets.files.entries import Entries
from recsys_mc.datasets.files.names import named
from recsys_mc.datasets.files.numbers import is_marker, to_numbers
from recsys_mc.datasets.files.sheets import ParquetTable
from recsys_mc.datasets.files.table import Table
from recsys_mc.errors import DataError, RecsysWarning

# How R and NumPy write the gaps of a matrix.
_GAPS = ("NA", "NaN")


class _Grid:
    """A table's cells, and the rows and columns that may still hold ratings."""

    def __init__(self, table: Table, markers: Sequence[str]) -> None:
        self.table = table
        self.codes, self.texts = cells = table.grid()
        self.numbers = to_numbers(self.texts)
        self.unrated = is_marker(self.texts, self.numbers, [*markers, *_GAPS])
        self.words = np.isnan(self.numbers) & ~self.unrated
        self.filled = ~cells.blank()
        self.rows = np.flatnonzero(self.filled.any(axis=1))
        self.columns = np.flatnonzero(self.filled.any(axis=0))

    def skip_titles(self) -> int:
        """Skip leading rows of words that are too sparse to name the items."""
        count = 0
        for row in self.rows[:-1]:
            cells = self.codes[row, self.filled[row]]
            width = np.count_nonzero(self.filled[row + 1 :].any(axis=0))
            words = self.words[cells]
            if not words[0] or (len(cells) > 1 and not (words.all() and len(cells) < width - 1)):
                break
            count += 1
        self.rows = self.rows[count:]
        self.columns = np.flatnonzero(self.filled[self.rows].any(axis=0))
        return count

    def are_labels(self, line: np.ndarray, rest: np.ndarray, what: str) -> bool:
        """Whether a first row or column holds ids: words, or distinct integers unlike ratings."""
        if 2 * np.count_nonzero(self.words[line]) > len(line):
            return True
        numbers = self.numbers[line]
        if len(line) < 2 or not self.are_distinct(line) or (numbers % 1 > 0).any():
            return False
        ratings = self.numbers[[code for code in pd.unique(rest.ravel()) if not self.unrated[code]]]
        ratings = ratings[~np.isnan(ratings)]
        if not len(ratings):
            return False
        beyond = ~self.unrated[line] & ~((ratings.min() <= numbers) & (numbers <= ratings.max()))
        rising = len(line) > 2 and (np.diff(numbers) > 0).all()
        counting = rising and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(line) - 1
        if (beyond.all() and (abs(numbers) > 10).any()) or (
            rising and (len(line) > 5 or beyond[1:].all())
        ):
            return True
        if len(line) > 20 and beyond.any():
            return True
        if counting:
            warnings.warn(
                f"{self.table.name}: the first {what} counts up like ids, but was read as ratings. "
                "If it holds ids, give the table a header that begins with 'user'.",
                RecsysWarning,
                stacklevel=2,
            )
        return False

    def are_distinct(self, line: np.ndarray) -> bool:
        texts = set(self.labels(line))
        return len(texts) == len(line) and "" not in texts

    def holds_counts(self) -> bool:
        """Whether the first column counts each row's ratings, as in Jester's workbooks."""
        body = self.codes[np.ix_(self.rows, self.columns)]
        wrong = self.numbers[body[:, 0]] != np.count_nonzero(~self.unrated[body[:, 1:]], axis=1)
        if len(wrong) < 2 or wrong.mean() > 0.1:
            return False
        if wrong.any():
            warnings.warn(
                f"{self.table.place(self.rows[np.argmax(wrong)])}: the first number is not the "
                "count of the row's ratings, as it is in most rows. That column was left out.",
                RecsysWarning,
                stacklevel=2,
            )
        return True

    def find_labels(self) -> tuple[bool, bool]:
        """Return whether there is a header, and whether there is a column of user ids."""
        first_row = self.labels(self.codes[self.rows[0], self.columns])
        users = named("user", first_row)[:1]
        if users and self.are_distinct(self.codes[self.rows[1:], self.columns[users[0]]]):
            self.columns = np.append(self.columns[users], np.delete(self.columns, users))
            return True, True
        cells = self.codes[np.ix_(self.rows, self.columns)]
        corner, top, side, body = self.texts[cells[0, 0]], cells[0, 1:], cells[1:, 0], cells[1:, 1:]
        if named("user", [corner]) or corner.casefold() in ("id", "name", "unnamed: 0"):
            return True, True
        # An empty corner might be an unrated cell, but a pivot table's labels are in order.
        unsorted = (np.diff(self.numbers[top]) <= 0).any() or (
            np.diff(self.numbers[side]) <= 0
        ).any()
        if not corner and not unsorted and self.are_distinct(top) and self.are_distinct(side):
            return True, True
        if isinstance(self.table, ParquetTable):
            return True, self.are_labels(side, body, "column")
        # A corner that is a number belongs to the row or the column, so it is judged with them.
        across = top if self.words[cells[0, 0]] or not corner else cells[0]
        if self.are_labels(across, body, "row") and self.are_labels(top, body, "row"):
            return True, self.are_labels(side, body, "column")
        if self.words[cells[0, 0]] and len(side) > 1 and not self.words[side].any():
            return True, self.are_labels(side, body, "column")
        counted = self.holds_counts()
        return False, not counted and self.are_labels(cells[:, 0], cells[:, 1:], "column")

    def labels(self, line: np.ndarray) -> list[str]:
        return [self.texts[code] for code in line.tolist()]


def wide_entries(table: Table, markers: Sequence[str], paired: bool, found: list[str]) -> Entries:
    """Return the rated cells. Users and items without ids are numbered from 1.

    Blank rows and margins get no number, unless the file is `paired` with another, in which the
    same rows and columns may hold ratings.
    """
    grid = _Grid(table, markers)
    if titles := grid.skip_titles():
        found.append(f"{titles} title line(s) skipped")
    if len(grid.columns) < 2:
        raise DataError(
            f"{table.name} has one column ({'; '.join(table.facts())}), but --wide needs one for "
            "each item. If the separator is wrong, name it with --sep."
        )
    if all(named(role, grid.labels(grid.codes[grid.rows[0]])) for role in ("item", "rating")):
        raise DataError(f"{table.name} has the header of one rating a row. Leave out --wide.")
    has_header, has_ids = grid.find_labels()
    top, side = grid.rows[0], grid.columns[0]
    grid.rows, grid.columns = grid.rows[int(has_header) :], grid.columns[int(has_ids) :]
    if counted := grid.holds_counts():
        side, grid.columns = (side if has_ids else grid.columns[0]), grid.columns[1:]
    rows, columns = grid.rows, grid.columns
    if has_ids:
        users = grid.labels(grid.codes[rows, side])
    elif paired:
        users = [str(row - (top if has_header else titles - 1)) for row in rows]
    else:
        users = [str(number + 1) for number in range(len(rows))]
    if has_header:
        items = grid.labels(grid.codes[top, columns])
    else:
        before = side + has_ids * counted if has_ids or counted else -1 if paired else side - 1
        items = [str(column - before) for column in columns]
    found += [
        "one user a row",
        "user ids in the first column" if has_ids else "users numbered from 1",
        "item ids in the header" if has_header else "items numbered from 1",
        *(["a column of counts left out"] if counted else []),
    ]
    body = grid.codes[np.ix_(rows, columns)]
    down, across = np.nonzero(~grid.unrated[body])
    cells = Cells(down, users), Cells(across, items), Cells(body[down, across], grid.texts)
    return Entries(
        [column.select(slice(None)) for column in cells],
        None,
        lambda at: f"{table.place(rows[down[at]])}, column {columns[across[at]] + 1}",
    )

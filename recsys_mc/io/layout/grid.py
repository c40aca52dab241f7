"""The cells of a wide table, and telling its labels from its ratings."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from recsys_mc.data.scale import likely_marker
from recsys_mc.data.spelling import is_marker
from recsys_mc.data.vocabulary import is_summary, named
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.roles.chosen import ignored_positions


class Grid:
    """A table's cells, and the `rows` and `columns` that may still hold ratings.

    `top` is the header's row and `side` the column of ids, once `take_labels` has found them.
    """

    def __init__(self, reader: Reader, markers: Sequence[str]) -> None:
        cells = reader.grid()
        self.reader = reader
        self.codes, self.texts, self.numbers = cells.codes, cells.texts, cells.numbers
        self.unrated = is_marker(self.texts, self.numbers, markers)
        self.words = np.isnan(self.numbers) & ~self.unrated
        self.filled = ~cells.blank()
        self.rows = np.flatnonzero(self.filled.any(axis=1))
        self.columns = np.flatnonzero(self.filled.any(axis=0))
        self.top: int | None = None
        self.side: int | None = None

    def labels(self, line: np.ndarray) -> list[str]:
        return [self.texts[code] for code in line.tolist()]

    def user_labels(self) -> list[str]:
        return [] if self.side is None else self.labels(self.codes[self.rows, self.side])

    def item_labels(self) -> list[str]:
        return [] if self.top is None else self.labels(self.codes[self.top, self.columns])

    def values(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.where(self.unrated, np.nan, self.numbers)[self.codes[np.ix_(rows, columns)]]

    def place(self, row: int, column: int) -> str:
        return f"{self.reader.place(row)}, column {column + 1}"

    def side_name(self) -> str:
        first = not self.filled[self.rows, : self.side].any()
        return "the first column" if first or self.side is None else f"column {self.side + 1}"

    def ignoring(self, columns: Iterable[int]) -> str:
        """Return the option that leaves out these columns, ready to be pasted in a shell."""
        header = self.labels(self.codes[self.top]) if self.top is not None else []
        names = [header[at] if header else "" for at in sorted(columns)]
        if not all(name.replace(" ", "").replace("_", "").isalnum() for name in names):
            names = [str(at + 1) for at in sorted(columns)]
        listed = ",".join(names)
        return f'--ignore-columns "{listed}"' if " " in listed else f"--ignore-columns {listed}"

    def ignore(self, ignored: Sequence[str]) -> list[int]:
        """Leave out the columns that the user named, and return them."""
        header = self.labels(self.codes[self.rows[0]])
        if not (self.words[self.codes[self.rows[0]]].any() or not header[self.columns[0]]):
            header = []  # the numbers are ratings, and name nothing
        places = sorted(ignored_positions(ignored, header, self.codes.shape[1], self.reader.name))
        self.columns = np.setdiff1d(self.columns, places).astype(int)
        if places:
            self.reader.found.append(f"{len(places)} column(s) ignored")
        return places

    def skip_titles(self) -> int:
        """Skip leading rows of words that are too sparse, or too alike, to name the items."""
        count = 0
        for row in self.rows[:-1]:
            cells = self.codes[row, self.filled[row]]
            width = np.count_nonzero(self.filled[row + 1 :].any(axis=0))
            words = self.words[cells]
            poor = len(cells) < width - 1 or len(set(self.labels(cells))) == 1
            if not words[0] or (len(cells) > 1 and not (words.all() and poor)):
                break
            count += 1
        self.rows = self.rows[count:]
        self.columns = np.flatnonzero(self.filled[self.rows].any(axis=0))
        if count:
            self.reader.found.append(f"{count} title line(s) skipped")
        return count

    def are_labels(self, line: np.ndarray, rest: np.ndarray, what: str) -> bool:
        """Whether a first row or column holds ids: words, or distinct integers unlike ratings."""
        if 2 * np.count_nonzero(self.words[line]) > len(line):
            return True
        if len(line) and is_summary(self.texts[line[-1]]):
            return True
        numbers = self.numbers[line]
        if len(line) < 2 or not self.are_distinct(line) or (numbers % 1 > 0).any():
            return False
        present = pd.unique(rest.ravel())
        ratings = self.numbers[present[~self.unrated[present]]]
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
            self.reader.warn(
                f"the first {what} counts up like ids, but was read as ratings. If it holds ids, "
                "give the table a header that begins with 'user'."
            )
        return False

    def are_distinct(self, line: np.ndarray) -> bool:
        texts = set(self.labels(line))
        return len(texts) == len(line) and "" not in texts

    def holds_counts(self, edge: int) -> bool:
        """Whether the first (0) or last (-1) column counts each row's ratings, as Jester's does.

        The counts may be right only if one value, such as 99, is no rating. That proves it to be
        the marker for not rated, which it is from then on.
        """
        if len(self.rows) < (2 if edge == 0 else 8) or len(self.columns) < 2:
            return False
        counts = self.numbers[self.codes[self.rows, self.columns[edge]]]
        if np.isin(counts, np.arange(len(self.columns))).mean() < 0.9:
            return False
        body = self.codes[np.ix_(self.rows, np.delete(self.columns, edge))]
        present = pd.unique(body.ravel())
        levels = np.unique(self.numbers[present[~(self.unrated | self.words)[present]]])
        suspects = [likely_marker(levels)] if len(counts) > 2 else []
        if len(counts) >= 8 and len(levels) > 2 and len(set(counts)) > 2:
            suspects += [levels[-1], levels[0], 0]
        for marker in [np.nan, *(one for one in suspects if one is not None)]:
            unrated = self.unrated | (self.numbers == marker)
            wrong = counts != np.count_nonzero(~unrated[body], axis=1)
            if wrong.mean() <= 0.1:
                break
        else:
            return False
        if not np.isnan(marker):
            self.unrated = unrated
            self.reader.notices.append(
                f"the column of counts shows that {marker:g} means not rated"
            )
        if wrong.any():
            self.reader.warn(
                f"at {self.place(self.rows[np.argmax(wrong)], self.columns[edge])}, the number is "
                "not the count of the row's ratings, as in most rows. That column was left out."
            )
        return True

    def take_labels(self, role: str) -> None:
        """Set apart any header, and any column with the ids of the side `role`."""
        has_header, has_ids = self._find_labels(role)
        if has_header:
            self.top, self.rows = int(self.rows[0]), self.rows[1:]
        if has_ids:
            self.side, self.columns = int(self.columns[0]), self.columns[1:]
        # A survey repeats its questions under the header, and a table may give its units there.
        first = self.codes[np.ix_(self.rows[:10], self.columns)]
        numeric = ~np.isnan(self.numbers[first]).all(axis=1)
        under = int(np.argmax(numeric)) if has_header and numeric.any() else 0
        if 0 < under <= 3 and (self.words[first[:under]].mean(axis=1) > 0.5).all():
            self.rows = self.rows[under:]
            self.reader.found.append(f"{under} row(s) of words under the header skipped")

    def names_other_side(self, role: str, other: str) -> bool:
        """Whether the column of ids is named for the `other` side, and no row below corrects it."""
        if self.top is None or self.side is None:
            return False
        corner, *below = self.labels(self.codes[self.top : self.top + 2, self.side])
        return bool(named(other, [corner])) and not named(role, [corner, *below])

    def _find_labels(self, role: str) -> tuple[bool, bool]:
        """Return whether there is a header, and whether a column of ids now comes first."""
        first_row = self.labels(self.codes[self.rows[0], self.columns])
        ids = named(role, first_row)
        if named("timestamp", first_row[:1]):  # as a survey's export begins
            ids += named("label", first_row)
        for at in ids[:3]:
            if self.are_distinct(self.codes[self.rows[1:], self.columns[at]]):
                self.columns = np.append(self.columns[at], np.delete(self.columns, at))
                return True, True
        cells = self.codes[np.ix_(self.rows, self.columns)]
        corner, top, side, body = self.texts[cells[0, 0]], cells[0, 1:], cells[1:, 0], cells[1:, 1:]
        if any(named(one, [corner]) for one in ("user", "item", "label")):
            return True, True
        # An empty corner might be an unrated cell, but a pivot table's labels are in order.
        unsorted = (np.diff(self.numbers[top]) <= 0).any() or (
            np.diff(self.numbers[side]) <= 0
        ).any()
        if not corner and not unsorted and self.are_distinct(top) and self.are_distinct(side):
            return True, True
        if self.reader.has_names:
            return True, self.are_labels(side, body, "column")
        # A corner that is a number belongs to the row or the column, so it is judged with them.
        across = top if self.words[cells[0, 0]] or not corner else cells[0]
        if self.are_labels(across, body, "row") and self.are_labels(top, body, "row"):
            return True, self.are_labels(side, body, "column")
        if self.words[cells[0, 0]] and len(side) > 1 and not self.words[side].any():
            return True, self.are_labels(side, body, "column")
        counted = self.holds_counts(0)
        return False, not counted and self.are_labels(cells[:, 0], cells[:, 1:], "column")

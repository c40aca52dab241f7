"""One user a line, followed by that user's items."""

import csv
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Column, column_of
from recsys_mc.data.spelling import PADDING
from recsys_mc.data.vocabulary import named
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import TimeCells
from recsys_mc.io.formats.dialect import named_dialect
from recsys_mc.io.formats.text import TextReader
from recsys_mc.io.source.decoding import Lines

_INTEGERS_ONLY = re.compile(r"[\d\s,;:|\[\]\"]*")


class AdjacencyReader(TextReader):
    """Gives a row for each pair of a user and an item.

    If the lines are `ordered`, the time of a pair is its position among the user's, from 1.
    """

    has_names = True

    def __init__(self, lines: Lines, sep: str | None, ordered: bool) -> None:
        super().__init__(lines)
        split = _splitter(lines.start.decode(), sep)
        users: list[str] = []
        items: list[str] = []
        numbers, counts = [], []
        for number, line in lines.each():
            if line.startswith("# "):
                continue
            try:
                user, *own = split(line) or [""]
            except csv.Error as error:
                raise DataError(
                    f"{self.name}, line {number}: {error}. Close or remove its quote."
                ) from error
            if not users and named("user", [user]) and len(user) > 1 and not _has_digit(line):
                continue
            own = list(filter(None, own))
            users.append(user.strip(PADDING).removesuffix(":"))
            items += own
            numbers.append(number)
            counts.append(len(own))
        if idle := counts.count(0):
            self.notices.append(f"skipped {idle:,} user(s) with no items")
        if not items:
            raise DataError(
                f"{self.name} has no line with a user and an item. If the separator is wrong, name "
                "it with --sep."
            )
        self._numbers, self._ends = numbers, np.cumsum(counts)
        owners = column_of(np.array(users, object)).select(np.repeat(range(len(users)), counts))
        self._pairs = owners, column_of(np.array(items, object))
        self.sample = [["user", "item"], [column.text(0) for column in self._pairs]]
        if ordered:
            self.sample = [[*self.sample[0], "timestamp"], [*self.sample[1], "1"]]

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        columns = [self._pairs[at] for at in texts]
        if time is None:
            return columns, None
        users = pd.Series(self._pairs[0].codes)
        return columns, users.groupby(users).cumcount().to_numpy(float) + 1

    def grid(self) -> Column:
        raise NotImplementedError("Lists of items are never a grid.")

    def place(self, row: int) -> str:
        return f"{self.name}, line {self._numbers[np.searchsorted(self._ends, row)]}"

    def facts(self) -> list[str]:
        return [*super().facts(), "one user a line"]


def _has_digit(line: str) -> bool:
    return any(map(str.isdigit, line))


def _inner_separator(rows: list[str], sep: str) -> str | None:
    """Return what divides the items, if `sep` only sets the user apart, as in ``u1<tab>i1,i2``."""
    if sep == " " or any(row.count(sep) > 1 or '"' in row for row in rows):
        return None
    items = " ".join(row.partition(sep)[2] for row in rows)
    spaced = " " if all(map(_has_digit, items.split())) else None
    return next((one for one in "|;," if one in items), spaced)


def _splitter(start: str, sep: str | None) -> Callable[[str], list[str]]:
    """Return what divides a line. Among integers, any mixture of separators will do."""
    body = start.partition("\n")[2] or start
    if sep is not None:
        sep = named_dialect(sep).sep
    elif _INTEGERS_ONLY.fullmatch(body):
        spaces = str.maketrans(dict.fromkeys(',;:|[]"', " "))
        return lambda line: line.translate(spaces).split()
    else:
        rows = [line for line in body.splitlines() if line.strip()]
        usual = (one for one in "\t;|," if 2 * sum(one in line for line in rows) >= len(rows))
        sep = next(usual, " ")
        if inner := _inner_separator(rows, sep):
            return lambda line: [cell.strip() for cell in line.replace(sep, inner).split(inner)]
    if sep == " ":
        return str.split
    if len(sep) > 1:
        return lambda line: [cell.strip() for cell in line.split(sep)]
    return lambda line: [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=sep, skipinitialspace=True, strict=True))
    ]

"""Rows and columns that sum up the others, and so hold no ratings."""

import warnings

import numpy as np

from recsys_mc.data.events import COLUMNS
from recsys_mc.data.spelling import is_number
from recsys_mc.data.vocabulary import is_summary
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.raw_table import RawTable

_MOST_TOTALS = 6


def sums_up(line: np.ndarray, body: np.ndarray, labelled: bool) -> bool:
    """Whether each number of `line` is the sum or the mean of its row of `body`, NaN aside.

    A line that is `labelled` as a summary may also hold the counts or the medians.
    """
    rated = ~np.isnan(body).all(axis=1) & ~np.isnan(line)
    if not rated.any():
        return False
    line, body = line[rated], body[rated]
    # Means are often rounded. Whole numbers agree too easily to be given that room.
    decimals = next((n for n in range(1, 7) if np.allclose(line.round(n), line, 0, 1e-9)), 7)
    room = 0.51 / 10**decimals if labelled or (line % 1).any() else 1e-9
    with warnings.catch_warnings(action="ignore"):
        summaries = [np.nansum(body, axis=1), np.nanmean(body, axis=1)]
        if labelled:
            summaries += [np.count_nonzero(~np.isnan(body), axis=1), np.nanmedian(body, axis=1)]
    return any(np.allclose(line, summary, 0, room) for summary in summaries)


def without_totals(table: RawTable, reader: Reader) -> RawTable:
    """Leave out the last rows of a long table, if they are totals such as ``Total,,50``."""
    end = len(table)
    while end > max(1, len(table) - _MOST_TOTALS) and _is_total(table, end - 1):
        end -= 1
    if end == len(table):
        return table
    reader.notices.append(f"skipped {len(table) - end} row(s) of totals, at {table.place(end)}")
    return table.without(np.arange(len(table)) >= end)


def _is_total(table: RawTable, row: int) -> bool:
    users, items, *values = (
        one for role, one in table.columns.items() if role not in ("time of day", *COLUMNS)
    )
    ids = users.text(row), items.text(row)
    labelled, blank = any(map(is_summary, ids)), not all(ids)
    if labelled and (blank or all(map(is_summary, ids))):
        return True
    if not labelled and (not blank or any(map(is_number, ids))):
        return False
    # A label that also stands among the rows above is somebody's id.
    for column, text in zip((users, items), ids, strict=True):
        if text and not is_number(text) and column.codes[row] in column.codes[:row]:
            return False
    if not values:  # without a label, a dated row is an event that lacks an id
        return blank and (labelled or table.times is None)
    numbers = values[0].numbers[values[0].codes[: row + 1]]
    above = numbers[:-1][~(users.blank() | items.blank())[:row]]
    if labelled and not blank and numbers[-1] in above:
        return False
    return sums_up(numbers[-1:], above[None], labelled=True)

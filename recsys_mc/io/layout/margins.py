"""The rows and columns of a wide table that hold no ratings: counts, totals, and other answers."""

import numpy as np
import pandas as pd

from recsys_mc.data.spelling import is_number
from recsys_mc.data.vocabulary import is_summary, named
from recsys_mc.errors import DataError
from recsys_mc.io.layout.grid import Grid
from recsys_mc.io.layout.totals import sums_up

_SAMPLE = 200  # lines that are enough to tell what a margin is


def drop_counts(grid: Grid) -> int | None:
    """Leave out a first or last column that counts each row's ratings, and return it."""
    for edge in (0, -1):
        if grid.holds_counts(edge):
            column, grid.columns = grid.columns[edge], np.delete(grid.columns, edge)
            grid.reader.found.append("a column of counts left out")
            return int(column)
    return None


def drop_totals(grid: Grid) -> None:
    """Leave out the margins of a pivot table: the rows and columns that sum up the others."""
    across = grid.item_labels() or [""] * len(grid.columns)
    down = grid.user_labels() or [""] * len(grid.rows)
    marked_columns, marked_rows = (np.array([*map(is_summary, x)], bool) for x in (across, down))
    rows, columns = grid.rows[~marked_rows][:_SAMPLE], grid.columns[~marked_columns][:_SAMPLE]
    twins = {across[at] for at in np.flatnonzero(marked_columns)} & set(down)
    kept_columns = _not_totals(grid, grid.values(rows, grid.columns), across, twins, "column")
    kept_rows = _not_totals(
        grid, grid.values(grid.rows, columns[: _width(grid)]).T, down, twins, "row"
    )
    grid.rows, grid.columns = grid.rows[kept_rows], grid.columns[kept_columns]


def _width(grid: Grid) -> int:
    return max(8, min(_SAMPLE, 2**22 // max(len(grid.rows), 1)))


def _not_totals(
    grid: Grid, values: np.ndarray, labels: list[str], twins: set[str], what: str
) -> np.ndarray:
    """Mark the columns of `values` that are no totals. `twins` label a row and a column."""
    kept = np.array([not is_summary(label) for label in labels], bool)
    if not kept.any() or not values.size:
        return np.ones(len(labels), bool)
    body = values[:, kept]
    for at in np.flatnonzero(~kept).tolist():
        line, label = values[:, at], labels[at]
        if label in twins or sums_up(line, body, labelled=True) or _unlike_ratings(line, body):
            grid.reader.notices.append(f"left out the {what} {label!r}, which sums up the others")
        else:
            kept[at] = True
            _warn_of_total(grid, what, at, f"the {what} {label!r} is named like a total")
    # A total may have a name in any language, or none.
    last, rest = values[:, -1], values[:, :-1]
    varies = len(pd.unique(last)) > 2 and (rest != last[:, None]).any(axis=1).mean() > 0.5
    if kept.all() and rest.shape[1] > 1 and len(last) > 3 and varies and sums_up(last, rest, False):
        name = f"the last {what}, {labels[-1]!r}," if labels[-1] else f"the last {what}"
        lone_word = not is_number(labels[-1]) and all(map(is_number, labels[:-1]))
        if lone_word or (rest.shape[1] > 3 and _unlike_ratings(last, rest)):
            kept[-1] = False
            grid.reader.notices.append(f"left out {name} which sums up the others")
        else:
            _warn_of_total(grid, what, -1, f"{name} is the sum or the mean of the others")
    return kept


def _warn_of_total(grid: Grid, what: str, at: int, cause: str) -> None:
    way_out = f"add {grid.ignoring([grid.columns[at]])}" if what == "column" else "remove it"
    grid.reader.warn(f"{cause}, but was read as ratings. If it is a total, {way_out}.")


def _unlike_ratings(line: np.ndarray, body: np.ndarray) -> bool:
    """Whether a row or column lies outside the ratings' range, or off their half steps."""
    line, body = line[~np.isnan(line)], body[~np.isnan(body)]
    if not len(line) or not len(body):
        return False
    beyond = ((line < body.min()) | (line > body.max())).mean() > 0.5
    return bool(beyond or (not (body % 0.5).any() and (line % 0.5).any()))


def check_answers(grid: Grid, counts: bool) -> None:
    """Refuse columns of words, and warn of numbers such as ages. A survey's export has both."""
    if not len(grid.rows) or not len(grid.columns):
        return
    codes = grid.codes[np.ix_(grid.rows[:_SAMPLE], grid.columns)]
    words, answers = grid.words[codes].sum(axis=0), (~grid.unrated[codes]).sum(axis=0)
    worded = 2 * words > answers
    values = grid.values(grid.rows[:_SAMPLE], grid.columns)
    numeric = ~worded & (answers > 0)
    odd = np.zeros(len(worded), bool)
    if numeric.any() and not counts:
        lows, highs = np.fmin.reduce(values), np.fmax.reduce(values)
        usual = np.nanmedian(highs[numeric])
        odd = (lows > max(10, 1.5 * usual)) & (lows < highs) & (answers > 2)
    odd[named("background", grid.item_labels())] = True
    odd &= ~worded & (answers >= 0.8 * len(codes))
    if worded.any() and (numeric & ~odd).any():
        row, column = np.argwhere(grid.words[codes] & worded)[0]
        raise DataError(
            f"{grid.place(grid.rows[row], grid.columns[column])}: the rating "
            f"{grid.texts[codes[row, column]][:60]!r} is not a finite number. Leave out columns "
            f"that hold no ratings, with {grid.ignoring(grid.columns[worded | odd])}; or declare "
            "the word with --missing if it means not rated."
        )
    if odd.any():
        grid.reader.warn(
            f"{odd.sum()} column(s) look unlike the others, but were read as ratings. If they hold "
            f"something else, add {grid.ignoring(grid.columns[odd])}."
        )

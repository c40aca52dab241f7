"""Tables with one user a row and one item a column."""

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.data.vocabulary import named
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout import margins
from recsys_mc.io.layout.grid import Grid
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.options import ReadOptions, as_names


def read_wide(reader: Reader, options: ReadOptions, paired: bool) -> RawTable:
    """Return the rated cells, with rows as users. Rows and columns without ids count from 1.

    Blank rows and margins get no number, unless the file is `paired` with another, in which the
    same rows and columns may hold ratings. With --transpose the caller will swap the two sides.
    """
    down, across = ("item", "user") if options.transpose else ("user", "item")
    grid = Grid(reader, options.markers)
    titles = grid.skip_titles()
    left = grid.columns[0]
    skipped = grid.ignore(as_names(options.ignore_columns))
    if len(grid.columns) < 2:
        raise DataError(
            f"{reader.name} has one column ({'; '.join(reader.facts())}), but --wide needs one for "
            f"each {across}. If the separator is wrong, name it with --sep."
        )
    first_row = grid.labels(grid.codes[grid.rows[0], grid.columns])
    if len(first_row) < 100 and all(named(role, first_row) for role in ("item", "rating")):
        raise DataError(f"{reader.name} has the header of one rating a row. Leave out --wide.")
    grid.take_labels(down)
    reader.found += [
        f"one {down} a row",
        f"{down}s numbered from 1" if grid.side is None else f"{down} ids in {grid.side_name()}",
        f"{across}s numbered from 1" if grid.top is None else f"{across} ids in the header",
    ]
    if grid.names_other_side(down, across):
        way_out = "leave out" if options.transpose else "add"
        reader.warn(
            f"each row was read as one {down}, but the first column is called {first_row[0]!r}. If "
            f"each row is one {across}, {way_out} --transpose."
        )
    counted = margins.drop_counts(grid)
    margins.drop_totals(grid)
    counted = margins.drop_counts(grid) if counted is None else counted
    margins.check_answers(grid, options.implicit)

    rows, columns = grid.rows, grid.columns
    if paired:
        row_numbers = rows - (titles - 1 if grid.top is None else grid.top)
    else:
        row_numbers = np.arange(1, len(rows) + 1)
    others = np.sort([at for at in (grid.side, counted, *skipped) if at is not None])
    left = 0 if paired and not len(others) else left
    column_numbers = columns - left + 1 - np.searchsorted(others, columns)
    body = grid.codes[np.ix_(rows, columns)]
    row_at, column_at = np.nonzero(~grid.unrated[body])
    cells = {
        "user": Column(row_at, grid.user_labels() or row_numbers),
        "item": Column(column_at, grid.item_labels() or column_numbers),
        "rating": Column(body[row_at, column_at], grid.texts),
    }
    return RawTable(
        {role: column.select(slice(None)) for role, column in cells.items()},
        None,
        lambda at: grid.place(rows[row_at[at]], columns[column_at[at]]),
    )

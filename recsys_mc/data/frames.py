"""Data frames from pandas and from Polars, and matrices: from their cells to arrays."""

from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.data.far_times import warn_of_far_times
from recsys_mc.data.times import TimeKind, TimesError, read_times, refuse_unknown, typed_times
from recsys_mc.errors import DataError, inform, warn


def is_frame(value: Any) -> bool:
    """Whether `value` is a pandas or a Polars frame. This imports no Polars."""
    return isinstance(value, pd.DataFrame) or _is_polars(value, "DataFrame", "LazyFrame")


def as_pandas(frame: Any) -> pd.DataFrame:
    """Return a pandas frame as it is, and a Polars frame as a pandas one."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if not is_frame(frame):
        raise DataError(
            f"Expected a pandas or Polars DataFrame, not {type(frame).__name__}. Make one with "
            "pandas.DataFrame(...)."
        )
    columns = frame.lazy().collect().get_columns()
    return pd.DataFrame({column.name: as_series(column) for column in columns})


def as_series(values: Any) -> pd.Series:
    """Return a sequence, an array, or a column of either library as a pandas column."""
    if not _is_polars(values, "Series"):
        return pd.Series(values, copy=False)
    # Polars' own conversions round long integers beside a gap.
    if values.dtype.is_nested() or (values.dtype.is_integer() and values.null_count()):
        return pd.Series(values.to_list(), dtype=object)
    return pd.Series(values.to_numpy())


def as_numbers(column: pd.Series, what: str) -> np.ndarray:
    """Return a copy of a column as finite floats."""
    numbers = _widened(pd.to_numeric(column, errors="coerce"))
    finite = np.isfinite(numbers)
    if not finite.all():
        at = int(np.argmin(finite))
        raise DataError(
            f"The {what} in row {column.index[at]} is '{column.iloc[at]}', not a finite number. "
            "Correct it or drop the row."
        )
    return numbers


def _widened(numbers: pd.Series) -> np.ndarray:
    """Return doubles that print as the numbers do: a float32 0.6 is 0.6, and not 0.60000002."""
    if numbers.dtype.kind != "f" or numbers.dtype.itemsize >= 8:
        return numbers.to_numpy(float, copy=True, na_value=np.nan)
    narrow = numbers.to_numpy(f"f{numbers.dtype.itemsize}", na_value=np.nan)
    distinct, codes = np.unique(narrow, return_inverse=True)
    return distinct.astype(str).astype(float)[codes]


def as_times(column: pd.Series) -> tuple[np.ndarray, TimeKind]:
    """Return a column's times and their kind, as in a file, but for a spreadsheet's day numbers.

    A frame has a type for dates, so its small numbers are what they seem.
    """

    def place(row: int) -> str:
        return f"Row {column.index[row]}"

    try:
        times = read_times(cells := typed_times(column), place, day_numbers=False)
        refuse_unknown(times, cells, place)
    except TimesError as error:
        raise DataError(
            f"{error.cause} Convert what is not an ISO date or a Unix time with "
            "pandas.to_datetime, or leave the times out (timestamp=None)."
        ) from None
    if times.form not in ("dates", "Unix seconds", "plain numbers"):
        inform(f"The timestamps were read as {times.form}.")
    warn_of_far_times(times, place)
    return times.values, times.kind


def matrix_entries(
    matrix: Any, implicit: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any, Any]:
    """Return the row, column and value of each rating, and the labels of the rows and columns."""
    from scipy import sparse

    if labelled := is_frame(matrix):
        matrix = as_pandas(matrix)
    try:
        types = matrix.dtypes if labelled else [getattr(matrix, "dtype", float)]
        precision = np.float32 if all(str(one).lower() == "float32" for one in types) else float
        cells = matrix.to_numpy(precision, na_value=np.nan) if labelled else matrix
        grid = cells if sparse.issparse(cells) else np.asarray(cells, dtype=precision)
        height, width = grid.shape
    except (TypeError, ValueError) as error:
        raise DataError(
            f"A rating matrix is two-dimensional and numeric, with NaN for unrated: {error}"
        ) from error
    if sparse.issparse(grid):
        entries = sparse.coo_array(grid)
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        rows, columns = np.nonzero(~np.isnan(grid) & ~np.ma.getmask(matrix))
        values = grid[rows, columns]
        if not implicit and 2 * (zeros := np.count_nonzero(values == 0)) > grid.size:
            warn(
                f"{zeros / grid.size:.0%} of the matrix is zeros, and each counts as a rating of "
                "0. If 0 means not rated, give numpy.where(matrix == 0, numpy.nan, matrix) or "
                "scipy.sparse.csr_array(matrix). For clicks or counts, pass implicit=True."
            )
    users, items = (matrix.index, matrix.columns) if labelled else map(np.arange, (height, width))
    values = as_numbers(pd.Series(values), "count" if implicit else "rating")
    if not implicit:
        if len(values) > 1 and (values == 1).all():
            warn(
                "Every rating in the matrix is 1, so there is nothing to predict. If each entry is "
                "a click or a purchase, pass implicit=True."
            )
        return rows, columns, values, users, items
    if (values < 0).any():
        at = int(np.argmax(values < 0))
        raise DataError(
            f"The count in row {rows[at]}, column {columns[at]} is {values[at]:g}, which is below "
            "0. Set such entries to 0, or leave out implicit=True if they are ratings."
        )
    return rows[values > 0], columns[values > 0], values[values > 0], users, items


def _is_polars(value: Any, *classes: str) -> bool:
    return any(
        kind.__module__.partition(".")[0] == "polars" and kind.__name__ in classes
        for kind in type(value).__mro__
    )

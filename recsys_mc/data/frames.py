"""Data frames from pandas and from Polars."""

from typing import Any

import pandas as pd

from recsys_mc.errors import DataError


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
    # Polars' own to_pandas needs pyarrow, and its to_numpy rounds long integers beside a gap.
    if values.dtype.is_nested() or (values.dtype.is_integer() and values.null_count()):
        return pd.Series(values.to_list(), dtype=object)
    return pd.Series(values.to_numpy())


def _is_polars(value: Any, *classes: str) -> bool:
    return any(
        kind.__module__.partition(".")[0] == "polars" and kind.__name__ in classes
        for kind in type(value).__mro__
    )

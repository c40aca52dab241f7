"""Workbooks and Parquet files, whose cells come typed and whole."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from recsys_mc.datasets.files.cells import Cells, as_text, cells_of, factorize, joined
from recsys_mc.datasets.files.names import is_header
from recsys_mc.datasets.files.table import SAMPLE_ROWS, Table
from recsys_mc.errors import DataError, RecsysWarning


class SheetTable(Table):
    def __init__(self, name: str, sheet: str, rows: list[list]) -> None:
        self.name, self._sheet = name, sheet
        self.sample = [[as_text(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]
        self._cells = np.array(rows, object)

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Cells], Cells | None]:
        body = self._cells[start:]
        times = None if time is None else cells_of(body[:, time])
        return [cells_of(body[:, at]) for at in texts], times

    def grid(self) -> Cells:
        codes, texts = cells_of(self._cells.ravel())
        return Cells(codes.reshape(self._cells.shape), texts)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    def facts(self) -> list[str]:
        return [f"sheet {self._sheet!r}"]


class ParquetTable(Table):
    """Row 0 is the names of the columns."""

    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        self.name, self._frame = name, frame
        self._header = [as_text(column) for column in frame.columns]
        head = frame.head(SAMPLE_ROWS).to_numpy(object)
        self.sample = [self._header, *([as_text(cell) for cell in row] for row in head)]

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Cells], Cells | np.ndarray | None]:
        body = self._frame.iloc[max(start - 1, 0) :]
        columns = [cells_of(body.iloc[:, at]) for at in texts]
        if time is None:
            return columns, None
        times = body.iloc[:, time]
        if times.dtype.kind == "M":
            times = (pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        if times.dtype.kind in "iuf":
            return columns, times.to_numpy(float, na_value=np.nan, copy=True)
        return columns, cells_of(times)

    def grid(self) -> Cells:
        codes, texts = joined([factorize(column) for _, column in self._frame.items()])
        header = len(texts) + np.arange(len(self._header), dtype=np.int32)
        return Cells(np.vstack([header, codes.reshape(len(header), -1).T]), texts + self._header)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row}"

    def facts(self) -> list[str]:
        return ["Parquet"]


def open_workbook(content: bytes, name: str) -> Table:
    """Return the first sheet that has the usual column names, or else the largest one."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except CalamineError as error:
        raise DataError(
            f"Cannot read {name} as a workbook: {error}. Save it again, without a password."
        ) from error
    tables = {title: SheetTable(name, title, rows) for title, rows in sheets.items() if rows}
    if not tables:
        raise DataError(f"{name} is empty. Give a file that holds ratings.")
    candidates = [title for title, table in tables.items() if any(map(is_header, table.sample))]
    candidates = candidates or sorted(tables, key=lambda title: -len(sheets[title]))
    if len(candidates) > 1:
        warnings.warn(
            f"{name}: only the sheet {candidates[0]!r} was read, not {candidates[1:]}. To read "
            "another, save it as a file of its own.",
            RecsysWarning,
            stacklevel=2,
        )
    return tables[candidates[0]]


def open_parquet(content: bytes, name: str) -> Table:
    try:
        import pyarrow
    except ImportError as error:
        raise DataError(
            f"{name} is a Parquet file, which needs pyarrow: pip install 'recsys-mc[parquet]'."
        ) from error
    try:
        # Nullable types keep long integer ids exact beside a gap.
        frame = pd.read_parquet(io.BytesIO(content), dtype_backend="numpy_nullable")
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(f"Cannot read {name} as Parquet: {error}. Write it again.") from error
    if any(frame.index.names) or not isinstance(frame.index, pd.RangeIndex):
        names = [level or "" for level in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    return ParquetTable(name, frame)

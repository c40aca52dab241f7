"""Tables that are held whole, as a frame of typed values: Parquet files and sparse matrices."""

import io
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from recsys_mc.data.columns import Column, column_of, integer_column, side_by_side
from recsys_mc.data.spelling import as_text
from recsys_mc.data.times import typed_times
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader, TimeCells
from recsys_mc.io.source.decoding import Lines


class FrameReader(Reader):
    """A frame whose index numbers its rows, or its `lines`, as the user would find them."""

    def __init__(
        self,
        name: str,
        kind: str,
        frame: pd.DataFrame,
        lines: Lines | None = None,
        names: bool = True,
    ) -> None:
        super().__init__(name, kind, lines)
        self._frame, self.has_names = frame, names
        rows = [*([frame.columns] if names else []), *frame.head(SAMPLE_ROWS).to_numpy(object)]
        self.sample = [[as_text(cell) for cell in row] for row in rows]

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        body = self._frame.iloc[max(start - self.has_names, 0) :]
        times = None if time is None else typed_times(body.iloc[:, time])
        return [_column(body.iloc[:, at]) for at in texts], times

    def grid(self) -> Column:
        if not self.has_names:  # a sheet, whose cells are all objects
            cells = column_of(self._frame.to_numpy().ravel())
            return Column(cells.codes.reshape(self._frame.shape), cells.texts)
        cells = side_by_side([column_of(column) for _, column in self._frame.items()])
        header = len(cells.texts) + np.arange(self._frame.shape[1], dtype=np.int32)
        return Column(np.vstack([header, cells.codes]), cells.texts + self.sample[0])

    def place(self, row: int) -> str:
        number = self._frame.index[row - self.has_names] if row >= self.has_names else 0
        return f"{self.name}, {'line' if self._lines else 'row'} {number}"


def _column(values: pd.Series) -> Column:
    natural = values.dtype.kind == "i" and not values.hasnans and (values >= 0).all()
    return integer_column([values.to_numpy(np.int64)]) if natural else column_of(values)


def open_parquet(parts: Iterable[tuple[bytes, Mapping[str, str | None]]], name: str) -> Reader:
    """Put a table's parts end to end. Each comes with the columns that its folders name."""
    try:
        frames = [_parquet_frame(*part) for part in parts]
        whole = pd.concat([frame for frame in frames if len(frame)] or frames)
        kind = "Parquet" if len(frames) == 1 else f"Parquet in {len(frames):,} parts"
        return FrameReader(name, kind, whole.set_axis(range(1, len(whole) + 1)))
    except Exception as error:  # damage to the stored description of the frame raises any kind
        raise DataError(f"Cannot read {name} as Parquet: {error}. Write it again.") from error


def _parquet_frame(content: bytes, partition: Mapping[str, str | None]) -> pd.DataFrame:
    # Nullable types keep long integer ids exact beside a gap.
    frame = pd.read_parquet(pa.BufferReader(content), dtype_backend="numpy_nullable")
    if any(frame.index.names) or not isinstance(frame.index, pd.RangeIndex):
        names = [level or "" for level in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    return frame.assign(**{key: value for key, value in partition.items() if key not in frame})


def open_sparse_matrix(content: bytes, name: str) -> Reader:
    """As in `Ratings.from_matrix`, every stored entry is a rating, and ids count from 0."""
    from scipy import sparse

    try:
        matrix = sparse.load_npz(io.BytesIO(content))  # which opens no pickle
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        entries = sparse.coo_array(matrix)
        users, items = entries.coords
        values = entries.data.astype(np.int8) if entries.dtype == bool else entries.data
        frame = pd.DataFrame(
            {"user": users, "item": items, "rating": values}, range(1, len(users) + 1)
        )
    except Exception as error:  # NumPy, SciPy and zipfile each have several kinds
        raise DataError(
            f"{name} holds NumPy arrays, but not a matrix that scipy.sparse.save_npz wrote "
            f"({error}). Save it that way, or give a dense array to Ratings.from_matrix."
        ) from error
    reader = FrameReader(name, "a SciPy sparse matrix, with users as rows and ids from 0", frame)
    reader.lists_ratings = True
    return reader

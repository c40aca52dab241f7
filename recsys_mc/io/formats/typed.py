"""Parquet files and SciPy's sparse matrices, whose libraries give named columns of typed values."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Chunk, Column, factorize, join_chunks
from recsys_mc.data.spelling import as_text
from recsys_mc.data.times import typed_times
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader, TimeCells


class FrameReader(Reader):
    has_names = True

    def __init__(self, name: str, frame: pd.DataFrame, kind: str) -> None:
        super().__init__(name)
        self._frame, self._kind = frame, kind
        self._header = [as_text(column) for column in frame.columns]
        head = frame.head(SAMPLE_ROWS).to_numpy(object)
        self.sample = [self._header, *([as_text(cell) for cell in row] for row in head)]

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        body = self._frame.iloc[max(start - 1, 0) :]
        times = None if time is None else typed_times(body.iloc[:, time])
        return [join_chunks([_chunk(body.iloc[:, at])]) for at in texts], times

    def grid(self) -> Column:
        cells = join_chunks([factorize(column) for _, column in self._frame.items()])
        header = len(cells.texts) + np.arange(len(self._header), dtype=np.int32)
        body = cells.codes.reshape(len(header), len(self._frame)).T
        return Column(np.vstack([header, body]), cells.texts + self._header)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row}"

    def facts(self) -> list[str]:
        return [self._kind]


def _chunk(values: pd.Series) -> Chunk:
    natural = values.dtype.kind == "i" and not values.hasnans and (values >= 0).all()
    return values.to_numpy(np.int64) if natural else factorize(values)


def open_parquet(content: bytes, name: str) -> Reader:
    try:
        import pyarrow
    except ImportError as error:
        raise DataError(
            f"{name} is a Parquet file, which needs pyarrow: pip install 'recsys-mc[parquet]'."
        ) from error
    try:
        # Nullable types keep long integer ids exact beside a gap.
        frame = pd.read_parquet(pyarrow.BufferReader(content), dtype_backend="numpy_nullable")
        if any(frame.index.names) or not isinstance(frame.index, pd.RangeIndex):
            names = [level or "" for level in frame.index.names]
            frame = frame.reset_index(names=names, allow_duplicates=True)
        return FrameReader(name, frame, "Parquet")
    except Exception as error:  # damage to the stored description of the frame raises any kind
        raise DataError(f"Cannot read {name} as Parquet: {error}. Write it again.") from error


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
        frame = pd.DataFrame({"user": users, "item": items, "rating": values})
    except Exception as error:  # NumPy, SciPy and zipfile each have several kinds
        raise DataError(
            f"{name} holds NumPy arrays, but not a matrix that scipy.sparse.save_npz wrote "
            f"({error}). Save it that way, or give a dense array to Ratings.from_matrix."
        ) from error
    reader = FrameReader(name, frame, "a SciPy sparse matrix, with users as rows and ids from 0")
    reader.lists_ratings = True
    return reader

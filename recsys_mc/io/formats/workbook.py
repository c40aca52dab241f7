"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from recsys_mc.data.columns import Column, column_of
from recsys_mc.data.spelling import as_text
from recsys_mc.data.vocabulary import is_header
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader, TimeCells
from recsys_mc.io.formats.stray_cells import refuse_stray_cells, too_many_cells


class SheetReader(Reader):
    def __init__(self, name: str, sheet: str, rows: list[list[Any]]) -> None:
        super().__init__(name)
        self._sheet, self._rows = sheet, rows
        self.sample = [[c if c == "" else as_text(c) for c in row] for row in rows[:SAMPLE_ROWS]]

    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        def column(at: int) -> Column:
            return column_of(np.array([row[at] for row in self._rows[start:]], object))

        return list(map(column, texts)), None if time is None else column(time)

    def grid(self) -> Column:
        cells = column_of(np.array(self._rows, object).ravel())
        return Column(cells.codes.reshape(len(self._rows), -1), cells.distinct)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row + 1}"

    def facts(self) -> list[str]:
        return [f"sheet {self._sheet!r}"]


def open_workbook(content: bytes, name: str) -> Reader:
    """Return the first sheet that has the usual column names, or else the largest one."""
    sheets = _sheets(content, name)
    readers = {title: SheetReader(name, title, rows) for title, rows in sheets.items() if rows}
    if not readers:
        raise DataError(f"{name} is empty. Give a file that holds ratings.")
    candidates = [title for title, one in readers.items() if any(map(is_header, one.sample))]
    chosen, *others = candidates or sorted(readers, key=lambda title: -len(sheets[title]))
    if others:
        readers[chosen].warn(
            f"only the sheet {chosen!r} was read, not {others}. To read another, save it as a file "
            "of its own."
        )
    return readers[chosen]


def _sheets(content: bytes, name: str) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, PasswordError

    sheets, title = {}, ""
    refuse_stray_cells(content, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in book.sheet_names:
            sheets[title] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    except BaseException as error:
        # The library is in Rust, and a panic there is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if "limit exceeded" in str(error):
            raise too_many_cells(name, f"the sheet {title!r}", "a stray cell") from error
        locked = isinstance(error, PasswordError) or "Encrypted".encode("utf-16-le") in content
        way_out = "Save it without a password" if locked else "It may be damaged; save it again"
        raise DataError(f"Cannot read {name} as a workbook: {error}. {way_out}.") from error
    return sheets

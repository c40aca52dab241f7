"""Excel and OpenDocument workbooks."""

import io
from typing import Any

import pandas as pd

from recsys_mc.data.vocabulary import is_header
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.stray_cells import refuse_stray_cells, too_many_cells
from recsys_mc.io.formats.typed import FrameReader


def open_workbook(content: bytes, name: str) -> Reader:
    """Return the first sheet that has the usual column names, or else the largest one."""
    sheets, readers = _sheets(content, name), {}
    for title in filter(sheets.get, sheets):
        frame = pd.DataFrame(sheets[title], range(1, len(sheets[title]) + 1), dtype=object)
        readers[title] = FrameReader(name, f"sheet {title!r}", frame, names=False)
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

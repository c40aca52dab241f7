"""Excel and OpenDocument workbooks.

The library that reads them allocates the whole rectangle around a sheet's cells, and older versions
abort the process if it does not fit. So the XML is first searched for a stray cell.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import pandas as pd

from recsys_mc.data.vocabulary import is_header
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.typed import FrameReader

_ANY_AREA = 10_000_000  # cells, which take about 400 MB
_BLOCK_BYTES = 2**20
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*+(?<!/)>(?!</)')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[ />])([^>]*)>")
_ODS_REPEATS = re.compile(rb'-repeated="(\d+)"')

# Of one sheet: how many rows and columns hold a value, and the numbers of the last ones.
Extent = tuple[int, int, int, int]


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
    _refuse_stray_cells(content, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in book.sheet_names:
            sheets[title] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    except BaseException as error:
        # The library is in Rust, and a panic there is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if "limit exceeded" in str(error):
            raise _too_many_cells(name, f"the sheet {title!r}", "a stray cell") from error
        locked = isinstance(error, PasswordError) or "Encrypted".encode("utf-16-le") in content
        way_out = "Save it without a password" if locked else "It may be damaged; save it again"
        raise DataError(f"Cannot read {name} as a workbook: {error}. {way_out}.") from error
    return sheets


def _too_many_cells(name: str, sheet: str, cause: str) -> DataError:
    return DataError(
        f"{name}: {sheet} spans too many cells to read, most likely because of {cause} far from "
        "the table. Press Ctrl+End in that sheet to find the cell, and delete its row and its "
        "column; or copy the table to a new workbook."
    )


def _refuse_stray_cells(content: bytes, name: str) -> None:
    """Raise if a sheet spans a huge area, of which its rows and columns with values are little."""
    if not content.startswith(b"PK"):  # a sheet of the old .xls format is small in any case
        return
    for sheet, (rows, columns, height, width) in _extents(zipfile.ZipFile(io.BytesIO(content))):
        if height * width > max(_ANY_AREA, 10 * rows * columns):
            cause = f"a stray cell in row {height:,} or column {width:,},"
            raise _too_many_cells(name, sheet, cause)


def _extents(archive: zipfile.ZipFile) -> Iterator[tuple[str, Extent]]:
    for member in archive.namelist():
        if match := re.fullmatch(r"xl/worksheets/([^/]+)\.xml", member):
            with archive.open(member) as xml:
                yield match[1], _xlsx_extent(xml)
        elif member == "content.xml":
            with archive.open(member) as xml:
                yield from (("a sheet", extent) for extent in _ods_extents(xml))


def _whole_tags(xml: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := xml.read(_BLOCK_BYTES):
        whole, bracket, rest = (rest + block).rpartition(b"<")
        rest = bracket + rest
        yield whole


def _xlsx_extent(xml: IO[bytes]) -> Extent:
    rows, columns = set[bytes](), set[bytes]()
    for block in _whole_tags(xml):
        if cells := _XLSX_CELL.findall(block):
            letters, numbers = zip(*cells, strict=True)
            columns.update(letters)
            rows.update(numbers)
    last = max(columns, key=lambda letters: (len(letters), letters), default=b"")
    width = sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(last)))
    return len(rows), len(columns), max(map(int, rows), default=0), width


def _ods_extents(xml: IO[bytes]) -> Iterator[Extent]:
    """OpenDocument gives no places, but says how often each row and each cell repeats."""
    rows: dict[int, int] = {}  # from the end of each run that holds values, to its length
    columns: dict[int, int] = {}

    def extent() -> Extent:
        height, width = max(rows, default=0), max(columns, default=0)
        return sum(rows.values()), sum(columns.values()), height, width

    row = column = row_repeats = 0
    for block in _whole_tags(xml):
        for tag, attributes in _ODS_TAG.findall(block):
            repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
            if tag == b"table":
                yield extent()
                rows, columns, row = {}, {}, 0
            elif tag == b"table-row":
                row, row_repeats, column = row + repeats, repeats, 0
            else:
                column += repeats
                if b"value-type" in attributes:
                    rows[row], columns[column] = row_repeats, repeats
    yield extent()

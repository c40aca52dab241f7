"""From a path to a Table."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from recsys_mc._files import PathLike
from recsys_mc.datasets.files.decoding import Lines
from recsys_mc.datasets.files.delimited import TextTable
from recsys_mc.datasets.files.sheets import open_parquet, open_workbook
from recsys_mc.datasets.files.table import Table
from recsys_mc.datasets.files.unpacking import unpacked
from recsys_mc.errors import DataError

log = logging.getLogger(__name__)


@contextmanager
def open_table(
    path: PathLike, sep: str | None, encoding: str | None
) -> Iterator[tuple[Table, list[str]]]:
    """Yield a file's table and a list for what is found in it; then log all that in one line."""
    name = Path(path).name
    packing: list[str] = []
    found: list[str] = []
    with unpacked(path, packing) as (kind, blocks):
        if kind == "text":
            table: Table = TextTable(Lines(blocks, name, encoding), sep)
        else:
            table = (open_workbook if kind == "workbook" else open_parquet)(b"".join(blocks), name)
        if not any(map(any, table.sample)):
            raise DataError(f"{name} is empty. Give a file that holds ratings.")
        yield table, found
    log.info("%s: %s.", name, "; ".join([*packing, *table.facts(), *found]))

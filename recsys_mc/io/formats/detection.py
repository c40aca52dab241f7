"""From a path to the reader for its format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from recsys_mc._files import PathLike
from recsys_mc.data.frames import as_pandas, is_frame
from recsys_mc.errors import DataError, ParameterError, inform
from recsys_mc.io.formats.adjacency import open_adjacency
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.delimited import DelimitedReader
from recsys_mc.io.formats.item_blocks import has_item_blocks, open_item_blocks
from recsys_mc.io.formats.json_records import JsonReader, is_json
from recsys_mc.io.formats.typed import FrameReader, open_parquet, open_sparse_matrix
from recsys_mc.io.formats.workbook import open_workbook
from recsys_mc.io.options import ReadOptions
from recsys_mc.io.source.decoding import Lines
from recsys_mc.io.source.decompression import name_of, unpacked
from recsys_mc.io.source.partitions import parquet_parts

_BINARY = {"workbook": open_workbook, "arrays": open_sparse_matrix}


@contextmanager
def open_file(
    path: PathLike, sep: str | None, encoding: str | None, lists: str | None = None
) -> Iterator[Reader]:
    """Yield a file's reader. Afterwards, log in one line what was detected, and the notices.

    `lists` is "adjacency" or "sequences", if each line holds a user and that user's items.
    """
    name = name_of(path)
    packing: list[str] = []
    parts = parquet_parts(path)
    source: Any = nullcontext(("parquet", ())) if parts else unpacked(path, packing)
    with source as (kind, blocks):
        if kind == "text":
            reader = _text_reader(Lines(blocks, name, encoding), sep, lists)
        elif lists:
            raise ParameterError(f"--{lists} is for text, which {name} is not. Save it as CSV.")
        elif kind == "parquet":
            contents = ((file.read_bytes(), columns) for file, columns in parts.items())
            reader = open_parquet(contents if parts else [(b"".join(blocks), {})], name)
        else:
            reader = _BINARY[kind](b"".join(blocks), name)
        reader.is_text = kind == "text"
        if not any(map(any, reader.sample)):
            raise DataError(f"{name} is empty. Give a file that holds ratings.")
        yield reader
    inform(f"{name}: {'; '.join([*packing, *reader.facts(), *reader.found])}.")
    for notice in reader.notices:
        inform(f"{name}: {notice.rstrip('.')}.")


@contextmanager
def open_table(source: Any, name: str, options: ReadOptions) -> Iterator[Reader]:
    """Yield the reader of a file, or of a frame, which is then called `name`."""
    if is_frame(source):
        if (frame := as_pandas(source)).empty:
            raise DataError(f"{name} is an empty frame. Give at least one row.")
        yield FrameReader(name, "a frame", frame)
    elif isinstance(source, str | os.PathLike):
        with open_file(source, options.sep, options.encoding) as reader:
            warn_of_text_options(options, reader)
            yield reader
    else:
        raise ParameterError(f"Give {name} as a frame or a path, not {type(source).__name__}.")


def warn_of_text_options(options: ReadOptions, reader: Reader) -> None:
    if not reader.is_text:
        options.unused(f"on {reader.name}, which is not text", "sep", "encoding")
    elif isinstance(reader, JsonReader):
        options.unused(f"on {reader.name}, which is JSON", "sep")


def _text_reader(lines: Lines, sep: str | None, lists: str | None) -> Reader:
    if lists:
        return open_adjacency(lines, sep, ordered=lists == "sequences")
    if is_json(lines.start):
        return JsonReader(lines)
    if sep in (None, ",") and has_item_blocks(lines.start):
        return open_item_blocks(lines)
    return DelimitedReader(lines, sep, iter(lines))

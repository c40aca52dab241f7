"""Opening a file, whatever it is packed in. Content decides the format, never the file's name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from recsys_mc._files import PathLike
from recsys_mc.errors import DataError

MAX_UNPACKED_BYTES = 16 * 2**30
# Ratings pack about 4 to 1. A limit on the ratio refuses a runaway file long before the one above.
MAX_PACKING_RATIO = 200
ANY_RATIO_BYTES = 32 * 2**20
BLOCK_BYTES = 4 * 2**20

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


@contextmanager
def unpacked(path: PathLike, facts: list[str]) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield the kind of content ("text", "workbook" or "parquet") and its bytes, in blocks."""
    name = Path(path).name
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(Path(path).expanduser().open("rb"))
            if not file.seekable():
                file = io.BytesIO(file.read())
            content = stack.enter_context(_content(file, name, facts))
            yield _kind(content, name), _blocks(content, file, name)
    except _DAMAGE as error:
        raise DataError(
            f"Cannot unpack {path}: {error}. It may be damaged or cut short; copy or pack it again."
        ) from error
    except OSError as error:
        raise DataError(
            f"Cannot read {path}: {error.strerror or error}. Give the path of a readable file."
        ) from error


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    return start


def _content(file: IO[bytes], name: str, facts: list[str]) -> IO[bytes]:
    start = _start(file)
    for magic, (packing, unpack) in _STREAMS.items():
        if start.startswith(magic):
            facts.append(packing)
            return unpack(file)
    if not start.startswith(_ZIP):
        return file
    archive = zipfile.ZipFile(file)
    if _is_workbook(archive):
        return file
    member = _only_member(archive, name)
    _check_size(member.file_size, member.compress_size, name)
    if member.flag_bits & 1:
        raise DataError(f"{name} is protected by a password. Unpack it, and give the file inside.")
    facts.append(f"{member.filename} in a zip")
    return archive.open(member)


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def _only_member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    files = {
        member: PurePosixPath(member.filename.lower())
        for member in archive.infolist()
        if not member.is_dir()
    }
    data = [m for m, path in files.items() if not path.name.startswith((".", "readme", "licen"))]
    chosen = [member for member in data if files[member].stem == "ratings"] or data
    if len(chosen) != 1:
        listed = ", ".join(member.filename for member in chosen[:5]) or "none"
        raise DataError(
            f"{name} holds {len(chosen)} data files ({listed}{', ...' * (len(chosen) > 5)}). "
            "Unpack it, and give the one file to read."
        )
    return chosen[0]


def _kind(content: IO[bytes], name: str) -> str:
    start = _start(content)
    if start.startswith(_ZIP):
        archive = zipfile.ZipFile(content)
        if not _is_workbook(archive):
            raise DataError(f"{name} is an archive inside an archive. Unpack it first.")
        members = archive.infolist()
        _check_size(sum(m.file_size for m in members), sum(m.compress_size for m in members), name)
        content.seek(0)
        return "workbook"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    return "parquet" if start.startswith(b"PAR1") else "text"


def _blocks(content: IO[bytes], file: IO[bytes], name: str) -> Iterator[bytes]:
    size = 0
    while block := content.read(BLOCK_BYTES):
        size += len(block)
        if content is not file:
            _check_size(size, file.tell(), name)
        yield block


def _check_size(size: int, packed: int, name: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 2**30:g} GiB"
    elif size > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed):
        limit = f"{MAX_PACKING_RATIO} times its packed size"
    else:
        return
    raise DataError(
        f"{name} unpacks to more than the limit of {limit}. If it really holds ratings, unpack it "
        "yourself or save it as plain CSV."
    )

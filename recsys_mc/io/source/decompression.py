"""Opening a file, whatever it is packed in. Content decides the format, never the file's name."""

import bz2
import gzip
import io
import lzma
import re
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
BLOCK_BYTES = 2**20

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
# What a data set's ratings are called, among its other files.
_USUAL_FILES = re.compile(r"ratings?(\..*)?|u\.data|user_artists\.dat")
_EXPORT = "Export the ratings as CSV"
_UNPACK = "Unpack it, and give the file inside"
# Formats that are not read, by their first bytes, and what to do with each.
_UNSUPPORTED = {
    rb"version https://(git-lfs|hawser)\.github\.com/spec": (
        "a Git LFS pointer, which stands in for a file that was not downloaded",
        "Run `git lfs pull` in its repository, or download the file itself",
    ),
    rb"MATLAB \d\.\d MAT-file": (
        "a MATLAB .mat file",
        f"{_EXPORT}, or in Python give a matrix from scipy.io.loadmat to Ratings.from_matrix",
    ),
    rb"RD[XAB][23]\n|[XB]\n\0\0\0[\2\3]": (
        "an R data file (.rda, .RData or .rds)",
        "Load it in R, and save the ratings as CSV with write.csv",
    ),
    rb"SQLite format 3\0": (
        "an SQLite database",
        f"{_EXPORT}, or in Python give the result of pandas.read_sql to Ratings.from_frame",
    ),
    rb"%%MatrixMarket": (  # its line of sizes would pass for a rating
        "a Matrix Market file",
        f"{_EXPORT}, or in Python use Ratings.from_matrix(scipy.io.mmread(path))",
    ),
    rb"\x93NUMPY": (
        "a NumPy .npy array",
        f"{_EXPORT}, or in Python use Ratings.from_matrix(numpy.load(path))",
    ),
    rb"\x80[\2-\5][\x95c}\](]": (
        "a Python pickle, which is not opened because it can run code",
        _EXPORT,
    ),
    rb"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", f"{_EXPORT} or Parquet"),
    rb"\$FL[23]@|<stata_dta>": ("an SPSS or Stata file", _EXPORT),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!|html)": (
        "XML or a web page",
        f"{_EXPORT}. If it was downloaded, the link may have led to a page about the file",
    ),
    rb"(?s).{257}ustar(\0|  \0)": ("a tar archive", _UNPACK),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": ("a 7-Zip, RAR or Zstandard archive", _UNPACK),
}


def name_of(path: PathLike) -> str:
    return Path(path).name or Path(path).resolve().name


@contextmanager
def unpacked(path: PathLike, facts: list[str]) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield the kind of content (text, workbook, arrays or parquet) and its bytes, in blocks."""
    name = name_of(path)
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(file_at(path, facts).open("rb"))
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


def file_at(path: PathLike, facts: list[str]) -> Path:
    """Return the path itself, or the file of ratings in the folder that it names."""
    given = Path(path).expanduser()
    if not given.is_dir():
        return given
    inside = [one for one in sorted(given.iterdir()) if not one.name.startswith(".")]
    if len(inside) == 1 and inside[0].is_dir():  # as unzipping often leaves it
        inside = sorted(inside[0].iterdir())
    files = [one.relative_to(given).as_posix() for one in inside if one.is_file()]
    chosen = _choose(files, f"Cannot read the folder {path}, which", "Give the one file to read.")
    facts.append(f"{chosen} in a folder")
    return given / chosen


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(512)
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
    archive = _archive(file)
    if _zipped_kind(archive):
        return file
    members = {one.filename: one for one in archive.infolist() if one.filename[-1:] != "/"}
    member = members[_choose(list(members), name, "Unpack it, and give the one file to read.")]
    _check_size(member.file_size, member.compress_size, name)
    if member.flag_bits & 1:
        raise DataError(f"{name} is protected by a password. Unpack it, and give the file inside.")
    facts.append(f"{member.filename} in a zip")
    try:
        return archive.open(member)
    except ValueError as error:
        raise zipfile.BadZipFile(error) from error


def _archive(file: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except ValueError as error:  # damaged names and offsets
        raise zipfile.BadZipFile(error) from error


def _zipped_kind(archive: zipfile.ZipFile) -> str | None:
    """Name the format of a zip that is one document, and no collection of files."""
    names = archive.namelist()
    if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(names):
        return "workbook"
    return "arrays" if names and all(name.endswith(".npy") for name in names) else None


def _choose(files: list[str], holder: str, way_out: str) -> str:
    """Return the only data file of a zip or a folder, or the one that is named as ratings are."""
    names = {file: PurePosixPath(file.lower()).name for file in files}
    data = [file for file in files if not names[file].startswith((".", "readme", "licen"))]
    chosen = [file for file in data if _USUAL_FILES.fullmatch(names[file])] or data
    if len(chosen) != 1:
        listed = ", ".join([*chosen[:5], "..."] if len(chosen) > 5 else chosen)
        raise DataError(f"{holder} holds {len(chosen)} data files ({listed or 'none'}). {way_out}")
    return chosen[0]


def _kind(content: IO[bytes], name: str) -> str:
    start = _start(content)
    for signature, (what, way_out) in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise DataError(f"{name} is {what}. {way_out}.")
    if start.startswith(_ZIP):
        archive = _archive(content)
        if not (kind := _zipped_kind(archive)):
            raise DataError(f"{name} is an archive inside an archive. Unpack it first.")
        members = archive.infolist()
        size, packed = sum(m.file_size for m in members), sum(m.compress_size for m in members)
        # An array of ones packs a thousand to one.
        _check_size(size, packed if kind == "workbook" else 10 * packed, name)
        content.seek(0)
        return kind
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

"""Opening a member of a local copy of an archive, only if its SHA-256 is the catalog's."""

import hashlib
import io
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from recsys_mc.datasets.catalog import Archive
from recsys_mc.datasets.hashes import EQUIVALENT


class Unusable(Exception):
    """A location or a copy does not supply the data. The message says why, in a few words."""


def open_verified(path: Path, archive: Archive, member: str, *, zipped: bool = True) -> IO[bytes]:
    """Open `member` in the zip file at `path`, or the unpacked member that `path` is."""
    try:
        if not (zipped and archive.zipped):
            with path.open("rb") as file:
                return _read_known(file, archive, member)
        if member not in archive.members:
            with path.open("rb") as file:
                _compare(hashlib.file_digest(file, "sha256").hexdigest(), archive.sha256)
            with zipfile.ZipFile(path) as bundle:
                return bundle.open(member)  # keeps the file open until it is closed itself
        with zipfile.ZipFile(path) as bundle:
            inside = _find(bundle, member)
            if inside is None:
                raise Unusable(f"the archive has no {member}")
            with bundle.open(inside) as file:
                return _read_known(file, archive, member)
    except Unusable:
        raise
    except OSError as error:
        raise Unusable(error.strerror or "a damaged zip file") from error
    except Exception as error:  # each decompressor has errors of its own
        raise Unusable("not a zip file, or a damaged one") from error


def check_download(path: Path, archive: Archive, member: str) -> None:
    """Require `member` to be right, and every other member with a known hash that is there."""
    with path.open("rb") as file:
        if file.read(256).lstrip().startswith(b"<"):
            raise Unusable("an HTML page, not the archive")
    open_verified(path, archive, member).close()
    if not archive.zipped:
        return
    with zipfile.ZipFile(path) as bundle:
        others = [other for other in archive.members if other != member and _find(bundle, other)]
    for other in others:
        open_verified(path, archive, other).close()


def _find(bundle: zipfile.ZipFile, member: str) -> str | None:
    """Return the member's name in `bundle`: a repacked copy may use another folder, or none."""
    names = bundle.namelist()
    if member in names:
        return member
    base = PurePosixPath(member).name
    return next((name for name in names if PurePosixPath(name).name == base), None)


def _read_known(file: IO[bytes], archive: Archive, member: str) -> IO[bytes]:
    # Members with a known hash are small. What is longer than the limit fails the comparison.
    content = file.read(2 * archive.size_limit)
    _compare(hashlib.sha256(content).hexdigest(), archive.members[member], f" of {member}")
    return io.BytesIO(content)


def _compare(found: str, expected: str, of: str = "") -> None:
    if found not in (expected, EQUIVALENT.get(expected)):
        raise Unusable(f"wrong SHA-256 hash{of} ({found[:8]}, expected {expected[:8]})")

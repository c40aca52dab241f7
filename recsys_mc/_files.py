"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from recsys_mc.errors import DataError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        try:
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        if error.errno is None:  # not the file system's: network errors are OSErrors too
            raise
        raise DataError(
            f"Cannot write {target}: {error.strerror}. Choose a path in a writable folder."
        ) from error


def check_writable(path: PathLike) -> None:
    """Refuse now a path that would fail after hours of work."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            raise DataError(f"Cannot write {target}: it is a folder or a device. Name a file.")
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise DataError(
            f"Cannot write {target}: {error.strerror}. Choose a path in a writable folder."
        ) from error


def make_folder(path: PathLike) -> Path:
    """Create the folder if need be, and check that files can be written in it."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise DataError(
            f"Cannot write in {folder}: {error.strerror}. Choose a writable folder."
        ) from error
    return folder

"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
import signal
import stat
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from recsys_mc.errors import DataError, warn

PathLike = str | os.PathLike[str]

# By default these end the process at once, and run no `finally`.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_unfinished: set[Path] = set()
_FORMAT_ENDINGS = """.7z .arrow .avro .bz2 .csv .db .doc .docx .feather .gz .h5 .htm .html .joblib
    .jpeg .jpg .json .jsonl .mat .md .ndjson .npy .npz .ods .onnx .orc .parquet .pdf .pickle .pkl
    .png .pt .sqlite .svg .tar .tex .tgz .tsv .xls .xlsx .xml .xz .yaml .zip .zst"""


@contextmanager
def replacing(path: PathLike, *, follow_link: bool = True) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds.

    A file that is replaced keeps its permissions. A symbolic link stays, and the file that it
    points to is replaced, unless `follow_link` is false.
    """
    with _naming_failures(path):
        target = _real_file(path) if follow_link else Path(path)
        partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
        with _removed_afterwards(partial):
            old = target.stat() if target.exists() else None
            partial.touch(0o600 if old else 0o666, exist_ok=False)
            yield partial
            if old:
                _copy_permissions(old, partial)
            partial.replace(target)


def check_writable(path: PathLike) -> None:
    """Refuse now a path that would fail after hours of work."""
    with _naming_failures(path):
        tempfile.TemporaryFile(dir=_real_file(path).parent).close()


def warn_of_ending(path: PathLike, content: str, *endings: str) -> None:
    """Warn if the name says another format than the `content`, for which `endings` are right."""
    ending = Path(path).suffix.lower()
    if ending in _FORMAT_ENDINGS.split() and ending not in endings:
        warn(
            f"{path} is written as {content}, though its name ends in {ending}. "
            f"Use a name that ends in {' or '.join(endings)}."
        )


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


def _real_file(path: PathLike) -> Path:
    with suppress(FileNotFoundError):
        if not stat.S_ISREG(Path(path).stat().st_mode):
            raise DataError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    return Path(path).resolve()


@contextmanager
def _naming_failures(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None:  # not the file system's: network errors are OSErrors too
            raise
        raise DataError(
            f"Cannot write {path}: {error.strerror}. Choose a path in a writable folder."
        ) from error


def _copy_permissions(old: os.stat_result, new: Path) -> None:
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(new, owner, group)
    with suppress(OSError):  # some file systems have no permissions
        new.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def _removed_afterwards(partial: Path) -> Iterator[None]:
    """Remove the file after the block, or when a signal ends the process inside it."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    unhandled = [one for one in _ENDING_SIGNALS if signal.getsignal(one) is signal.SIG_DFL]
    taken = unhandled if in_main_thread else []
    _unfinished.add(partial)
    for number in taken:
        signal.signal(number, _clean_up_and_end)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        partial.unlink(missing_ok=True)
        _unfinished.discard(partial)


def _clean_up_and_end(number: int, _frame: object) -> None:
    for partial in list(_unfinished):
        with suppress(OSError):
            partial.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)

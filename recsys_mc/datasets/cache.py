"""The cache folder: its layout, its locks, and the format of parsed arrays."""

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from recsys_mc._files import PathLike, replacing
from recsys_mc.datasets.catalog import Archive
from recsys_mc.errors import DataError, inform

FORMAT = 1

Arrays = dict[str, np.ndarray]


class Damaged(Exception):
    """A parsed entry is there, but is not what was written for this member."""


def cache_folder(given: PathLike | None) -> Path:
    """Return the folder given, or RECSYS_MC_CACHE, or the platform's usual one."""
    chosen = given or os.environ.get("RECSYS_MC_CACHE")
    if chosen:
        return Path(chosen).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("recsys_mc", appauthor=False)


@contextmanager
def locked(folder: Path, archive: Archive) -> Iterator[str | None]:
    """Hold the archive's lock and yield None, or yield why the cache cannot be written."""
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        obstacle = None
        try:
            copy = folder / archive.name
            copy.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(copy.with_name(f".{copy.name}.lock"))
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                inform(f"Waiting for another process, which is preparing {archive.name}.")
                stack.enter_context(lock.acquire())
            # Only the lock's holder writes these, so any that exist were left by a killed process.
            for leftover in (
                *copy.parent.glob(f".{copy.name}.*.part"),
                *folder.glob(f"parsed/{archive.stem}/.*.part"),
            ):
                leftover.unlink()
        except OSError as error:
            obstacle = error.strerror or str(error)
        yield obstacle


@dataclass(frozen=True)
class Entry:
    """The arrays parsed from one member of an archive."""

    folder: Path
    archive: Archive
    member: str

    @property
    def path(self) -> Path:
        return self.folder / "parsed" / self.archive.stem / f"{PurePosixPath(self.member).name}.npz"

    @property
    def _source(self) -> str:
        return f"{self.archive.sha256}/{self.member}"

    def read(self) -> Arrays | None:
        """Return the arrays, or None if there is no entry. Raise `Damaged` for a bad one."""
        try:
            with zipfile.ZipFile(self.path) as bundle:
                header = json.loads(_read_array(bundle, "header").item())
                if header["format"] == FORMAT and header["source"] == self._source:
                    return {name: _read_array(bundle, name) for name in header["arrays"]}
                newer = header["format"] > FORMAT
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:  # a changed byte can surface as nearly any error
            raise Damaged from error
        if newer:
            raise DataError(
                f"{self.path} has cache format {header['format']}, and this version knows format "
                f"{FORMAT}. Upgrade recsys-mc, delete that file, or choose another --cache-dir."
            )
        raise Damaged

    def write(self, arrays: Arrays) -> None:
        header = json.dumps({"format": FORMAT, "source": self._source, "arrays": list(arrays)})
        content = {"header": np.array(header), **arrays}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as partial, partial.open("wb") as file:
            np.savez(file, **content)  # type: ignore[arg-type]


def _read_array(bundle: zipfile.ZipFile, name: str) -> np.ndarray:
    with bundle.open(f"{name}.npy") as file:
        array = np.lib.format.read_array(file, allow_pickle=False)
        # zipfile compares the CRC only on reaching a member's end.
        if file.read(1):
            raise zipfile.BadZipFile(f"{name} is longer than its header says")
    return array

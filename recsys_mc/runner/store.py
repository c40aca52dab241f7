"""The run store: a folder with one file per finished run, named by the hash of the run's key."""

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from recsys_mc._documents import (
    NewerFormatError,
    Record,
    digest,
    plain,
    read_document,
    write_document,
)
from recsys_mc._files import PathLike, make_folder
from recsys_mc._options import Options
from recsys_mc._version import __version__
from recsys_mc.errors import DataError, inform, warn
from recsys_mc.io.source.decompression import file_at
from recsys_mc.io.source.partitions import parquet_parts


class CacheKey(NamedTuple):
    """Which `run` is wanted, and the `fingerprints` of its code, by what each is of, in words."""

    run: Record
    fingerprints: Record


class Store:
    """Records by key. The store adds the version to it, so no release replaces another's runs."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = make_folder(folder)
        if others := sorted(set(map(_version_of, self.folder.glob("*.json"))) - {"", __version__}):
            inform(
                f"{self.folder} holds runs made by recsys_mc {', '.join(others)}. They are kept, "
                "but this version may compute other figures, so it does its own runs."
            )

    def get(self, key: CacheKey, label: str = "A run") -> Record | None:
        path = self._path(key.run)
        if not path.exists():
            return None
        try:
            document = read_document(path)
        except NewerFormatError:
            raise
        except DataError:
            document = {}
        if "record" not in document or document.get("checksum") != digest(document["record"]):
            inform(f"{path} is damaged, so its run is done again.")
            return None
        then = document.get("evidence")
        for what, now in plain(key.fingerprints).items():
            if not isinstance(then, dict) or then.get(what) != now:
                inform(f"{label} is run again: {what} has changed since it was stored.")
                return None
        return document["record"]

    def put(self, key: CacheKey, record: Record) -> None:
        record = plain(record)
        content = {"version": __version__, "key": key.run, "evidence": key.fingerprints}
        try:
            write_document(
                self._path(key.run), {**content, "checksum": digest(record), "record": record}
            )
        except DataError as error:  # a full disk must not cost the results that are in memory
            warn(f"A run was not stored. {error}")

    def _path(self, run: Record) -> Path:
        return self.folder / f"{digest([__version__, run])}.json"


def key_of(options: Options) -> Record:
    """Return the options that change what is measured, with each file or table as its hash."""
    files = options.files("input")
    return {
        name: file_hash(files[name]) if name in files else _content(getattr(options, name))
        for name in options.keyed()
    }


def file_hash(path: PathLike) -> str | None:
    """Hash a file, whichever line endings a checkout gave it. Return None if it is no file."""
    with suppress(OSError, DataError):  # its reader says what is wrong
        content, parts = hashlib.sha256(), parquet_parts(path) or [file_at(path, [])]
        if all(map(Path.is_file, parts)):  # a pipe can be read only once
            for part in parts:
                with part.open("rb") as file:
                    while block := file.read(2**20):
                        content.update(block.replace(b"\r", b""))
            return content.hexdigest()
    return None


def _content(value: Any) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return digest(value.to_csv())
    if is_dataclass(value):
        value = {one.name: getattr(value, one.name) for one in fields(value)}
    if isinstance(value, Mapping):
        return {str(name): _content(one) for name, one in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return float(value) if isinstance(value, Real) else plain(value)  # so that 4 is 4.0


def _version_of(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        if found := re.match(rb'\{"format": \d+, "version": "([\w.+]+)"', file.read(80)):
            return found[1].decode()
    return ""

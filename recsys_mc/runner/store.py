"""The run store: a folder with one file per finished run, named by the hash of the run's key."""

import logging
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from recsys_mc._documents import (
    NewerFormatError,
    Record,
    digest,
    plain,
    read_document,
    write_document,
)
from recsys_mc._files import PathLike, make_folder
from recsys_mc._version import __version__
from recsys_mc.errors import DataError, RecsysWarning

log = logging.getLogger(__name__)


class CacheKey(NamedTuple):
    """Which `run` is wanted, and the `fingerprints` of its code, by what each is of, in words."""

    run: Record
    fingerprints: Record


class Store:
    """Records by key. The store adds the version to it, so no release replaces another's runs."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = make_folder(folder)
        if others := sorted(set(map(_version_of, self.folder.glob("*.json"))) - {"", __version__}):
            log.info(
                "%s holds runs made by recsys_mc %s. They are kept, but this version may compute "
                "other figures, so it does its own runs.",
                *(self.folder, ", ".join(others)),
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
            log.info("%s is damaged, so its run is done again.", path)
            return None
        then = document.get("evidence")
        for what, now in plain(key.fingerprints).items():
            if not isinstance(then, dict) or then.get(what) != now:
                log.info("%s is run again: %s has changed since it was stored.", label, what)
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
            warnings.warn(f"A run was not stored. {error}", RecsysWarning, stacklevel=2)

    def _path(self, run: Record) -> Path:
        return self.folder / f"{digest([__version__, run])}.json"


def _version_of(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        if found := re.match(rb'\{"format": \d+, "version": "([\w.+]+)"', file.read(80)):
            return found[1].decode()
    return ""

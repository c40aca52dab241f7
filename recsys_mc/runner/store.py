"""The run store: a folder with one file per finished run, named by the hash of the run's key."""

import hashlib
import json
import logging
import warnings
from pathlib import Path
from typing import Any

from recsys_mc._documents import (
    NewerFormatError,
    plain,
    read_document,
    write_document,
)
from recsys_mc._files import PathLike, make_folder
from recsys_mc._version import __version__
from recsys_mc.errors import DataError, RecsysWarning

log = logging.getLogger(__name__)


class Store:
    """Records by key. A key holds all that a record depends on; the store adds the version."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = make_folder(folder)

    def get(self, key: dict[str, Any]) -> dict[str, Any] | None:
        path = self._path(key)
        if not path.exists():
            return None
        try:
            document = read_document(path)
        except NewerFormatError:
            raise
        except DataError:
            document = {}
        if "record" in document and document.get("checksum") == _digest(document["record"]):
            return document["record"]
        log.info("%s is damaged, so its run is done again.", path)
        return None

    def put(self, key: dict[str, Any], record: dict[str, Any]) -> None:
        record = plain(record)
        content = {"version": __version__, "key": key, "checksum": _digest(record)}
        try:
            write_document(self._path(key), {**content, "record": record})
        except DataError as error:  # a full disk must not cost the results that are in memory
            warnings.warn(f"A run was not stored. {error}", RecsysWarning, stacklevel=2)

    def _path(self, key: dict[str, Any]) -> Path:
        return self.folder / f"{_digest([__version__, plain(key)])}.json"


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

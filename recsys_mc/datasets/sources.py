"""Getting a member of an archive: from the cache, else the mirror, else the default locations."""

import logging
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from os.path import isdir, isfile  # those of Path raise in a forbidden folder
from pathlib import Path, PurePosixPath
from typing import IO
from urllib.parse import urlsplit

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike, replacing
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import as_scale
from recsys_mc.datasets.cache import Arrays, Damaged, Entry, cache_folder, locked
from recsys_mc.datasets.catalog import Archive, Dataset
from recsys_mc.datasets.verify import Unusable, check_download, open_verified
from recsys_mc.errors import DataError, DownloadError, ParameterError, inform

log = logging.getLogger(__name__)

_YES, _NO = ("1", "true", "yes", "on"), ("", "0", "false", "no", "off")


class Sources:
    """Where one data set may come from, given a loader's options and the environment."""

    def __init__(
        self, dataset: Dataset, cache_dir: PathLike | None, mirror: PathLike | None, offline: bool
    ) -> None:
        self.dataset = dataset
        self.cache = cache_folder(cache_dir)
        self.mirror = _as_mirror(os.fspath(mirror or os.environ.get("RECSYS_MC_MIRROR", "")))
        self.offline = offline or _offline_by_environment()

    def parsed(self, archive: Archive, member: str, parse: Callable[[IO[bytes]], Arrays]) -> Arrays:
        """Return what `parse` makes of the member, which is parsed once and then cached."""
        entry = Entry(self.cache, archive, member)
        with suppress(Damaged):
            if arrays := entry.read():
                return arrays
        with locked(self.cache, archive) as obstacle:
            try:
                if arrays := entry.read():  # another process may have just written it
                    return arrays
            except Damaged:
                log.warning("The cache entry %s is damaged; rebuilding it.", entry.path)
            with self._open(archive, member, obstacle) as file:
                inform(f"Parsing {member}{'' if obstacle else ' (first time only)'}.")
                arrays = parse(file)
            if obstacle is None:
                try:
                    entry.write(arrays)
                except (OSError, DataError) as error:
                    obstacle = str(error.__cause__ or error)
        if obstacle:
            inform(f"Cannot write in {self.cache} ({obstacle}), so nothing is cached.")
        return arrays

    def ratings(
        self, archive: Archive, member: str, parse: Callable[[IO[bytes]], Ratings]
    ) -> Ratings:
        """Return the ratings that `parse` makes of the member, with the record's name and scale."""
        arrays = self.parsed(archive, member, lambda file: _as_arrays(parse(file)))
        return Ratings(
            arrays["user_codes"],
            arrays["item_codes"],
            arrays.pop("values").astype(float),
            pd.Index(arrays["users"]),
            pd.Index(arrays["items"]),
            None if self.dataset.scale is None else as_scale(self.dataset.scale),
            arrays.pop("timestamps").astype(float) if "timestamps" in arrays else None,
            self.dataset.name,
            self.dataset.implicit,
            time_kind="positions" if self.dataset.sequences else "dates",
        )

    def read(self, archive: Archive, member: str) -> bytes:
        """Return the content of a small member."""
        with locked(self.cache, archive) as obstacle, self._open(archive, member, obstacle) as file:
            return file.read()

    def cache_state(self, archive: Archive) -> str | None:
        """Say what the cache holds of the archive, without verifying it."""
        members = {archive.ratings_member, *archive.members}
        if any(isfile(Entry(self.cache, archive, member).path) for member in members):
            return "parsed"
        return "downloaded" if any(_copies(self.cache, archive, archive.ratings_member)) else None

    def _open(self, archive: Archive, member: str, obstacle: str | None) -> IO[bytes]:
        """Open the first good copy. `obstacle` is why the cache cannot be written, if so."""
        failures: list[str] = []
        if found := _first_good(self.cache, archive, member, failures):
            return found[0]
        for failure in failures:
            log.warning("A damaged copy is in the cache; looking for a good one. %s", failure)
        first = not any(self.cache_state(part) for part in self.dataset.archives)
        if isinstance(self.mirror, Path):
            file = self._from_folder(self.mirror, archive, member, obstacle, failures)
            # The user fetched these files, so their terms are a reminder and not news.
            level = logging.INFO
        else:
            file = self._from_network(archive, member, obstacle, failures)
            level = logging.WARNING  # which Python shows without any set-up of logging
        if file is None:
            raise DownloadError(
                "\n  ".join([f"Could not get {archive.name}:", *failures])
                + f"\nPut the file at {self.cache / archive.name} by hand, or name a folder or "
                "URL that has it with --mirror (RECSYS_MC_MIRROR). `demo` needs no download."
            )
        if first:
            record = self.dataset
            log.log(level, "Terms of %s: %s Cite: %s", record.name, record.terms, record.citation)
        return file

    def _from_folder(
        self, folder: Path, archive: Archive, member: str, obstacle: str | None, failures: list[str]
    ) -> IO[bytes] | None:
        before = len(failures)
        found = _first_good(folder, archive, member, failures)
        if found is None:
            if len(failures) == before:
                absent = "not there" if isdir(folder) else "no such folder"
                failures.append(f"{folder}: {absent}")
            return None
        file, path = found
        if obstacle is None and path == folder / archive.name:
            # A copy lets the cache outlive the mirror, but this load does not depend on it.
            with (
                suppress(DataError, Unusable),
                replacing(self.cache / archive.name, follow_link=False) as partial,
            ):
                shutil.copyfile(path, partial)
                check_download(partial, archive, member)
        return file

    def _from_network(
        self, archive: Archive, member: str, obstacle: str | None, failures: list[str]
    ) -> IO[bytes] | None:
        if self.offline:
            failures.append("offline is set, and the cache has no good copy")
            return None
        if obstacle:
            failures.append(f"cannot write in the cache ({obstacle}); choose another --cache-dir")
            return None
        from recsys_mc.datasets.download import download

        for base in [str(self.mirror)] if self.mirror else archive.locations:
            url = f"{base.rstrip('/')}/{archive.name}"
            shown = hide_password(url)
            inform(f"Downloading {shown} ({archive.size / 1e6:.1f} MB).")
            try:
                with replacing(self.cache / archive.name, follow_link=False) as partial:
                    download(url, partial, archive)
                    check_download(partial, archive, member)
                return open_verified(self.cache / archive.name, archive, member)
            except Unusable as failure:
                failures.append(f"{shown}: {failure}")
        return None


def _as_arrays(ratings: Ratings) -> Arrays:
    """Return the ratings in the narrowest types that hold every data set's exactly."""
    times = ratings.timestamps
    return {
        "user_codes": ratings.user_codes,
        "item_codes": ratings.item_codes,
        "values": ratings.values.astype(np.float32),
        **({} if times is None else {"timestamps": times.astype(np.uint32)}),
        "users": ratings.users.to_numpy(),
        "items": ratings.items.to_numpy(),
    }


def hide_password(url: str) -> str:
    return re.sub(r"(?<=://)[^/]*@", "", url, count=1)


def _as_mirror(given: str) -> Path | str | None:
    """Return a folder as a Path, and a base URL as text."""
    if "://" not in given:
        return Path(given).expanduser() if given else None
    with suppress(ValueError):
        url = urlsplit(given)
        if url.scheme in ("http", "https") and url.hostname:
            return given
        if url.scheme == "file" and url.netloc in ("", "localhost"):
            from urllib.request import url2pathname

            return Path(url2pathname(url.path))
    raise ParameterError(f"A mirror is a folder or an http(s) URL, not {hide_password(given)!r}.")


def _offline_by_environment() -> bool:
    setting = os.environ.get("RECSYS_MC_OFFLINE", "").strip().lower()
    if setting not in _YES + _NO:
        raise ParameterError(f"Set RECSYS_MC_OFFLINE to 1 or 0, not {setting!r}.")
    return setting in _YES


def _copies(folder: Path, archive: Archive, member: str) -> Iterator[Path]:
    """Yield the archive in `folder`, and the member wherever unpacking tools leave it."""
    names = [archive.name, member, f"{archive.stem}/{member}"]
    if member in archive.members:
        names.append(PurePosixPath(member).name)
    return (folder / name for name in dict.fromkeys(names) if isfile(folder / name))


def _first_good(
    folder: Path, archive: Archive, member: str, failures: list[str]
) -> tuple[IO[bytes], Path] | None:
    """Open the first good copy in `folder`, and add to `failures` what is wrong with others."""
    for path in _copies(folder, archive, member):
        zipped = path.name == archive.name
        try:
            if not zipped and member not in archive.members:
                raise Unusable("this edition can be verified only as the published zip file")
            return open_verified(path, archive, member, zipped=zipped), path
        except Unusable as failure:
            failures.append(f"{path}: {failure}")
    return None

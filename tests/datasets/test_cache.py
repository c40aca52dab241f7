import errno
import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

import filelock
import numpy as np
import pytest

from recsys_mc import DataError, load_dataset, load_jester, load_movielens
from recsys_mc.datasets import cache as cache_module
from recsys_mc.datasets.cache import Damaged, Entry
from recsys_mc.datasets.catalog import CATALOG


@pytest.fixture
def entry(publish, small_100k, cache, mirror):
    """The parsed entry of a warm cache, whose mirror is gone."""
    publish("ml-100k", small_100k)
    load_dataset("ml-100k")
    shutil.rmtree(mirror)
    return Entry(cache, CATALOG["ml-100k"].archives[0], "ml-100k/u.data")


def test_a_cache_of_format_1_still_opens(cache):
    """The first release wrote the fixture from generated ratings, and gave these fingerprints."""
    shutil.copytree(Path(__file__).parent / "fixtures" / "cache-format-1", cache)
    assert load_dataset("ml-100k", offline=True).fingerprint == (
        "a6153047673a15549b6e8b308550abcc02efda9acda5a2f5e5793f78d654c22e"
    )
    assert load_jester(parts=[1], offline=True).fingerprint == (
        "4a281a3aa08ada90bf703219a9ac7fd0a31191f83395eea7b0ccfb12fe794a97"
    )


def test_a_second_load_needs_only_the_parsed_arrays(entry, cache):
    (cache / "ml-100k.zip").unlink()
    assert load_dataset("ml-100k").values.tolist() == [5, 3, 1, 4]


@pytest.mark.parametrize("damage", ["emptied", "cut", "one rating", "another entry"])
def test_a_damaged_entry_is_rebuilt_with_a_notice(damage, entry, caplog):
    load_movielens()
    content = entry.path.read_bytes()
    damaged = {
        "emptied": b"",
        "cut": content[:-30],
        "one rating": content.replace(np.float32(5).tobytes(), np.float32(2).tobytes()),
        "another entry": entry.path.with_name("u1.base.npz").read_bytes(),
    }
    entry.path.write_bytes(damaged[damage])
    assert load_dataset("ml-100k").values.tolist() == [5, 3, 1, 4]
    assert caplog.text.count("is damaged; rebuilding") == 1
    assert entry.read()["values"].tolist() == [5, 3, 1, 4]


@pytest.mark.filterwarnings("ignore")
def test_no_changed_byte_changes_what_is_read(entry):
    values = np.arange(9000) % 7  # more than zipfile reads ahead
    entry.write({"values": values})
    content = entry.path.read_bytes()
    for at in [*range(0, 1200, 3), content.index(b"(9000,)") + 1, *range(-200, 0)]:
        changed = bytearray(content)
        changed[at] ^= 8
        entry.path.write_bytes(changed)
        with suppress(Damaged):
            assert np.array_equal(entry.read()["values"], values)


def test_a_newer_format_is_refused_by_name(entry, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(cache_module, "FORMAT", 2)
        entry.write({})
    with pytest.raises(DataError, match="cache format 2, and this version knows format 1"):
        load_dataset("ml-100k")


def test_a_read_only_cache_serves_what_it_holds(entry, cache, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    paths = [cache, *cache.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    if os.access(cache, os.W_OK):  # root ignores permissions, so refuse as the system would

        def refuse(*_, **__):
            raise PermissionError(errno.EACCES, "Permission denied")

        monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    try:
        assert len(load_dataset("ml-100k")) == 4
        assert "nothing is cached" not in caplog.text
        assert len(load_movielens().train) == 3
        assert "nothing is cached" in caplog.text
        assert sorted(cache.rglob("*")) == sorted(paths[1:])
    finally:
        for path in paths:
            path.chmod(0o755)


def test_a_failed_write_costs_only_the_caching(entry, cache, caplog):
    caplog.set_level(logging.INFO)
    shutil.rmtree(cache / "parsed")
    (cache / "parsed").touch()
    assert len(load_dataset("ml-100k")) == 4
    assert "nothing is cached" in caplog.text


def test_a_folder_mirror_needs_no_cache(publish, small_100k, cache):
    publish("ml-100k", small_100k)
    cache.touch()
    assert len(load_dataset("ml-100k")) == 4

import logging
import zipfile

import pytest

from recsys_mc import DownloadError, ParameterError, load_dataset, load_movielens


@pytest.fixture
def empty_mirror(publish, small_100k, mirror):
    publish("ml-100k", small_100k)
    (mirror / "ml-100k.zip").unlink()


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


@pytest.mark.usefixtures("empty_mirror")
@pytest.mark.parametrize("place", ["cache", "mirror"])
@pytest.mark.parametrize("inside", ["ml-100k/", "", "ml-100k/ml-100k/"])
@pytest.mark.parametrize("zipped", [True, False])
def test_a_copy_put_there_by_hand(place, inside, zipped, small_100k, pack, request, caplog):
    caplog.set_level(logging.INFO)
    files = {name.replace("ml-100k/", inside): data for name, data in small_100k.items()}
    if zipped:
        files = {"ml-100k.zip": pack(files, zipfile.ZIP_STORED)}
    for name, content in files.items():
        put(request.getfixturevalue(place) / name, content)
    assert load_movielens(offline=True).test.values.tolist() == [4]
    assert caplog.text.count("Terms of") == (place == "mirror")


@pytest.mark.usefixtures("empty_mirror")
def test_bad_copies_are_named_and_left_alone(cache, mirror, pack):
    put(cache / "ml-100k/u.data", b"1\t1\t1\t1\n")
    put(mirror / "ml-100k.zip", pack({"README": b""}))
    with pytest.raises(DownloadError, match=r"u.data: wrong SHA-256.*\n.*has no ml-100k/u.data"):
        load_dataset("ml-100k")
    assert (cache / "ml-100k/u.data").exists()
    assert not (cache / "ml-100k.zip").exists()


def test_an_unpacked_copy_that_cannot_be_verified_is_refused(mirror):
    put(mirror / "ml-1m/ratings.dat", b"1::1::5::1\n")
    with pytest.raises(DownloadError, match="only as the published zip"):
        load_dataset("ml-1m")


def test_the_cache_outlives_the_mirror_and_nothing_is_extracted(publish, small_100k, mirror, cache):
    publish("ml-100k", small_100k)
    load_dataset("ml-100k")
    (mirror / "ml-100k.zip").unlink()
    assert len(load_movielens().train) == 3
    assert {path.suffix for path in cache.rglob("*") if path.is_file()} <= {".zip", ".npz", ".lock"}


def test_a_damaged_archive_is_replaced(publish, small_100k, cache, caplog):
    content = publish("ml-100k", small_100k)
    put(cache / "ml-100k.zip", content[:100])
    assert len(load_dataset("ml-100k")) == 4
    assert "damaged" in caplog.text
    assert (cache / "ml-100k.zip").read_bytes() == content


def test_arguments_win_over_the_environment(publish, small_100k, mirror, cache, tmp_path):
    publish("ml-100k", small_100k)
    moved = mirror.rename(tmp_path / "moved here")
    load_dataset("ml-100k", mirror=moved.as_uri(), cache_dir=tmp_path / "other")
    assert (tmp_path / "other/ml-100k.zip").exists()
    assert not cache.exists()


@pytest.mark.usefixtures("publish")
@pytest.mark.parametrize("given", ["ftp://127.0.0.1/data", "http://", "http://[1"])
def test_a_mirror_that_is_no_folder_and_no_url(given):
    with pytest.raises(ParameterError, match="A mirror is"):
        load_dataset("ml-100k", mirror=given)


def test_an_unclear_offline_setting(monkeypatch):
    monkeypatch.setenv("RECSYS_MC_OFFLINE", "maybe")
    with pytest.raises(ParameterError, match="1 or 0"):
        load_dataset("ml-100k")

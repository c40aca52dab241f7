import hashlib
from dataclasses import replace

import numpy as np
import pytest

from recsys_mc import DataError, DownloadError, ParameterError, backtest, evaluate, hold_out_next
from recsys_mc.analysis import published
from recsys_mc.cli import main
from recsys_mc.datasets import load_dataset, load_split, load_titles
from recsys_mc.datasets.catalog import CATALOG

SIDES = {"gowalla/train.txt": b"1 7 5\n0 5 \n", "gowalla/test.txt": b"0 9\r\n1\r\n"}


def rows(ratings):
    return ratings.to_frame().to_numpy().tolist()


@pytest.fixture
def small_gowalla(publish):
    archives = []
    for archive in CATALOG["gowalla"].archives:
        sha256 = hashlib.sha256(SIDES[archive.name]).hexdigest()
        archives.append(replace(archive, sha256=sha256, members={archive.name: sha256}))
    CATALOG["gowalla"] = replace(CATALOG["gowalla"], archives=tuple(archives))


def test_plain_files_are_downloaded_verified_and_cached(small_gowalla, serve, cache):
    server = serve()
    server.replies["gowalla"] = [b"1 7\n", *SIDES.values()]
    with pytest.raises(DownloadError, match=r"wrong SHA-256 hash of gowalla/train\.txt"):
        load_split("gowalla", mirror=server.url)
    assert not (cache / "gowalla/train.txt").exists()
    for split in (load_split("gowalla", mirror=server.url), load_split("gowalla", offline=True)):
        assert rows(split.train) == [[0, 5, 1], [1, 5, 1], [1, 7, 1]]
        assert rows(split.test) == [[0, 9, 1]]
        assert (split.dataset, split.protocol) == ("gowalla", "published")
        assert split.train.implicit and split.test.implicit
    assert server.requests[1:] == ["/gowalla/train.txt", "/gowalla/test.txt"]


@pytest.mark.parametrize("folder", ["", "gowalla"])
def test_the_whole_of_gowalla_is_both_sides(folder, small_gowalla, mirror):
    (mirror / folder).mkdir(exist_ok=True)
    for name, content in SIDES.items():
        (mirror / folder / name.split("/")[1]).write_bytes(content)
    assert rows(load_dataset("gowalla")) == [[0, 5, 1], [0, 9, 1], [1, 5, 1], [1, 7, 1]]


def test_taobao_keeps_its_views_and_carts_beside_the_purchases(publish, mirror):
    files = {"train": b"1 5\n2 6\n", "view": b"1 5\n1 7\n", "cart": b"2 5\n", "test": b"1 7\n"}
    archives = []
    for archive, content in zip(CATALOG["taobao"].archives, files.values(), strict=True):
        sha256 = hashlib.sha256(content).hexdigest()
        archives.append(replace(archive, sha256=sha256, members={archive.name: sha256}))
        (mirror / archive.name.split("/")[1]).write_bytes(content)
    CATALOG["taobao"] = replace(CATALOG["taobao"], archives=tuple(archives))
    train, test = load_split("taobao")
    assert (rows(train), rows(test)) == ([[1, 5, 1], [2, 6, 1]], [[1, 7, 1]])
    events = train.events(all_kinds=True)[["user", "item", "kind"]].to_numpy().tolist()
    assert sorted(events) == [
        *([1, 5, "purchase"], [1, 5, "view"], [1, 7, "view"], [2, 5, "cart"], [2, 6, "purchase"])
    ]
    whole = load_dataset("taobao")
    assert (len(whole), len(whole.events(all_kinds=True))) == (3, 6)


def test_lastfm_gives_counts_and_artists(publish):
    plays = b"userID\tartistID\tweight\r\n3\t51\t352698\r\n2\t52\t1\r\n"
    artists = 'id\tname\turl\n52\t"Weird" Björk\tx\n'.encode()
    publish("lastfm-2k", {"user_artists.dat": plays, "artists.dat": artists})
    ratings = load_dataset("lastfm-2k")
    assert ratings.implicit
    assert rows(ratings) == [[2, 52, 1], [3, 51, 352698]]
    assert load_titles("lastfm-2k").to_dict() == {52: '"Weird" Björk'}


@pytest.fixture
def small_beauty(publish, mirror):
    content = b"2 4 9 1\n1 9 5 7 4\n"
    sha256 = hashlib.sha256(content).hexdigest()
    [archive] = CATALOG["amazon-beauty"].archives
    archive = replace(archive, sha256=sha256, members={archive.name: sha256})
    CATALOG["amazon-beauty"] = replace(CATALOG["amazon-beauty"], archives=(archive,))
    (mirror / archive.name).write_bytes(content)


def test_the_papers_show_the_second_last_item_but_do_not_train_on_it(small_beauty):
    for _ in ("parsed", "cached"):
        split = load_split("amazon-beauty")
        sides = [side.events().item.tolist() for side in (split.train, split.given, split.test)]
        assert sides == [[9, 5, 4], [7, 9], [4, 1]]
        assert (split.validation, split.train.time_kind) == ("next", "positions")


def test_sequences_have_an_order_but_no_clock(small_beauty):
    sequences = load_dataset("amazon-beauty")
    assert hold_out_next(sequences).test.events().item.tolist() == [4, 1]
    with pytest.raises(DataError, match="no clock"):
        backtest(sequences, 1, 1)


def test_sequences_are_scored_by_ndcg_and_hit_rate(small_beauty, capsys):
    assert main(["run", "amazon-beauty", "--solvers", "popular"]) == 0
    out = capsys.readouterr().out
    assert "nDCG@10" in out and "hit@10" in out
    assert "BSARec" not in out  # these are not the papers' sequences


def test_published_figures_are_for_the_splits_that_the_catalog_gives():
    for name, (train, test) in published._PAIRS.items():
        held_out = 2 * test if CATALOG[name].sequences else test
        sizes = [archive.ratings for archive in CATALOG[name].archives]
        assert train + held_out == sum(sizes) - sum(sizes[1 : len(CATALOG[name].kinds)])


def test_what_a_data_set_lacks_is_said_before_any_download():
    with pytest.raises(ParameterError, match=r"no published split.*random:0\.2"):
        load_split("lastfm-2k")
    for load in (load_split, load_dataset):
        with pytest.raises(ParameterError, match="comes with no features"):
            load("gowalla", features=True)


@pytest.mark.real_data
def test_the_real_gowalla():
    train, test = load_split("gowalla")
    assert (len(train), len(test), train.shape) == (810_128, 217_242, (29_858, 40_981))
    pairs = np.ascontiguousarray(train.to_frame()[["user", "item"]], "<i4")
    assert hashlib.sha256(pairs.data).hexdigest() == (
        "f44cff05ba25a6ccaac60444d7cce50aecd50831597ace016f35cc309045682d"
    )


@pytest.mark.real_data
def test_the_real_lastfm():
    plays = load_dataset("lastfm-2k")
    assert (len(plays), plays.shape, plays.values.sum()) == (92_834, (1_892, 17_632), 69_183_975)
    assert load_titles("lastfm-2k").index.equals(plays.items)


@pytest.mark.real_data
def test_the_real_sequences_have_published_figures_beside_the_papers_split_only():
    assert load_dataset("amazon-beauty").shape == (22_363, 12_101)
    split = load_split("lastfm-sequences")
    assert (len(split.train), len(split.given), len(split.test)) == (50_371, 1_090, 1_090)
    assert "BSARec" in evaluate(split, ["popular"]).table()
    assert "BSARec" not in evaluate(split, ["popular"], top=5).table()
    other = hold_out_next(load_dataset("lastfm-sequences"))
    assert "BSARec" not in evaluate(other, ["popular"]).table()

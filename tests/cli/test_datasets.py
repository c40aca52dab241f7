import re

from recsys_mc.cli import main
from recsys_mc.datasets.catalog import CATALOG


def test_it_lists_every_data_set_with_its_terms_and_writes_nothing(tmp_path, capsys):
    cache = tmp_path / "cache"
    mirror = "http://me:secret@127.0.0.1/data"
    assert main(["datasets", "--cache-dir", str(cache), "--mirror", mirror]) == 0
    out = " ".join(capsys.readouterr().out.split())
    for name, record in CATALOG.items():
        assert all(text in out for text in (name, record.terms, record.citation))
    assert "gowalla, test 217,242 interactions published 1 MB" in out
    assert out.endswith(f"Cache: {cache} Mirror: http://127.0.0.1/data")
    assert not cache.exists()


def test_the_state_of_the_cache(tmp_path, capsys):
    (tmp_path / "jester_dataset_1_2.zip").touch()
    (tmp_path / "parsed/ml-100k").mkdir(parents=True)
    (tmp_path / "parsed/ml-100k/u1.base.npz").touch()
    main(["datasets", "--cache-dir", str(tmp_path)])
    states = dict(re.findall(r"^(\S.*?)  .* MB +(.+)$", capsys.readouterr().out, re.MULTILINE))
    cached = {name: state for name, state in states.items() if state != "not cached"}
    assert cached == {"jester, part 2": "downloaded", "ml-100k": "parsed"}

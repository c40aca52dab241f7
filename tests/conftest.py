import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from recsys_mc import Ratings, Split, hold_out_per_user, hold_out_random
from recsys_mc.cli import main
from recsys_mc.datasets import generate_ratings

gc.set_threshold(50_000)  # as the commands do; the libraries' lasting objects slow every collection

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")

MIRROR = os.environ.get("RECSYS_MC_MIRROR")
REAL_FILES = [
    *(f"jester_dataset_1_{part}.zip" for part in (1, 2, 3)),
    "ml-100k.zip",
    "ml-latest-small.zip",
    "JesterDataset4.zip",
    "hetrec2011-lastfm-2k.zip",
    "coat.zip",
    "gowalla/train.txt",
    "gowalla/test.txt",
]
REAL_DATA = Path(MIRROR).resolve() if MIRROR else None


@pytest.fixture(scope="session")
def real_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("real-cache")


@pytest.fixture(autouse=True)
def isolated(request, monkeypatch, tmp_path_factory, real_cache):
    """Keep every test away from the user's cache, and from the default download locations."""
    monkeypatch.delenv("RECSYS_MC_OFFLINE", raising=False)
    if request.node.get_closest_marker("real_data") is None:
        folder = tmp_path_factory.mktemp("isolated")
        (folder / "mirror").mkdir()
        monkeypatch.setenv("RECSYS_MC_CACHE", str(folder / "cache"))
        monkeypatch.setenv("RECSYS_MC_MIRROR", str(folder / "mirror"))
    elif REAL_DATA and all((REAL_DATA / name).exists() for name in REAL_FILES):
        monkeypatch.setenv("RECSYS_MC_CACHE", str(real_cache))
        monkeypatch.setenv("RECSYS_MC_MIRROR", str(REAL_DATA))
    elif os.environ.get("RECSYS_MC_REQUIRE_REAL_DATA"):
        pytest.fail(f"Real data is required, but {REAL_DATA} lacks one of {REAL_FILES}")
    else:
        pytest.skip("set RECSYS_MC_MIRROR to a folder with the public data sets' archives")


@pytest.fixture(scope="session")
def ratings():
    return generate_ratings(users=120, items=30)


@pytest.fixture(scope="session")
def split(ratings):
    return hold_out_per_user(ratings)


@pytest.fixture(scope="session")
def splits(ratings):
    return [hold_out_per_user(ratings, seed=seed) for seed in range(3)]


@pytest.fixture(scope="session")
def clicks():
    return hold_out_random(generate_ratings(150, 80, style="clicks"), 0.2)


@pytest.fixture
def tiny():
    """Test ratings of 2, 4 and 5 on a scale of 0 to 10; the 5 is of an item new to training."""
    nan = np.nan
    train = Ratings.from_matrix([[3, nan, nan], [nan, 3, nan]], scale=(0, 10, 1), name="tiny")
    return Split.from_ratings(train, Ratings.from_matrix([[nan, 2, nan], [4, nan, 5]]))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Work in an empty folder, and forget afterwards the modules imported from it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [one for one in sys.path if one])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for module in tmp_path.glob("*.py"):
        sys.modules.pop(module.stem, None)


@pytest.fixture
def cli(capsys, folder):
    """Run a command, given as one string and then any words that hold spaces."""

    def run(command, *words):
        status = main([*command.split(), *map(str, words)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run

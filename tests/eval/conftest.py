import sys
from types import SimpleNamespace

import numpy as np
import pytest

from recsys_mc import Ratings, Split, hold_out_per_user
from recsys_mc.datasets import generate_ratings
from recsys_mc.eval.cli import main


@pytest.fixture(scope="session")
def ratings():
    return generate_ratings(users=120, items=30)


@pytest.fixture(scope="session")
def split(ratings):
    return hold_out_per_user(ratings)


@pytest.fixture(scope="session")
def splits(ratings):
    return [hold_out_per_user(ratings, seed=seed) for seed in range(3)]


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

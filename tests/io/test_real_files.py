"""The publishers' own files, against their published counts."""

import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

from recsys_mc import RecsysWarning, load_movielens
from recsys_mc.io import read_ratings, read_split

pytestmark = [pytest.mark.real_data, pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")]


@pytest.fixture
def extract(tmp_path):
    def extract(archive, member):
        with zipfile.ZipFile(Path(os.environ["RECSYS_MC_MIRROR"], archive)) as opened:
            return opened.extract(member, tmp_path)

    return extract


def test_latest_small(extract):
    ratings = read_ratings(extract("ml-latest-small.zip", "ml-latest-small/ratings.csv"))
    assert (len(ratings), ratings.shape, ratings.scale) == (100_836, (610, 9724), (0.5, 5, 0.5))
    assert ratings.timestamps is not None


def test_u1_is_what_the_loader_gives(extract):
    split = read_split(*(extract("ml-100k.zip", f"ml-100k/u1.{s}") for s in ("base", "test")))
    assert [len(side) for side in split] == [80_000, 20_000]
    assert [side.fingerprint for side in split] == [side.fingerprint for side in load_movielens()]


def test_jester_workbook(extract):
    path = extract("jester_dataset_1_1.zip", "jester-data-1.xls")
    ratings = read_ratings(path, wide=True, missing=99, scale=(-10, 10))
    assert (len(ratings), ratings.shape, ratings.scale) == (
        1_810_455,
        (24_983, 100),
        (-10, 10, None),
    )
    assert np.count_nonzero(ratings.values == 0) == 5383
    assert ratings.values.sum() == pytest.approx(1_592_764.74, abs=0.01)


def test_online_retail_needs_no_option():
    path = Path(os.environ["RECSYS_MC_MIRROR"], "online-retail.zip")
    if not path.exists():
        pytest.skip("The mirror lacks Online Retail.")
    with pytest.warns(RecsysWarning) as caught:
        log = read_ratings(path)
    assert (len(log.events()), len(log), log.shape) == (397_924, 266_802, (4339, 3665))
    guests, returns = (str(warning.message) for warning in caught)
    assert "135,080 row(s) with no user" in guests
    assert "8,905 return(s)" in returns

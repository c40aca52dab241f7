import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, Ratings, load_model
from recsys_mc.solvers import Biases
from tests.solvers.cases import whole

# Written once from generated ratings, and never again: every later release must open them.
FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("name", ["als", "item-knn", "bayes"])
def test_format_1_opens(name):
    model = load_model(FIXTURES / f"{name}-format-1.npz")
    expected = json.loads((FIXTURES / "predictions-format-1.json").read_text())[name]
    for point in ("mean", "median"):
        np.testing.assert_allclose(whole(model, point=point), expected[point], atol=1e-4)
    assert model.recommend(model.users[0], n=2)["item"].tolist() == expected["recommended"]


@pytest.fixture
def saved(tmp_path):
    frame = pd.DataFrame(
        {"user": ["007", "7", "é\0"], "item": [2**62 + 1, 1, 1], "rating": [1, 2, 3]}
    )
    Biases().fit(Ratings.from_frame(frame)).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def test_ids_are_kept_exactly(saved):
    model = load_model(saved)
    assert (list(model.users), list(model.items)) == (["007", "7", "é\0"], [1, 2**62 + 1])


def test_a_newer_format_is_refused_by_name(saved):
    np.savez(saved, header=np.frombuffer(b'{"format": 3}', np.uint8))
    with pytest.raises(DataError, match=r"format 3.*Upgrade"):
        load_model(saved)


@pytest.mark.parametrize("keep", [0, 10, 500, -30])
def test_a_cut_file_is_refused(saved, keep):
    saved.write_bytes(saved.read_bytes()[:keep])
    with pytest.raises(DataError, match="damaged"):
        load_model(saved)


def test_pickled_content_is_refused(saved):
    np.savez(saved, header=np.array([{"format": 1}], dtype=object))
    with pytest.raises(DataError, match="not a file that"):
        load_model(saved)


def test_bad_paths_are_named(saved):
    with pytest.raises(DataError, match="Cannot read"):
        load_model(saved.with_name("absent.npz"))
    with pytest.raises(DataError, match="Cannot write"):
        load_model(saved).save(saved.parent / "absent" / "model.npz")

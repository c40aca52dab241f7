"""Files of format 2, written once from generated data. Every later release must open them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc import Ratings, evaluate, load_model, load_results
from recsys_mc._documents import digest, read_document

FIXTURES = Path(__file__).parent / "fixtures" / "format-2"
LISTS = json.loads((FIXTURES / "lists.json").read_text())
ANSWERS = json.loads((FIXTURES / "answers.json").read_text())
RANKERS = ("blend", "ease", "ials", "popular", "rp3beta")


def lists_with_a_newcomer(model):
    new = pd.DataFrame({"user": 999, "item": model.items[:3], "rating": [5, 1, 4]})
    model = model.with_users(Ratings.from_frame(new, scale=None))
    return model.recommend([model.users[0], 998, 999], n=2)


@pytest.mark.parametrize("name", LISTS)
def test_a_model_opens_and_takes_in_users(name):
    found = lists_with_a_newcomer(load_model(FIXTURES / f"{name}.npz"))
    assert found["item"].tolist()[:4] == LISTS[name]["item"][:4]
    # The last user is folded in here, which for bayes draws on this machine's arithmetic.
    np.testing.assert_allclose(found["score"], LISTS[name]["score"], rtol=0.05, atol=1e-3)


def answers(model):
    """Ask about the first and the last users and items, which include those of `with_users`."""
    users, items = model.users[[0, 1, -2, -1]], model.items[[0, 1, -2, -1]]
    times = {"times": [1.0e9, 1.2e9, 1.4e9, 1.6e9]} if "dates" in model.uses else {}
    found = {"scores": model.recommend(users, n=2)["score"].tolist()}
    if model.solver.partition(":")[0] not in RANKERS:
        found["predictions"] = model.predict(users, items, **times).tolist()
    if model.has_distribution:
        found["intervals"] = np.ravel(model.predict_interval(users, items, 0.8, **times)).tolist()
    return found


@pytest.mark.parametrize("name", ANSWERS)
def test_a_model_with_added_users_features_or_dates_answers_as_it_did(name, tmp_path):
    model = load_model(FIXTURES / f"{name}.npz")
    model.save(tmp_path / "again.npz")
    for found in (answers(model), answers(load_model(tmp_path / "again.npz"))):
        for what, then in ANSWERS[name].items():
            np.testing.assert_allclose(found[what], then, rtol=1e-3, atol=1e-4, err_msg=what)


def test_a_store_s_runs_are_sound_and_are_kept(tiny, tmp_path):
    shutil.copytree(FIXTURES / "store", tmp_path / "store")
    assert not evaluate(tiny, ["mean"], store=tmp_path / "store").failed
    paths = list((FIXTURES / "store").iterdir())
    assert len(paths) == 2
    for path in paths:
        document = read_document(tmp_path / "store" / path.name)
        assert document == json.loads(path.read_text())
        assert document["checksum"] == digest(document["record"])


@pytest.mark.parametrize("task", ["ratings", "lists", "new-users", "study"])
def test_results_open_whole(task):
    expected = pd.read_csv(FIXTURES / f"results-{task}.csv").dropna(axis=1)
    found = load_results(FIXTURES / f"results-{task}.json").to_frame()
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)

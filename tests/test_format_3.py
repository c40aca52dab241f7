"""Files of format 3, written once from generated data. Every later release must open them.

Those in `format-3-released` were written by commit 3686e5f.
"""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc import Ratings, RecsysWarning, load_model, load_results
from recsys_mc._documents import digest, read_document

FIXTURES = Path(__file__).parent / "fixtures" / "format-3"
RELEASED = FIXTURES.with_name("format-3-released")


def each(pattern):
    paths = sorted([*FIXTURES.glob(pattern), *RELEASED.glob(pattern)])
    return pytest.mark.parametrize("path", paths, ids=lambda one: f"{one.parent.name}/{one.name}")


def one_event(model, user):
    event = {"user": [user], "item": model.items[1:2], "timestamp": [2.0e9]}
    if model.scale is not None:
        return Ratings.from_frame(pd.DataFrame(event).assign(rating=4), scale=None)
    log = Ratings.from_frame(pd.DataFrame(event), rating=None)
    if "next" in model.solver or "rules" in model.solver:
        return replace(log, timestamps=np.zeros(1), time_kind="positions")
    return log


def answers(model):
    """Ask about a trained user, the last one added, a stranger, and a user who comes back."""
    users, options = [*model.users[[0, -1]], 998], {"n": 3, "include_seen": True}
    with warnings.catch_warnings(action="ignore", category=RecsysWarning):
        found = {"scores": model.recommend(users, **options)["score"].tolist()}
        if model.has_distribution:  # its fold-in draws on this machine's arithmetic
            return found | {"cold": model.predict(users, [997] * 3).tolist()}
    again = model.with_users(one_event(model, users[0]))
    return found | {"again": again.recommend(users[0], **options)["score"].tolist()}


@each("*.npz")
def test_a_model_answers_as_it_did(path, tmp_path):
    model, expected = load_model(path), json.loads(path.with_name("answers.json").read_text())
    model.save(tmp_path / "again.npz")
    for found in (answers(model), answers(load_model(tmp_path / "again.npz"))):
        for what, then in expected[path.stem].items():
            np.testing.assert_allclose(found[what], then, rtol=1e-3, atol=1e-3, err_msg=what)


@pytest.mark.parametrize(("folder", "runs"), [(FIXTURES, 3), (RELEASED, 2)])
def test_a_store_s_runs_are_sound(folder, runs):
    documents = [read_document(path) for path in (folder / "store").iterdir()]
    assert [document["format"] for document in documents] == [3] * runs
    assert all(document["checksum"] == digest(document["record"]) for document in documents)


@each("results-*.json")
def test_results_open_whole(path):
    expected = pd.read_csv(path.with_suffix(".csv")).dropna(axis=1)
    found = load_results(path).to_frame()
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)


def test_results_keep_their_windows_groups_and_examples():
    backtest = load_results(FIXTURES / "results-backtest.json")
    assert all(len(run.window) == 2 for run in backtest.runs)
    assert any(run.examples for run in backtest.runs)
    assert "nurse" in load_results(FIXTURES / "results-ratings.json").table(by="user:job")

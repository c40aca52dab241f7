"""Files of format 4, written once from generated data. Every later release must open them."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc import Ratings, RecsysWarning, load_model, load_results
from recsys_mc._documents import digest, read_document
from tests import test_format_3

FIXTURES = Path(__file__).parent / "fixtures" / "format-4"


def each(pattern):
    return pytest.mark.parametrize("path", sorted(FIXTURES.glob(pattern)), ids=lambda p: p.stem)


def answers(model):
    """Ask as of format 3, and also about new items, or after a view."""
    found, user = test_format_3.answers(model), model.users[0]
    with warnings.catch_warnings(action="ignore", category=RecsysWarning):
        if model.solver.startswith("content"):
            found["new"] = model.recommend(user, 3, candidates="new")["score"].tolist()
        if "kinds" in model.uses:
            rows = {"user": user, "item": model.items[2:4], "kind": ["view", "purchase"]}
            frame = pd.DataFrame(rows).assign(timestamp=1.75e9)
            more = Ratings.from_frame(frame, rating=None, kind="kind", target="purchase")
            found["viewed"] = model.with_users(more).recommend(user, 3)["score"].tolist()
    return found


@each("*.npz")
def test_a_model_answers_as_it_did(path, tmp_path):
    model, expected = load_model(path), json.loads((FIXTURES / "answers.json").read_text())
    model.save(tmp_path / "again.npz")
    # Among equally similar users, blend's neighbours depend on the processor and NumPy's version.
    atol = 0.03 if model.solver == "blend" else 1e-3
    for found in (answers(model), answers(load_model(tmp_path / "again.npz"))):
        for what, then in expected[path.stem].items():
            np.testing.assert_allclose(found[what], then, rtol=1e-3, atol=atol, err_msg=what)


def test_a_store_s_runs_and_trials_are_sound():
    documents = [read_document(path) for path in (FIXTURES / "store").rglob("*.json")]
    assert [document["format"] for document in documents] == [4] * 3  # a run and its two trials
    assert all(document["checksum"] == digest(document["record"]) for document in documents)


@each("results-*.json")
def test_results_open_whole(path):
    test_format_3.test_results_open_whole(path)


def test_results_keep_their_trials_rules_weights_and_experiment():
    tuned, shop, weighed, paper = (
        load_results(FIXTURES / f"results-{name}.json")
        for name in ("tuned", "shop", "weighed", "experiment")
    )
    assert tuned.to_frame("trial")["trial"].tolist() == [1, 2]
    assert all(word in shop.table(by="viewed") for word in ("in_stock", "revenue", "not viewed"))
    assert shop.runs[0].skipped and shop.runs[0].target
    assert 0 < weighed.runs[0].effective_size < weighed.runs[0].test_ratings
    assert "[data.shop]" in paper.environment["experiment"]["text"]
    assert r"\textbf" in paper.table("booktabs")

"""Files of format 2, written once from generated data. Every later release must open them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc import Ratings, load_model, load_results

FIXTURES = Path(__file__).parent / "fixtures" / "format-2"
LISTS = json.loads((FIXTURES / "lists.json").read_text())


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


@pytest.mark.parametrize("task", ["ratings", "lists"])
def test_results_open_whole(task):
    expected = pd.read_csv(FIXTURES / f"results-{task}.csv").dropna(axis=1)
    found = load_results(FIXTURES / f"results-{task}.json").to_frame()
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)

"""Novelty, diversity and gini, against values worked by hand, dense formulas and RecTools."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from recsys_mc import Ratings, Split, evaluate
from recsys_mc.metrics import similarity


class Fixed:
    def __init__(self, lists):
        self.lists = lists

    def fit(self, train):
        return self

    def recommend(self, users, n):
        pairs = [(user, item) for user in users for item in self.lists[user]]
        return pd.DataFrame(pairs, columns=["user", "item"])


def interactions(pairs):
    return Ratings.from_frame(pd.DataFrame(pairs, columns=["user", "item"]), rating=None)


@pytest.fixture
def small():
    """Of four training users, a has all, b two, and c and d one each."""
    train = [(1, "a"), (2, "a"), (3, "a"), (4, "a"), (1, "b"), (2, "b"), (1, "c"), (4, "d")]
    return interactions(train), interactions([(2, "c"), (3, "d")])


LISTS = {"mine": Fixed({2: ["c", "d"], 3: ["b", "c"]})}


def test_values_worked_by_hand(small):
    results = evaluate(Split.from_ratings(*small), LISTS, top=2, metrics=["novelty", "diversity"])
    [row] = results.to_frame().to_dict("records")
    assert row["novelty@2"] == pytest.approx(((2 + 2) / 2 + (1 + 2) / 2) / 2)
    # c and d share no user. b and c share one, of two and of one.
    assert row["diversity@2"] == pytest.approx((1 + 1 - 2**-0.5) / 2)
    # The items are listed 0, 1, 2 and 1 times: the 16 ordered pairs differ by 12 in all.
    assert row["gini@2"] == pytest.approx(12 / 16 / 2)
    assert np.isnan(row["gini@2_low"])
    assert "diversity by the items' training users" in str(results)


def test_diversity_uses_features_where_there_are_any(small):
    genres = pd.DataFrame({"genre": ["x", "x|y", "y|z", "y|z"]}, index=list("abcd"))
    split = Split.from_ratings(small[0].with_features(items=genres), small[1])
    results = evaluate(split, LISTS, top=2, metrics="diversity")
    assert results.runs[0].metrics["diversity@2"] == pytest.approx((0 + 0.5) / 2)
    assert "diversity by the items' features" in str(results)


@pytest.mark.parametrize("metric", ["novelty", "diversity", "gini"])
def test_no_row_is_marked_best(clicks, metric):
    frame = evaluate(clicks, ["popular", "item-cosine"], metrics=metric).to_frame()
    assert not frame["best"].any() and not frame["not_separable"].any()


def test_an_interval_of_novelty_is_not_cut_at_1(clicks):
    [row] = evaluate(clicks, ["item-cosine"], metrics="novelty").to_frame().to_dict("records")
    assert 1 < row["novelty@10_low"] < row["novelty@10"] < row["novelty@10_high"]


def test_novelty_is_rectools_mean_inverse_user_frequency(cli):
    """`eval/record_novelty.py` wrote the fixture. It has short lists, and items nobody had."""
    recorded = json.loads((Path(__file__).parent / "fixtures/rectools-novelty.json").read_text())
    # The lists are for other users, so that none loses an item as seen.
    users = range(1000, 1000 + len(recorded["lists"]))
    lists = [
        (user, item) for user, one in zip(users, recorded["lists"], strict=True) for item in one
    ]
    files = {"train": recorded["train"], "test": [(user, 0) for user in users], "lists": lists}
    for name, pairs in files.items():
        pd.DataFrame(pairs, columns=["user", "item"]).to_csv(f"{name}.csv", index=False)
    done = cli("score test.csv lists.csv --train train.csv --implicit --top 1 5 10 --format json")
    by_user = json.loads(done.out)["runs"][0]["sums"]["user"]
    for k, expected in recorded["novelty"].items():
        np.testing.assert_allclose(by_user[f"novelty@{k}"], expected, rtol=1e-12)


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 200))
def test_mean_cosines_equal_the_dense_formula(seed, k, cells):
    rng = np.random.default_rng(seed)
    vectors = (rng.random((9, 4)) < 0.4).astype(float)
    lists = np.array([rng.permutation(9)[:k] for _ in range(6)])
    lists[np.arange(k) >= rng.integers(0, k + 1, (6, 1))] = -1
    unit = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1)
    expected = [
        np.mean([unit[a] @ unit[b] for a, b in itertools.combinations(row[row >= 0], 2)] or [1])
        for row in lists
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(similarity, "_CELLS_PER_BLOCK", cells)
        np.testing.assert_allclose(similarity.mean_cosines(lists, csr_array(vectors)), expected)


def test_a_released_program_s_own_novelty_and_column_positions_still_hold(clicks):
    def novelty(listed, relevant):
        return 7.0

    frame = evaluate(clicks, ["popular"], metrics=["ndcg", novelty]).to_frame()
    assert frame["novelty@10"].item() == 7
    released = pd.read_csv(Path(__file__).parents[1] / "fixtures/format-2/results-lists.csv")
    top = [int(name[5:]) for name in released if name.startswith("ndcg@") and name[5:].isdecimal()]
    columns = list(evaluate(clicks, ["popular"], top=top).to_frame())
    assert columns[: released.shape[1]] == list(released)

"""What every ranker must do. test_new_users.py covers new users and similar items."""

import tracemalloc
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from recsys_mc import (
    ParameterError,
    Ratings,
    RecsysWarning,
    Split,
    evaluate,
    hold_out_random,
    load_model,
)
from recsys_mc.compute.threads import thread_limit
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers.registry import SOLVERS, parse_solver
from tests.solvers.cases import TIMED, VIEWING, camps

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*of the matrix is zeros")

OTHERS = (*TIMED, "content", VIEWING)  # which need more than pairs, and have files of their own
RANKERS = {
    name: kind for name, kind in SOLVERS.items() if not kind.predicts_ratings and name not in OTHERS
}
PERSONAL = [name for name in RANKERS if name != "popular"]
PARAMETERS = [(name, field.name) for name in (*RANKERS, *OTHERS) for field in fields(SOLVERS[name])]
# With these, nothing is searched.
FIXED = {
    "item-cosine": {"k": 20, "alpha": 0.5, "shrinkage": 1.0, "power": 1.0},
    "user-cosine": {"k": 20, "alpha": 0.5, "shrinkage": 1.0, "power": 1.0},
    "slim": {"l1": 0.3, "l2": 20.0, "power": 1.0, "k": 50},
    "bpr": {"rank": 4, "reg": 0.01, "rate": 0.1, "epochs": 5, "power": 1.0},
    "rp3beta": {"k": 20, "alpha": 0.5, "beta": 0.3, "power": 1.0},
    "ease": {"reg": 20.0, "power": 1.0},
    "ials": {"rank": 4, "reg": 3.0, "alpha": 2.0, "power": 1.0, "sweeps": 3},
}
OTHER_VALUE = {"k": 2, "alpha": 0.9, "beta": 0.9, "shrinkage": 500.0, "power": 3.0, "reg": 900.0}
OTHER_VALUE |= {"rank": 2, "sweeps": 1, "l1": 5.0, "l2": 900.0, "rate": 0.01, "epochs": 1}


def interactions(mask):
    users, items = np.nonzero(mask)
    return Ratings.from_frame(pd.DataFrame({"user": users, "item": items}), rating=None)


@cache
def fitted(name):
    return RANKERS[name](**({"seed": 3} if name in PERSONAL else {})).fit(camps(False))


def lists(model, n=5):
    return model.recommend(model.users, n)


@pytest.mark.parametrize("style", ["clicks", "movielens"])
def test_each_beats_popular_and_blend_keeps_up_with_the_best(style):
    split = hold_out_random(generate_ratings(800, 300, 32_000, style=style), 0.2)
    runs = evaluate(split, list(RANKERS), top=10, relevant=4 if style != "clicks" else None).runs
    ndcg = {run.solver: run.metrics["ndcg@10"] for run in runs}
    if style == "clicks":
        assert all(ndcg[name] > 1.1 * ndcg["popular"] for name in PERSONAL)
    assert ndcg["blend"] > 0.95 * max(ndcg.values())


@pytest.mark.parametrize("name", PERSONAL)
def test_the_seed_settles_the_lists_whatever_the_threads(name):
    clicks = generate_ratings(1500, 200, 70_000, style="clicks")  # enough to be cut into blocks
    found = []
    for threads in (1, 3):
        with thread_limit(threads):
            found.append(lists(RANKERS[name](seed=3, **FIXED.get(name, {})).fit(clicks)))
    pd.testing.assert_frame_equal(*found)


@pytest.mark.parametrize("name", RANKERS)
def test_a_saved_model_makes_the_same_lists(name, tmp_path):
    fitted(name).save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(lists(loaded), lists(fitted(name)))
    assert loaded.chosen == fitted(name).chosen


@pytest.mark.parametrize("name", RANKERS)
def test_a_cold_user_gets_the_most_popular_items(name):
    counts = camps(False).to_frame().groupby("item").size()
    with pytest.warns(RecsysWarning, match="new to this model"):
        listed = fitted(name).recommend(-5, 4)
    assert list(listed["item"]) == list(counts.nlargest(4).index)


@pytest.mark.parametrize("name", PERSONAL)
def test_ids_of_the_test_side_change_no_list(name):
    new = Ratings.from_frame(pd.DataFrame({"user": [-1], "item": [-1], "rating": [3]}), scale=None)
    widened = RANKERS[name](seed=3).fit(Split.from_ratings(camps(False), new).train)
    pd.testing.assert_frame_equal(widened.recommend(camps(False).users, 5), lists(fitted(name)))


@pytest.mark.parametrize("name", FIXED)
def test_what_is_left_open_is_chosen_and_reported(name):
    assert fitted(name).chosen
    assert RANKERS[name](**FIXED[name]).fit(camps(False)).chosen == {}


@pytest.mark.parametrize(("name", "key"), [(name, key) for name in FIXED for key in FIXED[name]])
def test_every_parameter_has_an_effect(name, key):
    usual = RANKERS[name](**FIXED[name])
    other = replace(usual, **{key: 0.5 if (name, key) == ("bpr", "reg") else OTHER_VALUE[key]})
    assert not lists(usual.fit(camps(False))).equals(lists(other.fit(camps(False))))
    assert parse_solver(other.label) == other


@pytest.mark.parametrize(("name", "key"), PARAMETERS)
@pytest.mark.parametrize("value", ["nonsense", float("nan")])
def test_bad_parameters_are_refused_by_name(name, key, value):
    with pytest.raises(ParameterError, match=key):
        SOLVERS[name](**{key: value})


@pytest.mark.parametrize("name", RANKERS)
def test_twenty_users_of_whom_one_has_every_item(name):
    mask = np.random.default_rng(0).random((20, 100)) < 0.1
    mask[0] = True
    sizes = lists(RANKERS[name]().fit(interactions(mask))).groupby("user").size()
    assert sizes.to_dict() == dict.fromkeys(range(1, 20), 5)


@pytest.mark.parametrize("name", RANKERS)
@settings(max_examples=15)
@given(
    matrix=arrays(
        float,
        st.tuples(st.integers(1, 7), st.integers(1, 7)),
        elements=st.sampled_from([np.nan, np.nan, -3, 0, 2.5, 5]),
        fill=st.nothing(),
    ).filter(lambda matrix: not np.isnan(matrix).all()),
    implicit=st.booleans(),
)
def test_any_small_matrix_lists_exactly_the_unseen_items(name, matrix, implicit):
    seen = ~np.isnan(matrix)
    model = RANKERS[name]().fit(interactions(seen) if implicit else Ratings.from_matrix(matrix))
    listed = model.recommend(np.flatnonzero(seen.any(axis=1)), 7)
    unseen = ~seen & seen.any(axis=0) & seen.any(axis=1)[:, None]
    assert set(zip(listed["user"], listed["item"], strict=True)) == set(
        map(tuple, np.argwhere(unseen))
    )
    assert np.isfinite(listed["score"]).all()


@pytest.mark.parametrize("name", ["item-cosine", "user-cosine", "rp3beta", "ials", "bpr"])
def test_no_users_by_items_array(name):
    size = 12_000  # one byte for each pair would be 144 MB
    clicks = generate_ratings(size, size, 5 * size, style="clicks")
    lists(fitted(name))  # loading kernels allocates too
    tracemalloc.start()
    try:
        lists(RANKERS[name](**FIXED[name]).fit(clicks))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size * size / 2


def test_ease_refuses_past_its_budget_and_names_the_way_out():
    with pytest.raises(ParameterError, match=r"Use blend.*max_gb="):
        RANKERS["ease"](max_gb=1e-7).fit(camps(False))


def test_blend_uses_item_features_where_interactions_say_little(tmp_path):
    rng, genre = np.random.default_rng(0), np.arange(400) % 10
    mask = rng.random((500, 400)) < np.where(np.arange(500)[:, None] % 10 == genre, 0.1, 0.004)
    genres = pd.DataFrame({"genre": genre.astype(str)}).astype("category")
    split = hold_out_random(interactions(mask).with_features(items=genres))
    model, without = (RANKERS["blend"](features=one).fit(split.train) for one in (True, False))
    assert (list(model.uses), list(without.uses)) == (["features"], [])

    def strays(model):
        """Return the share of listed items of another genre."""
        lists = model.recommend(split.train.to_frame()["user"].unique())
        return (lists["user"] % 10 != lists["item"] % 10).mean()

    assert strays(model) < 0.7 * strays(without)
    model.save(tmp_path / "model.npz")
    users = split.train.to_frame()["user"].unique()
    loaded = load_model(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(loaded.recommend(users), model.recommend(users))

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, hold_out_random
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import ALS, BayesianMF, Biases, ItemKNN, OptSpace, lists
from tests.solvers.cases import whole


@pytest.fixture(scope="module")
def train():
    """Sparse enough that some users and items have no rating."""
    return hold_out_random(generate_ratings(40, 50, 200, style="movielens"), 0.6).train


def test_predictions_are_clipped_unless_asked():
    model = OptSpace(rank=1).fit(Ratings.from_matrix([[1, 4], [4, np.nan]], scale=(1, 5)))
    assert model.predict(1, 1) == [5]
    assert model.predict(1, 1, clip=False) > 10


def test_ids_of_the_wrong_type_are_refused(train):
    with pytest.raises(DataError, match="integers"):
        Biases().fit(train).predict("1", "2")


def test_unknown_ids_get_a_warning_and_the_other_sides_bias():
    model = Biases(reg=0).fit(Ratings.from_matrix([[1, 3], [1, 3]]))
    with pytest.warns(RecsysWarning, match="1 user id.*99"):
        np.testing.assert_allclose(model.predict(99, [0, 1]), [1, 3])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.predict([1, 2], [1]), "2 users and 1 items"),
        (lambda model: model.predict(1, 1, point="medain"), "Did you mean 'median'"),
        (lambda model: model.predict_interval(1, 1), "no predictive distribution"),
        (lambda model: model.predict_interval(1, 1, level=90), "between 0 and 1"),
        (lambda model: model.recommend(1, n=0), "n must be"),
        (lambda model: Biases().fit(pd.DataFrame()), "Ratings.from_frame"),
    ],
)
def test_mistakes_are_named(train, call, message):
    with pytest.raises(ParameterError, match=message):
        call(Biases().fit(train))


@pytest.mark.parametrize("solver", [ALS(), ItemKNN(), BayesianMF(sweeps=10)], ids=str)
def test_recommend_gives_the_best_unrated_items_in_any_batch_size(solver, train, monkeypatch):
    monkeypatch.setattr(lists, "_SCORES_PER_BLOCK", 100)
    model, rated = solver.fit(train), train.to_frame()
    scores = pd.DataFrame(whole(model, clip=False), train.users, train.items)
    found = model.recommend(train.users, n=3)
    for user in train.users:
        candidates = set(rated["item"]) - set(rated["item"][rated["user"] == user])
        mine = found[found["user"] == user]
        assert set(mine["item"]) <= candidates
        best = scores.loc[user, list(candidates)].nlargest(3).clip(0.5, 5)
        np.testing.assert_allclose(mine["score"], best)
        np.testing.assert_allclose(mine["score"], model.predict(user, mine["item"]))


def test_recommend_may_run_out():
    model = Biases().fit(Ratings.from_matrix([[1, 2], [3, np.nan]]))
    assert model.recommend([0, 1])[["user", "item"]].to_numpy().tolist() == [[1, 1]]
    assert list(model.recommend(0).columns) == ["item", "score"]
    assert model.recommend([]).empty
    assert len(model.predict([], [])) == 0


def test_factors_multiply_out_to_every_prediction_cold_ones_included(train):
    model = OptSpace(rank=2).fit(train)
    left, right = model.factors()
    np.testing.assert_allclose(left @ right.T, whole(model, clip=False), atol=1e-9)
    assert ItemKNN().fit(train).factors() is None

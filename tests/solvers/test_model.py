import inspect
import re
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, hold_out_random
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import (
    ALS,
    BayesianMF,
    Biases,
    ImplicitALS,
    ItemKNN,
    OptSpace,
    Popular,
    Solver,
)
from recsys_mc.solvers.predictor import Fit, RatingPredictor
from recsys_mc.solvers.registry import SOLVERS
from tests.solvers.cases import camps, whole


@pytest.fixture(scope="module")
def train():
    """Sparse enough that some users and items have no rating."""
    return hold_out_random(generate_ratings(40, 50, 200, style="movielens"), 0.6).train


def test_predictions_are_clipped_unless_asked():
    model = OptSpace(rank=1).fit(Ratings.from_matrix([[1, 4], [4, np.nan]], scale=(1, 5)))
    assert model.predict(1, 1) == [5]
    assert model.predict(1, 1, clip=False) > 10


def test_ids_match_by_their_spelling(train):
    model = Biases().fit(train)
    user, item = train.users[0], train.items[0]
    assert model.predict(str(user), str(item)) == model.predict(user, item)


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
        (lambda model: model.points([0, 1], [0]), "2 users and 1 items"),
        (lambda model: model.points([0], [10**6]), "positions"),
        (lambda model: model.points([-2], [0]), "positions"),
        (lambda model: model.points([0.5], [0]), "positions"),
        (lambda model: model.predict({1: 2}, 1), "not a dict"),
        (lambda model: model.recommend({1: 2}), "not a dict"),
        (lambda model: model.recommend(np.ones((2, 2))), "flat list"),
        (lambda model: model.predict(1, {1, 2}), "no order"),
        (lambda model: model.predict(1, 1, times="soon"), "Cannot read the time 'soon'"),
        (lambda model: model.predict(1, 1, times="01/02/2024"), "day first or month first"),
        (lambda model: model.predict(1, [1, 2], times=[0]), "2 items and 1 times"),
        (lambda model: model.similar_items(np.ones((2, 2))), "flat list"),
        (lambda model: Biases().fit(pd.DataFrame()), "Ratings.from_frame"),
    ],
)
def test_mistakes_are_named(train, call, message):
    with pytest.raises(ParameterError, match=message):
        call(Biases().fit(train))


@pytest.mark.parametrize("solver", [ALS(), ItemKNN(), BayesianMF(sweeps=10)], ids=str)
def test_recommend_gives_the_best_unrated_items_in_any_batch_size(solver, train, monkeypatch):
    monkeypatch.setattr("recsys_mc.compute.top_k._SCORES_PER_BLOCK", 100)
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


def test_any_collection_of_ids_will_do(train):
    model, ids = Biases().fit(train), train.users[:3].tolist()
    for users in (iter(ids), set(ids), dict.fromkeys(ids).keys(), pd.Series(ids, index=[7, 8, 9])):
        pd.testing.assert_frame_equal(model.recommend(users), model.recommend(ids))
    np.testing.assert_equal(model.predict(iter(ids), iter(ids)), model.predict(ids, ids))


def test_an_unknown_user_gets_the_best_rated_items_or_a_rankers_most_popular():
    ratings = Ratings.from_matrix([[1, 5], [1, np.nan]])
    with pytest.warns(RecsysWarning, match="prediction for an unknown user"):
        assert Biases().fit(ratings).recommend(9)["item"].tolist() == [1, 0]
    with pytest.warns(RecsysWarning, match="user with no history"):
        assert Popular().fit(ratings).recommend(9)["item"].tolist() == [0, 1]


def test_a_ranker_predicts_no_rating_and_its_scores_are_not_clipped():
    model = Popular().fit(Ratings.from_matrix([[1, np.nan], *[[1, 2]] * 9], scale=(1, 2)))
    assert model.recommend(0)["score"].tolist() == [9]
    for ask in (model.predict, model.predict_interval, model.points):
        with pytest.raises(ParameterError, match="is a ranker"):
            ask([0], [1])


@pytest.mark.parametrize(
    "change",
    [
        {"item_codes": np.array([0, 9, 0])},
        {"user_codes": np.array([-1, 0, 1])},
        {"user_codes": np.array([1, 0, 0])},
        {"item_codes": np.array([0, 0, 0])},
        {"item_codes": np.array([0, 1])},
        {"values": np.array([1, np.nan, 2])},
        {"timestamps": np.array([1.0])},
    ],
    ids=str,
)
def test_hand_built_ratings_that_make_no_sense_are_refused(change):
    ratings = Ratings.from_matrix([[1, 2], [3, np.nan]])
    with pytest.raises(DataError, match="do not fit together"):
        ItemKNN().fit(replace(ratings, **change))


def test_hand_built_ratings_may_have_other_number_types(train):
    wide = replace(train, item_codes=train.item_codes.astype(int), values=train.values.astype("f4"))
    np.testing.assert_equal(whole(ALS().fit(wide)), whole(ALS().fit(train)))


@dataclass(frozen=True, eq=False)
class Echo(RatingPredictor):
    """Predicts 10 × row + column, plus the time."""

    def mean(self, rows, columns):
        return 10.0 * rows + columns

    def points(self, rows, columns, times=None):
        return (self.mean(rows, columns) + (0 if times is None else times),) * 2


@dataclass(frozen=True, kw_only=True)
class Informed(Solver):
    name = "informed"

    def _fit(self, observed, rng):
        extra = {"extra_users": pd.Index([7, 1]), "extra_items": pd.Index([8])}
        return Fit(Echo(), uses=("features", "dates"), **extra)


@pytest.mark.filterwarnings("error")
def test_ids_known_only_by_features_have_their_own_rows_and_columns():
    model = Informed().fit(Ratings.from_matrix([[1, 2], [np.nan, np.nan]]))
    assert model.predict([0, 7, 1], 8).tolist() == [2, 12, 22]
    assert model.recommend(7)["item"].tolist() == [1, 0]
    assert model.recommend(7, among=[0, 8])["item"].tolist() == [8, 0]


def test_times_reach_a_model_that_uses_dates_as_seconds(train):
    model = Informed().fit(Ratings.from_matrix([[1, 2], [np.nan, np.nan]]))
    for day in (86400, "1970-01-02", np.datetime64("1970-01-02"), "1970-01-02T01:00+01:00"):
        assert model.predict(0, [0, 1], times=day).tolist() == [86400, 86401]
    np.testing.assert_equal(model.predict(0, 0, times=["1970-01-02", None]), [86400, np.nan])
    with pytest.warns(RecsysWarning, match="does not use dates"):
        Biases().fit(train).predict(1, 1, times=0)


def test_the_factors_of_ials_multiply_out_to_its_scores():
    model = ImplicitALS(rank=3, reg=1.0, alpha=2.0, power=1.0).fit(camps(complete=False))
    newcomer = pd.DataFrame({"user": 500, "item": [0, 1], "rating": [5, 4]})
    model = model.with_users(Ratings.from_frame(newcomer))
    left, right = model.factors()
    lists = model.recommend(model.users, 24, include_seen=True)
    assert (left.shape, right.shape) == ((121, 3), (24, 3))
    scores = (left @ right.T)[model.users.get_indexer(lists["user"]), lists["item"]]
    np.testing.assert_allclose(scores, lists["score"], atol=1e-5)


def test_the_columns_of_factors_are_as_their_docstring_says():
    left, right = ALS(rank=4, reg=5.0).fit(camps()).factors()
    assert left.shape[1] == 4 + 2 + 4
    assert (left[:, 5] == 1).all()
    assert (right[:, 4] == 1).all()
    assert not (left[:, 6:] @ right[:, 6:].T).any()  # no pair here is cold


@pytest.mark.parametrize("solver", SOLVERS.values())
def test_help_gives_each_parameter_with_its_default(solver):
    section = inspect.getdoc(solver).partition("\nParameters\n----------\n")[2].partition("\n\n")[0]
    assert re.findall(r"(?m)^(\w+) : default (.*)$", section) == [
        (field.name, repr(field.default)) for field in fields(solver)
    ]
    assert all(field.metadata["help"][:30] in section for field in fields(solver))

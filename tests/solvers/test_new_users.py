"""What the model of every solver and ranker must do with new users, lists and similar items."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, load_model
from recsys_mc.solvers import Biases
from recsys_mc.solvers.registry import SOLVERS
from tests.solvers.cases import CAMPS, TIMED, VIEWING, camps, fitted_to_camps, whole

pytestmark = pytest.mark.filterwarnings("error")

IMPERSONAL = {"random", "mean", "biases", "popular"}
UNDATED = [name for name in SOLVERS if name not in (*TIMED, VIEWING)]  # ranking/ has the others
RATERS = [name for name, kind in SOLVERS.items() if kind.predicts_ratings]


def ratings_of(*triples):
    return Ratings.from_frame(pd.DataFrame(triples, columns=["user", "item", "rating"]), scale=None)


def fan(user, camp, rates_all=True):
    """A user who loves the first half of a camp's items, and may hate those of the other camp."""
    other = [(user, item, 1) for item in CAMPS[1 - camp][:6]] if rates_all else []
    return [(user, item, 5) for item in CAMPS[camp][:6]] + other


@cache
def with_two_fans(name):
    model = fitted_to_camps(name)
    return model.with_users(
        ratings_of(*fan(-1, 0, model.predicts_ratings), *fan(900, 1, model.predicts_ratings))
    )


@pytest.mark.parametrize("name", sorted(set(UNDATED) - IMPERSONAL))
def test_a_new_user_gets_unseen_items_of_their_own_taste(name):
    for user, camp in ((-1, 0), (900, 1)):
        assert set(with_two_fans(name).recommend(user, 3)["item"]) <= set(CAMPS[camp][6:])


@pytest.mark.parametrize("name", UNDATED)
def test_nobody_else_changes_and_the_first_model_stays(name):
    model, more = fitted_to_camps(name), with_two_fans(name)
    assert list(more.users) == [*model.users, -1, 900]
    pd.testing.assert_frame_equal(more.recommend(model.users), model.recommend(model.users))
    with pytest.warns(RecsysWarning, match="new to this model"):
        assert len(model.recommend(900, 4)) == 4


@pytest.mark.parametrize("name", UNDATED)
def test_it_saves_loads_and_takes_more_users(name, tmp_path):
    model = with_two_fans(name).with_users(ratings_of(*fan(3, 0), *fan(901, 0)))
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(loaded.recommend(model.users), model.recommend(model.users))
    more, users = ratings_of((900, 0, 4), (902, 1, 5)), [900, 902]
    found = (one.with_users(more).recommend(users) for one in (loaded, model))
    pd.testing.assert_frame_equal(*found)


@pytest.mark.parametrize("name", UNDATED)
def test_a_known_users_ratings_are_added_to_and_replaced(name):
    model, frame = fitted_to_camps(name), camps(name in RATERS).to_frame()
    earlier = dict(frame[frame["user"] == 0][["item", "rating"]].itertuples(index=False))
    again, unseen = min(earlier), min(set(model.items) - set(earlier))
    changes = {again: 1, unseen: 2}
    updated = model.with_users(ratings_of(*((0, *pair) for pair in changes.items())))
    twin = model.with_users(ratings_of(*((900, *pair) for pair in (earlier | changes).items())))
    assert list(updated.users) == list(model.users)
    pd.testing.assert_frame_equal(updated.recommend(0, 99), twin.recommend(900, 99))
    assert set(updated.recommend(0, 99)["item"]) == set(model.items) - {*earlier, unseen}


@pytest.mark.parametrize("name", RATERS)
def test_lists_and_predictions_agree_for_old_and_new_users(name):
    model = with_two_fans(name)
    found = model.recommend([900, 2, -1], 3)
    predicted = model.predict(found["user"], found["item"])
    np.testing.assert_allclose(found["score"], predicted, atol=1e-4)
    if factors := model.factors():
        np.testing.assert_allclose(factors[0] @ factors[1].T, whole(model, clip=False), atol=1e-9)


@pytest.mark.parametrize("name", UNDATED)
def test_among_exclude_and_include_rated(name):
    model, frame = fitted_to_camps(name), camps(name in RATERS).to_frame()
    rated = set(frame["item"][frame["user"] == 0])
    everything = model.recommend(0, 99, include_rated=True)["item"].tolist()
    assert sorted(everything) == list(model.items)
    among, exclude = set(everything[-9:]), everything[-4:-2]
    found = model.recommend(0, 7, among=among, exclude=iter(exclude), include_rated=True)
    assert set(found["item"]) == among - set(exclude)
    assert set(model.recommend(0, 99, among=among)["item"]) == among - rated
    assert model.recommend(0, among=[]).empty


@pytest.mark.parametrize("name", UNDATED)
def test_similar_items_are_of_one_camp(name):
    model = fitted_to_camps(name)
    if name in IMPERSONAL:
        with pytest.raises(ParameterError, match="no notion"):
            model.similar_items(0)
        return
    found = model.similar_items(CAMPS[1][0], 3)
    assert len(found) == 3
    assert set(found["item"]) <= set(CAMPS[1][1:])
    assert found["score"].is_monotonic_decreasing


def test_a_new_users_bias_by_hand():
    model = Biases(reg=2).fit(camps())
    with warnings.catch_warnings(action="ignore"):
        unknown = model.predict(900, [0, 1, 2], clip=False)
        bias = (5 - unknown[0] + 4 - unknown[1]) / (2 + 2)
        more = model.with_users(ratings_of((900, 0, 5), (900, 1, 4)))
        assert more.predict(900, 2) == pytest.approx(unknown[2] + bias)
        assert more.predict(900, 999) == pytest.approx(model.predict(900, 999) + bias)


@pytest.mark.parametrize("name", ["optspace", "als"])
def test_exact_ratings_place_a_new_user_exactly(name):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((61, 2)) @ rng.standard_normal((2, 30))
    model = SOLVERS[name](rank=2).fit(Ratings.from_matrix(truth[:60]))
    more = model.with_users(ratings_of(*((60, item, truth[60, item]) for item in range(5))))
    np.testing.assert_allclose(more.predict(60, range(30)), truth[60], atol=0.02)


def test_ratings_that_the_model_cannot_use_are_named():
    model = fitted_to_camps("biases")
    with pytest.warns(RecsysWarning, match=r"2 rating\(s\) are left out.*item 777"):
        more = model.with_users(ratings_of((900, 0, 5), (900, 777, 5), (901, 778, 1)))
    assert list(more.users[len(model.users) :]) == [900]
    with pytest.raises(DataError, match="None of the items"):
        model.with_users(ratings_of((900, 777, 5)))
    with pytest.warns(RecsysWarning, match="outside this model's scale of 1 to 5"):
        model.with_users(ratings_of((900, 0, 10)))
    with pytest.raises(DataError, match="holds interactions"):
        model.with_users(replace(ratings_of((900, 0, 1)), implicit=True))
    with pytest.raises(ParameterError, match="with_users takes Ratings"):
        model.with_users(camps().to_frame())


def test_a_name_can_join_numbered_users():
    model = fitted_to_camps("als")
    more = model.with_users(ratings_of(*fan("me", 1)))
    assert set(more.recommend("me", 3)["item"]) <= set(CAMPS[1])
    pd.testing.assert_frame_equal(more.recommend("7"), model.recommend(7))

"""`bayes` with features and dates, on ratings in which those are planted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from recsys_mc import (
    DataError,
    Ratings,
    evaluate,
    hold_out_items,
    hold_out_random,
    load_model,
    load_movielens,
    split_by_time,
)
from recsys_mc.solvers import BayesianMF

DAY = 86_400


@pytest.fixture(scope="module")
def planted():
    """A film's genre sets much of its quality, and a user has one mood for each of five days."""
    rng = np.random.default_rng(0)
    users, items = np.nonzero(rng.random((200, 120)) < 0.3)
    genre, day = rng.integers(3, size=120), rng.integers(5, size=len(users))
    mood = 0.7 * rng.standard_normal((200, 5))
    score = 2 + genre[items] + mood[users, day] + 0.4 * rng.standard_normal(len(users))
    frame = pd.DataFrame({"user": users, "item": items, "rating": score.round().clip(1, 5)})
    frame["timestamp"] = 1_600_000_000 + 30 * DAY * day + rng.integers(600, size=len(users))
    genres = pd.DataFrame({"genre": np.array(["Horror", "Comedy", "Drama"])[genre]})
    return Ratings.from_frame(frame).with_features(items=genres)


def rmses(split, *solvers, **options):
    return [run.rmse for run in evaluate(split, solvers, **options).runs]


def test_features_place_an_item_that_nobody_rated(planted):
    with_them, without = rmses(hold_out_items(planted, 0.2), "bayes", "bayes:features=False")
    assert with_them < 0.8 * without


def test_turned_off_they_are_as_good_as_absent(planted):
    bare = replace(planted, item_features=None, timestamps=None)
    assert rmses(hold_out_random(planted), "bayes:features=False") == rmses(
        hold_out_random(bare), "bayes"
    )


def test_random_features_do_no_harm(planted):
    rng, bare = np.random.default_rng(1), replace(planted, item_features=None)
    noise = {
        side: pd.DataFrame(rng.standard_normal((size, 50))).add_prefix("x")
        for side, size in (("users", 200), ("items", 120))
    }
    split = hold_out_random(bare.with_features(**noise))
    with_them, without = rmses(split, "bayes", "bayes:features=False")
    assert with_them < without + 0.005


def test_dates_count_only_when_asked_for_and_the_row_says_so(planted):
    split = hold_out_random(planted)
    told, untold = (evaluate(split, ["bayes"], dates=dates).runs[0] for dates in (True, False))
    assert told.rmse < 0.8 * untold.rmse
    assert told.mae < 0.8 * untold.mae
    assert (told.uses, untold.uses) == (["features", "dates"], ["features"])


def test_intervals_with_dates_are_narrower_and_still_hold_the_rating(planted):
    train, test = hold_out_random(planted)
    model, frame = BayesianMF().fit(train), test.to_frame()
    pairs = frame["user"], frame["item"]
    low, high = model.predict_interval(*pairs, 0.9, test.timestamps)
    assert frame["rating"].between(low, high).mean() > 0.88
    assert (high - low).mean() < np.diff(model.predict_interval(*pairs), axis=0).mean()


def test_dates_do_no_harm_when_the_test_lies_in_the_future(planted):
    split = split_by_time(planted, 0.2)
    assert rmses(split, "bayes", dates=True)[0] < rmses(split, "bayes")[0] + 0.02


def test_dates_need_timestamps(planted):
    with pytest.raises(DataError, match="no timestamps"):
        BayesianMF(dates=True).fit(replace(planted, timestamps=None))


def test_a_model_with_both_saves_and_loads(planted, tmp_path):
    train, test = hold_out_items(planted, 0.2)
    model, frame = BayesianMF(sweeps=20).fit(train), test.to_frame()
    model.save(tmp_path / "model.npz")
    before, after = (
        one.predict(frame["user"], frame["item"], times=test.timestamps)
        for one in (model, load_model(tmp_path / "model.npz"))
    )
    np.testing.assert_array_equal(before, after)


@pytest.mark.real_data
def test_u1():
    split = load_movielens(features=True)
    assert rmses(split, "bayes")[0] <= 0.877
    assert rmses(split, "bayes", dates=True)[0] <= 0.866

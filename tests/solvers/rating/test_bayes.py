import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import ParameterError, Ratings, Split, evaluate, hold_out_random, load_model
from recsys_mc.compute.stored import arrays_of
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import BayesianMF, Biases
from recsys_mc.solvers.rating.bayes.levels import Levels
from recsys_mc.solvers.rating.bayes.prior import Prior
from tests.solvers.cases import rms


def on_scale(scale):
    frame = generate_ratings(300, 60, seed=2).to_frame()
    low, high, *step = scale
    frame["rating"] = low + (frame["rating"] + 10) / 20 * (high - low)
    if step:
        frame["rating"] = (frame["rating"] / step[0]).round() * step[0]
    return hold_out_random(Ratings.from_frame(frame, scale=scale))


@pytest.mark.parametrize("scale", [(0, 1, 1), (1, 5, 1), (0.5, 5, 0.5), (-10, 10), (1, 100, 1)])
def test_any_scale_unchanged(scale):
    train, test = on_scale(scale)
    users, items, truth = (test.to_frame()[name].to_numpy() for name in ("user", "item", "rating"))
    model = BayesianMF().fit(train)
    mean, median = (model.predict(users, items, point) for point in ("mean", "median"))
    assert rms(mean - truth) < 0.97 * rms(Biases().fit(train).predict(users, items) - truth)
    assert rms(mean - truth) < rms(median - truth)
    low, high = model.predict_interval(users, items)
    assert ((low <= median) & (median <= high)).all()
    covered = np.mean((low <= truth) & (truth <= high))
    if scale[1] <= 5:  # an interval of whole levels holds at least its share
        assert covered > 0.9
        assert np.isin(median, train.values).all()
        assert abs(median - truth).mean() < abs(mean - truth).mean()
    else:
        assert 0.87 < covered < 0.93


def test_very_sparse_ratings():
    train, test = hold_out_random(generate_ratings(1500, 1500, 6250, style="movielens"))
    codes = test.user_codes, test.item_codes
    errors = [rms(s.fit(train).points(*codes)[0] - test.values) for s in (BayesianMF(), Biases())]
    assert errors[0] < 1.005 * errors[1]


def test_a_user_who_shuns_half_stars_is_predicted_whole_ones():
    frame = on_scale((0.5, 5, 0.5)).train.to_frame()
    shuns = frame["user"] <= 100
    frame.loc[shuns, "rating"] = np.ceil(frame.loc[shuns, "rating"])
    model = BayesianMF().fit(Ratings.from_frame(frame, scale=(0.5, 5, 0.5)))
    whole_star = model.predict(frame["user"], frame["item"], "median") % 1 == 0
    assert whole_star[shuns].mean() > 0.75 > whole_star[~shuns].mean()


def test_a_new_user_gets_a_wider_interval():
    train, _ = on_scale((-10, 10))
    model = BayesianMF().fit(train)
    with pytest.warns(UserWarning, match="new to this model"):
        new = np.diff(model.predict_interval(-1, train.items), axis=0)
    known = np.diff(model.predict_interval(train.users, train.items[0]), axis=0)
    assert new.mean() > known.mean()


@pytest.fixture(scope="module")
def stars():
    """Return every rating, and those that were given: people mostly rate what they like."""
    rng = np.random.default_rng(0)
    quality, activity = rng.normal(0, 0.6, 400), rng.normal(0, 0.8, (500, 1))
    liking = quality + rng.normal(0, 0.5, (500, 3)) @ rng.normal(0, 0.6, (3, 400))
    full = (3 + liking - 0.5 * activity + rng.normal(0, 0.7, liking.shape)).round().clip(1, 5)
    odds = np.exp(liking + quality + activity)
    return full, rng.random(full.shape) < 0.06 * odds / odds.mean()


def over_biases(full, train, test):
    """Return the RMSE of `bayes`, and that with cold="rare", as shares of that of `biases`."""
    sides = (Ratings.from_matrix(np.where(m, full, np.nan), scale=(1, 5, 1)) for m in (train, test))
    solvers = Biases(), BayesianMF(sweeps=40), BayesianMF(sweeps=40, cold="rare")
    biases, *others = (run.rmse for run in evaluate(Split(*sides), solvers).runs)
    return np.divide(others, biases)


@pytest.mark.filterwarnings("ignore:.*mostly cold")
@pytest.mark.parametrize("shape", [(1, 400), (500, 1)], ids=["items", "users"])
def test_new_ids_are_not_taken_for_unpopular_ones(stars, shape):
    full, given = stars
    new = np.random.default_rng(1).random(shape) < 0.3
    usual, rare = over_biases(full, given & ~new, given & new)
    assert usual < 1.02 and rare > 1.1


def test_who_rated_what_gives_a_lead_on_randomly_shown_items(stars):
    full, given = stars
    shown = ~given & (np.random.default_rng(1).random(full.shape) < 0.03)
    usual, rare = over_biases(full, given, shown)
    assert rare <= usual < 0.9


def test_new_items_for_a_user_who_is_folded_in_and_saved(stars, tmp_path):
    full, given = stars
    ratings = Ratings.from_matrix(np.where(given, full, np.nan), scale=(1, 5, 1))
    frame = ratings.to_frame()
    busiest = frame["user"].mode()[0]
    model = BayesianMF(sweeps=40).fit(ratings)
    again = Ratings.from_frame(frame[frame["user"] == busiest].assign(user=999), scale=(1, 5, 1))
    model.with_users(again).save(tmp_path / "model")
    with pytest.warns(UserWarning):
        own, twin = load_model(tmp_path / "model").predict([busiest, 999], -1)
    assert twin == pytest.approx(own, abs=0.05)
    assert own == pytest.approx(frame.loc[frame["user"] == busiest, "rating"].mean(), abs=0.25)


def test_kept_samples_stay_within_the_budget():
    train, _ = on_scale((-10, 10))
    kept = arrays_of(BayesianMF(memory_mb=0.5).fit(train)._predictor)
    size = sum(array.nbytes for name, array in kept.items() if name.endswith(("factors", "biases")))
    assert 0.45e6 < size <= 0.5e6
    with pytest.raises(ParameterError, match="Raise memory_mb to 1"):
        BayesianMF(memory_mb=0.01).fit(train)


def test_the_prior_recovers_a_planted_regression():
    rng = np.random.default_rng(0)
    features = rng.standard_normal((5000, 4))
    features -= features.mean(axis=0)
    means, covariance = features @ rng.standard_normal((4, 2)) + 1, [[1, 0.5], [0.5, 2]]
    side = means + rng.multivariate_normal([0, 0], covariance, len(means))
    precision, pull = Prior(features).draw(side.astype(np.float32), rng)
    np.testing.assert_allclose(np.linalg.inv(precision), covariance, atol=0.15)
    assert rms(pull @ np.linalg.inv(precision) - means) < 0.1


@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=200), st.integers(0, 200))
def test_levels_hold_their_ratings_in_order(values, more):
    values = np.append(values, np.random.default_rng(more).random(more))
    levels = Levels.of(values)
    assert (levels.lowest[levels.codes] <= values).all()
    assert (values <= levels.highest[levels.codes]).all()
    assert (np.diff(levels.cuts) > 0).all()
    assert len(levels.mean) <= 256  # codes are bytes

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recsys_mc import Ratings, evaluate, hold_out_random
from recsys_mc.solvers import Random
from tests.solvers.cases import whole


def test_uniform_guesses_at_uniform_ratings_miss_by_a_third_of_the_scale():
    matrix = np.random.default_rng(0).uniform(-10, 10, (200, 100))
    guesses = whole(Random().fit(Ratings.from_matrix(matrix, scale=(-10, 10))))
    assert np.abs(guesses - matrix).mean() / 20 == pytest.approx(1 / 3, abs=0.006)
    assert stats.kstest(guesses.ravel(), "uniform", (-10, 20)).pvalue > 0.01
    assert np.abs(np.corrcoef(guesses.T) - np.eye(100)).max() < 0.35


@pytest.mark.parametrize(("scale", "ends"), [((0, 10), (0, 10)), (None, (4, 6))])
def test_guesses_fill_the_scale_or_else_the_ratings_range(scale, ends):
    guesses = whole(Random().fit(Ratings.from_matrix(np.tile([4, 6], (50, 20)), scale=scale)))
    assert (guesses.min(), guesses.max()) == pytest.approx(ends, abs=0.05)


def test_on_interactions_it_lists_items_in_a_random_order():
    had = np.random.default_rng(0).random((300, 40)) < np.linspace(0.05, 0.5, 40)
    frame = pd.DataFrame(np.argwhere(had), columns=["user", "item"])
    clicks = Ratings.from_frame(frame, rating=None)
    model = Random().fit(clicks)
    firsts = model.recommend(model.users, 1, include_seen=True)["item"]
    assert not model.predicts_ratings
    assert stats.chisquare(np.bincount(firsts, minlength=40)).pvalue > 0.01
    guessed, popular = evaluate(hold_out_random(clicks), ["random", "popular"]).runs
    assert 0 < guessed.metrics["ndcg@10"] < popular.metrics["ndcg@10"]

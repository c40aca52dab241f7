import numpy as np
import pytest
from scipy import stats

from recsys_mc import Ratings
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

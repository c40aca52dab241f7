import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, ParameterError, Ratings
from recsys_mc.compute.threads import thread_limit
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers import Biases
from recsys_mc.solvers.model import best_items


def sorted_twin(scores, n, skipped, allowed):
    columns, values = np.full((len(scores), n), -1), np.full((len(scores), n), -np.inf)
    for row, line in enumerate(scores):
        able = np.flatnonzero(allowed & ~skipped[row] & (line > -np.inf))
        best = able[np.argsort(-line[able], kind="stable")][:n]
        columns[row, : len(best)], values[row, : len(best)] = best, line[best]
    return columns, values


def agrees_with_the_twin(shape, n, seed):
    rng = np.random.default_rng(seed)
    scores = rng.choice([np.nan, -np.inf, np.inf, *range(-5, 20)], shape)  # many ties
    skipped, allowed = rng.random(shape) < 0.3, rng.random(shape[1]) < 0.8
    starts, before = np.append(0, skipped.sum(axis=1).cumsum()), scores.copy()
    found = top_k(scores, n, starts, np.nonzero(skipped)[1], allowed)
    np.testing.assert_equal(found, sorted_twin(scores, n, skipped, allowed))
    np.testing.assert_equal(scores, before)


@given(st.integers(0, 4), st.integers(1, 200), st.integers(1, 40), st.integers(0, 1000))
def test_top_k_is_a_stable_sort_of_what_is_allowed(height, width, n, seed):
    agrees_with_the_twin((height, width), n, seed)


def test_top_k_in_threads():
    with thread_limit(3):
        agrees_with_the_twin((101, 4000), 7, 0)


@pytest.mark.parametrize(
    ("starts", "columns", "allowed"),
    [([0, 1], [3], None), ([0, 1], [-1], None), ([0, 2], [1], None), ([0, 1], [1], [True])],
)
def test_top_k_refuses_what_would_read_outside_an_array(starts, columns, allowed):
    allowed = allowed and np.array(allowed)
    with pytest.raises(DataError, match="do not match"):
        top_k(np.ones((1, 3)), 2, np.array(starts), np.array(columns), allowed)


def test_best_items_by_hand():
    x = np.nan
    matrix = [[x, 1, x, x], [x, 1, 3, 5], [x, 1, 3, x], [x, x, x, x]]
    model = Biases().fit(Ratings.from_matrix(matrix))
    codes, scores = best_items(model, np.array([0, 1, 3, -1]), 4)
    by_rating, nothing_left, by_popularity = [3, 2, -1, -1], [-1] * 4, [1, 2, 3, -1]
    assert codes.tolist() == [by_rating, nothing_left, by_popularity, by_popularity]
    np.testing.assert_allclose(scores[0], [*model.predict(0, [3, 2]), -np.inf, -np.inf])
    with pytest.raises(ParameterError, match="positions"):
        best_items(model, np.array([4]), 1)

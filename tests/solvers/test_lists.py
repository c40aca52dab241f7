import numpy as np
import pytest

from recsys_mc import ParameterError, Ratings
from recsys_mc.solvers import Biases
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.coded import best_items


def test_best_items_by_hand():
    x = np.nan
    matrix = [[x, 1, x, x], [x, 1, 3, 5], [x, 1, 3, x], [x, x, x, x]]
    model = Biases().fit(Ratings.from_matrix(matrix))
    codes, scores = best_items(model, np.array([0, 1, 3, -1]), 4, Allowed())
    by_rating, nothing_left, by_popularity = [3, 2, -1, -1], [-1] * 4, [1, 2, 3, -1]
    assert codes.tolist() == [by_rating, nothing_left, by_popularity, by_popularity]
    np.testing.assert_allclose(scores[0], [*model.predict(0, [3, 2]), -np.inf, -np.inf])
    with pytest.raises(ParameterError, match="positions"):
        model.points([4], [0])

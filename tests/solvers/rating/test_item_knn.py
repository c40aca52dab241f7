from dataclasses import replace

import numpy as np
import pytest

from recsys_mc.solvers import Biases, ItemKNN
from tests.solvers.cases import planted, sparse_and_dense, whole


@pytest.mark.parametrize(("k", "kept"), [(3, 100), (3, 5), (100, 100)])
def test_against_a_dense_twin(k, kept):
    _, ratings = planted((40, 25), noise=0.5)
    _, dense, mask = sparse_and_dense(ratings)
    expected = whole(Biases().fit(ratings))
    e = np.where(mask, dense - expected, 0)
    support, squares = mask.T @ mask.astype(float) - 1, (e**2).T @ mask
    similarity = e.T @ e / np.sqrt(squares * squares.T) * support / (support + 10)
    np.fill_diagonal(similarity, 0)
    for user, item in np.ndindex(dense.shape):
        stored = np.argsort(-similarity[item])[:kept]
        used = [j for j in stored if mask[user, j] and similarity[item, j] > 0][:k]
        weights = similarity[item, used]
        expected[user, item] += weights @ e[user, used] / (0.2 + weights.sum())
    model = ItemKNN(k=k, kept=kept, shrinkage=10, damping=0.2).fit(ratings)
    np.testing.assert_allclose(whole(model), expected, atol=1e-5)


@pytest.mark.parametrize(("unit", "offset"), [(1, 1e9), (1e-25, 0), (1e25, 0)])
def test_the_ratings_units_change_nothing(unit, offset):
    _, ratings = planted((40, 25), noise=0.5)
    moved = replace(ratings, values=ratings.values * unit + offset)
    found = (whole(ItemKNN().fit(moved)) - offset) / unit
    np.testing.assert_allclose(found, whole(ItemKNN().fit(ratings)), atol=1e-4)

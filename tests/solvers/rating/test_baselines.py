import numpy as np

from recsys_mc import Ratings
from recsys_mc.solvers import Biases, Mean
from tests.solvers.cases import planted, sparse_and_dense, whole


def test_mean():
    assert (whole(Mean().fit(Ratings.from_matrix([[0, np.nan], [2, 7]]))) == 3).all()


def test_biases_solve_their_ridge_regression():
    _, ratings = planted((12, 9), noise=1)
    _, dense, mask = sparse_and_dense(ratings)
    users, items = np.nonzero(mask)
    design, mean = np.hstack([np.eye(12)[users], np.eye(9)[items]]), dense[mask].mean()
    b = np.linalg.solve(design.T @ design + 2 * np.eye(21), design.T @ (dense[mask] - mean))
    expected = mean + np.add.outer(b[:12], b[12:])
    np.testing.assert_allclose(whole(Biases(reg=2).fit(ratings)), expected, atol=1e-6)

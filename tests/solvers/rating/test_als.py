import numpy as np
import pytest

from recsys_mc import Ratings
from recsys_mc.solvers import ALS, OptSpace
from tests.solvers.cases import planted, rms, sparse_and_dense, whole


def test_the_documented_objective_is_flat_at_the_fit():
    _, ratings = planted((25, 20), noise=0.5)
    _, dense, mask = sparse_and_dense(ratings)
    mean, spread, reg = ratings.values.mean(), ratings.values.std(), 3.0
    left, right = ALS(rank=2, reg=reg, iterations=400).fit(ratings).factors()
    users = left[:, :3] / spread
    items = np.column_stack([right[:, :2], (right[:, 3] - mean) / spread])
    fitted = np.vstack([users, items])
    omega = np.sqrt(np.concatenate([n / n.mean() for n in (mask.sum(1), mask.sum(0))]))

    def objective(sides):
        u, v = sides[:25], sides[25:]
        errors = (dense - mean) / spread - u[:, :2] @ v[:, :2].T - u[:, 2:] - v[:, 2]
        penalty = reg * omega @ (sides[:, :2] ** 2).sum(1) + 2 * (sides[:, 2] ** 2).sum()
        return (errors[mask] ** 2).sum() + penalty

    step = 1e-5 * np.random.default_rng(0).standard_normal(fitted.shape)
    slopes = [objective(at + step) - objective(at - step) for at in (fitted, 1.1 * fitted)]
    assert abs(slopes[0]) < 1e-3 * abs(slopes[1])


@pytest.mark.parametrize("reg", ["auto", 5])
def test_the_penalty_follows_the_scale(reg):
    _, ratings = planted(noise=0.5)
    stretched = Ratings.from_frame(ratings.to_frame().eval("rating = 50 * rating + 7"), scale=None)
    expected = 50 * whole(ALS(reg=reg).fit(ratings)) + 7
    np.testing.assert_allclose(whole(ALS(reg=reg).fit(stretched)), expected, atol=0.05)


def test_huber_ignores_outliers():
    truth, _ = planted((120, 100))
    rng = np.random.default_rng(1)
    noisy = truth + rng.choice([-10, 0, 10], truth.shape, p=[0.01, 0.98, 0.01])
    ratings = Ratings.from_matrix(np.where(rng.random(truth.shape) < 0.5, noisy, np.nan))
    robust, plain = (rms(whole(s.fit(ratings)) - truth) for s in (ALS(loss="huber"), OptSpace()))
    assert robust < plain / 5

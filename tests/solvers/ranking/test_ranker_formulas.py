"""The rankers against their papers' formulas, written out with dense arrays."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import ElasticNet

from recsys_mc import ParameterError, Ratings
from recsys_mc.compute import kernels
from recsys_mc.compute.padding import padded
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers import BPR, EASE, SLIM, ImplicitALS, ItemCosine, RP3beta, UserCosine
from recsys_mc.solvers.inference.lists import ItemCounts


def sample(shape=(40, 25), counts=False):
    rng = np.random.default_rng(0)
    matrix = (rng.random(shape) < 0.3) * (rng.integers(1, 6, shape) if counts else 1.0)
    users, items = np.nonzero(matrix)
    frame = pd.DataFrame({"user": users, "item": items, "rating": matrix[users, items]})
    events = frame.loc[frame.index.repeat(frame["rating"]), ["user", "item"]]
    return matrix, Ratings.from_frame(events, rating=None)


def assert_scores(model, matrix, expected):
    listed = model.recommend(model.users, matrix.shape[1])
    assert len(listed) == np.count_nonzero(matrix == 0)
    np.testing.assert_allclose(
        listed["score"], expected[listed["user"], listed["item"]], rtol=1e-3, atol=1e-5
    )


def strongest(weights, k):
    np.fill_diagonal(weights, 0)
    return np.where(weights >= np.sort(weights, axis=1)[:, [-k]], weights, 0)


def test_item_cosine():
    r, clicks = sample()
    d = r.sum(axis=0)
    weights = r.T @ r / (np.outer(d**0.3, d**0.7) + 2)
    model = ItemCosine(k=24, alpha=0.3, shrinkage=2.0).fit(clicks)
    assert_scores(model, r, r @ strongest(weights, 24))


@pytest.mark.parametrize("k", [5, 24])
def test_rp3beta(k):
    r, clicks = sample()
    d = r.sum(axis=0)
    weights = (r.T / d[:, None]) ** 0.8 @ (r / r.sum(axis=1)[:, None]) ** 0.8 / d**0.4
    assert_scores(RP3beta(k=k, alpha=0.8, beta=0.4).fit(clicks), r, r @ strongest(weights, k))


@pytest.mark.parametrize("shape", [(40, 25), (25, 40)])
def test_ease(shape):
    r, clicks = sample(shape)
    p = np.linalg.inv(r.T @ r + 7 * np.eye(shape[1]))
    assert_scores(EASE(reg=7.0).fit(clicks), r, r @ (np.eye(shape[1]) - p / np.diag(p)))


@pytest.mark.parametrize("rank", [3, 70])
def test_ials_ends_where_hu_koren_and_volinskys_objective_is_flat(rank):
    counts, plays = sample(counts=True)
    factors = ImplicitALS(rank=rank, reg=4.0, alpha=2.0, sweeps=400).fit(plays)._predictor
    x, y = factors.users, factors.items
    weighted = (1 + 2 * counts) * ((counts > 0) - x @ y.T)
    np.testing.assert_allclose(weighted @ y, 4 * x, atol=0.02)
    np.testing.assert_allclose(weighted.T @ x, 4 * y, atol=0.02)
    assert abs(x).max() > 0.3


@given(st.integers(0, 10**6), st.integers(1, 12), st.floats(0, 1), st.floats(0, 1))
def test_lists_from_one_order_are_the_top_of_the_dense_scores(seed, n, skipped, forbidden):
    rng, rows = np.random.default_rng(seed), np.arange(5)
    counts = ItemCounts(rng.integers(4, size=12).astype(np.float32))
    had, allowed = rng.random((5, 12)) < skipped, rng.random(12) >= forbidden
    skip = SparseMatrix.ones(np.append(0, had.sum(axis=1).cumsum()), np.nonzero(had)[1], 12)
    expected = top_k(counts.scores(rows, 12), n, skip.indptr, skip.indices, allowed)
    np.testing.assert_array_equal(counts.lists(rows, n, skip, allowed), expected)


@pytest.mark.parametrize("k", [7, 40])
def test_user_cosine(k):
    r, plays = sample(counts=True)
    x = r / np.sqrt(np.mean(r[r > 0] ** 2))
    d = (x * x).sum(axis=1)
    weights = x @ x.T / (np.outer(d**0.3, d**0.7) + 2)
    nearest = np.where(weights >= np.sort(weights, axis=1)[:, [-k]], weights, 0)
    assert_scores(UserCosine(k=k, alpha=0.3, shrinkage=2.0, power=1).fit(plays), r, nearest @ x)


@pytest.mark.parametrize(("l1", "l2", "k"), [(0.01, 0.1, 24), (1.5, 10, 24), (0.3, 3, 4)])
def test_slim_has_scikit_learns_weights(l1, l2, k):
    r, plays = sample(counts=True)
    x = r**0.5 / np.sqrt(np.mean(r[r > 0]))
    net = ElasticNet(
        (l1 + l2) / len(x), l1_ratio=l1 / (l1 + l2), fit_intercept=False, positive=True
    )
    found = SLIM(l1=l1, l2=l2, k=k, power=0.5).fit(plays)._predictor.weights.to_scipy().toarray()
    products = strongest(x.T @ x, k)
    for item, used in enumerate(products > 0):
        expected = net.set_params(tol=1e-9).fit(x * used, x[:, item]).coef_
        np.testing.assert_allclose(found[:, item], expected, atol=5e-4)
    assert found.max() > 0.05


def test_slim_refuses_past_its_budget_and_lists_with_no_weight_at_all():
    with pytest.raises(ParameterError, match=r"Use rp3beta.*max_gb="):
        SLIM(max_gb=1e-9).fit(sample()[1])
    assert len(SLIM(l1=1e6, l2=1).fit(sample()[1]).recommend(0, 3)) == 3


def test_a_step_of_bpr_follows_the_gradient():
    """One user has the first of two items, so there is only one triple to draw."""
    rng, rate, reg = np.random.default_rng(0), 0.1, 0.02
    (p,), (had, other), b = rng.normal(size=(1, 20)), rng.normal(size=(2, 20)), np.array([0.3, 0.1])
    size = rate / (1 + np.exp(p @ (had - other) + b[0] - b[1]))
    users, items = (padded(np.array(rows), np.float32) for rows in ([p], [had, other]))
    matrix = SparseMatrix(np.array([0, 1]), np.array([0]), np.ones(1), 2)
    biases, schedule = b.astype(np.float32), (np.array([1]), np.array([rate]), reg)
    kernels.pairwise.train(*matrix.arrays, *schedule, users, items, biases, True)
    kept = 1 - rate * reg
    np.testing.assert_allclose(users[0, :20], kept * p + size * (had - other), atol=1e-5)
    np.testing.assert_allclose(items[0, :20], kept * had + size * p, atol=1e-5)
    np.testing.assert_allclose(items[1, :20], kept * other - size * p, atol=1e-5)
    np.testing.assert_allclose(biases, kept * b + [size, -size], atol=1e-6)


def test_bpr_draws_entries_by_their_weights_and_other_items_evenly():
    """With a tiny rate and no factors, each draw moves two biases by half the rate."""
    matrix = SparseMatrix(np.array([0, 2]), np.array([1, 3]), np.array([0.25, 2.75]), 5)
    users, items = (padded(np.zeros((size, 1)), np.float32) for size in (1, 5))
    biases, epochs = np.zeros(5, np.float32), 4000
    schedule = np.random.default_rng(0).integers(2**63, size=epochs), np.full(epochs, 2e-7), 0.0
    kernels.pairwise.train(*matrix.arrays, *schedule, users, items, biases, True)
    np.testing.assert_allclose(biases / 1e-7 / epochs, [-1, 0.25, -1, 2.75, -1], atol=0.05)


def test_bpr_says_when_it_diverges():
    with pytest.raises(ParameterError, match="Lower the rate"):
        BPR(rank=4, reg=0, rate=1e4, epochs=20).fit(sample()[1])

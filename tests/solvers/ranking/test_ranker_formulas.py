"""The rankers against their papers' formulas, written out with dense arrays."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import Ratings
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers import EASE, ImplicitALS, ItemCosine, RP3beta
from recsys_mc.solvers.inference.item_counts import ItemCounts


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

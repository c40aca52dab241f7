"""Each kernel against a plain NumPy twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from recsys_mc.compute.kernels import latent
from recsys_mc.compute.ridge import scores, solve_side
from recsys_mc.compute.svd import sum_over_grams, top_triplets
from recsys_mc.compute.threads import deal, run_blocks, thread_limit
from tests.solvers.cases import planted, sparse_and_dense

seeds = st.integers(0, 1000)
ranks = st.sampled_from([1, 3, 8, 9, 16, 17, 35])


@given(seeds, ranks)
def test_sparse_products(seed, rank):
    matrix, dense, mask = sparse_and_dense(planted((23, 17), seed=seed)[1])
    rng = np.random.default_rng(seed)
    left, right = (rng.standard_normal((size, rank)) for size in dense.shape)
    np.testing.assert_allclose(matrix @ right, dense @ right, atol=1e-12)
    np.testing.assert_allclose(matrix.transpose_times(left), dense.T @ left, atol=1e-12)
    residual = (dense - left @ right.T)[mask]
    np.testing.assert_allclose(matrix.minus(left, right).data, residual, atol=1e-12)
    twin = np.einsum("ij,ia,ib,ja,jb->ab", mask, left, left, right, right, optimize=True)
    packed = sum_over_grams(matrix, lambda outer, grams: (outer * grams).sum(0), left, right)
    np.testing.assert_allclose(packed, twin[np.triu_indices(rank)], atol=1e-9)


def test_top_triplets_are_the_dense_svds():
    matrix, dense, _ = sparse_and_dense(planted(rank=3, noise=0.5)[1])
    left, values, right = top_triplets(matrix, 3, np.random.default_rng(0))
    u, s, vt = np.linalg.svd(dense)
    np.testing.assert_allclose(values, s[:3], rtol=1e-6)
    np.testing.assert_allclose((left * values) @ right.T, (u[:, :3] * s[:3]) @ vt[:3], atol=1e-3)


@given(seeds, ranks)
def test_ridge_rows(seed, rank):
    matrix, dense, mask = sparse_and_dense(planted((19, 300), seed=seed)[1])
    rng, size = np.random.default_rng(seed), rank + 1
    other = rng.standard_normal((dense.shape[1], size), np.float32)
    pull, noise = rng.standard_normal((2, len(dense), size), np.float32)
    prior = np.eye(size) + np.cov(rng.standard_normal((size, 50)))
    prior_weights = 1 + rng.random(len(dense), np.float32)
    weights = np.where(mask, rng.random(mask.shape, np.float32), 0)
    order = rng.permutation(mask.sum()).astype(np.uint32)
    stored = np.argsort(order)
    solved = solve_side(
        matrix,
        other,
        dense[mask][stored].astype(np.float32),
        prior,
        order=order,
        weights=weights[mask][stored],
        prior_weights=prior_weights,
        pull=pull,
        noise=noise,
    )
    features = np.column_stack([other[:, :-1], np.ones(len(other))])
    for row, found in enumerate(solved):
        a = prior + (features.T * weights[row]) @ features
        a[:-1, :-1] += (prior_weights[row] - 1) * prior[:-1, :-1]
        b = pull[row] + features.T @ (weights[row] * (dense[row] - other[:, -1]))
        twin = np.linalg.solve(a, b) + np.linalg.solve(np.linalg.cholesky(a).T, noise[row])
        np.testing.assert_allclose(found, twin, atol=1e-4)
    twin = (solved @ features.T + other[:, -1])[mask]
    np.testing.assert_allclose(scores(matrix, solved, other), twin, atol=1e-4)


@pytest.mark.parametrize("cuts", [(-1e4, 1e4), (-1e4, -1), (0.2, 0.3), (-1, 2), (3, 1e4), (-4, -3)])
def test_latent_draws_are_truncated_normal_with_gamma_weights(cuts):
    size, score, deviation, freedom = 20_000, 0.25, 0.5, 8.0
    values, weights, squares = (np.full(size, x, np.float32) for x in (score, 1, 0))
    quantiles = stats.gamma((freedom + 1) / 2).ppf((np.arange(4096) + 0.5) / 4096)
    latent.draw_latent(
        *(0, 1, np.array([0, size]), np.zeros(size, np.uint8), np.array([cuts], np.float32)),
        *(12345, quantiles.astype(np.float32), freedom, np.full(size, deviation**-2, np.float32)),
        *(values, weights, squares),
    )
    standard = (values - score) / deviation
    twin = stats.truncnorm(*((np.array(cuts) - score) / deviation))
    assert stats.kstest(standard, twin.cdf).statistic < 0.015
    gammas = weights * (freedom + standard**2) / 2
    assert stats.kstest(gammas, stats.gamma((freedom + 1) / 2).cdf).statistic < 0.015
    np.testing.assert_allclose(squares, weights * (values - score) ** 2, atol=1e-4)


def test_precision_draws():
    matrix, _, mask = sparse_and_dense(planted((9, 7))[1])
    rng = np.random.default_rng(0)
    weights, squares = rng.random((2, *mask.shape), np.float32) * mask
    row_gammas, column_gammas, old = 1 + rng.random(9), 1 + rng.random(7), 1 + rng.random(7)
    rows, columns, out = np.ones(9, np.float32), old.astype(np.float32), weights[mask]
    latent.draw_precisions(
        *(matrix.indptr, matrix.indices, weights[mask], squares[mask]),
        *(row_gammas, 2.0, column_gammas, 3.0, rows, columns, out),
    )
    np.testing.assert_allclose(rows, row_gammas / (2 + squares @ old / 2), rtol=1e-5)
    np.testing.assert_allclose(columns, column_gammas / (3 + rows @ squares / 2), rtol=1e-5)
    np.testing.assert_allclose(out, (weights * np.outer(rows, columns))[mask], rtol=1e-5)


@given(st.lists(st.integers(0, 50), min_size=1), st.integers(1, 9), st.integers(1, 4))
def test_blocks_cover_each_row_once_in_order(counts, blocks, threads):
    with thread_limit(threads):
        ranges = run_blocks(range, deal(np.cumsum([0, *counts]), blocks))
    assert [row for rows in ranges for row in rows] == list(range(len(counts)))


def test_an_error_in_any_thread_is_raised():
    with thread_limit(3), pytest.raises(ZeroDivisionError):
        run_blocks(lambda first, last: 1 / first, [(at, at + 1) for at in range(9)])

"""Each kernel against a plain NumPy twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from recsys_mc.compute import kernels
from recsys_mc.compute.kernels import gibbs
from recsys_mc.compute.padding import aligned_zeros, padded
from recsys_mc.compute.ridge import scores, solve_side
from recsys_mc.compute.svd import sum_over_grams, top_triplets
from recsys_mc.compute.threads import balanced_ranges, run_blocks, thread_limit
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
    errors = mask * (dense - left @ right.T)
    twins = residual @ residual, errors @ right, errors.T @ left
    for found, twin in zip(matrix.residual_products(left, right), twins, strict=True):
        np.testing.assert_allclose(found, twin, atol=1e-10)
    squares = np.square(left @ right.T)[mask].sum()
    assert matrix.squared_product(left, right) == pytest.approx(squares)
    twin = np.einsum("ij,ia,ib,ja,jb->ab", mask, left, left, right, right, optimize=True)
    packed = sum_over_grams(matrix, lambda outer, grams: (outer * grams).sum(0), left, right)
    np.testing.assert_allclose(packed, twin[np.triu_indices(rank)], atol=1e-9)


@given(seeds, ranks)
def test_float32_products(seed, rank):
    matrix, dense, _ = sparse_and_dense(planted((23, 17), seed=seed)[1])
    matrix = matrix.with_data(matrix.data.astype(np.float32))
    right = np.random.default_rng(seed).standard_normal((dense.shape[1], rank))
    np.testing.assert_allclose(matrix @ right, dense @ right, atol=1e-4)
    np.testing.assert_allclose(matrix.T @ matrix, dense.T @ dense, atol=1e-3)


@given(seeds, st.lists(st.integers(-1, 5)))
def test_taking_rows_and_selecting_entries(seed, rows):
    matrix, dense, _ = sparse_and_dense(planted((6, 30), seed=seed)[1])
    taken = matrix.take(np.array(rows, int)).to_scipy().toarray()
    np.testing.assert_array_equal(taken, np.vstack([dense, 0 * dense[0]])[rows])
    positive = matrix.select(matrix.data > 0)
    np.testing.assert_array_equal(positive.to_scipy().toarray(), np.maximum(dense, 0))
    np.testing.assert_allclose(positive.row_sums(positive.data), np.maximum(dense, 0).sum(1))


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
    gibbs.draw_latent(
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
    gibbs.draw_precisions(
        *(matrix.indptr, matrix.indices, weights[mask], squares[mask]),
        *(row_gammas, 2.0, column_gammas, 3.0, rows, columns, out),
    )
    np.testing.assert_allclose(rows, row_gammas / (2 + squares @ old / 2), rtol=1e-5)
    np.testing.assert_allclose(columns, column_gammas / (3 + rows @ squares / 2), rtol=1e-5)
    np.testing.assert_allclose(out, (weights * np.outer(rows, columns))[mask], rtol=1e-5)


@given(seeds, st.sampled_from([1, 5, 70]))
def test_conjugate_gradients_reach_each_rows_solution(seed, rank):
    matrix, _, mask = sparse_and_dense(planted((7, 30), seed=seed)[1])
    rng, width = np.random.default_rng(seed), -(-rank // 64) * 64
    weights = rng.random(mask.shape, np.float32) * mask
    own, other, work = (aligned_zeros(size, width, np.float32) for size in (*mask.shape, 4))
    other[:, :rank] = rng.standard_normal((len(other), rank)) / rank**0.5
    spectrum, penalties = 1 + rng.random(width, np.float32), rng.random(len(own), np.float32)
    kernels.confidence.improve_rows(
        *(0, len(own), *matrix.with_data(weights[mask]).arrays, other, spectrum, penalties),
        *(30, own, work, np.empty(len(other), np.float32)),
    )
    for row, found in enumerate(own):
        a = np.diag(spectrum + penalties[row]) + (other.T * weights[row]) @ other
        twin = np.linalg.solve(a, other.T @ (mask[row] + weights[row]))
        np.testing.assert_allclose(found, twin, atol=1e-4)


@given(seeds)
def test_fading_sums_over_earlier_events(seed):
    rng, size, spans = np.random.default_rng(seed), 40, np.array([0.5, 20.0])
    users, times = np.sort(rng.integers(3, size=size)), np.sort(rng.integers(60, size=size)) * 1.0
    values = np.where(rng.random(size) < 0.3, np.nan, rng.standard_normal(size))
    asks = rng.random(size) < 0.7
    out = np.zeros((size, len(spans), 2))
    kernels.gibbs.add_earlier(users, times, values, np.where(asks, range(size), -1), spans, out)
    told = np.tri(size, k=-1) * (users[:, None] == users) * asks[:, None] * ~np.isnan(values)
    for at, span in enumerate(spans):
        w = told * np.exp(-abs(times[:, None] - times) / span)
        np.testing.assert_allclose(out[:, at].T, [w @ np.nan_to_num(values), w.sum(1)], atol=1e-9)


@given(seeds, ranks, st.integers(1, 3))
def test_the_moments_of_scores_over_samples(seed, rank, step):
    rng, samples, sides, arrays = np.random.default_rng(seed), 7, [], []
    for size in (5, 4):
        factors, biases = (rng.standard_normal((size, samples, n), np.float32) for n in (rank, 1))
        stored = padded(factors.reshape(-1, rank), np.float32).reshape(size, -1)
        sides.append((factors, biases[:, :, 0]))
        arrays += [stored, biases[:, :, 0].copy()]
    users, items, found = rng.integers(5, size=20), rng.integers(4, size=20), np.empty((2, 20))
    kernels.gibbs.score_moments(users, items, *arrays, step, *found)
    (u, b), (v, c) = sides
    twin = ((u[users] * v[items]).sum(2) + b[users] + c[items])[:, ::step]
    np.testing.assert_allclose(found, [twin.mean(1), twin.var(1)], rtol=1e-4, atol=1e-4)


@given(seeds)
def test_a_sweep_over_the_slopes_of_centred_indicators(seed):
    rng = np.random.default_rng(seed)
    ones = rng.random((6, 25)) < 0.3  # a row for each indicator
    centred = ones - ones.mean(1, keepdims=True)
    penalties, (noise, slopes, means) = 1 + rng.random(6), rng.standard_normal((3, 6, 4))
    residuals = rng.standard_normal((25, 4))
    residuals -= residuals.mean(0)
    before, entries = slopes.copy(), np.nonzero(ones)[1].astype(np.int32)
    indptr = np.append(0, ones.sum(1).cumsum())
    kernels.gibbs.draw_slopes(indptr, entries, penalties, noise, residuals.copy(), slopes, means)
    for at, column in enumerate(centred):
        residuals += np.outer(column, before[at])
        precision = column @ column + penalties[at]
        np.testing.assert_allclose(means[at], column @ residuals / precision, atol=1e-9)
        np.testing.assert_allclose(slopes[at], means[at] + noise[at] / precision**0.5, atol=1e-9)
        residuals -= np.outer(column, slopes[at])


@given(st.lists(st.integers(0, 50), min_size=1), st.integers(1, 9), st.integers(1, 4))
def test_blocks_cover_each_row_once_in_order(counts, blocks, threads):
    with thread_limit(threads):
        ranges = run_blocks(range, balanced_ranges(np.cumsum([0, *counts]), blocks))
    assert [row for rows in ranges for row in rows] == list(range(len(counts)))


def test_an_error_in_any_thread_is_raised():
    with thread_limit(3), pytest.raises(ZeroDivisionError):
        run_blocks(lambda first, last: 1 / first, [(at, at + 1) for at in range(9)])

"""The paper's solvers against their definitions."""

import numpy as np
import pytest

from recsys_mc import Ratings
from recsys_mc.solvers import FPCA, SVD, ADMiRA, IncrementalOptSpace, OptSpace, SoftImpute
from recsys_mc.solvers.completion.admira import best_coefficients
from recsys_mc.solvers.completion.optspace import Point
from recsys_mc.solvers.completion.spectral import spectral_rank, trim
from tests.solvers.cases import planted, rms, sparse_and_dense, whole


def frames(shape, rank, rng):
    return [np.linalg.qr(rng.standard_normal((size, rank)))[0] for size in shape]


@pytest.mark.parametrize("shape", [(20, 14), (14, 20)])
def test_least_squares_steps_match_a_design_matrix(shape):
    matrix, dense, mask = sparse_and_dense(planted(shape, noise=1)[1])
    x, y = frames(shape, 3, np.random.default_rng(0))
    design = np.einsum("ia,jb->ijab", x, y)[mask]
    core = np.linalg.lstsq(design.reshape(-1, 9), dense[mask])[0].reshape(3, 3)
    np.testing.assert_allclose(Point.at(matrix, x, y).s, core, atol=1e-8)
    weights = np.linalg.lstsq(np.einsum("eaa->ea", design), dense[mask])[0]
    np.testing.assert_allclose(best_coefficients(matrix, x, y), weights, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_optspace_gradient_by_finite_differences(seed):
    matrix, dense, _ = sparse_and_dense(planted((20, 14), noise=1, seed=seed)[1])
    rng = np.random.default_rng(seed)
    x, y = frames(dense.shape, 3, rng)
    direction, h = rng.standard_normal((34, 3)), 1e-6

    def objective(step):
        moved = Point.at(matrix, x + step * direction[:20], y + step * direction[20:])
        return moved.squared_error / 2

    slope = -np.vdot(Point.at(matrix, x, y).downhill(), direction)
    assert slope == pytest.approx((objective(h) - objective(-h)) / (2 * h), rel=1e-5)


def test_svd_is_the_rescaled_projection():
    _, ratings = planted(noise=0.3)
    _, dense, mask = sparse_and_dense(ratings)
    u, s, vt = np.linalg.svd(dense)
    expected = (u[:, :2] * s[:2]) @ vt[:2] / mask.mean()
    np.testing.assert_allclose(whole(SVD(rank=2).fit(ratings)), expected, atol=1e-3)


def test_soft_impute_reaches_the_fixed_point_of_exact_shrinkage():
    _, ratings = planted(noise=0.5)
    _, dense, mask = sparse_and_dense(ratings)
    x = whole(SoftImpute(mu=3, tolerance=1e-7).fit(ratings))
    u, s, vt = np.linalg.svd(np.where(mask, dense, x), full_matrices=False)
    np.testing.assert_allclose((u * np.maximum(s - 3, 0)) @ vt, x, atol=1e-4)


def test_only_fpca_cuts_small_singular_values():
    x, y = frames((30, 20), 2, np.random.default_rng(0))
    ratings = Ratings.from_matrix((x * [100, 0.5]) @ y.T)
    assert (FPCA(mu=0.1).fit(ratings).rank, SoftImpute(mu=0.1).fit(ratings).rank) == (1, 2)


@pytest.mark.parametrize("rank", [2, 7, 16])
def test_fpca_limits_its_rank_on_validation_and_soft_impute_does_not(rank):
    truth, ratings = planted((150, 120), rank, noise=0.5)
    limited, convex = FPCA().fit(ratings), SoftImpute().fit(ratings)
    assert rank <= limited.rank < 2 * rank
    assert limited.rank < convex.rank
    assert rms(whole(limited) - truth) < rms(whole(convex) - truth)


def test_sigma_gives_the_papers_mu():
    _, ratings = planted((50, 50), noise=0.5)
    mu = FPCA(sigma=0.5).fit(ratings).chosen["mu"]
    assert mu == pytest.approx(np.sqrt(2 * len(ratings) / 50) * 0.5)


def test_trimming_drops_crowded_rows_and_columns():
    matrix = np.where(np.eye(8), 1.0, np.nan)
    matrix[0] = matrix[:, 0] = 2
    trimmed = trim(sparse_and_dense(Ratings.from_matrix(matrix))[0])
    np.testing.assert_array_equal(trimmed @ np.eye(8), np.diag([0] + [1] * 7))


@pytest.mark.parametrize("kind", [OptSpace, IncrementalOptSpace])
def test_a_matrix_that_trimming_empties(kind):
    matrix = np.full((9, 9), np.nan)
    matrix[0], matrix[:, 0] = 2, 2
    model = kind(rank="spectral").fit(Ratings.from_matrix(matrix))
    np.testing.assert_allclose(whole(model)[0], 2, rtol=0.01)


@pytest.mark.parametrize("rank", [1, 3, 5])
def test_the_spectral_rule_finds_a_clear_rank(rank):
    assert spectral_rank(planted((200, 200), rank, noise=0.3)[1]) == rank


@pytest.mark.parametrize("kind", [SVD, OptSpace, IncrementalOptSpace, ADMiRA])
@pytest.mark.parametrize("rule", ["auto", "spectral"])
def test_both_rules_find_a_planted_rank(kind, rule):
    assert kind(rank=rule).fit(planted((120, 100), 3, noise=0.5)[1]).rank == 3


@pytest.mark.parametrize("center", ["mean", "biases"])
def test_centring_removes_an_offset(center):
    truth, ratings = planted()
    shifted = Ratings.from_frame(ratings.to_frame().eval("rating = rating + 100"), scale=None)
    assert rms(whole(OptSpace(rank=2, center=center).fit(shifted)) - truth - 100) < 0.3


def test_a_model_says_why_it_stopped():
    exact, noisy = planted()[1], planted(noise=0.5)[1]
    assert OptSpace(rank=2).fit(exact).stop_reason == "exact-fit"
    assert OptSpace(rank=2).fit(planted(noise=0.1, density=0.9)[1]).stop_reason == "converged"
    assert OptSpace(rank=8).fit(noisy).stop_reason == "validation"
    capped = OptSpace(rank=2, max_iterations=2).fit(exact)
    assert (capped.stop_reason, capped.iterations) == ("max-iterations", 2)


def test_on_large_data_optspace_goes_on_from_its_rehearsal(monkeypatch):
    truth, ratings = planted(noise=0.3)
    anew = IncrementalOptSpace().fit(ratings)
    monkeypatch.setattr("recsys_mc.solvers.completion.optspace.MOST_HELD_OUT", 0)
    continued = IncrementalOptSpace().fit(ratings)
    assert continued.rank == anew.rank
    assert not np.array_equal(whole(continued), whole(anew))
    assert rms(whole(continued) - truth) < 1.1 * rms(whole(anew) - truth)

"""Every signal and feature of the timeless `blend`, against its formula in dense arrays."""

import numpy as np
import pandas as pd
import pytest

from recsys_mc import Ratings
from recsys_mc.solvers import Blend
from recsys_mc.solvers.ranking.blend import signals
from recsys_mc.solvers.ranking.blend.grades import empirical_cdf
from recsys_mc.solvers.ranking.blend.network import LabelledLists, Network
from recsys_mc.solvers.ranking.blend.shortlist import Shortlist
from tests.solvers.ranking.blend.dense import Dense, assert_all_agree

BANDS = (4, 8, 16)
_rng = np.random.default_rng(0)
VALUES = (_rng.random((130, 40)) < 0.25) * (1 + 4 * _rng.random((130, 40)))
GENRES = np.arange(40) % 3


@pytest.fixture(scope="module")
def both():
    """Return every user's shortlist, and the dense filters."""
    ratings = Ratings.from_matrix(np.where(VALUES > 0, VALUES, np.nan), scale=(1, 5))
    genres = pd.DataFrame({"genre": GENRES.astype(str)}).astype("category")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signals, "BANDS", BANDS)  # the usual ones exceed this matrix's rank
        mix = Blend().fit(ratings.with_features(items=genres))._predictor
        return mix.shortlist(np.arange(len(VALUES))), Dense(VALUES, mix.filters.cdf)


def ease_weights(x):
    gram = x.T @ x
    p = np.linalg.inv(gram + np.diag(2 * gram.trace() / len(x) + 1 + 0.3 * gram.diagonal()))
    return np.eye(len(p)) - p / p.diagonal()


def test_each_signal(both):
    found, dense = both
    r, d, w, t = dense.r, dense.d, dense.w, dense.w.sum(1)
    weightings = {"all": r, "preference": dense.preference, "centred": dense.centred}
    b, c = ease_weights(dense.preference), np.maximum(dense.factors @ dense.factors.T, 0)
    f = np.eye(3)[GENRES] - np.eye(3)[GENRES].mean(0)
    expected = {
        "first stage": dense.low_rank(dense.preference)
        + dense.preference / t @ w
        + dense.preference @ b,
        "weights: number": r @ (w > 0),
        "weights: sum": r @ w,
        "weights: squares": r @ w**2,
        "weights: strongest": (r @ w**4) ** 0.25,
        "weights: walk": r / t @ w,
        "weights: walk, squares": r / t**2 @ w**2,
        "weights: from the popular": r * d**0.5 @ w,
        "weights: confidence": r * d / (d + 3) ** 2 @ w**2 * d,
        "weights: from the popular, squares": r * d @ w**2,
        "cosine: largest": (r[:, :, None] * c).max(1),
        **{f"cosine: power {power}": r @ c**power for power in (1, 2, 4, 8)},
        **dense.neighbour_signals(dense.preference),
        "content: usual": r / dense.du @ f @ f.T,
        "content: liked": dense.centred / dense.du @ np.eye(3)[GENRES] @ f.T,
    }
    for weighting, x in weightings.items():
        expected[f"ease: {weighting}"] = x @ b
        expected |= {f"rank {band}: {weighting}": dense.low_rank(x, band) for band in BANDS}
        if weighting != "all":
            expected |= {f"weights: {weighting}": x @ w, f"weights: {weighting}, squares": x @ w**2}
    assert_all_agree(found.signals, expected, found)


def test_each_feature(both):
    found, dense = both
    assert_all_agree(found.features, dense.features(), found)


def test_the_candidates_are_the_unseen_items_by_their_first_stage_scores(both):
    found, _ = both
    for own, first_stage, candidates in zip(
        VALUES > 0, found.first_stage, found.candidates, strict=True
    ):
        best_first = [item for item in np.argsort(-first_stage, kind="stable") if not own[item]]
        assert list(candidates) == best_first + [-1] * own.sum()


def test_a_grade_is_the_share_of_lower_values_with_ties_as_half():
    np.testing.assert_allclose(
        empirical_cdf(np.array([5, 1, 5, 90])), [[1, 5, 90], [1 / 8, 0.5, 7 / 8]]
    )


def test_a_signal_is_normalised_and_a_feature_is_not():
    x = np.array([[3.0, -4.0, 99.0]])  # the last place is empty
    found = Shortlist(x, np.array([[0, 1, -1]]), {"x": x, "tiny": x * 1e-20}, {"feature": x})
    normalised = np.log1p(4 * np.array([3, 4]) / 12.5**0.5) * [1, -1]
    np.testing.assert_allclose(
        found.inputs()[0, :2].T, [normalised, normalised, [3, -4]], rtol=1e-5
    )


def test_a_sample_keeps_every_hit_and_stands_for_all_the_candidates():
    rng = np.random.default_rng(0)
    real = np.arange(200) < np.array([[200], [150], [9], [200]])
    targets = real * (rng.random(real.shape) < 0.2) * np.array([[1], [1], [1], [0]])
    sample = LabelledLists.sampled(rng.random((4, 200, 2)), real, targets, rng.random(real.shape))
    assert sample.inputs.shape == (3, 80, 2)
    np.testing.assert_allclose(sample.sample_weights.sum(1), [200, 150, 9], rtol=1e-5)
    np.testing.assert_array_equal(sample.targets.sum(1), targets.sum(1)[:3])


def test_the_gradient_by_finite_differences():
    rng = np.random.default_rng(0)
    network = Network(*(rng.standard_normal(shape) for shape in ((4, 3), 4, 4, 3)))
    inputs, real = rng.standard_normal((5, 6, 3)), np.arange(6) < rng.integers(2, 7, (5, 1))
    targets, sample_weights = real * rng.random((5, 6)), real * rng.integers(1, 4, (5, 6))

    def loss():
        scores = network.scores(inputs)
        total = (np.exp(scores) * sample_weights).sum(1, keepdims=True)
        return -(targets * (scores - np.log(total))).sum()

    for part, slope in zip(network, network.gradient(inputs, sample_weights, targets), strict=True):
        for at in np.ndindex(part.shape):
            before = loss()
            part[at] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx(slope[at], abs=1e-4)

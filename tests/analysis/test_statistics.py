import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from recsys_mc.analysis.statistics import _calibration, clustered_mean, error_interval, holm


def test_with_equal_activity_it_is_the_t_test_on_users():
    totals = np.random.default_rng(0).normal(1, 3, 15)
    ours, theirs = clustered_mean(totals, np.full(15, 4)), stats.ttest_1samp(totals / 4, 0)
    assert ours.p == pytest.approx(theirs.pvalue)
    assert (ours.low, ours.high) == pytest.approx(tuple(theirs.confidence_interval()))


@given(st.lists(st.integers(1, 500), min_size=2, max_size=12))
def test_the_calibration_equals_its_dense_form(counts):
    share = np.array(counts) / sum(counts)
    shifts = (np.eye(len(share)) - share[:, None]) / (1 - share[:, None])
    covariance = shifts @ np.diag(share**2) @ shifts.T
    trace = np.trace(covariance)
    expected = trace / (share**2).sum(), trace**2 / (covariance**2).sum()
    assert _calibration(share) == pytest.approx(expected, rel=1e-4)


@given(st.integers(0, 1000), st.integers(2, 10))
def test_counting_the_same_ratings_again_changes_nothing(seed, times):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 50, 20)
    totals = rng.gamma(counts)
    assert error_interval(totals * times, counts * times) == pytest.approx(
        error_interval(totals, counts)
    )


def test_degenerate_cases():
    assert np.isnan(error_interval(np.array([3.0]), np.array([2]))).all()
    assert error_interval(np.zeros(3), np.ones(3)) == (0, 0)
    assert clustered_mean(np.zeros(3), np.ones(3)).p == 1
    assert holm([]) == []


@given(st.lists(st.floats(0, 1), min_size=1, max_size=10))
def test_holm_lies_between_no_correction_and_bonferroni(p_values):
    adjusted = holm(p_values)
    assert all(p <= q <= min(1, p * len(p_values)) for p, q in zip(p_values, adjusted, strict=True))
    assert min(adjusted) == min(1, min(p_values) * len(p_values))

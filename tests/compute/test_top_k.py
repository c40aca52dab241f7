import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError
from recsys_mc.compute import kernels
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.compute.threads import thread_limit
from recsys_mc.compute.top_k import empty_top_k, top_k


def sorted_twin(scores, n, skipped, allowed):
    columns, values = np.full((len(scores), n), -1), np.full((len(scores), n), -np.inf)
    for row, line in enumerate(scores):
        able = np.flatnonzero(allowed & ~skipped[row] & (line > -np.inf))
        best = able[np.argsort(-line[able], kind="stable")][:n]
        columns[row, : len(best)], values[row, : len(best)] = best, line[best]
    return columns, values


def agrees_with_the_twin(shape, n, seed):
    rng = np.random.default_rng(seed)
    scores = rng.choice([np.nan, -np.inf, np.inf, *range(-5, 20)], shape)  # many ties
    skipped, allowed = rng.random(shape) < 0.3, rng.random(shape[1]) < 0.8
    starts, before = np.append(0, skipped.sum(axis=1).cumsum()), scores.copy()
    found = top_k(scores, n, starts, np.nonzero(skipped)[1], allowed)
    np.testing.assert_equal(found, sorted_twin(scores, n, skipped, allowed))
    np.testing.assert_equal(scores, before)


@given(st.integers(0, 4), st.integers(1, 200), st.integers(1, 40), st.integers(0, 1000))
def test_top_k_is_a_stable_sort_of_what_is_allowed(height, width, n, seed):
    agrees_with_the_twin((height, width), n, seed)


@given(st.integers(1, 60), st.integers(0, 1000), st.sampled_from([np.float32, float]))
def test_top_k_of_wide_rows_where_most_scores_are_passed_over(n, seed, dtype):
    rng = np.random.default_rng(seed)
    scores = rng.standard_cauchy((3, 3001)).astype(dtype) * (
        rng.random((3, 3001)) < [[1], [0.01], [0]]
    )
    skipped, allowed = scores > np.sort(scores)[:, [-20]], rng.random(3001) < 0.99
    starts = np.append(0, skipped.sum(axis=1).cumsum())
    found = top_k(scores, n, starts, np.nonzero(skipped)[1], allowed)
    np.testing.assert_equal(found, sorted_twin(scores, n, skipped, allowed))


def test_top_k_in_threads():
    with thread_limit(3):
        agrees_with_the_twin((101, 4000), 7, 0)


@pytest.mark.parametrize(
    ("starts", "columns", "allowed"),
    [([0, 1], [3], None), ([0, 1], [-1], None), ([0, 2], [1], None), ([0, 1], [1], [True])],
)
def test_top_k_refuses_what_would_read_outside_an_array(starts, columns, allowed):
    allowed = allowed and np.array(allowed)
    with pytest.raises(DataError, match="do not match"):
        top_k(np.ones((1, 3)), 2, np.array(starts), np.array(columns), allowed)


@given(st.integers(1, 9), st.integers(1, 200), st.integers(1, 12), st.integers(0, 1000))
def test_the_largest_products_are_those_of_the_dense_table(height, width, n, seed):
    rng, panel, rank = np.random.default_rng(seed), kernels.largest_products.PANEL, 3
    # Small whole numbers multiply exactly, and tie often.
    users, items = (rng.integers(-3, 4, (m, rank)).astype(np.float32) for m in (height, width))
    skipped, norms = rng.random((height, width)) < 0.3, np.linalg.norm(items, axis=1)
    order = np.argsort(-norms).astype(np.int32)
    panels = aligned_zeros(-(-width // panel) * rank, panel, np.float32)
    for place, item in enumerate(order):
        panels[place // panel * rank :][:rank, place % panel] = items[item]
    indices, found = np.nonzero(skipped)[1].astype(np.int32), empty_top_k(height, n, np.float32)
    indices.flags.writeable = False
    kernels.largest_products.best_columns(
        *(0, height, users, np.linalg.norm(users, axis=1) * np.float32(1.001)),
        *(panels, norms[order[::panel]], order, np.append(0, skipped.sum(1).cumsum()), indices),
        *(*found, np.empty(height + 4, np.int32), aligned_zeros(4, panel, np.float32)),
    )
    np.testing.assert_equal(found, sorted_twin(users @ items.T, n, skipped, np.ones(width, bool)))

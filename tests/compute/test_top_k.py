from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import thread_limit
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers.ranking import factors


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
    rng = np.random.default_rng(seed)
    # Small whole numbers multiply exactly, and tie often.
    users, items = (rng.integers(-3, 4, (m, 3)).astype(np.float32) for m in (height, width))
    skipped, allowed = rng.random((height, width)) < 0.3, rng.random(width) < 0.8
    skip = SparseMatrix.ones(np.append(0, skipped.sum(1).cumsum()), np.nonzero(skipped)[1], width)
    with mock.patch.object(factors, "_HEAD", 20):
        found = factors.Factors(users, items, *[None] * 3).lists(
            np.arange(height), n, skip, allowed
        )
    table = users @ items.T
    columns, scores = found or top_k(table, n, skip.indptr, skip.indices, allowed)
    np.testing.assert_equal(scores, sorted_twin(table, n, skipped, allowed)[1])
    for row, listed in enumerate(columns):
        listed = listed[listed >= 0]
        assert len(set(listed)) == len(listed) and (allowed & ~skipped[row])[listed].all()
        np.testing.assert_equal(table[row, listed], scores[row, : len(listed)])

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, Ratings, load_jester
from recsys_mc.data.pairs import take
from recsys_mc.datasets import describe, generate_ratings

NAN = np.nan
SMALL = Ratings.from_matrix([[3, 0, NAN], [3, NAN, NAN], [NAN, NAN, NAN]], scale=(0, 5, 1))


def test_a_worked_example_counts_zeros_and_no_unused_ids():
    found = describe(SMALL)
    assert (found.ratings, found.users, found.items, found.density) == (3, 2, 2, 0.75)
    assert found.histogram.to_dict() == {0: 1, 3: 2}
    assert found.activity.loc["per user", ["min", "max", "mean"]].tolist() == [1, 2, 1.5]
    assert found.singular_values == pytest.approx([18**0.5, 0])
    assert found.energy == pytest.approx([1, 1])
    assert "3 ratings, 2 users, 2 items, density 75%" in str(found)
    assert "with 0 where nothing was rated" in str(found)


@pytest.mark.parametrize("shape", [(60, 20), (20, 60), (350, 600), (600, 350), (1, 9), (9, 1)])
def test_the_spectrum_is_that_of_the_dense_matrix(shape):
    ratings = generate_ratings(*shape)
    expected = np.linalg.svd(ratings.to_sparse().toarray(), compute_uv=False)[:10]
    assert describe(ratings).singular_values == pytest.approx(expected)


@pytest.mark.parametrize("value", [0, 2])
def test_constant_ratings(value):
    found = describe(Ratings.from_matrix(np.full((400, 400), value)), top=2)
    assert found.singular_values == pytest.approx([400 * value, 0])
    assert "nan" not in str(found)


@given(st.sets(st.integers(-500, 500), min_size=1, max_size=60), st.sampled_from([1, 2, 100]))
def test_the_histogram_loses_no_rating(values, divisor):
    histogram = describe(Ratings.from_matrix([np.array(list(values)) / divisor])).histogram
    assert histogram.sum() == len(values)
    assert len(histogram) <= 21


def test_bars_hold_equal_numbers_of_steps():
    histogram = describe(Ratings.from_matrix([np.arange(1, 101)])).histogram
    assert histogram.tolist() == [5] * 20


def test_complete_users():
    found = describe(SMALL, complete=True)
    assert (found.name, found.users, found.density) == ("matrix, complete users", 1, 1)
    with pytest.raises(DataError, match="rated all 2 items"):
        describe(take(SMALL, np.array([1, 2])), complete=True)


def test_a_frame_is_refused():
    with pytest.raises(DataError, match="from_frame"):
        describe(SMALL.to_frame())


@pytest.mark.real_data
def test_the_papers_complete_jester_matrix():
    ratings = load_jester()
    found = describe(ratings, complete=True, top=100)
    rows = np.bincount(ratings.user_codes) == 100
    matrix = ratings.values[rows[ratings.user_codes]].reshape(14_116, 100)
    assert (found.users, found.items) == matrix.shape
    assert found.singular_values == pytest.approx(np.linalg.svd(matrix, compute_uv=False))


def test_interactions_get_doubling_bars_and_the_spectrum_of_their_pattern():
    plays = pd.DataFrame({"user": 1, "item": range(25), "rating": [*range(1, 25), 64]})
    found = describe(Ratings.from_frame(plays, implicit=True))
    assert found.histogram.tolist() == [1, 2, 4, 8, 9, 0, 1]
    assert found.histogram.index[-1] == "[64, 128)"
    assert (*found.singular_values, *found.energy) == pytest.approx((5, 1))
    assert "25 interactions, 1 users" in str(found) and "364 events" in str(found)
    assert "Scale" not in str(found)


def test_kinds_are_counted_with_how_often_they_lead_to_the_target():
    rows = [(1, "a", "view", 1), (1, "a", "buy", 2), (1, "b", "buy", 3), (1, "b", "view", 4)]
    rows += [(2, "a", "view", 1), (2, "a", "view", 2), (2, "c", "view", 3), (1, "a", "cart", 2)]
    frame = pd.DataFrame(rows, columns=["user", "item", "event", "timestamp"])
    found = describe(Ratings.from_frame(frame, rating=None, kind="event", target="buy"))
    assert found.kinds.fillna(-1).T.to_dict("list") == {
        "view": [5, 2, 0.25],
        "buy": [2, 1, -1],
        "cart": [1, 1, 1],
    }
    assert (found.ratings, found.users) == (2, 1)
    assert re.search(r"view +5 +2 +25.0%\nbuy +2 +1 +the target", str(found))

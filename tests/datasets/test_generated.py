import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import ParameterError, hold_out_random
from recsys_mc.data.pairs import item_counts, pair_keys, user_counts
from recsys_mc.datasets import generate_ratings, generated, orders

STYLES = ["jester", "movielens", "clicks"]


@given(st.integers(1, 30), st.integers(1, 30), st.sampled_from(STYLES), st.data())
def test_any_size_has_exactly_the_ratings_asked_for_sorted_and_distinct(users, items, style, data):
    count = data.draw(st.integers(users, users * items))
    ratings = generate_ratings(users, items, count, style=style)
    assert (len(ratings), ratings.shape) == (count, (users, items))
    assert (np.diff(pair_keys(ratings)) > 0).all()
    assert user_counts(ratings).min() >= 1
    assert 0 <= ratings.item_codes.min() <= ratings.item_codes.max() < items
    low, high, _ = ratings.scale or (1, np.inf, 1)
    assert low <= ratings.values.min() <= ratings.values.max() <= high


def test_blocks_join_up(monkeypatch):
    for module in (generated, orders):
        monkeypatch.setattr(module, "BLOCK", 100)
    ratings = generate_ratings(40, 200, 3000, style="movielens")
    assert len(ratings) == 3000
    assert (np.diff(pair_keys(ratings)) > 0).all()
    assert set(ratings.values) <= set(np.arange(1, 11) / 2)


def test_jester_style_is_dense_and_continuous():
    ratings = generate_ratings()
    assert (ratings.name, len(ratings)) == ("generated-jester-1000", 73_000)
    assert (ratings.scale, ratings.timestamps) == ((-10, 10, None), None)
    assert len(np.unique(ratings.values)) > 1500


def test_taste_stands_out_from_the_noise():
    matrix = generate_ratings(500, 60, 30_000).values.reshape(500, 60)
    matrix = matrix - matrix.mean(axis=0)
    spectrum = np.linalg.svd(matrix - matrix.mean(axis=1, keepdims=True), compute_uv=False)
    assert spectrum[2] > 1.3 * spectrum[5]


@pytest.mark.parametrize(("style", "count"), [("movielens", 100_000), ("clicks", 40_000)])
def test_the_sparse_styles_are_skewed_and_timed(style, count):
    ratings = generate_ratings(1000, 2000, count, style=style)
    for counts in (user_counts(ratings), item_counts(ratings)):
        assert (
            np.sort(counts)[-len(counts) // 10 :].sum()
            > (0.3 if ratings.implicit else 0.35) * count
        )
    assert ratings.to_frame()["timestamp"].dtype == np.int64


def test_clicks_are_counts_in_which_neighbours_beat_popularity():
    clicks = generate_ratings(1000, 500, style="clicks")
    assert clicks.implicit and clicks.values.max() > 10 and not (clicks.values % 1).any()
    train, test = (side.to_sparse().toarray() > 0 for side in hold_out_random(clicks))

    def hits(scores):
        best = np.argsort(np.where(train, np.inf, -scores), axis=1)[:, :10]
        return np.take_along_axis(test, best, axis=1).sum()

    unit = train / np.sqrt(train.sum(axis=0) + 1)
    assert hits(train @ (unit.T @ unit)) > 1.5 * hits(train.sum(axis=0))


@pytest.mark.parametrize(
    ("style", "start"), [("jester", "f9617558609f"), ("movielens", "aaa175479fdc")]
)
def test_a_seed_gives_the_ratings_of_the_first_release(style, start):
    assert generate_ratings(50, 80, style=style, seed=3).fingerprint.startswith(start)


def test_the_seed_decides():
    first, again, other = (generate_ratings(20, seed=seed).fingerprint for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"users": 0}, "users must be"),
        ({"ratings": 2.5}, "ratings must be"),
        ({"ratings": 999}, "allow 1,000 to 100,000 ratings"),
        ({"ratings": 100_001}, "allow 1,000 to 100,000 ratings"),
        ({"style": "movelens"}, "Did you mean 'movielens'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ParameterError, match=message):
        generate_ratings(**arguments)

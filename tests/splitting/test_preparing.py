"""What is done to ratings before their split: merging repeats, and minimum counts."""

import logging

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import Ratings, RecsysWarning, Split, hold_out_next, hold_out_random, split_by_time
from recsys_mc.datasets import generate_ratings
from recsys_mc.eval import evaluate
from recsys_mc.splitting.protocols import parse_protocol

COLUMNS = ["user", "item", "rating", "timestamp"]
small = st.integers(1, 3)
ENDS = [(9, 1, 1, 0), (9, 2, 1, 10)]


def read(rows, rule):
    return Ratings.from_frame(pd.DataFrame(rows, columns=COLUMNS), duplicates=rule, scale=None)


@pytest.mark.parametrize("rule", ["mean", "last"])
@pytest.mark.parametrize("protocol", ["time:5", "backtest:1x6", "next:5"])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(rows=st.lists(st.tuples(small, small, small, st.integers(0, 9)), min_size=8, max_size=25))
def test_training_merges_only_the_ratings_from_before_the_cut(rule, protocol, rows):
    rows = rows + ENDS
    [split] = parse_protocol(protocol).apply(read(rows, rule))
    past = pd.DataFrame(rows, columns=COLUMNS).query("timestamp < 5")
    expected = past.groupby(["user", "item"]).agg({"rating": rule, "timestamp": "last"})
    assert split.train.to_frame().to_numpy().tolist() == expected.reset_index().to_numpy().tolist()
    assert len(split.train.events()) == len(split.train)


def test_a_rating_that_is_given_after_the_cut_replaces_the_earlier_one():
    rows = [(1, 1, 1, 0), (1, 1, 2, 1), (2, 2, 3, 1), (1, 1, 5, 5), (1, 2, 4, 6)]
    split = hold_out_next(read(rows, "mean"), 5, seed=0)
    assert [side.values.tolist() for side in (split.train, split.given)] == [[1.5, 3], [5]]
    assert not evaluate(split, ["biases", "popular"], top=1).failed


def test_the_minimums_of_a_filter_reach_the_heading_and_the_notice(caplog):
    ratings = generate_ratings(30, 20, 300, style="clicks").filter(
        min_user_ratings=3, min_item_ratings=4
    )
    heading = f"{ratings.name} (users with 3+ ratings, items with 4+ ratings)"
    with caplog.at_level(logging.INFO, "recsys_mc"):
        split = hold_out_random(ratings)
    assert "fewer than 4 in training must be in the test set" in caplog.text
    assert heading in evaluate(split, ["popular"]).table()
    assert Split.from_ratings(*split).dataset == heading
    with pytest.warns(RecsysWarning, match="after the cut decide"):
        assert split_by_time(ratings, 0.2).dataset == heading

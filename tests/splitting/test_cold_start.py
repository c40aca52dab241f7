from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, ParameterError, Ratings
from recsys_mc.splitting.cold_start import hold_out_items, hold_out_users
from recsys_mc.splitting.protocols import parse_protocol
from recsys_mc.splitting.split import seen_ratings

# The user u rated the items 0 to u.
STAIRS = Ratings.from_frame(
    pd.DataFrame(
        [(user, item, 1 + (user + item) % 5) for user in range(40) for item in range(user + 1)],
        columns=["user", "item", "rating"],
    )
)


def rows(ratings):
    return set(ratings.to_frame().itertuples(index=False, name=None))


def users(ratings):
    return Counter(row[0] for row in rows(ratings))


@given(amount=st.integers(1, 12) | st.floats(0.01, 0.99), seed=st.integers(0, 99))
def test_new_users_give_what_was_asked_and_nothing_is_lost(amount, seed):
    split = hold_out_users(STAIRS, 0.5, amount, seed=seed)
    shown = users(split.given)
    assert shown.keys() == users(split.test).keys()
    assert not shown.keys() & users(split.train).keys()
    assert len(shown) + split.unsplit_users == 20
    for user, count in shown.items():
        share = min(max(round(amount * (user + 1)), 1), user)
        assert count == (amount if isinstance(amount, int) else share)
    assert len(split.train) + len(split.given) + len(split.test) == len(STAIRS)
    assert rows(seen_ratings(split)) == rows(STAIRS) - rows(split.test)


def test_given_ratings_are_drawn_evenly():
    full = Ratings.from_matrix(np.ones((4000, 5)))
    items = np.bincount(hold_out_users(full, 0.5, 2).given.item_codes)
    assert items == pytest.approx(np.full(5, 800), rel=0.1)


def test_given_items_are_those_that_the_user_rated():
    split = hold_out_users(STAIRS, 0.9, [5, 20])
    expected = {row for row in rows(STAIRS) if row[0] in users(split.test) and row[1] in (5, 20)}
    assert rows(split.given) == expected
    assert 5 <= min(users(split.test)) < 20
    [typed] = parse_protocol("new-users:0.9", given_items="5, 20").apply(STAIRS, 0)
    assert (typed.protocol, rows(typed.given)) == ("new-users:0.9,given-items=5,20", expected)


def test_several_givens_differ_only_in_what_is_given():
    protocol = parse_protocol("new-users:0.5", ["1", "3", "10"])
    splits = protocol.apply(STAIRS, 4)
    assert [split.protocol for split in splits] == [f"new-users:0.5,given={n}" for n in (1, 3, 10)]
    assert protocol.folds == 3
    assert len({(split.train.fingerprint, split.test.fingerprint) for split in splits}) == 1
    assert rows(splits[0].given) < rows(splits[1].given) < rows(splits[2].given)
    alone = hold_out_users(STAIRS, 0.5, 10, seed=4)
    assert (rows(alone.given), rows(alone.test)) == (rows(splits[2].given), rows(splits[2].test))


@pytest.mark.parametrize(
    ("amount", "error", "message"),
    [
        *((bad, ParameterError, "a count of 1 or more") for bad in (0, 1.0, True, [], "5", None)),
        (40, DataError, "Give fewer"),
        (10**30, DataError, "Give fewer"),
        ([3, 77], DataError, "no item 77"),
    ],
)
def test_a_given_that_cannot_work(amount, error, message):
    with pytest.raises(error, match=message):
        hold_out_users(STAIRS, given=amount)


@pytest.mark.parametrize("splitter", [hold_out_users, hold_out_items])
def test_a_fraction_that_draws_nobody(splitter):
    with pytest.raises(DataError, match="test side"):
        splitter(STAIRS, 0.001)


def test_new_items_have_no_training_rating():
    held = []
    for seed in (0, 0, 1):
        train, test = hold_out_items(STAIRS, 0.25, seed=seed)
        held.append(set(test.item_codes))
        assert len(held[-1]) == 10
        assert not held[-1] & set(train.item_codes)
        assert rows(train) | rows(test) == rows(STAIRS)
    assert held[0] == held[1] != held[2]

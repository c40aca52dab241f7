import datetime
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import (
    DataError,
    ParameterError,
    Ratings,
    Split,
    hold_out_latest,
    hold_out_per_user,
    hold_out_random,
    k_fold,
    read_ratings,
    split_by_time,
)
from recsys_mc.splitting import holdout as splits

PROTOCOLS = {
    "per-user": lambda ratings, seed: [hold_out_per_user(ratings, 2, seed=seed)],
    "random": lambda ratings, seed: [hold_out_random(ratings, 0.3, seed=seed)],
    "kfold": lambda ratings, seed: k_fold(ratings, 3, seed=seed),
    "latest": lambda ratings, seed: [hold_out_latest(ratings, 2)],
    "time": lambda ratings, seed: [split_by_time(ratings, 2)],
}
# One user with enough ratings, on both sides of the cut, lets every protocol run.
ANCHOR = {(99, item): (3, item) for item in range(4)}
ROWS = st.dictionaries(
    st.tuples(st.integers(0, 5), st.integers(0, 7)), st.tuples(st.integers(1, 5), st.integers(0, 3))
).map(lambda drawn: [(*pair, *rest) for pair, rest in (drawn | ANCHOR).items()])
FULL = [(user, item, 3, item // 2) for user in range(20) for item in range(6)]


def make(rows):
    frame = pd.DataFrame(rows, columns=["user", "item", "rating", "timestamp"])
    return Ratings.from_frame(frame, scale=(1, 5))


def rows_of(ratings):
    return list(ratings.to_frame().itertuples(index=False, name=None))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@given(rows=ROWS, seed=st.integers(0, 9))
def test_the_sides_are_disjoint_and_lose_nothing(protocol, rows, seed):
    for train, test in PROTOCOLS[protocol](make(rows), seed):
        assert sorted(rows_of(train) + rows_of(test)) == sorted(rows)
        assert len(train) and len(test)


@given(rows=ROWS.flatmap(st.permutations))
def test_reordering_a_file_changes_no_split(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("order") / "r.csv"
    outcomes = []
    for ordered in (rows, sorted(rows)):
        lines = [("user", "item", "rating", "timestamp"), *ordered]
        path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        ratings = read_ratings(path)
        made = [split for protocol in PROTOCOLS.values() for split in protocol(ratings, 0)]
        outcomes.append([side.fingerprint for split in made for side in split])
    assert outcomes[0] == outcomes[1]


@given(rows=ROWS, n=st.integers(1, 3))
def test_each_user_gives_n_or_stays_whole(rows, n):
    counts = Counter(row[0] for row in rows)
    split = hold_out_per_user(make(rows), n)
    given_up = Counter(row[0] for row in rows_of(split.test))
    assert given_up == {user: n for user, count in counts.items() if count > n}
    assert split.unsplit_users == len(counts) - len(given_up)


@given(rows=ROWS)
def test_the_folds_partition_the_ratings_evenly(rows):
    folds = k_fold(make(rows), 3)
    assert sorted(row for fold in folds for row in rows_of(fold.test)) == sorted(rows)
    assert np.ptp([len(fold.test) for fold in folds]) <= 1
    assert [fold.fold for fold in folds] == ["1", "2", "3"]


@pytest.mark.parametrize("protocol", ["per-user", "random", "kfold"])
def test_draws_follow_the_seed_and_are_uniform(protocol):
    ratings = make(FULL)
    tests = [PROTOCOLS[protocol](ratings, seed)[0].test for seed in (0, *range(50))]
    assert len({test.fingerprint for test in tests}) == 50
    items = np.bincount(np.concatenate([test.item_codes for test in tests]))
    assert items == pytest.approx(np.full(6, items.mean()), rel=0.2)


@pytest.mark.parametrize("protocol", ["per-user", "latest"])
@pytest.mark.parametrize("batch", [1, 7, 50])
def test_batches_change_nothing(monkeypatch, protocol, batch):
    ratings = hold_out_random(make(FULL), 0.6).train
    whole = PROTOCOLS[protocol](ratings, 0)[0]
    monkeypatch.setattr(splits, "_BATCH", batch)
    assert rows_of(PROTOCOLS[protocol](ratings, 0)[0].test) == rows_of(whole.test)


def test_latest_takes_the_last_and_breaks_ties_by_item():
    ratings = make([(1, 1, 3, 9), (1, 2, 3, 5), (1, 3, 3, 5), (1, 4, 3, 0)])
    assert [row[1] for row in rows_of(hold_out_latest(ratings, 2).test)] == [1, 3]


@pytest.mark.parametrize(
    "cut",
    [
        *("2015-01-01", "2015-01-01T01:00+01:00", datetime.date(2015, 1, 1)),
        *(np.datetime64("2015-01-01"), 1420070400, 1420070400000, 20150101),
    ],
)
def test_the_cut_itself_is_tested_on(cut):
    split = split_by_time(make([(1, 1, 3, 1420070399), (1, 2, 3, 1420070400)]), cut)
    assert rows_of(split.test) == [(1, 2, 3, 1420070400)]
    assert split.protocol == "time:2015-01-01"


def test_plain_times_are_cut_at_a_plain_number():
    split = split_by_time(make([(1, 1, 3, 39), (1, 2, 3, 40)]), 40)
    assert (rows_of(split.test), split.protocol) == ([(1, 2, 3, 40)], "time:40")


@pytest.mark.parametrize(("share", "held"), [(0.01, 40), (0.4, 40), (0.6, 80), (0.99, 80)])
def test_a_share_of_time_never_parts_equal_timestamps(share, held):
    split = split_by_time(make(FULL), share)
    assert (split.protocol, len(split.test)) == (f"time:{share}", held)
    assert split.train.timestamps.max() < split.test.timestamps.min()


def test_a_share_is_exact_where_times_differ_and_seconds_stay_seconds():
    assert len(split_by_time(make([(1, n, 3, 1e9 - n) for n in range(50)]), 0.2).test) == 10
    assert len(split_by_time(make([(1, n, 3, n / 50) for n in range(50)]), 0.2).test) == 40
    with pytest.raises(DataError, match="all its timestamps"):
        split_by_time(make([(1, n, 3, 5) for n in range(4)]), 0.2)


@pytest.mark.parametrize(
    ("splitter", "argument", "error", "message"),
    [
        (hold_out_per_user, 6, DataError, "test side"),
        (hold_out_per_user, 0, ParameterError, "whole number"),
        (hold_out_random, 20, ParameterError, "between 0 and 1"),
        (hold_out_random, 0.999, DataError, "training side"),
        (k_fold, 1, ParameterError, "2 or more"),
        (k_fold, 10**9, DataError, "there are 120"),
        (split_by_time, "2015-01-01", DataError, "run from 0 to 2"),
        (split_by_time, "01/02/2015", ParameterError, "a date like"),
    ],
)
def test_refusals(splitter, argument, error, message):
    with pytest.raises(error, match=message):
        splitter(make(FULL), argument)


def test_a_split_by_time_needs_timestamps():
    with pytest.raises(DataError, match="no timestamps"):
        hold_out_latest(Ratings.from_matrix(np.ones((3, 3))))


def test_sides_made_apart_must_be_aligned():
    train, test = make([(9, 1, 3, 0), (10, 1, 4, 0)]), make([("x", 2, 5, 0)])
    with pytest.raises(DataError, match="from_ratings"):
        Split(train, test)
    aligned = Split.from_ratings(train, test)
    assert rows_of(aligned.train) == [("10", 1, 4, 0), ("9", 1, 3, 0)]
    assert rows_of(aligned.test) == [("x", 2, 5, 0)]


def test_a_notice_is_logged_under_the_module_that_gives_it(caplog):
    with caplog.at_level("INFO", "recsys_mc"):
        hold_out_per_user(Ratings.from_matrix([[1, 2, 3], [1, np.nan, np.nan]]))
    [record] = caplog.records
    assert (record.name, record.funcName) == ("recsys_mc.splitting.holdout", "last_of_each_user")

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import DataError, Ratings
from recsys_mc.data.ordering import order_within
from recsys_mc.data.pairs import count_events, events_by_pair, joined, take, take_events

COLUMNS = ["user", "item", "count", "timestamp"]
small = st.integers(1, 4)
logs = st.lists(st.tuples(small, small, small, small), min_size=1, max_size=30)
quick = settings(max_examples=40, derandomize=True, deadline=None)


def log_of(rows):
    return Ratings.from_frame(pd.DataFrame(rows, columns=COLUMNS), rating="count", implicit=True)


def rows_of(log):
    return list(log.events().itertuples(index=False, name=None))


def by_user_and_time(rows):
    return sorted(rows, key=lambda row: (row[0], row[3], row[1], row[2]))


@quick
@given(logs)
def test_every_event_is_kept_and_pairs_add_up(rows):
    log = log_of(rows)
    assert rows_of(log) == by_user_and_time(rows)
    assert count_events(log) == len(rows)
    pairs = pd.DataFrame(rows, columns=COLUMNS).groupby(["user", "item"])
    assert log.values.tolist() == pairs["count"].sum().tolist()
    assert log.timestamps.tolist() == pairs["timestamp"].min().tolist()
    users, items, times, counts = events_by_pair(log).by_time().numbers
    assert list(zip(log.users[users], log.items[items], counts, times, strict=True)) == rows_of(log)


@quick
@given(logs)
def test_the_order_of_rows_leaves_no_trace(rows):
    assert log_of(rows).fingerprint == log_of(rows[::-1]).fingerprint


@quick
@given(logs, small)
def test_events_follow_their_pairs_and_can_be_cut_and_joined(rows, edge):
    log = log_of(rows)
    some = take(log, np.asarray(log.items[log.item_codes] <= edge))
    assert rows_of(some) == by_user_and_time(row for row in rows if row[1] <= edge)
    early = events_by_pair(log).times < edge
    before, after = take_events(log, early), take_events(log, ~early)
    assert rows_of(before) == by_user_and_time(row for row in rows if row[3] < edge)
    assert before.values.sum() == sum(row[2] for row in rows if row[3] < edge)
    assert joined(after, before).fingerprint == log.fingerprint


def test_the_fingerprint_sees_the_time_of_a_repeat():
    one, other = (log_of([(1, 1, 1, 1), (1, 1, 1, later)]) for later in (2, 3))
    assert one.to_frame().equals(other.to_frame())
    assert one.fingerprint != other.fingerprint


def test_data_without_repeats_keeps_no_events():
    assert log_of([(2, 1, 1, 1), (1, 1, 3, 2)]).pair_events is None
    assert replace(log_of([(1, 1, 1, 1), (1, 1, 3, 2)]), timestamps=None).pair_events is None


def test_events_survive_a_filter_and_a_pickle():
    kept = [(2, 1, 1, 1), (2, 2, 1, 2), (2, 1, 5, 3)]
    log = pickle.loads(pickle.dumps(log_of([(1, 1, 1, 1), *kept]).filter(min_user_ratings=2)))
    assert rows_of(log) == kept
    assert not log.pair_events.times.flags.writeable


def test_a_rating_is_one_event():
    frame = pd.DataFrame({"user": 1, "item": [1, 2], "rating": [5, 4], "timestamp": [9, 8]})
    assert rows_of(Ratings.from_frame(frame)) == [(1, 2, 1, 8, 4), (1, 1, 1, 9, 5)]
    with pytest.raises(DataError, match="no timestamps"):
        Ratings.from_frame(frame, timestamp=None).events()


def test_sorting_in_batches_is_one_sort():
    rng = np.random.default_rng(0)
    groups, keys = np.sort(rng.zipf(1.5, 100_000)), rng.integers(50, size=100_000)
    assert np.array_equal(order_within(groups, keys), np.lexsort((keys, groups)))

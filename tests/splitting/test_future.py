"""The protocols that test on the future: `time`, `backtest`, `latest` and `next`."""

import datetime
import logging
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from recsys_mc import (
    DataError,
    ParameterError,
    Ratings,
    RecsysWarning,
    Split,
    backtest,
    hold_out_latest,
    hold_out_next,
    split_by_time,
)
from recsys_mc.data.pairs import compact
from recsys_mc.datasets import generate_ratings
from recsys_mc.splitting.base import Minimums
from recsys_mc.splitting.protocols import PROTOCOLS, parse_protocol
from recsys_mc.splitting.split import held_out_events

COLUMNS = ["user", "item", "count", "timestamp"]
quick = settings(max_examples=30, derandomize=True, deadline=None)


def events(first, last, ids=4):
    one = st.tuples(*[st.integers(1, ids)] * 2, st.integers(1, 9), st.integers(first, last))
    return st.lists(one, min_size=1, max_size=25)


def log_of(rows, implicit=True):
    frame = pd.DataFrame(rows, columns=COLUMNS)
    if not implicit:
        frame = frame.sort_values("timestamp", kind="stable").drop_duplicates(["user", "item"])
    return Ratings.from_frame(frame, rating="count", implicit=implicit)


def rows_of(*sides):
    frames = [side.events()[COLUMNS] for side in sides if side is not None]
    return sorted(row for frame in frames for row in frame.itertuples(index=False, name=None))


@pytest.fixture(scope="module")
def shop():
    return generate_ratings(150, 60, style="orders")


# Each trains on the times 1 to 9, if the log ends at 19.
WITH_CUT = ["time:10", "next:10", "backtest:1x10", "backtest:2x5"]


def test_every_protocol_with_a_cut_is_checked_below():
    examples = {kind: one.example.split()[0].rstrip(",") for kind, one in PROTOCOLS.items()}
    cutting = {kind for kind, text in examples.items() if parse_protocol(f"{kind}:{text}").has_cut}
    assert cutting == {text.partition(":")[0] for text in WITH_CUT}


@pytest.mark.filterwarnings("ignore::recsys_mc.RecsysWarning")
@pytest.mark.parametrize("text", WITH_CUT)
@quick
@given(events(1, 9), events(10, 19, 6), events(10, 19, 6), st.booleans(), st.integers(1, 2))
def test_no_event_after_the_cut_changes_what_is_fitted_on(text, past, one, other, implicit, least):
    protocol = replace(parse_protocol(text), minimums=Minimums(least, least))
    past = [
        *past,
        (7, 7, 1, 1),
        (7, 8, 2, 1),
        (8, 8, 1, 1),
        (8, 9, 1, 1),
        (9, 9, 1, 1),
        (9, 7, 1, 1),
    ]
    always = [(7, 9, 1, 10), (8, 7, 1, 19)]  # so that the minimums leave both sides something
    trains = [
        protocol.apply(log_of([*past, *future, *always], implicit))[0].train
        for future in (one, other)
    ]
    # Solvers fit on the ids that have a rating. The hash covers events, counts and the scale.
    assert compact(trains[0]).fingerprint == compact(trains[1]).fingerprint
    assert trains[0].events().timestamp.max() < 10


@quick
@given(events(1, 6), st.sampled_from([None, 3, 0.5]), st.integers(0, 3))
def test_next_holds_out_one_whole_moment_of_each_user(rows, cut, seed):
    rows = [*rows, (9, 1, 1, 1), (9, 2, 1, 6)]
    split = hold_out_next(log_of(rows), cut, seed=seed)
    held_out, seen = rows_of(split.test, split.repeated), rows_of(split.train, split.given)
    moments = {(user, time) for user, _, _, time in held_out}
    moment_of = dict(moments)
    assert len(moments) == len(moment_of)
    assert held_out == sorted(row for row in rows if (row[0], row[3]) in moments)
    earlier = [row for row in rows if row[3] < moment_of.get(row[0], 99)]
    assert seen == sorted(earlier)
    if cut is None:
        assert len(seen) + len(held_out) == len(rows) and split.given is None
    else:
        assert rows_of(split.train) == sorted(row for row in rows if row[3] < split.window[0])
        assert set(moment_of) == {row[0] for row in rows if row[3] >= split.window[0]}
    pairs = {row[:2] for row in seen}
    assert rows_of(split.repeated) == [row for row in held_out if row[:2] in pairs]


def test_next_draws_evenly_among_moments_and_not_among_events():
    baskets = [(1, 1), (2, 5), *((item, 6) for item in range(3, 12)), (12, 7)]
    log = log_of([(user, item, 1, time) for user in range(900) for item, time in baskets])
    split, other = (hold_out_next(log, 2, seed=seed) for seed in (0, 1))
    drawn = Counter(split.test.events().groupby("user").timestamp.first())
    assert all(250 < drawn[time] < 350 for time in (5, 6, 7))
    assert split.test.fingerprint != other.test.fingerprint
    assert (split.protocol, split.validation, split.given_after_cut) == ("next:2", "next", True)


def test_a_user_with_one_moment_stays_in_training():
    split = hold_out_next(log_of([(1, 1, 1, 1), (1, 2, 1, 2), (2, 1, 1, 5), (2, 2, 1, 5)]))
    assert (rows_of(split.test), split.unsplit_users, split.seed) == ([(1, 2, 1, 2)], 1, None)


@quick
@given(events(1, 6), st.integers(1, 3))
def test_latest_trains_on_no_later_event_and_counts_ties(rows, n):
    assume(max(Counter(row[0] for row in rows).values()) > n)
    split = hold_out_latest(log_of(rows), n)
    train, held_out = rows_of(split.train), rows_of(split.test, split.repeated)
    assert sorted(train + held_out) == sorted(rows)
    assert set(Counter(row[0] for row in held_out).values()) == {n}
    last = {user: max(row[3] for row in train if row[0] == user) for user, *_ in held_out}
    assert all(time >= last[user] for user, _, _, time in held_out)
    assert split.ties == sum(time == last[user] for user, _, _, time in held_out)


def test_a_pair_counts_only_its_events_before_the_cut():
    rows = [(1, 1, 1, 1), *((1, 1, 1, time) for time in range(11, 20)), (1, 2, 1, 12)]
    split = split_by_time(log_of(rows), 10)
    assert [side.values.tolist() for side in (*split, split.repeated)] == [[1], [1], [9]]
    assert (split.validation, split.window, split.horizon) == ("time", (11, 19), None)


@pytest.mark.parametrize(
    ("length", "days"),
    [("14d", 14), ("2w", 14), ("60h", 2.5), (datetime.timedelta(hours=36), 1.5)],
)
def test_windows_agree_with_pandas(shop, length, days):
    frame = shop.events()
    when, step = pd.to_datetime(frame.timestamp, unit="s"), pd.Timedelta(days=days)
    splits = backtest(shop, 4, length)
    assert [(split.fold, split.horizon) for split in splits] == [(n, days) for n in "1234"]
    assert len({split.source for split in splits}) == 1
    for back, split in zip((4, 3, 2, 1), splits, strict=True):
        start = when.max() - back * step
        past, window = frame[when <= start], frame[when.between(start, start + step, "right")]
        seen = pd.MultiIndex.from_frame(window[["user", "item"]]).isin(
            pd.MultiIndex.from_frame(past[["user", "item"]])
        )
        sides = {split.train: past, split.test: window[~seen], split.repeated: window[seen]}
        for side, expected in sides.items():
            pd.testing.assert_frame_equal(side.events(), expected.reset_index(drop=True))
        assert split.window == (window.timestamp.min(), window.timestamp.max())


@pytest.mark.parametrize("unit", [1, 0.1])
def test_plain_times_get_equal_windows(unit):
    log = log_of([(1, n, 1, round(n * unit, 1)) for n in range(1, 11)])
    splits = backtest(log, 4, 2 * unit)
    assert [one.test.events().item.tolist() for one in splits] == [[3, 4], [5, 6], [7, 8], [9, 10]]
    assert (splits[0].protocol, splits[0].horizon) == (f"backtest:4x{2 * unit}", 2 * unit)


def test_a_back_test_serves_ratings():
    stars = generate_ratings(200, style="movielens")
    first, second = backtest(stars, 2, "200w")
    assert len(first.train) + len(first.test) == len(second.train) == len(stars) - len(second.test)
    assert first.repeated is None and second.train.scale == stars.scale


def test_under_a_cut_the_minimums_count_the_past_alone():
    past = [(1, 1, 1, 1), (2, 1, 1, 1), (1, 2, 1, 1)]
    future = [(2, 2, 1, 5), (3, 2, 1, 5), (3, 1, 1, 5)]
    split = split_by_time(log_of(past + future), 5, min_item_ratings=2)
    assert (rows_of(split.train), rows_of(split.test)) == (past[:2], [(3, 1, 1, 5)])
    assert split.dataset == "ratings (items with 2+ earlier ratings)"
    assert split.train.items.tolist() == [1]


def test_each_window_has_its_own_minimums_and_all_pool(shop):
    splits = backtest(shop, 2, "8w", min_user_ratings=10)
    assert splits[0].source == splits[1].source
    for split, whole in zip(splits, backtest(shop, 2, "8w"), strict=True):
        pairs = whole.train.to_frame().user.value_counts()
        assert split.train.users.tolist() == sorted(pairs.index[pairs >= 10])
        assert rows_of(split.test) == [r for r in rows_of(whole.test) if r[0] in split.train.users]


@pytest.mark.parametrize(("text", "said"), [("random:0.2", True), ("time:0.2", False)])
def test_a_minimum_that_counts_test_ratings_says_so(shop, text, said, caplog):
    with caplog.at_level(logging.INFO):
        replace(parse_protocol(text), minimums=Minimums(item=5)).apply(shop)
    assert ("counts test ratings too" in caplog.text) == said


WEEKS = log_of([(1, week, 1, week) for week in (1, 2, 3, 9, 10)])
SEQUENCES = replace(WEEKS, time_kind="positions")
DATED = log_of([(1, day, 1, f"2024-01-{day}") for day in range(10, 20)])


@pytest.mark.parametrize(
    ("text", "log", "message"),
    [
        ("backtest:2x1", replace(WEEKS, timestamps=None), "has no timestamps"),
        ("next", replace(WEEKS, timestamps=None), "has no timestamps"),
        ("backtest:2x5", WEEKS, "nothing to train on.*from 1 to 10"),
        ("backtest:99999999999x0.00000000001", WEEKS, "nothing to train on"),
        ("backtest:4x2", WEEKS, "window 2 is empty.*after 4 and up to 6"),
        ("backtest:2x1d", WEEKS, "plain numbers"),
        ("backtest:2x1", DATED, "hours, days or weeks"),
        ("next:2025-01-01", DATED, "run from 2024-01-10 to 2024-01-19"),
        ("time:1e300", DATED, "leaves one side empty"),
        ("next", log_of([(1, 1, 1, 5), (1, 2, 1, 5)]), "two or more times"),
        *((text, SEQUENCES, "no clock") for text in ("time:0.2", "next:0.2", "backtest:1x1")),
    ],
)
def test_unusable_data_is_refused_before_the_first_split(text, log, message):
    with pytest.raises(DataError, match=message):
        next(parse_protocol(text).repeat(lambda _: log, range(1)))


@pytest.mark.parametrize(
    ("windows", "length"), [(0, "1d"), (2.5, "1d"), (2, "0d"), (2, "1m"), (2, -1), (2, None)]
)
def test_unusable_windows_are_refused(windows, length):
    with pytest.raises(ParameterError, match=r"windows must be|A window's length"):
        backtest(DATED, windows, length)


@pytest.mark.parametrize("text", ["time:0.2", "latest:2", "next"])
def test_sides_that_were_read_apart_show_their_order_and_their_repeats(shop, text):
    [split] = parse_protocol(text).apply(shop)
    again = Split.from_ratings(compact(split.train), compact(held_out_events(split)))
    assert rows_of(again.test) == rows_of(split.test)
    assert rows_of(again.repeated) == rows_of(split.repeated) != []
    assert (again.validation, again.window) == (split.validation, split.window)
    assert (again.ties or 0) == (split.ties or 0)


def test_shared_pairs_are_repeats_only_if_times_or_the_caller_say_so(shop):
    with pytest.raises(DataError, match="add --include-seen"):
        Split.from_ratings(shop, shop)
    with pytest.warns(RecsysWarning, match="do not follow"):
        Split.from_ratings(shop, shop, overlap="repeat")
    undated = replace(shop, timestamps=None)
    split = Split.from_ratings(undated, undated, overlap="repeat")
    assert (len(split.test), len(split.repeated), split.validation) == (0, len(shop), "random")

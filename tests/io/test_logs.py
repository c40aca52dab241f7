"""Logs of events, as people export them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc import (
    DataError,
    ParameterError,
    RecsysWarning,
    evaluate,
    hold_out_latest,
    split_by_time,
)
from recsys_mc.eval import load_results
from recsys_mc.io import read_pairs, read_ratings, read_split

pytestmark = pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")

INPUTS = Path(__file__).parent / "inputs"
RNG = np.random.default_rng(0)
LOG = pd.DataFrame(
    {
        "user": RNG.integers(1, 9, 60),
        "item": RNG.integers(101, 111, 60),
        "timestamp": 1678711014 + 40_000 * np.arange(60),
    }
)
DATES = pd.to_datetime(LOG["timestamp"], unit="s")
COUNTS = RNG.integers(1, 6, 60)


def events(log):
    """Return (user, item, count, time) for each event, in a fixed order."""
    return sorted(log.events()[["user", "item", "count", "timestamp"]].to_numpy().tolist())


def expected(counts=1, rows=slice(None)):
    frame = LOG.assign(count=counts)[["user", "item", "count", "timestamp"]]
    return sorted(frame[rows].to_numpy().tolist())


@pytest.fixture
def read(write):
    def read(frame, header=True, **options):
        return read_ratings(write(frame.to_csv(index=False, header=header)), **options)

    return read


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize(
    ("name", "sizes", "total", "times", "warning"),
    [
        ("plain_log.csv", (8, 10, 44), 60, "dates", None),
        ("time_second_no_header.csv", (8, 10, 44), 60, "dates", None),
        ("third_column_order_number.csv", (8, 10, 44), 60, None, None),
        ("third_column_price.csv", (8, 10, 44), 60, "dates", None),
        ("day_numbers.csv", (6, 8, 28), 40, "numbers", None),
        ("anonymous_na.csv", (8, 8, 19), 24, "dates", "skipped 36 row.*no user.*'NA'"),
        ("guest_orders.csv", (8, 10, 41), 162, "dates", "skipped 10 row.*no user.*line 7"),
        ("returns.csv", (3, 3, 6), 14, "dates", "skipped 3 return"),
        ("clicked_flag.csv", (6, 9, 14), 15, "dates", "skipped 45 .*--where clicked=1"),
        ("event_types.csv", (8, 10, 44), 60, "dates", r"cart \(10\).*--where event=transaction"),
        ("time_name_unknown.csv", (6, 8, 28), 40, "dates", None),
        ("weekday_first_times.csv", (6, 8, 28), 40, "dates", None),
        ("tab_two_words.tsv", (6, 6, 24), 24, None, None),
        ("tab_titles_no_header.tsv", (6, 7, 24), 24, None, None),
    ],
)
def test_the_right_result(name, sizes, total, times, warning, implicit):
    if name == "clicked_flag.csv":
        warnings.filterwarnings("ignore", ".*log of impressions")
    with pytest.warns(RecsysWarning, match=warning) if warning else warnings.catch_warnings():
        log = read_ratings(INPUTS / name, implicit=implicit)
    assert (log.implicit, (*log.shape, len(log)), log.values.sum()) == (True, sizes, total)
    assert (None if log.timestamps is None else log.time_kind) == times


def test_repeats_after_a_cut_stay_out_of_training():
    train = split_by_time(read_ratings(INPUTS / "repeats_after_cut.csv"), "2024-02-01").train
    assert train.values.sum() == 13
    assert train.to_frame().iloc[0, :3].tolist() == ["u1", "a", 1]


def test_the_time_of_day_orders_a_days_events():
    test = hold_out_latest(read_ratings(INPUTS / "date_and_time.csv"), n=1).test
    assert test.to_frame()["item"].tolist() == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("times", [DATES, LOG["timestamp"], LOG["timestamp"] * 1000])
@pytest.mark.parametrize("name", ["TRANSACTION_DT", "event_ts", "utcTimestamp", "dt", "wann", None])
@pytest.mark.parametrize("at", range(3))
def test_times_are_known_by_their_values(read, times, name, at):
    frame = LOG[["user", "item"]].copy()
    frame.insert(at, name, times)
    assert events(read(frame, header=name is not None)) == expected()


def test_other_dates_are_not_the_time_of_the_event(read, notices):
    frame = LOG[["user", "item"]].assign(release_date="1999-01-01", bought=DATES, sent="2030-01-01")
    assert events(read(frame)) == expected()
    assert "left out 'release_date', 'sent'" in notices.text


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("day", "time"), [("%Y-%m-%d", "%H:%M:%S"), ("%d/%m/%Y", "%I:%M:%S %p"), ("%Y%m%d", "%X")]
)
def test_a_date_and_a_time_are_one_timestamp(read, day, time, header):
    frame = LOG[["user", "item"]].assign(date=DATES.dt.strftime(day), time=DATES.dt.strftime(time))
    assert events(read(frame, header)) == expected()


def test_a_duration_is_no_time_of_day(read):
    log = read(LOG.assign(timestamp=DATES.dt.date, duration="03:25"))
    assert not (log.timestamps % 86400).any()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, COUNTS) for name in ("UnitPrice", "category_id", "order_number", "year")),
        (None, LOG["item"] * 0.25),  # a price
        (None, 1990 + COUNTS),  # a year
        (None, np.arange(60) // 3 + 1),  # an order's number
        (None, LOG["item"] % 4),  # a category
    ],
)
def test_what_is_no_count(read, name, values):
    frame = LOG.copy()
    frame.insert(2, name, values)
    assert events(read(frame, header=name is not None, implicit=True)) == expected()


@pytest.mark.parametrize(
    ("name", "implicit"), [("Qty", False), ("order_count", True), ("x", True), (None, True)]
)
def test_what_is_a_count(read, name, implicit):
    frame = LOG.copy()
    frame.insert(2, name, COUNTS)
    assert events(read(frame, header=name is not None, implicit=implicit)) == expected(COUNTS)


@pytest.mark.parametrize(
    ("name", "options"),
    [("x", {}), ("total_score", {}), ("weight", {}), ("n_plays", {"scale": (1, 5)})],
)
def test_dated_ratings_under_another_name_stay_ratings(read, name, options):
    assert not read(LOG.assign(**{name: COUNTS}), duplicates="last", **options).implicit


def test_a_log_whose_time_comes_between_the_ids_has_no_unnamed_rating(read):
    frame = pd.DataFrame({1: LOG["user"], 2: DATES, 3: LOG["item"], 4: ["0", "S", "30"] * 20})
    assert events(read(frame, header=False)) == expected()


def test_an_unnamed_user_is_not_picked_from_several_columns(read):
    with pytest.raises(DataError, match="could be 'order' or 'again'"):
        read(
            pd.DataFrame({"order": LOG["user"], "item": LOG["item"], "again": COUNTS, "time": 1}),
            implicit=True,
        )


def test_possible_ratings_in_a_log_get_a_warning(read):
    with pytest.warns(RecsysWarning, match="--columns rating=Urteil"):
        assert read(LOG.assign(Text="gut", Urteil=COUNTS)).implicit
    with pytest.warns(RecsysWarning, match="--columns rating=amount"):
        assert read(LOG[["user", "item"]].assign(amount=COUNTS)).implicit


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (COUNTS > 2, {}),
        (COUNTS > 2, {"implicit": True}),
        ((COUNTS > 2) * 1, {"duplicates": "last"}),
        ((COUNTS > 2) * 1, {"implicit": True}),
    ],
)
def test_a_column_of_0_and_1_gets_a_warning_whose_advice_works(read, flags, options):
    frame = LOG.assign(seen=flags)
    with pytest.warns(RecsysWarning, match="--where seen=(1|True)"):
        read(frame, **options)
    assert events(read(frame, where="seen=1")) == expected(rows=COUNTS > 2)


@pytest.mark.parametrize(
    ("users", "kept"),
    [
        (["u1", "u2", "NULL", "\\N", "None", ""], ["u1", "u2"]),
        (["ann", "bob", "NA"], ["ann", "bob"]),
        (["FR", "DE", "NA", ""], ["DE", "FR", "NA"]),
        (["Ann", "Nan", "NULL"], ["Ann", "Nan"]),
    ],
)
def test_a_marker_is_an_id_only_among_ids_like_it(read, users, kept):
    with pytest.warns(RecsysWarning, match=f"skipped {len(users) - len(kept)} row"):
        assert read(pd.DataFrame({"user": users, "item": 1, "time": 5})).users.tolist() == kept


def test_ids_that_pandas_made_floats_for_a_gap_are_integers(read):
    with pytest.warns(RecsysWarning, match="skipped 1 row"):
        log = read(LOG.assign(user=LOG["user"].where(LOG.index > 0)))
    assert events(log) == expected(rows=slice(1, None))


def test_negative_ratings_are_not_returns(read):
    with pytest.raises(DataError, match=r"negative\. If these are ratings"):
        read(LOG.assign(rating=COUNTS - 2), implicit=True)


def test_where_on_the_command_line(cli):
    done = cli("describe --where event=transaction", INPUTS / "event_types.csv")
    assert "kept 10 of 60 rows by their 'event'" in done.err
    log = read_ratings(INPUTS / "event_types.csv", where={"event": "transaction"})
    assert (*log.shape, len(log)) == (6, 7, 8)


@pytest.mark.parametrize("where", [{"n": [1, 2.0], "shop": "a"}, ["n=1,2", "5=A"]])
def test_a_row_must_meet_every_condition(read, where):
    log = read(LOG.assign(n=COUNTS, shop=["a", "b"] * 30), where=where)
    assert events(log) == expected(rows=(COUNTS <= 2) & (LOG.index % 2 == 0))


def test_where_leaves_rows_out(read):
    log = read(LOG.assign(n=COUNTS), where=["item != 101,102", "n=1,2,3", "n!=2"])
    assert events(log) == expected(rows=(LOG["item"] > 102) & np.isin(COUNTS, [1, 3]))
    with pytest.warns(RecsysWarning, match="no row has 'POST'"):
        assert events(read(LOG, where="item!=POST")) == expected()


def test_a_value_that_no_row_has(read):
    frame = LOG.assign(event=["view", "buy"] * 30)
    with pytest.raises(DataError, match=r"no row has 'by' in 'event'.*\['view', 'buy'\]"):
        read(frame, where={"event": "by"})
    with pytest.warns(RecsysWarning, match="no row has 'cart'"):
        assert read(frame, where="event=buy,cart").values.sum() == 30


@pytest.mark.parametrize(
    "columns", ["item=b,time=4,count=c", {"count": "c", "time": "d", "item": 1}]
)
def test_columns_by_role(read, columns):
    frame = pd.DataFrame({"b": LOG["item"], "user": LOG["user"], "c": COUNTS, "d": LOG.index})
    log = read(frame, columns=columns)
    assert log.time_kind == "numbers"
    assert events(log) == sorted(frame[["user", "b", "c", "d"]].to_numpy().tolist())


def test_pairs_take_columns_by_role(write):
    pairs = read_pairs(write("a,b,week\n1,2,7\n"), columns="user=b")
    assert pairs.to_dict("records") == [{"user": 2, "item": 1, "timestamp": 7}]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "usr=user"}, "Did you mean 'user'"),
        ({"columns": "user=user,user=item"}, "one column for the user"),
        ({"columns": "user=item,item=item"}, "twice"),
        ({"columns": "rating=1,count=2"}, "not both"),
        ({"where": "event"}, "--where takes"),
        ({"where": {"itm": 1}}, "Did you mean 'item'"),
        ({"where": "item=1", "wide": True}, "--where is for"),
        ({"where": "item=1", "sequences": True}, "no fixed columns"),
        ({"sequences": True, "transpose": True}, "Leave out --transpose"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ParameterError, match=message):
        read(LOG, **options)


def test_sequences_keep_their_order_and_repeats(write):
    log = read_ratings(write("2 9 7 9\n1 8\n2 5\n"), sequences=True, timestamps="skip")
    assert log.time_kind == "positions"
    assert log.events()[["user", "item", "timestamp"]].to_numpy().tolist() == [
        *([1, 8, 1], [2, 9, 1], [2, 7, 2], [2, 9, 3], [2, 5, 4])
    ]


def test_a_test_file_has_the_plain_times_of_its_training_file(write):
    train = write("user,item,step\n1,1,5\n1,2,29000\n", "train.csv")
    test = read_split(train, write("user,item,step\n1,3,30000\n", "test.csv")).test
    assert (test.time_kind, test.timestamps.tolist()) == ("numbers", [30000])


def test_results_keep_what_reading_skipped(read, write, tmp_path):
    row = LOG.index
    frame = LOG.assign(
        user=LOG["user"].where(row >= 7),
        timestamp=DATES.where(row != 30),
        qty=np.select([row // 3 == 3, row == 12], [-1, 0], 1),
        shop=np.where(row < 55, "a", "b"),
    )
    with warnings.catch_warnings(action="ignore"):
        log = read(frame, where="shop!=b").filter(min_user_ratings=2)
        evaluate(split_by_time(log, 0.3), "popular").save(tmp_path / "results.json")
    [run] = load_results(tmp_path / "results.json").runs
    assert (run.rows_read, run.skipped) == (
        60,
        {
            "left out by --where shop!=b": 5,
            "with no user id": 7,
            "returns": 3,
            "with a count of 0": 1,
            "with no date": 1,
        },
    )
    sides = write("1,1,4\n1,2,5\n2,1,3\n3,1,\n", "train.csv"), write("1,3,NA\n2,2,3\n", "test.csv")
    [run] = evaluate(read_split(*sides), "mean").runs
    assert (run.rows_read, run.skipped) == (6, {"with no rating": 2})

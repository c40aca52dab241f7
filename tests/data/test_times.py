import datetime

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, Split, split_by_time
from recsys_mc.data.far_times import usual_range
from recsys_mc.data.frames import as_times
from recsys_mc.data.times import to_times
from recsys_mc.solvers import Trending

MIDNIGHT = 1706659200  # 2024-01-31


@pytest.mark.parametrize(
    "time",
    [
        *(20240131, "20240131", "2024-01-31", "31/01/2024", "31 Jan 2024", "31-Jan-24"),
        *(2024013100, 202401310000, 20240131000000000, 31012024, "01312024", 310120240000),
        *(MIDNIGHT, MIDNIGHT * 1000, str(MIDNIGHT), "20240131T000000", "2024-W05-3"),
        *(datetime.date(2024, 1, 31), np.datetime64("2024-01-31")),
        pd.Timestamp("2024-01-31 01:00", tz="Europe/Paris"),
        "Wed Jan 31 02:00:00 +0200 2024",
        "Wed Jan 31 00:00:00 2024",
        "Wed, 31 Jan 2024 00:00:00 GMT",
        "Wed Jan 31 2024 02:00:00 GMT+0200 (Eastern European Standard Time)",
        "[30/Jan/2024:19:00:00 -0500]",
    ],
)
def test_an_argument_a_column_and_a_cut_are_read_alike(time):
    assert to_times(time).tolist() == [MIDNIGHT]
    times, kind = as_times(pd.Series([time]))
    assert (times.tolist(), kind) == ([MIDNIGHT], "dates")
    frame = pd.DataFrame({"user": 1, "item": [1, 2], "timestamp": [MIDNIGHT - 1, MIDNIGHT]})
    assert split_by_time(Ratings.from_frame(frame, rating=None), time).protocol == "time:2024-01-31"


def log(times):
    frame = pd.DataFrame({"user": np.arange(len(times)) % 5, "timestamp": times})
    return Ratings.from_frame(frame.assign(item=np.arange(len(times)) % 7), rating=None)


def test_an_argument_may_be_a_day_number_of_a_spreadsheet():
    assert to_times(45322).tolist() == [MIDNIGHT]
    assert split_by_time(log([MIDNIGHT - 1, MIDNIGHT]), 45322).protocol == "time:2024-01-31"


def test_a_frame_has_no_day_numbers():
    later = log([30001])
    assert (later.time_kind, later.timestamps.tolist()) == ("numbers", [30001])
    model = Trending(half_life=100).fit(log(np.arange(0, 29501, 500)))
    assert len(model.with_users(later).recommend(0, n=1, include_seen=True)) == 1


def test_the_sides_of_a_split_have_one_kind_of_time():
    with pytest.raises(DataError, match="are numbers, but those of ratings are dates"):
        Split.from_ratings(log([1, 2]), log([MIDNIGHT] * 5), overlap="drop-test")


@pytest.mark.parametrize("year", [1969, 1970, 1999, 2000, 2068])
@pytest.mark.parametrize("form", ["%d-%b-%y", "%d %B %y", "%a, %d %b %y %H:%M"])
def test_two_digits_are_one_year_in_every_form(year, form):
    day = datetime.datetime(year, 1, 31, tzinfo=datetime.UTC)
    assert to_times(day.strftime(form)).tolist() == [day.timestamp()]


def test_a_zone_applies_to_its_own_row_of_a_frame():
    texts = ["2024-01-31T02:00+02:00", "2024-01-31", "2024-01-30 19:00-05", "2024-01-31 00:00"]
    assert as_times(pd.Series(texts))[0].tolist() == [MIDNIGHT] * 4


@pytest.mark.parametrize(("odd", "shown"), [("2042-01-31", "2042-01-31"), ("1970-01-02", "1970")])
def test_a_far_time_in_a_frame_is_named(odd, shown):
    days = pd.Series(pd.date_range("2024-01-01", periods=200), range(100, 300))
    days[107] = pd.Timestamp(odd)
    with pytest.warns(RecsysWarning, match=f"Row 107: the time {shown}.* from 2024-01-01 to 2024"):
        as_times(days)


@pytest.mark.parametrize("size", [20, 50, 1000, 100_000])
@pytest.mark.parametrize("shape", ["even", "growing", "weeks"])
def test_a_clean_log_has_no_far_time(size, shape):
    for seed in range(20 if size < 2000 else 1):
        times = np.random.default_rng(seed).random(size)
        times = {"even": times, "growing": times**0.25, "weeks": times // 0.2}[shape]
        assert usual_range(times) == (times.min(), times.max())
        assert usual_range(np.append(times, 1000)) == (times.min(), times.max())


def test_a_missing_argument_is_nan():
    np.testing.assert_equal(to_times([None, MIDNIGHT * 1000]), [np.nan, MIDNIGHT])
    np.testing.assert_equal(to_times([pd.NaT]), [np.nan])


def test_plain_numbers_stay_as_they_are():
    times, kind = as_times(pd.Series([1, 52]))
    assert (times.tolist(), kind) == ([1, 52], "numbers")
    assert to_times([45322, 45323], "numbers").tolist() == [45322, 45323]


@pytest.mark.parametrize(
    ("time", "kind", "message"),
    [
        ("soon", "dates", "'soon'.*Give a date"),
        ("01/02/2024", "dates", "day first or month first"),
        (np.inf, "dates", "inf"),
        ("2024-01-31", "numbers", "not dates. Give a number"),
    ],
)
def test_a_bad_argument(time, kind, message):
    with pytest.raises(ParameterError, match=message):
        to_times(time, kind)

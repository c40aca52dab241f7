import datetime

import numpy as np
import pandas as pd
import pytest

from recsys_mc import ParameterError, Ratings, split_by_time
from recsys_mc.data.frames import as_times
from recsys_mc.data.times import to_times

MIDNIGHT = 1706659200  # 2024-01-31


@pytest.mark.parametrize(
    "time",
    [
        *(20240131, "20240131", "2024-01-31", "31/01/2024", "31 Jan 2024", 45322),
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

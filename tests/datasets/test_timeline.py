from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from recsys_mc import Ratings
from recsys_mc.datasets import describe, generate_ratings


def log_of(times):
    frame = pd.DataFrame({"user": 1, "item": range(len(times)), "timestamp": times})
    return Ratings.from_frame(frame, rating=None)


def test_the_figures_agree_with_pandas():
    shop = generate_ratings(200, 2000, style="orders")
    events, found = shop.events(), describe(shop, top=1).timeline
    when = pd.to_datetime(events.timestamp, unit="s")
    assert found.events == len(events)
    assert found.span == (when.min().isoformat(), when.max().isoformat())
    assert found.repeats == pytest.approx(events.duplicated(["user", "item"]).mean())
    assert found.simultaneous == events.duplicated(["user", "timestamp"], keep=False).mean()
    assert found.over_time.to_dict() == when.dt.strftime("%Y-%m").value_counts().to_dict()
    assert (when >= found.last_tenth).mean() == pytest.approx(0.1, abs=0.002)
    for side, new in (("user", found.new_users), ("item", found.new_items)):
        assert new == (when.groupby(events[side]).min() >= found.last_tenth).sum() > 0


@pytest.mark.parametrize(
    ("times", "second"),
    [
        (pd.date_range("2024-03-01 10:20", periods=30, freq="30min"), "2024-03-01T11:00"),
        (pd.date_range("2024-03-01", periods=100), "2024-03-08"),
        (pd.date_range("1995-03-01", periods=200, freq="30D"), "1996"),
        (np.arange(1, 53), "4"),
        (np.arange(25) / 100, "0.01001"),
    ],
)
def test_periods_suit_the_span(times, second):
    found = describe(log_of(times))
    periods = found.timeline.over_time
    assert (periods.index[1], periods.sum()) == (second, len(times))
    assert len(periods) <= 24 and f"\n{second} " in str(found)


@pytest.mark.parametrize("time", [7, 0.5, "2024-01-01"])
def test_one_moment_is_one_period(time):
    assert describe(log_of([time, time])).timeline.over_time.tolist() == [2]


def test_sequences_have_no_span_and_ratings_no_timeline():
    found = describe(replace(log_of([0, 1, 2]), time_kind="positions"))
    assert found.timeline.span is None and "no clock" in str(found)
    assert describe(generate_ratings(20, style="movielens")).timeline is None

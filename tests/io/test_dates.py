from datetime import UTC, datetime
from itertools import cycle

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, RecsysWarning, read_ratings
from recsys_mc.data.times import read_dates
from recsys_mc.io.formats.compact_times import compact_times, join_times

NOON = 1422705600  # 2015-01-31 12:00 UTC
MIDNIGHT = NOON - 12 * 3600


def text(*times):
    return "user;item;rating;date\n" + "".join(f"1;{i};3;{t}\n" for i, t in enumerate(times))


@pytest.mark.parametrize(
    ("spelling", "seconds"),
    [
        *((NOON * 1000**unit, NOON) for unit in range(4)),
        (f"{NOON},5", NOON + 0.5),
        ("2015-01-31", MIDNIGHT),
        ("2015/1/31", MIDNIGHT),
        ("20150131", MIDNIGHT),
        ("20150131120000", NOON),
        ("42035.5", NOON),
        ("2015-01-31T12:00:00Z", NOON),
        ("2015-01-31 14:00:00.250+02:00", NOON + 0.25),
        ("2015-01-31 12:00:00 UTC", NOON),
        ("31.01.2015 12:00", NOON),
        ("1/31/2015 12:00:00 PM", NOON),
        ("31 Jan 2015", MIDNIGHT),
        ("January 31, 2015", MIDNIGHT),
    ],
)
def test_spellings(rows, spelling, seconds):
    assert rows(text(spelling), timestamps="require") == [(1, 0, 3, seconds)]


def test_a_zone_applies_to_its_own_row_only(rows):
    assert [row[3] for row in rows(text("2015-01-31T14:00+02:00", "2015-01-31T12:00"))] == [
        NOON
    ] * 2


def test_one_telling_date_settles_the_order(rows):
    assert rows(text("01/02/2015", "31/01/2015"))[0][3] == MIDNIGHT + 86400


@pytest.mark.parametrize(("order", "days"), [("day-first", 1), ("month-first", -29)])
@pytest.mark.parametrize("date", ["01/02/2015", "1.2.15"])
def test_date_order(rows, date, order, days):
    assert rows(text(date), date_order=order)[0][3] == MIDNIGHT + days * 86400


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/02/2015"], {}, "line 2: dates like '01/02/2015'"),
        (["31/01/2015", "01/31/2015"], {}, "--date-order day-first"),
        (["15/01/02"], {}, "--date-order day-first"),
        (["13/01/2015"], {"date_order": "month-first"}, "Check --date-order"),
        (["2015-01-31", "now"], {}, "line 3: the timestamp 'now'"),
        (["2015-02-30"], {}, "'2015-02-30' is not a date"),
        (["10:30"], {}, "'10:30' is not a date"),
        ([NOON, ""], {}, "line 3: the timestamp is empty"),
        ([NOON, NOON * 1000], {}, "not in the same unit"),
    ],
)
def test_bad_dates_stop_only_a_run_that_uses_them(rows, notices, times, options, message):
    assert rows(text(*times), **options)[0] == (1, 0, 3)
    assert message in notices.text
    with pytest.raises(DataError, match=message):
        rows(text(*times), timestamps="require", **options)


MOMENTS = [datetime.fromtimestamp(NOON + 5 * 86400 * n + 3600 * n, UTC) for n in range(30)]


def log(times):
    return "user,item,date\n" + "".join(f"{n % 4},{n % 7},{t}\n" for n, t in enumerate(times))


def times_of(path, **options):
    ratings = read_ratings(path, **options)
    assert ratings.time_kind == "dates"
    return sorted(ratings.events()["timestamp"])


@pytest.mark.parametrize(
    "form", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S000", "%d%m%Y", "%m%d%Y", "%d%m%Y%H%M%S"]
)
def test_dates_as_digits(write, form):
    texts = [one.strftime(form) for one in MOMENTS]
    expected = [datetime.strptime(text, form).replace(tzinfo=UTC).timestamp() for text in texts]
    assert times_of(write(log(texts))) == expected


def test_digits_whose_order_is_unclear(rows):
    with pytest.raises(DataError, match="line 2: dates like '01022015' may be day first"):
        rows(text("01022015"), timestamps="require")
    assert rows(text("01022015"), date_order="day-first")[0][3] == MIDNIGHT + 86400


@pytest.mark.parametrize("timestamps", ["auto", "require"])
@pytest.mark.parametrize(
    ("form", "blank"),
    [
        *(("%Y-%m-%d", blank) for blank in ("", "0000-00-00", "NULL", "0")),
        *(("%Y%m%d", blank) for blank in ("", "0", "99991231", "00000000")),
        ("%d%m%Y", "0"),
        ("%d.%m.%Y", "00.00.0000"),
        ("day number", "0"),
    ],
)
def test_a_few_rows_with_no_date_are_skipped(write, form, blank, timestamps):
    days = [int(one.timestamp()) // 86400 for one in MOMENTS]
    texts = [one.strftime(form) for one in MOMENTS] if "%" in form else [25569 + n for n in days]
    path = write(log([*texts[:9], blank, *texts[9:]]))
    with pytest.warns(RecsysWarning, match=r"skipped 1 row\(s\) with no date.*line 11"):
        assert times_of(path, timestamps=timestamps) == [86400 * day for day in days]


def test_a_log_with_many_blank_dates_keeps_its_rows_and_warns(write):
    with pytest.warns(RecsysWarning, match="timestamps left out.*line 3"):
        ratings = read_ratings(write(log(["2024-01-31", ""] * 9)))
    assert (ratings.timestamps, len(ratings)) == (None, 18)


def test_a_far_time_is_named(write):
    texts = [one.date().isoformat() for one in MOMENTS]
    with pytest.warns(RecsysWarning, match="line 11: the time 2051-03-01 is far from the rest"):
        read_ratings(write(log([*texts[:9], "2051-03-01", *texts[9:]])))


def test_skip_and_require(rows):
    assert rows(text(NOON), timestamps="skip") == [(1, 0, 3)]
    assert rows(text(NOON), timestamps="interactions") == [(1, 0, 3)]
    assert rows(text(NOON), timestamps="interactions", implicit=True) == [(1, 0, 3, NOON)]
    with pytest.raises(DataError, match="--columns"):
        rows("1,2,3\n", timestamps="require")


@given(
    moments=st.lists(st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)), min_size=1),
    zones=st.sampled_from(
        [[""], ["Z"], [" UTC"], ["+02:00", "-09:30"], [" +0100"], ["-03", "+00"]]
    ),
    sep=st.sampled_from("T "),
)
def test_pyarrow_reads_iso_times_as_the_parser_does(moments, zones, sep):
    texts = [one.isoformat(sep) + zone for one, zone in zip(moments, cycle(zones))] + [""]
    fast = join_times([compact_times(pa.array(texts))])
    seconds = (fast - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    np.testing.assert_array_equal(seconds, read_dates(texts, None))


@pytest.mark.filterwarnings("ignore:.*no item comes twice")
def test_iso_times_mix_with_other_forms_across_blocks(rows, small_blocks):
    times = ["2015-01-31 12:00:00"] * 20 + ["2015-01-31T13:00+01:00", "31 Jan 2015 12:00"]
    assert [row[3] for row in rows(text(*times) + "\n", implicit=True)] == [NOON] * 22
    with pytest.raises(DataError, match="line 24: the timestamp '2015-13-01' is not"):
        rows(text(*times, "2015-13-01"), timestamps="require")


@pytest.mark.parametrize(
    "bad",
    [
        *("2015-02-29 12:00", "2015-00-10 12:00", "2015-01-00 12:00", "2015-01-31 24:00"),
        *("2015-01-31 12:60", "2015-01-31 12:0", "2015-01-3x 12:00", "2015-01-31 12:00+2x"),
    ],
)
def test_pyarrow_leaves_doubtful_times_to_the_parser(bad):
    assert compact_times(pa.array(["2015-01-31 12:00", bad])).type == pa.string()

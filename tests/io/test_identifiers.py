import csv
import io
import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, RecsysWarning
from recsys_mc.data.columns import compact, join_chunks
from recsys_mc.io import read_ratings, read_split

pytestmark = pytest.mark.filterwarnings("ignore:.*no user comes twice")

PLAIN = "".join(f"{user},1,3\n" for user in range(1, 60))


@pytest.mark.parametrize(
    "odd", ["007", "+7", "-0", "1e3", "7_0", "٧", "NA", "null", "True", "034545104X", "9" * 40]
)
@pytest.mark.parametrize("last", [False, True])
def test_an_id_stays_what_it_was(write, small_blocks, odd, last):
    line = f"{odd},1,4\n"
    ratings = read_ratings(write(PLAIN + line if last else line + PLAIN))
    assert set(ratings.users) == {odd, *map(str, range(1, 60))}
    assert ratings.items.dtype == np.int64


def test_long_integers_keep_every_digit(rows, small_blocks):
    ids = [-5, 12345678, 123456789, 2**63 - 2, 2**63 - 1]
    read = rows(PLAIN + "".join(f"{user},1,4\n" for user in ids))
    assert [user for user, _, rating in read if rating == 4] == ids


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ("7.0", "kept as text"),
        ("1.23457E+18", "spreadsheet rounded"),
        ("Total", "summary"),
        ("Zoe\u0308", "two ways"),
    ],
)
def test_a_doubtful_id_is_kept_with_a_warning(write, odd, message):
    with pytest.warns(RecsysWarning, match=message):
        ratings = read_ratings(write(f"7,1,3\nZoë,1,3\n{odd},1,4\n"))
    assert set(ratings.users) == {"7", "Zoë", odd}


def test_an_empty_id_is_an_error(rows):
    with pytest.raises(DataError, match=r"r\.csv, line 3: the item id is empty"):
        rows("1,2,3\n\n1,,4\n")


def test_a_skipped_row_leaves_no_id_behind(rows):
    assert rows("1,2,3\n1,3,4\nEnd of export\n") == [(1, 2, 3), (1, 3, 4)]


@pytest.mark.parametrize("swap", [False, True])
def test_two_files_agree_when_one_has_a_text_id(write, swap):
    files = write("1,9,1\n1,10,5\n", "a.csv"), write("2,10,1\n2,09X,5\n", "b.csv")
    split = read_split(*(files[::-1] if swap else files))
    assert list(split.train.items) == ["09X", "10", "9"]
    numeric = split.test if swap else split.train
    assert numeric.to_frame().to_numpy().tolist() == [[1, "10", 5], [1, "9", 1]]


@given(
    st.lists(st.text("0019 .+-ax/:é", max_size=60) | st.integers(0, 10**18).map(str), max_size=30)
)
def test_compact_columns_agree_with_strip_and_int(texts):
    texts = ["1", *texts]
    column = join_chunks([compact(pa.array(part, pa.string())) for part in (texts[:2], texts[2:])])
    assert [column.texts[code] for code in column.codes] == [text.strip() for text in texts]
    assert len(column.texts) == len({text.strip() for text in texts})
    for count in (2, len(texts)):
        first = texts[:count]
        plain = all(re.fullmatch("0|[1-9][0-9]*", text) and int(text) < 2**63 for text in first)
        assert compact(pa.array(first)).to_pylist() == (list(map(int, first)) if plain else first)


IDS = st.text('07aZé語,;|:" ', min_size=1, max_size=30).filter(lambda text: text == text.strip())


@pytest.mark.filterwarnings("ignore::recsys_mc.RecsysWarning")
@given(
    ratings=st.dictionaries(st.tuples(IDS, IDS), st.integers(1, 5), min_size=1, max_size=12),
    sep=st.sampled_from(",;|\t"),
)
def test_whatever_the_csv_module_writes_comes_back(tmp_path_factory, ratings, sep):
    text = io.StringIO()
    rows = [(*pair, rating) for pair, rating in ratings.items()]
    csv.writer(text, delimiter=sep).writerows([("user", "item", "rating"), *rows])
    path = tmp_path_factory.mktemp("ids") / "r.csv"
    path.write_bytes(text.getvalue().encode())
    frame = read_ratings(path).to_frame()
    assert {
        (str(user), str(item)): value for user, item, value in frame.to_numpy(object)
    } == ratings

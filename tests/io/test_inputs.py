"""Small made-up files in the shape of real ones that are easy to misread."""

import io
from pathlib import Path

import pandas as pd
import pytest

from recsys_mc import DataError, RecsysWarning, read_ratings
from recsys_mc.io import read_lists, read_names, read_pairs, read_split

INPUTS = Path(__file__).parent / "inputs"
WIDE = {"wide": True}


@pytest.mark.parametrize(
    ("name", "options", "ratings", "shape", "timed"),
    [
        ("stray_quote.tsv", {}, 12, (4, 3), False),
        ("row_numbers.csv", {}, 20, (5, 4), False),
        ("pivot_with_margins.csv", WIDE, 20, (5, 4), False),
        ("wide_counts_and_99.csv", WIDE, 59, (12, 6), False),
        ("with_time.csv", {"columns": "a,b,c"}, 20, (5, 4), True),
        ("not_available.csv", {}, 16, (5, 4), False),
        ("total_row.csv", {}, 20, (5, 4), False),
        ("r_table.txt", {}, 20, (5, 4), False),
        ("place_id.csv", {}, 20, (5, 4), False),
        ("reviews.jsonl", {}, 20, (5, 4), True),
        ("item_blocks.txt", {}, 20, (5, 4), True),
        ("form_answers.csv", WIDE | {"ignore_columns": "Timestamp,Age"}, 18, (6, 3), False),
        ("items_as_rows.csv", WIDE | {"transpose": True}, 20, (5, 4), False),
    ],
)
def test_the_right_result(name, options, ratings, shape, timed):
    read = read_ratings(INPUTS / name, **options)
    assert (len(read), read.shape, read.timestamps is not None) == (ratings, shape, timed)


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("not_available.csv", {}, "skipped 4 empty or missing rating(s)"),
        ("total_row.csv", {}, "skipped 1 row(s) of totals"),
        ("pivot_with_margins.csv", WIDE, "left out the column 'All'"),
        ("wide_counts_and_99.csv", WIDE, "99 means not rated"),
    ],
)
def test_what_is_left_out_is_said(notices, name, options, said):
    read_ratings(INPUTS / name, **options)
    assert said in "".join(notices.messages).replace(name, "")


def test_items_before_users():
    read = read_ratings(INPUTS / "item_first.csv")
    assert read.fingerprint == read_ratings(INPUTS / "item_first.csv", columns="2,1,3").fingerprint
    assert read.shape == (5, 4)


def test_ids_that_only_hint_at_their_sides_are_not_swapped(write):
    with pytest.warns(RecsysWarning, match="--columns user=2,item=1"):
        read = read_ratings(write("tt01,7,3\ntt02,7,4\n"))
    assert read.users.tolist() == ["tt01", "tt02"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lfs_pointer.csv", {}, "Git LFS.*git lfs pull"),
        ("form_answers.csv", WIDE, "--ignore-columns Timestamp,Age"),
    ],
)
def test_the_error_gives_the_way_out(name, options, message):
    with pytest.raises(DataError, match=message):
        read_ratings(INPUTS / name, **options)


def test_ratings_that_never_vary_are_interactions():
    assert read_ratings(INPUTS / "all_ones.csv").implicit


def test_an_interval_of_nmae_ends_at_1(cli):
    done = cli("file --solvers mean --format csv", INPUTS / "one_heavy_user.csv")
    row = pd.read_csv(io.StringIO(done.out)).iloc[0]
    assert 0 <= row["nmae_low"] <= row["nmae_high"] <= 1


def test_overlap():
    paths = INPUTS / "overlap_train.csv", INPUTS / "overlap_test.csv"
    with pytest.raises(DataError, match="--overlap"):
        read_split(*paths)
    assert list(map(len, read_split(*paths, overlap="drop-test"))) == [17, 3]
    assert list(map(len, read_split(*paths, overlap="drop-train"))) == [15, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 5.0 MAT-file" + bytes(200), "MATLAB"),
        (b"RDX3\nX\n" + bytes(200), "R "),
        (b"SQLite format 3\x00" + bytes(200), "SQLite"),
    ],
)
def test_other_programs_files_are_named(write, content, message):
    with pytest.raises(DataError, match=message):
        read_ratings(write(content, "data.bin"))


def test_a_likely_encoding_is_named(write):
    people, films = ("Иван", "Мария", "Сергей"), ("Солярис", "Сталкер", "Зеркало")
    rows = [f"{a},{b},{1 + (len(a) + at) % 5}" for a in people for at, b in enumerate(films)]
    with pytest.warns(RecsysWarning, match="--encoding cp1251"):
        read_ratings(write("\n".join(["user,item,rating", *rows]).encode("cp1251")))


@pytest.mark.parametrize(
    ("content", "column", "values"),
    [
        ("user,item,rank\n1,7,2\n1,8,1\n", "rank", [2, 1]),
        ("user,item,score\n1,7,2\n1,8,1\n", "score", [2, 1]),
        ("1,7,0.5\n1,8,0.25\n", "score", [0.5, 0.25]),
        ("user,item\n1,7\n1,8\n", "rank", [1, 2]),
    ],
)
def test_lists_come_by_rank_or_by_score(write, content, column, values):
    assert read_lists(write(content)).to_dict("list") == {
        "user": [1, 1],
        "item": [7, 8],
        column: values,
    }


def test_pairs_keep_their_order_and_repeats(write):
    pairs = read_pairs(write("movieId,userId,rating\n9,2,5\n3,1,4\n9,2,1\n"))
    assert pairs.to_dict("list") == {"user": [2, 1, 2], "item": [9, 3, 9]}


def test_names_must_not_conflict(write):
    assert read_names(write("1::Heat (1995)::Crime\n2::Up (2009)::Comedy\n"))["2"] == "Up (2009)"
    with pytest.raises(DataError, match="several names"):
        read_names(write("id,title\n1,Heat\n1,Up\n"))

import pytest

from recsys_mc import DataError, RecsysWarning
from recsys_mc.io import read_ratings, read_split

pytestmark = pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")


def text(*ratings, sep=","):
    lines = [("user", "item", "rating"), *((1, item, r) for item, r in enumerate(ratings))]
    return "".join(sep.join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize("bad", ["five", "inf", "1e999", "4/5", "1_0", "True"])
def test_a_bad_rating_gets_the_file_line_and_value(rows, bad):
    with pytest.raises(DataError, match=f"r.csv, line 5: the rating '{bad}'"):
        rows("Title\n" + text(3, "", bad))


@pytest.mark.parametrize("content", ["1,1,x\n2,2,3\n", "ann,Up,x\nann,Big,3\n"])
def test_a_bad_first_rating_is_not_taken_for_a_header(rows, content):
    with pytest.raises(DataError, match="line 1: the rating 'x'"):
        rows(content)


def test_spellings_of_numbers(rows):
    read = rows(text("+4", "−2,5", ".5", "3.", "2e0", "3,125", sep=";"), scale=None)
    assert [rating for *_, rating in read] == [4, -2.5, 0.5, 3, 2, 3.125]


@pytest.mark.parametrize("content", [text(3, '"1,234"'), text("3,5", "1.234", sep=";")])
def test_possible_thousands_are_refused(rows, content):
    with pytest.raises(DataError, match=r"line 3: '1.234' may be a decimal or"):
        rows(content)


def test_empty_and_missing_ratings_are_counted(rows, notices):
    assert rows(text(3, "", "99.0", "na", 4) + "\n", missing=[99, "NA"]) == [(1, 0, 3), (1, 4, 4)]
    assert "skipped 3 empty or missing rating(s), the first at r.csv, line 3" in notices.text


def test_an_empty_rating_between_tabs_shifts_no_cell(rows):
    assert rows("user\titem\trating\tnote\n1\t2\t\t7\n1\t3\t4\n") == [(1, 3, 4)]


def test_nothing_left(rows):
    with pytest.raises(DataError, match=r"no ratings \(skipped 2"):
        rows(text(99, 99), missing="99")


def test_repeated_pairs(write, rows, notices):
    content = "2,1,5\n1,1,4\n\n3,1,1\n1,1,3\n"
    with pytest.raises(DataError, match=r"user 1, item 1 .*line 2 and .*line 5.*--duplicates"):
        rows(content)
    assert rows(content, duplicates="last")[0] == (1, 1, 3)
    assert rows(content, duplicates="mean")[0] == (1, 1, 3.5)
    assert "merged 1 repeated" in notices.text
    assert read_ratings(write(content), duplicates="mean").scale == (1, 5, 1)


def test_ratings_outside_the_scale(rows, notices):
    content = text(3, 7, 0)
    with pytest.raises(DataError, match=r"line 3: the rating 7 .*2 in all.*--out-of-scale"):
        rows(content, scale=(1, 5))
    assert rows(content, scale=(1, 5), out_of_scale="drop") == [(1, 0, 3)]
    assert rows(content, scale=(1, 5), out_of_scale="clip") == [(1, 0, 3), (1, 1, 5), (1, 2, 1)]
    assert "dropped 2 rating" in notices.text
    assert "clipped 2 rating" in notices.text


@pytest.mark.parametrize(
    ("ratings", "given", "scale", "notice"),
    [
        ((2, 4), "infer", (2, 4, 1), "scale inferred from the ratings: 2 to 4 in steps of 1"),
        ((2, 4), (1, 5), (1, 5, 1), "step of the scale inferred from the ratings: 1"),
        ((2, 4.5), (1, 5), (1, 5, 0.5), "step of the scale inferred from the ratings: 0.5"),
        ((0, 4.37), (-10, 10), (-10, 10, None), "UTF-8"),
        ((2, 4), (1, 5, 0.5), (1, 5, 0.5), "UTF-8"),
        ((2, 4), None, None, "UTF-8"),
    ],
)
def test_scale(write, notices, ratings, given, scale, notice):
    assert read_ratings(write(text(*ratings)), scale=given).scale == scale
    assert notice in notices.messages[-1]


def test_a_rating_between_declared_steps(rows):
    with pytest.warns(RecsysWarning, match="3.5 lies between"):
        assert rows(text(3.5), scale=(1, 5, 1)) == [(1, 0, 3.5)]


@pytest.mark.parametrize("marker", [99, -1, 0, -999])
def test_a_likely_marker_gets_a_warning(rows, marker):
    with pytest.warns(RecsysWarning, match=f"--missing {marker}"):
        assert len(rows(text(1, 3, 5, marker))) == 4
    assert len(rows(text(1, 3, 5, marker), missing=marker)) == 3


@pytest.mark.parametrize("ratings", [(0, 1), (-1, 0, 1), (-9.5, -1, 0, 9.9), (1, 50, 80, 99)])
def test_ordinary_scales_get_none(rows, ratings):
    assert len(rows(text(*ratings))) == len(ratings)


def test_two_files_take_the_training_scale(write):
    train, test = write("1,1,2\n1,2,4\n", "train.csv"), write("1,3,4.5\n", "test.csv")
    with pytest.warns(RecsysWarning, match="beyond the training scale"):
        split = read_split(train, test)
    assert split.train.scale == split.test.scale == (2, 4, 1)
    assert split.test.values.tolist() == [4.5]
    assert read_split(train, test, scale=(1, 5)).test.scale == (1, 5, 1)
    with pytest.raises(DataError, match=r"test\.csv, line 1.*outside"):
        read_split(train, test, scale=(1, 4))


def test_a_pair_in_both_files(write):
    with pytest.raises(DataError, match=r"both.*user 1, item 2"):
        read_split(write("1,1,2\n1,2,4\n", "a.csv"), write("1,2,4\n", "b.csv"))

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, RecsysWarning
from recsys_mc.io import read_split

pytestmark = pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")

MATRIX = pd.DataFrame([[-7.5, np.nan, 0], [np.nan, 4, 9.25], [2, np.nan, np.nan]])
CELLS = [(0, 0, -7.5), (0, 2, 0), (1, 1, 4), (1, 2, 9.25), (2, 0, 2)]
COUNTED = pd.concat([MATRIX.count(axis=1), MATRIX], axis=1)
NUMBERS, NAMES, FILMS = [1, 2, 3], ["007", "NA", "ann"], ["Alien", "Big", "Up"]


def labelled(users, items, corner=None):
    return MATRIX.set_axis(pd.Index(users, name=corner)).set_axis(items, axis=1)


def bare(frame, **options):
    return frame.to_csv(header=False, index=False, **options)


FORMS = {
    "gaps": (bare(MATRIX), NUMBERS, NUMBERS),
    "markers": (bare(MATRIX, na_rep="99.00"), NUMBERS, NUMBERS),
    "R's gaps": (bare(MATRIX, na_rep="NA", sep=" "), NUMBERS, NUMBERS),
    "counts": (bare(COUNTED, na_rep="99"), NUMBERS, NUMBERS),
    "European": (bare(COUNTED, na_rep="99", sep=";", decimal=","), NUMBERS, NUMBERS),
    "title, empty rows": ("Jokes\n\n" + bare(COUNTED, lineterminator="\n,,,\n"), NUMBERS, NUMBERS),
    "header": (labelled(NAMES, FILMS).to_csv(index=False), NUMBERS, FILMS),
    "header, counts": (COUNTED.to_csv(index=False, header=["n", *FILMS]), NUMBERS, FILMS),
    "ids": (labelled(["a", "b", "c"], FILMS).to_csv(header=False), "abc", NUMBERS),
    "numeric ids": (labelled([11, 12, 40], FILMS).to_csv(header=False), [11, 12, 40], NUMBERS),
    "both": (labelled(NAMES, FILMS, "User").to_csv(), NAMES, FILMS),
    "ids last": (labelled(NAMES, FILMS).assign(user=NAMES).to_csv(index=False), NAMES, FILMS),
    "pivot": (labelled(NUMBERS, [2, 4, 5], "userId").to_csv(), NUMBERS, [2, 4, 5]),
    "empty corner": (MATRIX.to_csv(), [0, 1, 2], [0, 1, 2]),
    "Parquet": (labelled(NAMES, FILMS, "user").to_parquet(), NAMES, FILMS),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(rows, form):
    content, users, items = FORMS[form]
    expected = [(users[row], items[column], rating) for row, column, rating in CELLS]
    assert rows(content, wide=True, missing=99) == expected


def test_a_count_that_equals_the_marker_is_a_count(rows):
    assert rows("2,4,5\n1,2,3\n", wide=True, missing=2) == [(1, 1, 4), (1, 2, 5), (2, 2, 3)]


def test_an_unrated_first_cell_makes_no_header(rows):
    assert len(rows(",2,5\n4,1,3\n3,5,2\n", wide=True)) == 8


def test_an_undeclared_marker_gets_a_warning(rows):
    with pytest.warns(RecsysWarning, match="--missing 99"):
        rows(FORMS["markers"][0], wide=True)


def test_a_first_row_that_might_be_ids_gets_a_warning(rows):
    with pytest.warns(RecsysWarning, match="first row counts up like ids"):
        assert len(rows("1,2,3\n5,1,4\n5,5,1\n", wide=True)) == 9


def test_a_bad_cell_gets_its_line_and_column(rows):
    with pytest.raises(DataError, match="line 3, column 2: the rating 'x'"):
        rows("1,5,2\n\n4,x,3\n", wide=True)


def test_the_wrong_shape_names_the_option(rows):
    with pytest.raises(DataError, match="Leave out --wide"):
        rows("user,item,rating\n1,2,3\n", wide=True)
    with pytest.raises(DataError, match="add --wide"):
        rows(FORMS["both"][0])


def test_two_files_number_their_empty_rows_and_columns(write):
    train, test = write("1,5,1\n4,,\n3,,3\n", "a.csv"), write(",,\n,4,4\n,4,\n", "b.csv")
    pairs = read_split(train, test, wide=True).test.to_frame()[["user", "item"]]
    assert pairs.to_numpy().tolist() == [[2, 2], [2, 3], [3, 2]]

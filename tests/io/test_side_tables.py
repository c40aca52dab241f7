"""Features and titles, as people export them."""

from pathlib import Path

import pandas as pd
import pytest

from recsys_mc import DataError, RecsysWarning
from recsys_mc.eval.loading import with_features
from recsys_mc.eval.settings import Settings
from recsys_mc.io import read_frame, read_names, read_ratings

pytestmark = pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")

INPUTS = Path(__file__).parent / "inputs"


def features(path):
    return with_features(
        read_ratings(INPUTS / "space_lists.inter"), Settings.pick({"item_features": path})
    ).item_features


@pytest.mark.parametrize(
    ("name", "said", "first"),
    [
        ("features_id_and_product_id.csv", "the ids are in product_id", ["kind=book"]),
        (
            "space_lists.item",
            "as lists (5 values)",
            [f"genre:token_seq={g}" for g in ("Dub", "Folk", "Jazz")],
        ),
        ("tab_category.tsv", "took category as categories (4 values)", ["category=Home Office"]),
        ("price_with_error.csv", "1 value(s) are missing", ["price=4.5"]),
        ("features_two_row_header.csv", "1 title line(s)", ["genre=Jazz", "price=[3.5, 15.5)"]),
    ],
)
def test_the_right_features(notices, name, said, first):
    table = features(INPUTS / name)
    assert [table.names[at] for at in table.at([1]).indices] == first
    assert said in notices.text


def test_the_real_header_is_no_row():
    assert read_frame(INPUTS / "features_two_row_header.csv").shape == (40, 4)


def test_a_repeating_id_of_something_else_is_a_feature(write, notices):
    features(write("id,artist_id\n" + "".join(f"{n},{n % 30 + 1}\n" for n in range(1, 41))))
    assert "the ids are in id" in notices.text


@pytest.mark.parametrize("twin", ["café", "Cafe\u0301"])
def test_categories_that_differ_only_in_case_or_form(write, twin):
    rows = "".join(f"{n},{twin if n % 2 else 'Café'}\n" for n in range(1, 41))
    with pytest.warns(RecsysWarning, match="only in case or in Unicode form"):
        assert len(features(write("item,kind\n" + rows)).names) == 2


def test_titles_between_tabs_are_whole():
    assert read_names(INPUTS / "tab_names.tsv")[["2", "3"]].tolist() == [
        "Blue Moon",
        "Blue Harbour Lights",
    ]


def test_titles_join_on_the_items_ids(write):
    path = write("id,product_id,name\n1,2,Jam\n2,1,Tea\n3,3,\n")
    assert read_names(path, items=pd.Index([1, 2])).to_dict() == {"2": "Jam", "1": "Tea"}


def test_a_log_gives_each_item_its_commonest_title(write, notices):
    rows = ["7,damaged,1", "7,Tea,1", "7,Tea ,", *["7,,2"] * 3, "8,,2", "9,Jam,2", "9,Fig jam,3"]
    path = write("\n".join(["StockCode,Description,CustomerID", *rows]))
    assert read_names(path).to_dict() == {"7": "Tea", "9": "Fig jam"}
    assert "2 item(s) have several titles" in notices.text


def test_ids_that_are_all_floats_are_integers(write):
    assert read_names(write("id,title\n1.0,Jam\n2.0,Tea\n")).to_dict() == {"1": "Jam", "2": "Tea"}


def test_a_log_without_titles():
    with pytest.raises(DataError, match="no column of titles"):
        read_names(INPUTS / "plain_log.csv")

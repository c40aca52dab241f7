import logging
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, Ratings, RecsysWarning, Split
from recsys_mc.data.features import features_for
from recsys_mc.io import read_frame

IDS = pd.Index(np.arange(1, 41))
KINDS = pd.DataFrame({"kind": ["a", "b", "c", "d"] * 10}, IDS)


def held(features, one):
    return [features.names[at] for at in features.at([one]).indices]


def taken(values, label="x"):
    return features_for(pd.DataFrame({label: values}, IDS), IDS, "item")


@pytest.fixture
def notices(caplog):
    caplog.set_level(logging.INFO)
    return caplog


@pytest.mark.parametrize(
    ("values", "kind", "first"),
    [
        (["F", " M"] * 20, "categories (2 values)", ["x=F"]),
        (pd.Categorical([7, 9] * 20), "categories (2 values)", ["x=7"]),
        (["02134", "10001"] * 20, "categories (2 values)", ["x=02134"]),
        (pd.cut(range(40), [-1, 9, 39]), "categories (2 values)", ["x=(-1, 9]"]),
        ([True, False] * 20, "a flag", ["x=1"]),
        ([18, 25] * 20, "numbers (2 values)", ["x=18"]),
        (np.arange(40) * 1.5, "numbers (8 bins)", ["x=[0, 6)"]),
        (["1,200", "900"] * 20, "numbers (2 values)", ["x=1200"]),
        (["1.200", "900"] * 20, "numbers (2 values)", ["x=1200"]),
        (["1.200", "0.900"] * 20, "numbers (2 values)", ["x=1.2"]),
        (["１２", "9"] * 20, "numbers (2 values)", ["x=12"]),
        (["$1,200.50", "$9"] * 20, "numbers (2 values)", ["x=1200.5"]),
        (["1,2,3", "2"] * 20, "lists (3 values)", ["x=1", "x=2", "x=3"]),
        (["3,5", "12,25"] * 20, "numbers (2 values)", ["x=3.5"]),
        (pd.date_range("2001-01-01", periods=40), "dates (8 bins)", ["x=[2001-01-01, 2001-01-05)"]),
        (["01-Feb-1995", "13-Mar-1931"] * 20, "dates (2 values)", ["x=1995-02-01"]),
        (["01/02/1995", "13/03/1996"] * 20, "dates (2 values)", ["x=1995-02-01"]),
        (["Drama|Comedy|Drama", "War"] * 20, "lists (3 values)", ["x=Comedy", "x=Drama"]),
        (["Drama, Comedy", "War"] * 20, "lists (3 values)", ["x=Comedy", "x=Drama"]),
        ([["Drama", "Comedy"], ["War"]] * 20, "lists (3 values)", ["x=Comedy", "x=Drama"]),
    ],
)
def test_each_kind_of_column_from_values_and_from_text(values, kind, first, notices):
    features = taken(values)
    assert held(features, 1) == first
    assert notices.messages == [f"item features: took x as {kind}."]
    assert set(features.indicators.data) == {1}
    if not isinstance(values, pd.Categorical):
        assert taken([str(value) for value in values]).fingerprint == features.fingerprint


@given(st.lists(st.integers(-99, 99).map(lambda n: n / 4), min_size=40, max_size=40))
def test_bins_keep_the_order_of_the_numbers(numbers):
    numbers[:2] = -30, 30
    rows = taken(numbers).indicators
    assert (np.diff(rows.indptr) == 1).all()
    assert (np.diff(rows.indices[np.argsort(numbers)]) >= 0).all()
    assert rows.sum(axis=0).all()


def test_a_common_value_gets_a_bin_of_its_own():
    ids = pd.Index(np.arange(400))
    sales = pd.DataFrame({"x": np.maximum(ids - 369, 0) * 2.0})
    features = features_for(sales, ids, "item")
    assert held(features, 0) != held(features, 399)


@pytest.mark.parametrize(
    ("label", "values", "reason"),
    [
        ("title", [f"Long Film {n}, The" for n in range(40)], "free text"),
        ("link", [f"x.org/{n}" for n in range(40)], "nearly a different value in each row"),
        ("imdbId", np.arange(40) ** 2, "nearly a different value in each row"),
        ("Unnamed: 0", np.arange(40), "a row number"),
        ("site", ["a"] * 40, "the same in every row"),
        ("video", [None] * 40, "empty"),
        ("tags", [[]] * 40, "empty"),
        ("video", [np.nan] * 40, "empty"),
    ],
)
def test_what_is_left_out_is_named(label, values, reason, notices):
    side = "user" if reason == "free text" else "item"  # the items' is kept for `content`
    assert len(features_for(KINDS.assign(**{label: values}), IDS, side).names) == 4
    assert f"left out {label} ({reason})." in notices.text
    with pytest.raises(DataError, match="no column can serve"):
        features_for(pd.DataFrame({label: values}, IDS), IDS, side)


def test_gaps_are_counted_and_rows_without_ratings_are_kept(notices):
    table = pd.DataFrame(
        {"age": ["30", "NA", "41", None, "30"], "job": ["a", "b", "", "a", "b"]},
        [1, 2, 3, 99, None],
    )
    features = features_for(table, pd.Index([1, 2, 3, 4]), "user")
    assert [held(features, one) for one in (1, 2, 4, 99)] == [
        ["age=30", "job=a"],
        ["job=b"],
        [],
        ["job=a"],
    ]
    assert features.groups.tolist() == [0, 0, 1, 1]
    for remark in ("1 row(s) with no id", "3 value(s) are missing", "1 of 4 users have no row"):
        assert remark in notices.text
    assert features.at([4, 99, 5, 1]).sum(axis=1).tolist() == [0, 1, 0, 2]
    assert features.to_frame().loc[99].tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize("label", ["item", "movieId", "sku"])
def test_ids_in_a_column_are_not_mistaken_for_the_row_numbers(label):
    table = KINDS.rename_axis(label).reset_index()
    expected = features_for(KINDS, IDS, "item").fingerprint
    assert features_for(table, IDS, "item").fingerprint == expected
    assert features_for(table[::-1], IDS, "item").fingerprint == expected


def test_a_column_that_is_only_named_like_an_id_is_a_feature():
    table = KINDS.assign(artist_id=[1, 2] * 20)
    for frame in (table, table.rename_axis("key").reset_index()):
        assert held(features_for(frame, IDS, "item"), 4) == ["kind=d", "artist_id=2"]


def test_a_polars_frame_has_its_ids_in_a_column():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({"item": IDS.tolist(), "kind": KINDS.kind.tolist()})
    features = features_for(table, IDS, "item")
    assert features.fingerprint == features_for(KINDS, IDS, "item").fingerprint


def test_ids_take_the_type_of_the_ratings():
    table = pd.DataFrame({"kind": list("abab")}, ["10", "9", "007", "x"])
    assert features_for(table, pd.Index([7, 9, 10]), "item").ids.tolist() == [9, 10]
    as_text = features_for(KINDS, pd.Index(["10", "9", "x"]), "item")
    assert as_text.ids[:3].tolist() == ["1", "10", "11"]
    assert held(as_text, "10") == held(as_text, 10) == ["kind=b"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (KINDS.set_axis(IDS + 39), r"rows for 1 of the 40 items. Its ids look like \[40, 41"),
        (KINDS.set_axis([f"i{one}" for one in IDS]), "rows for 0 of the 40"),
        (pd.concat([KINDS, KINDS[:1].assign(kind="z")]), "several rows that differ, such as 1"),
        (KINDS[:0], "no rows"),
        (KINDS[[]], "only ids"),
        ({1: "a"}, "must be a DataFrame"),
    ],
)
def test_tables_that_cannot_be_used(table, message):
    with pytest.raises(DataError, match=message):
        features_for(table, IDS, "item")


def test_a_poor_match_is_a_warning_and_an_exact_repeat_is_not():
    with pytest.warns(RecsysWarning, match="rows for 10 of the 40"):
        features_for(KINDS.set_axis(IDS + 30), IDS, "item")
    assert features_for(pd.concat([KINDS, KINDS]), IDS, "item").ids.equals(IDS)


def test_thousands_of_categories_stay_sparse():
    ids = pd.Index(np.arange(20_000))
    shops = [f"s{n // 2}" for n in range(19_000)] + [f"once{n}" for n in range(1000)]
    indicators = features_for(pd.DataFrame({"shop": shops}), ids, "item").indicators
    assert (indicators.shape, indicators.nnz) == ((20_000, 9_500), 19_000)


def test_features_travel_with_ratings_and_change_their_fingerprint():
    plain = Ratings.from_frame(pd.DataFrame({"user": 1, "item": IDS, "rating": IDS % 2}))
    train, other = (plain.with_features(items=table) for table in (KINDS, KINDS[1:]))
    assert len({one.fingerprint for one in (plain, train, other)}) == 3
    assert pickle.loads(pickle.dumps(train)).fingerprint == train.fingerprint
    test = Ratings.from_frame(pd.DataFrame({"user": 2, "item": ["x", "2"], "rating": [0, 1]}))
    for side in Split.from_ratings(train, test):
        assert side.item_features.at(side.items).sum() == 40


def test_list_columns_of_arrow_and_parquet(tmp_path):
    pyarrow = pytest.importorskip("pyarrow")
    genres = [["Drama", "Film Noir"], ["War"], ["War", "Drama"], None] * 10
    expected = taken(genres)
    assert expected.names == ("x=Drama", "x=Film Noir", "x=War")
    arrow = pd.array(genres, pd.ArrowDtype(pyarrow.list_(pyarrow.string())))
    assert taken(arrow).fingerprint == expected.fingerprint
    pd.DataFrame({"item": IDS, "x": genres}).to_parquet(tmp_path / "items.parquet")
    read = features_for(read_frame(tmp_path / "items.parquet"), IDS, "item", indexed=False)
    assert read.fingerprint == expected.fingerprint


def test_none_is_a_category_and_a_spreadsheet_error_is_not():
    assert taken(["none", "cook", "#DIV/0!", "NULL"] * 10).names == ("x=cook", "x=none")

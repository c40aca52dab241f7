import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, read_ratings
from recsys_mc.data.scale import Scale


def frame(*rows):
    return pd.DataFrame(rows, columns=["user", "item", "rating", "timestamp"][: len(rows[0])])


def rows(ratings):
    return list(ratings.to_frame().itertuples(index=False, name=None))


@given(
    st.lists(st.tuples(st.integers(-2, 4), st.sampled_from("abc"), st.integers(1, 5)), min_size=1)
)
def test_sorting_and_merging_agree_with_pandas(given_rows):
    data = frame(*given_rows)
    for rule in ("last", "mean"):
        expected = data.groupby(["user", "item"], as_index=False).rating.agg(rule)
        merged = Ratings.from_frame(data, duplicates=rule, scale=None)
        assert rows(merged) == list(expected.itertuples(index=False, name=None))


def test_a_repeated_pair_is_named():
    with pytest.raises(DataError, match="user 'a', item 2"):
        Ratings.from_frame(frame(("a", 2, 3), ("b", 1, 3), ("a", 2, 4)))


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (["7", "007"], ["007", "7"]),
        (["x", 7], ["7", "x"]),
        ([10.0, 9.0], [9, 10]),
        ([2**63 - 1, 2**63 - 2], [2**63 - 2, 2**63 - 1]),
        ([2**64, 1], ["1", str(2**64)]),
        (pd.Categorical([5, 3], categories=[5, 9, 3]), [3, 5]),
        (pd.array([5, 3], dtype="Int8"), [3, 5]),
    ],
)
def test_ids_are_all_integers_or_all_text(ids, expected):
    ratings = Ratings.from_frame(pd.DataFrame({"user": ids, "item": 1, "rating": [1, 2]}))
    assert ratings.users.tolist() == expected
    assert ratings.values.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (frame((1, 1, "x")), {}, "rating in row 0 is 'x'"),
        (frame((1, 1, 3, "01/02/2015")), {}, "not an ISO date"),
        (frame((1, 1, np.inf)), {}, "not a finite number"),
        (frame((1, 1, 3), (None, 1, 3)), {}, "user id at position 1 is missing"),
        (frame((1.5, 1, 3)), {}, "floating-point"),
        (frame((1, 1, 3)), {"item": "film"}, "no column 'film'"),
        (frame((1, 1, 3)).iloc[:0], {}, "no ratings"),
        (frame((1, 1, 7)), {"scale": (1, 5)}, "outside the scale 1 to 5"),
    ],
)
def test_bad_frames(data, options, message):
    with pytest.raises(DataError, match=message):
        Ratings.from_frame(data, **options)


@pytest.mark.parametrize("scale", [(5, 1), (1,), (1, 5, 0), "15", (1, np.inf), 5])
def test_bad_scales(scale):
    with pytest.raises(ParameterError, match="A scale is"):
        Ratings.from_frame(frame((1, 1, 3)), scale=scale)


def test_an_inferred_scale():
    assert Ratings.from_frame(frame((1, 1, 0.5), (1, 2, 4))).scale == (0.5, 4, 0.5)
    assert Ratings.from_frame(frame((1, 1, 3), (1, 2, 3))).scale is None
    repeated = frame((1, 1, 1), (1, 1, 2), (1, 2, 5))
    assert Ratings.from_frame(repeated, duplicates="mean").scale == (1, 5, 1)
    with pytest.warns(RecsysWarning, match="99 looks like a marker"):
        Ratings.from_frame(frame((1, 1, 5), (1, 2, 99)))


def test_snapping():
    assert Scale(1, 5, 0.5).snap(np.array([0, 2.24, 2.25, 9])).tolist() == [1, 2, 2.5, 5]


@pytest.mark.parametrize(
    "time",
    [86400, "86400", "1970-01-02", pd.Timestamp("1970-01-02"), pd.Timestamp("1970-01-02T01+01:00")],
)
def test_timestamps(time):
    assert rows(Ratings.from_frame(frame((1, 1, 3, time)))) == [(1, 1, 3, 86400)]


def test_zeros_are_ratings_in_every_kind_of_matrix():
    dense = np.array([[0, np.nan], [np.nan, 2]])
    stored = sparse.coo_array(([2.0, 0.0], ([1, 0], [1, 0])))
    masked = np.ma.masked_equal([[0, 9], [9, 2]], 9)
    for matrix in (dense, stored, masked, Ratings.from_matrix(dense).to_sparse()):
        assert rows(Ratings.from_matrix(matrix)) == [(0, 0, 0), (1, 1, 2)]


def test_a_labelled_matrix_keeps_its_labels():
    matrix = pd.DataFrame([[1, None], [2, 3]], index=["b", "a"], columns=[9, 8])
    expected = [("a", 8, 3), ("a", 9, 2), ("b", 9, 1)]
    assert rows(Ratings.from_matrix(matrix)) == expected
    assert rows(Ratings.from_matrix(matrix.astype("Float64"))) == expected


def test_ratings_are_immutable_and_leave_their_input_alone():
    data = frame((1, 1, 3.0), (1, 2, 4.0))
    ratings = Ratings.from_frame(data)
    data.loc[0, "rating"] = 1
    for copy in (ratings, pickle.loads(pickle.dumps(ratings))):
        assert copy.values[0] == 3
        with pytest.raises(ValueError, match="read-only"):
            copy.values[0] = 1


def test_the_fingerprint_follows_content_only():
    def fingerprint(*given_rows, **options):
        return Ratings.from_frame(frame(*given_rows), **options).fingerprint

    same = fingerprint((1, 1, 3), (2, 1, 4))
    assert fingerprint((2, 1, 4), (1, 1, 3), name="other") == same
    assert fingerprint((1, 1, 4), (2, 1, 3)) != same
    assert fingerprint((1, 1, 3), (3, 1, 4)) != same
    assert fingerprint((1, 1, 3), (2, 1, 4), scale=(1, 5)) != same


def test_filtering_repeats_until_both_minimums_hold():
    pairs = [(1, 1), (1, 2), (2, 1), (2, 2), (3, 2), (3, 3), (4, 3)]
    ratings = Ratings.from_frame(frame(*((*pair, 3) for pair in pairs)))
    kept = ratings.filter(min_user_ratings=2, min_item_ratings=2)
    assert [row[:2] for row in rows(kept)] == pairs[:4]
    assert kept.shape == (2, 2)
    with pytest.raises(DataError, match="Lower the minimums"):
        ratings.filter(min_user_ratings=3)


@pytest.mark.parametrize("stars", [[1, 2, 5], [0.5, 2, 5], [0, 10, 20], [1.25, 2, 4]])
def test_a_frame_and_its_file_give_the_same_scale_and_seconds(stars, tmp_path):
    frame = pd.DataFrame({"user": [1, 1, 2], "item": [1, 2, 1], "rating": stars})
    frame["timestamp"] = 1_600_000_000_000
    frame.to_csv(tmp_path / "r.csv", index=False)
    ours, read = Ratings.from_frame(frame), read_ratings(tmp_path / "r.csv")
    assert ours.scale == read.scale
    assert list(ours.timestamps) == list(read.timestamps) == [1.6e9] * 3


def test_a_dense_matrix_that_is_mostly_zeros_gets_a_warning():
    with pytest.warns(RecsysWarning, match="If 0 means not rated"):
        Ratings.from_matrix(np.eye(4))


def test_a_matrix_of_ones_is_pointed_to_implicit():
    from scipy.sparse import load_npz

    ones = load_npz(Path(__file__).parents[1] / "io/inputs/all_ones_matrix.npz")
    with pytest.warns(RecsysWarning, match="implicit=True"):
        Ratings.from_matrix(ones)
    clicks = Ratings.from_matrix(ones, implicit=True)
    assert (len(clicks), clicks.implicit) == (180, True)


@pytest.mark.filterwarnings("error")
def test_in_a_matrix_of_counts_zero_means_none():
    clicks = Ratings.from_matrix([[0, 2, 0], [np.nan, 0, 0]], implicit=True)
    assert (clicks.to_frame().to_numpy().tolist(), clicks.shape) == ([[0, 1, 2]], (2, 3))
    with pytest.raises(DataError, match="row 0, column 1 is -2"):
        Ratings.from_matrix([[1, -2]], implicit=True)

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import Ratings
from recsys_mc.data import ordering
from recsys_mc.data.ordering import sort_packed

CODES = st.integers(0, 3)


@given(st.lists(st.tuples(CODES, st.integers(-(2**20), 2**20), CODES), min_size=1))
def test_packed_rows_sort_as_tuples_do(rows):
    columns = map(np.array, zip(*rows, strict=True), (np.int32, float, np.int64))
    assert list(zip(*sort_packed(list(columns)), strict=True)) == sorted(rows)


def test_batches_leave_no_seams(monkeypatch):
    monkeypatch.setattr(ordering, "_BATCH", 7)
    numbers = np.random.default_rng(0).integers(1, 7, (200, 4))
    frame = pd.DataFrame(numbers, columns=["user", "item", "timestamp", "rating"])
    expected = frame.groupby(["user", "item"]).agg({"rating": "sum", "timestamp": "min"})
    pairs = Ratings.from_frame(frame, implicit=True).to_frame()
    assert pairs.to_numpy().tolist() == expected.reset_index().to_numpy().tolist()


def test_what_does_not_pack():
    for numbers in ([1, 0.5], [1, np.nan], [0, 2**40]):
        assert sort_packed([np.array(numbers), np.array(numbers)]) is None


@given(st.lists(st.tuples(CODES, CODES, CODES, st.integers(1, 3)), min_size=1))
def test_events_sort_alike_whether_they_pack_or_not(rows):
    frame = pd.DataFrame(rows, columns=["user", "item", "timestamp", "rating"])
    whole, halves = (
        Ratings.from_frame(frame.assign(timestamp=frame["timestamp"] + shift), implicit=True)
        for shift in (0, 0.5)
    )
    assert whole.values.tolist() == frame.groupby(["user", "item"])["rating"].sum().tolist()
    assert (
        halves.events() - [0, 0, 0, 0.5]
    ).to_numpy().tolist() == whole.events().to_numpy().tolist()

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import Ratings
from recsys_mc.data import ids

IDS = st.lists(
    st.integers(-3, 12) | st.sampled_from(["7", "007", "-1", "x", "1.0", str(2**63)]), max_size=8
)


@given(IDS, IDS)
def test_ids_match_if_they_are_spelled_the_same(known, asked):
    index = ids.encode(known, "user")[1]
    texts = list(map(str, index))
    expected = [texts.index(str(one)) if str(one) in texts else -1 for one in asked]
    assert ids.look_up(index, asked).tolist() == expected


@given(IDS, IDS)
def test_an_extended_index_keeps_its_codes(known, added):
    index, more = (ids.encode(some, "user")[1] for some in (known, added))
    longer, codes = ids.extended(index, more)
    assert list(map(str, longer[: len(index)])) == list(map(str, index))
    assert list(map(str, longer[codes])) == list(map(str, more))
    assert longer.is_unique


def test_integers_stay_integers_when_text_spells_them():
    assert ids.extended(pd.Index([1, 2]), pd.Index(["2", "3"]))[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("users", [[b"a", "é".encode()], np.array([b"a", "é".encode()])])
def test_bytes_are_decoded(users):
    ratings = Ratings.from_frame(pd.DataFrame({"user": users, "item": 1, "rating": [1, 2]}))
    assert ratings.users.tolist() == ["a", "é"]
    assert ids.look_up(ratings.users, b"a").tolist() == [0]

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from recsys_mc import Ratings

STARS = [0.1, 0.6]


@pytest.mark.parametrize("dtype", ["float16", "float32", "Float32", "float32[pyarrow]"])
def test_narrow_floats_are_the_numbers_that_they_print_as(dtype):
    frame = pd.DataFrame({"user": 1, "item": [1, 2], "rating": pd.Series(STARS, dtype=dtype)})
    assert Ratings.from_frame(frame, scale=STARS).values.tolist() == STARS


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_so_they_are_in_a_matrix(form):
    matrix = form(np.array([STARS], np.float32))
    assert Ratings.from_matrix(matrix, scale=STARS).values.tolist() == STARS

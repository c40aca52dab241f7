import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from recsys_mc import DataError, ParameterError, RecsysWarning, complete
from tests.stand_ins import Constant

nan = np.nan


def test_a_planted_matrix_is_recovered_and_the_input_stays():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((80, 3)) @ rng.standard_normal((3, 60))
    holed = np.where(rng.random(truth.shape) < 0.5, nan, truth)
    before = holed.copy()
    np.testing.assert_allclose(complete(holed), truth, atol=0.01)
    np.testing.assert_array_equal(holed, before)


@pytest.mark.filterwarnings("ignore::recsys_mc.RecsysWarning")
@settings(max_examples=20)
@given(
    arrays(
        st.sampled_from([np.float32, float]),
        st.tuples(st.integers(1, 5), st.integers(1, 5)),
        elements=st.sampled_from([nan, -3, 0, np.float32(0.1).item(), 2**20]),
    ).filter(lambda matrix: not np.isnan(matrix).all())
)
def test_known_cells_are_kept_exactly_and_no_gap_is_left(matrix):
    full, known = complete(matrix), ~np.isnan(matrix)
    assert np.isfinite(full).all() and (full[known] == matrix[known]).all()


def test_a_frame_keeps_its_labels_in_their_order():
    frame = pd.DataFrame([[1, None], [3, 5]], ["z", "z"], ["b", "a"], dtype="Int64")
    expected = pd.DataFrame([[1, 3], [3, 5]], frame.index, frame.columns, dtype=float)
    pd.testing.assert_frame_equal(complete(frame, "mean"), expected)


def test_masked_cells_are_gaps_and_any_model_can_fill_them():
    masked = np.ma.array([[1, 99], [3, 5]], mask=[[0, 1], [0, 0]])
    assert complete(masked, "mean").tolist() == [[1, 3], [3, 5]]
    assert complete([[1, None], [3, 5]], Constant(7)).tolist() == [[1, 7], [3, 5]]


def test_an_empty_row_is_named():
    with pytest.warns(RecsysWarning, match="1 row"):
        assert complete([[2, 4], [nan, nan]], "mean")[1].tolist() == [3, 3]


@pytest.mark.parametrize(
    "matrix", [[1, nan], [[nan]], [[1, np.inf]], [["a", 1]], sparse.eye_array(2)]
)
def test_what_is_no_matrix_of_numbers_is_refused(matrix):
    with pytest.raises(DataError):
        complete(matrix)


@pytest.mark.parametrize("solver", ["ease", "nonsense", ["mean", "als"]])
def test_it_takes_one_solver_of_ratings(solver):
    with pytest.raises(ParameterError):
        complete([[2, nan], [3, 4]], solver)

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, Ratings
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Eigentaste
from recsys_mc.solvers.registry import parse_solver
from tests.solvers.cases import whole


def cut_recursively(point, low, high, levels):
    """Return the path to a point's cell: halve each side of the origin, and recur in the middle."""
    edges = np.column_stack([low / 2, [0, 0], high / 2])
    place = tuple(
        int(np.searchsorted(*pair, side="right")) for pair in zip(edges, point, strict=True)
    )
    if levels > 1 and set(place) <= {1, 2}:
        return ("middle", *cut_recursively(point, low / 2, high / 2, levels - 1))
    return place


def test_against_a_dense_twin():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((3000, 3)) @ rng.standard_normal((3, 8)) + np.arange(8)
    matrix[:, 4:][rng.random((3000, 4)) < 0.5] = np.nan
    standard = (matrix[:, :4] - matrix[:, :4].mean(axis=0)) / matrix[:, :4].std(axis=0)
    points = standard @ np.linalg.svd(standard, full_matrices=False)[2][:2].T
    cells = [str(cut_recursively(one, points.min(axis=0), points.max(axis=0), 3)) for one in points]
    frame = pd.DataFrame(matrix)
    expected = frame.groupby(np.array(cells)).transform("mean").fillna(frame.mean())
    model = Eigentaste().fit(Ratings.from_matrix(matrix))
    assert model.chosen == {"gauge": "0+1+2+3"}
    assert 36 <= len(set(cells)) <= 40
    np.testing.assert_allclose(whole(model), expected, atol=1e-9)

    gauge_only = Ratings.from_matrix(pd.DataFrame(matrix[:50, :4], index=range(5000, 5050)))
    np.testing.assert_allclose(whole(model.with_users(gauge_only))[3000:], expected[:50])


def test_a_user_without_a_gauge_rating_gets_the_items_means():
    matrix = np.array([[1, 2, 3], [5, 4, 1], [2, 2, 2], [4, 5, np.nan], [np.nan, np.nan, 5]])
    model = Eigentaste(gauge=[0, 1]).fit(Ratings.from_matrix(matrix))
    np.testing.assert_allclose(whole(model)[4], np.nanmean(matrix, axis=0))


def test_data_without_a_gauge_is_refused():
    sparse = generate_ratings(200, 300, 2000, style="movielens")
    with pytest.raises(DataError, match=r"needs a gauge.*Use als or bayes"):
        Eigentaste().fit(sparse)
    with pytest.raises(DataError, match="gauge item 9999 has no training rating"):
        Eigentaste(gauge=[1, 9999]).fit(sparse)


def test_a_gauge_is_the_same_from_text_and_from_python():
    assert parse_solver("eigentaste:gauge=5+7") == Eigentaste(gauge=np.array([5, 7]))
    assert Eigentaste(gauge=["a", "b"]).label == "eigentaste:gauge=a+b"

import io
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
import xlwt

from recsys_mc import (
    DownloadError,
    ParameterError,
    Ratings,
    hold_out_random,
    load_dataset,
    load_jester,
)
from recsys_mc.data.pairs import user_counts
from recsys_mc.datasets.catalog import CATALOG


@pytest.fixture
def grids(publish):
    """Three generated workbooks of 8 users, whose first user has a zero and a count of 99."""
    rng = np.random.default_rng(0)
    grids = rng.uniform(-10, 10, (3, 8, 100)).round(2)
    grids[:, 1:][rng.random((3, 7, 100)) < 0.3] = np.nan
    grids[:, 0, :2] = 0, np.nan
    for part, grid in enumerate(grids, 1):
        book, content = xlwt.Workbook(), io.BytesIO()
        sheet = book.add_sheet("ratings")
        cells = np.column_stack([np.isfinite(grid).sum(axis=1), np.nan_to_num(grid, nan=99)])
        for (row, column), value in np.ndenumerate(cells):
            sheet.write(row, column, float(value))
        book.save(content)
        publish("jester", {f"jester-data-{part}.xls": content.getvalue()}, part=part)
    return grids


def test_the_workbooks_come_back_exactly(grids):
    ratings, expected = load_jester(), Ratings.from_matrix(np.vstack(grids[:2]))
    for column in ("user_codes", "item_codes", "values"):
        np.testing.assert_array_equal(
            getattr(ratings, column), getattr(expected, column), strict=True
        )
    assert (ratings.name, ratings.scale) == ("jester", (-10, 10, None))
    assert ratings.items.tolist() == list(range(1, 101))
    assert load_dataset("jester").fingerprint == ratings.fingerprint


def test_other_parts_show_in_the_name_and_keep_their_ids(grids):
    assert load_jester(parts=[2, 1]).name == "jester"
    assert load_jester(5, parts=(1, 2, 3)).name == "jester-5-parts-1+2+3"
    third = load_jester(parts=(3,))
    assert (third.name, third.users[0]) == ("jester-parts-3", 24_983 + 23_500 + 1)


def test_a_sample_is_seeded_and_keeps_whole_users(grids):
    sample, everyone = load_jester(5, seed=1), load_jester().to_frame()
    assert (sample.name, len(sample.users)) == ("jester-5", 5)
    expected = everyone[everyone["user"].isin(sample.users)].reset_index(drop=True)
    assert sample.to_frame().equals(expected)
    assert load_jester(5, seed=1).fingerprint == sample.fingerprint
    assert load_jester(5, seed=2).fingerprint != sample.fingerprint
    assert hold_out_random(load_jester(5, seed=2)).source == hold_out_random(sample).source
    with pytest.raises(ParameterError, match="has 16 users"):
        load_jester(17)


@pytest.mark.parametrize(
    "arguments",
    [{"users": 0}, {"seed": -1}, *({"parts": bad} for bad in [(), (4,), (1, 1), 1, "12"])],
)
def test_bad_arguments_are_refused_before_any_download(arguments):
    with pytest.raises(ParameterError, match=next(iter(arguments))):
        load_jester(**arguments)


def test_jester_4_keeps_every_decimal_and_leaves_out_what_is_off_the_scale(publish, caplog):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in ([3, 0.03125, 99, -42.28, 0], [1, 99, 99, 10, 99]):
        book.active.append(row)
    book.save(content)
    publish("jester-4", {CATALOG["jester-4"].archives[0].ratings_member: content.getvalue()})
    load_dataset("jester-4")
    caplog.set_level("INFO")
    ratings = load_dataset("jester-4")
    assert ratings.to_frame().to_numpy().tolist() == [[1, 1, 0.03125], [1, 4, 0], [2, 3, 10]]
    assert "left out 1 ratings that lie outside -10 to 10" in caplog.text


@pytest.mark.real_data
def test_the_real_jester_4():
    ratings = load_dataset("jester-4")
    assert (len(ratings), len(ratings.items)) == (106_489 - 541, 136)
    assert (np.median(user_counts(ratings)), round((ratings.values == 0).mean(), 2)) == (5, 0.23)


def test_nothing_stands_in_for_missing_data():
    with pytest.raises(DownloadError, match=r"jester_dataset_1_1\.zip"):
        load_jester(10)


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("part", "first", "users", "count", "activity", "zeros", "total", "complete"),
    [
        (1, 1, 24_983, 1_810_455, (36, 100), 5_383, 1_592_764.74, 7_200),
        (2, 24_984, 23_500, 1_708_993, (36, 100), 5_400, 1_294_174.91, 6_916),
        (3, 48_484, 24_938, 616_912, (15, 35), 1_821, 182_845.47, 0),
    ],
)
def test_real_counts(part, first, users, count, activity, zeros, total, complete):
    ratings = load_jester(parts=[part])
    counts = user_counts(ratings)
    assert ratings.users.tolist() == list(range(first, first + users))
    assert (len(ratings), (counts.min(), counts.max())) == (count, activity)
    assert ((ratings.values == 0).sum(), (counts == 100).sum()) == (zeros, complete)
    assert round(ratings.values.sum(), 2) == total


@pytest.mark.real_data
def test_a_warm_load_imports_no_downloader_and_no_workbook_reader():
    load_jester(1)
    script = "import sys, recsys_mc; recsys_mc.load_jester(1000); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "recsys_mc.datasets.jester" in modules
    assert not {"requests", "python_calamine", "filelock", "scipy"} & set(modules)

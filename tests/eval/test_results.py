import json
from pathlib import Path

import numpy as np
import pytest

from recsys_mc import DataError, ParameterError, evaluate, k_fold, load_results
from recsys_mc._documents import plain
from tests.stand_ins import Constant, FailsOnSeed

BREAKDOWNS = ("user-activity", "item-popularity", "rating")
FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def results(splits):
    return evaluate(splits, ["mean", "biases:reg=5", Constant(1), FailsOnSeed(1)])


def test_saved_results_answer_as_the_originals_do(results, tmp_path):
    results.save(tmp_path / "r.json")
    loaded = load_results(tmp_path / "r.json")
    for by in BREAKDOWNS:
        assert loaded.table(by=by) == results.table(by=by)
    assert loaded.table("json") == results.table("json")
    assert loaded.compare("mean", "Constant") == results.compare("mean", "Constant")


def test_the_file_is_strict_json_with_the_promised_fields(results):
    document = json.loads(results.table("json"), parse_constant=pytest.fail)
    assert list(document) == ["format", "environment", "runs"] and document["format"] == 4
    promised = """dataset users items train_ratings test_ratings seed solver params rank nmae mae
        rmse fit_seconds cold clipped error split mae_of_mean nmae_of_mean"""
    assert all(set(promised.split()) <= set(run) for run in document["runs"])
    assert len({entry["test"] for entry in document["environment"]["data"]}) == 3


def test_what_json_cannot_hold_becomes_text():
    odd = {1: np.float32(0.5), "a": (np.inf, np.array([np.nan, 1])), "path": Path("x")}
    assert plain(odd) == {"1": 0.5, "a": ["inf", ["nan", 1.0]], "path": "x"}


def test_results_saved_by_powershell_open(results, tmp_path):
    (tmp_path / "r.json").write_text(results.table("json"), encoding="utf-16")
    assert str(load_results(tmp_path / "r.json")) == str(results)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 5, "runs": []}', "has format 5.*Upgrade"),
        ('{"format": 1, "runs": [{"solver"', "damaged"),
        ('{"format": 1, "environment": {}, "runs": [{"solver": "x"}]}', "damaged"),
        ('{"format": 1}', "does not hold results"),
        ("[1, 2]", "not saved by recsys_mc"),
        (None, "Cannot read"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, content, message):
    if content is not None:
        (tmp_path / "r.json").write_text(content)
    with pytest.raises(DataError, match=message):
        load_results(tmp_path / "r.json")


def test_format_1_always_opens():
    path = FIXTURES / "results-format-1.json"
    saved = json.loads(path.read_text())["runs"]
    results = load_results(path)
    frame = results.to_frame()
    assert frame["solver"].tolist() == ["mean", "biases:reg=1/10", "FailsOnSeed"]
    assert frame["nmae"][0] == pytest.approx((saved[0]["nmae"] + saved[3]["nmae"]) / 2)
    assert frame["error"][2] == "RuntimeError: no luck"
    assert results.compare("mean", "biases").users == 9
    assert all(len(results.to_frame(by)) for by in BREAKDOWNS)


def test_frames(results):
    frame, runs = results.to_frame(), results.to_frame("run")
    assert (len(frame), len(runs)) == (4, 12)
    assert frame["nmae"][0] == pytest.approx(runs["nmae"][runs["solver"] == "mean"].mean())
    assert frame["best"].tolist() == [False, True, False, False]


def test_compare_is_the_difference_of_the_rows(results):
    frame = results.to_frame()
    for metric in ("nmae", "mae", "rmse"):
        test = results.compare("biases", "mean", metric=metric)
        assert test.difference == pytest.approx(frame[metric][1] - frame[metric][0])
        assert test.low < test.difference < test.high < 0
        assert test.p < 0.05 and test.p < test.p_holm <= 6 * test.p
        assert results.compare("mean", "biases", metric=metric).low == -test.high


def test_compare_uses_only_the_splits_that_both_finished(results, splits):
    alone = evaluate(splits[::2], ["mean", Constant(0)]).compare("mean", "Constant")
    assert results.compare("mean", "FailsOnSeed").high == pytest.approx(alone.high)


def test_compare_names_mistakes(results, split, ratings):
    with pytest.raises(ParameterError, match="Did you mean 'mean'"):
        results.compare("maen", "Constant")
    with pytest.raises(ParameterError, match="two different rows"):
        results.compare("mean", "mean")
    with pytest.raises(DataError, match="no split in common"):
        evaluate(split, ["mean", FailsOnSeed(0)]).compare("mean", "FailsOnSeed")
    several = evaluate([split, *k_fold(ratings, 2)], ["mean", "biases"])
    with pytest.raises(ParameterError, match=r"Pick one table.*kfold:2"):
        several.compare("mean", "biases")
    assert several.compare("mean", "biases", protocol="kfold:2").difference > 0

import io
import json
import math
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from recsys_mc.analysis.summary import summarise
from recsys_mc.analysis.sweeps import sweeps_of
from recsys_mc.errors import DataError
from recsys_mc.eval import Study, load_results, run_study
from recsys_mc.tasks.recovery import scored


@pytest.fixture(scope="module")
def study():
    return run_study(solvers=["svd", "mean"], eps=[60, 30], snr=[4, math.inf], n=60, repeats=3)


def made_up(study, **errors):
    """Return a study in which each label has the given RMSEs; None is a failure."""
    runs = [
        study.runs[0].to_record()
        | {"label": label, "seed": seed, "error": None if rmse else "Boom.", "oracle_rmse": 1.0}
        | scored(rmse or 0.0, seed)
        for label, values in errors.items()
        for seed, rmse in enumerate(values)
    ]
    return Study.from_document({"runs": runs, "environment": {}})


def test_saving_is_strict_json_and_loses_nothing(study, tmp_path):
    path = tmp_path / "study.json"
    study.save(path)
    document = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert {run["snr"] for run in document["runs"]} == {4, "inf"}
    loaded = load_results(path)
    assert loaded.table("json") == study.table("json")
    assert repr(loaded) == repr(study)


def test_a_damaged_study_is_refused(study, tmp_path):
    document = json.loads(study.table("json"))
    document["runs"][0]["sums"] = {}
    (tmp_path / "study.json").write_text(json.dumps(document))
    with pytest.raises(DataError, match="damaged"):
        load_results(tmp_path / "study.json")


def test_the_frame_holds_means_of_the_runs(study):
    means = study.to_frame("run").groupby(["eps", "snr", "label"], sort=False).rmse.mean()
    assert study.to_frame().rmse.tolist() == pytest.approx(means.tolist())


def test_a_grid_gives_a_sweep_along_each_line(study):
    sweeps = sweeps_of(summarise(study.runs))
    assert [(one.title, [getattr(c.first, one.axis) for c in one.sections]) for one in sweeps] == [
        ("Gaussian noise, SNR inf", [30, 60]),
        ("Gaussian noise, SNR 4", [30, 60]),
        ("Gaussian noise, eps 30", [math.inf, 4]),
        ("Gaussian noise, eps 60", [math.inf, 4]),
    ]


@pytest.mark.parametrize("gap", [0.01, 0.04, 0.05, 0.2])
def test_the_marks_follow_a_paired_t_test(study, gap):
    a = [1, 2, 3, 4]
    b = [value + gap + wobble for value, wobble in zip(a, [0.03, -0.03, 0.02, -0.02], strict=True)]
    frame = made_up(study, a=a, b=b).to_frame()
    assert frame.best.tolist() == [True, False]
    assert frame.not_separable[1] == (stats.ttest_rel(a, b).pvalue >= 0.05)


def test_a_solver_that_missed_an_instance_is_not_ranked(study):
    partial = made_up(study, a=[1, 2], b=[3, 5], lucky=[0.1, None], broken=[None, None])
    assert partial.to_frame().best.tolist() == [True, False, False, False]
    assert "lucky finished 1 of 2 instances at eps 60, so it is not ranked." in repr(partial)
    assert "broken failed at eps 60: Boom." in repr(partial)


def test_one_instance_claims_no_test(study):
    text = repr(made_up(study, a=[1], b=[2]))
    assert "no difference is tested" in text
    assert "~" not in text


def test_every_format_escapes_labels(study):
    named = made_up(study, **{"=<b>_|": [1, 2]})
    assert "&lt;b&gt;" in named._repr_html_()
    assert "'=<b>" in named.table("csv")
    assert r"\_\|" in named.table("markdown")
    assert r"\_\textbar{}" in named.table("latex")


def test_format_1_always_opens():
    fixtures = Path(__file__).parents[1] / "eval" / "fixtures"
    study = load_results(fixtures / "study-format-1.json")
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(study.table("csv"))), pd.read_csv(fixtures / "study-format-1.csv")
    )
    saved = json.loads((fixtures / "study-format-1.json").read_text())["runs"]
    for then, now in zip(saved, json.loads(study.table("json"))["runs"], strict=True):
        assert then.items() <= now.items()

import math

import numpy as np
import pytest

from recsys_mc.datasets import generate_planted
from recsys_mc.errors import ParameterError
from recsys_mc.eval import run_study
from recsys_mc.eval.study import plan
from recsys_mc.solvers import SVD, Model
from recsys_mc.tasks import recovery

SMALL = {"eps": 20, "n": 60, "repeats": 1}


class Constant:
    def __init__(self, value=0.0, short=False):
        self.value, self.short = value, short

    def fit(self, train):
        return self

    def predict(self, users, items):
        return np.full(len(users) - self.short, self.value)


@pytest.mark.parametrize("factors", [True, False])
def test_rmse_is_over_the_whole_matrix_with_or_without_factors(factors, monkeypatch):
    if not factors:
        monkeypatch.setattr(Model, "factors", lambda self: None)
        monkeypatch.setattr(recovery, "_ENTRIES_PER_BATCH", 7 * 60)
    # At this eps some rows and columns have no entry, and they count too.
    (run,) = run_study(solvers=[SVD(rank=2)], eps=2, n=60, repeats=1, seed=3).runs
    planted = generate_planted(eps=2, n=60, seed=3)
    assert len(set(planted.ratings.user_codes)) < 60
    users, items = np.divmod(np.arange(3600), 60)
    predicted = SVD(rank=2, seed=3).fit(planted.ratings).predict(users, items)
    errors = predicted - (planted.left @ planted.right.T).ravel()
    assert run.rmse == pytest.approx(math.sqrt(np.mean(errors**2)))


def test_a_users_solver_is_scored_and_a_bad_one_fails_alone():
    solvers = {"zero": Constant(), "nan": Constant(math.nan), "short": Constant(short=True)}
    study = run_study(solvers=solvers, rank="true", **SMALL)
    zero, nan, short = study.runs
    planted = generate_planted(eps=20, n=60)
    assert zero.rmse == pytest.approx(np.linalg.norm(planted.left @ planted.right.T) / 60)
    assert "NaN" in nan.error
    assert "wrong length" in short.error
    assert study.failed
    assert nan.spectral_rank == zero.spectral_rank >= 1


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("auto", ["auto", "auto", 16, 16]),
        ("spectral", ["spectral", "spectral", 1, 1]),
        ("true", [3, 3, 3, 3]),
    ],
)
def test_the_rank_rule_reaches_only_solvers_without_a_rank(rule, expected):
    free = ["svd", "svd:center=none/mean", "als:reg=1", "als:reg=1/2"]
    stated = ["svd:rank=2", "svd:rank=auto", "als:rank=16,reg=1", "svd:rank=1/2", SVD(rank=5)]
    study = run_study(
        solvers=[*free, *stated, "fpca", "soft-impute", "mean"], rank=rule, true_rank=3, **SMALL
    )
    assert not study.failed
    assert study.runs[0].spectral_rank == 1
    ranks = [run.params.get("rank") for run in study.runs]
    assert ranks == [*expected, 2, "auto", 16, [1, 2], 5, "auto", "auto", None]
    assert [run.label for run in study.runs[:6]] == [*free, *stated[:2]]


def test_fpca_gets_the_papers_mu_and_validation_is_by_rmse():
    (run,) = run_study(solvers=["fpca"], snr=16, **SMALL).runs
    share = len(generate_planted(eps=20, n=60).ratings) / 3600
    assert run.chosen["mu"] == pytest.approx(math.sqrt(2 * 60 * share) * 0.5)
    assert run.params["validation_metric"] == "rmse"


def test_repeat_k_uses_seed_plus_k():
    first, second = run_study(solvers=["svd"], eps=20, n=60, repeats=2, seed=5).runs
    (alone,) = run_study(solvers=["svd"], seed=6, **SMALL).runs
    assert first.rmse != second.rmse == alone.rmse


def test_huber_joins_the_default_solvers_for_outliers_only():
    frame = run_study(["gaussian", "outliers"], rank="true", **SMALL).to_frame()
    usual = ["svd", "optspace", "incremental-optspace", "fpca", "admira"]
    assert frame.solver.tolist() == [*usual, *usual, "als:loss=huber"]


def test_the_papers_plan_draws_no_instance_twice():
    settings = plan("all", None, None, 500, 4)
    drawn = {
        generate_planted(one.noise, eps=one.eps, snr=one.snr).ratings.fingerprint
        for one in settings
    }
    assert len(drawn) == len(settings) == 27


def test_defaults_follow_the_swept_axis_and_the_size():
    assert [one.eps for one in plan("gaussian", None, None, 100, 4)] == [40, 80, 100]
    assert [one[1:3] for one in plan("gaussian", None, [1, 2, 1.0], 100, 4)] == [(40, 1), (40, 2)]


def test_a_store_reuses_only_the_same_runs(tmp_path, caplog):
    caplog.set_level("INFO", "recsys_mc")
    given = {"solvers": ["svd"], "store": tmp_path, "snr": [math.inf, 4], **SMALL}
    first, again = run_study(**given), run_study(**given)
    assert "Reused 2 of 2" in caplog.text
    assert again.table("json") == first.table("json")
    run_study(**given, rank="true")
    run_study(**given, true_rank=2)
    assert len(list(tmp_path.iterdir())) == 6


def test_local_processes_give_the_serial_result():
    def measured(jobs):
        study = run_study(solvers=["svd", "mean"], eps=[20, 30], n=60, repeats=1, jobs=jobs)
        return study.to_frame("run").drop(columns="fit_seconds").to_csv()

    assert measured(2) == measured(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": "all", "eps": 40}, "fix eps and snr"),
        ({"eps": [40, 600]}, "a row has 500 entries"),
        ({"eps": []}, "at least one value of eps"),
        ({"eps": "40"}, "eps must be a number"),
        ({"rank": 4}, "Unknown rank rule"),
        ({"repeats": 0}, "repeats must be"),
        ({"solvers": ["optspce"]}, "Did you mean 'optspace'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ParameterError, match=message):
        run_study(**arguments)

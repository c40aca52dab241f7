"""The paper's results at its own size, on fewer instances."""

import math

import pytest

from recsys_mc.eval import run_study


def rows(noise, solvers, repeats=1, **arguments):
    frame = run_study(noise, solvers, repeats=repeats, **arguments).to_frame().set_index("solver")
    return frame.assign(ratio=frame.rmse / frame.oracle_rmse)


@pytest.mark.parametrize(("eps", "limit"), [(40, 1.25), (80, 1.10), (160, 1.05)])
def test_optspace_is_near_the_oracle(eps, limit):
    found = rows("gaussian", ["optspace"], repeats=3, eps=eps).loc["optspace"]
    assert 1 < found.ratio < limit
    assert found.spectral_rank == (4 if eps >= 80 else 1)


def test_projection_meets_the_oracle_on_the_whole_matrix():
    found = rows("gaussian", ["svd", "admira"], repeats=2, eps=500)
    assert found.ratio.tolist() == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize(
    ("solver", "eps", "snr", "limit"),
    [
        ("admira", 40, math.inf, 0.13),
        ("admira", 40, 4, 0.80),
        ("admira", 80, 4, 0.50),
        ("incremental-optspace", 40, math.inf, 1e-4),
        ("incremental-optspace", 40, 4, 0.56),
        ("fpca", 40, 4, 0.84),
        ("svd", 40, 4, 1.50),
    ],
)
def test_key_figures_of_the_study(solver, eps, snr, limit):
    assert rows("gaussian", [solver], repeats=2, eps=eps, snr=snr).rmse[solver] < limit


def test_admira_does_not_take_more_rounds_for_a_higher_rank():
    study = run_study("gaussian", ["admira:max_iterations=30"], eps=40, snr=math.inf, repeats=1)
    assert study.runs[0].rank == 4


def test_recovery_without_noise():
    assert (rows("gaussian", ["optspace", "fpca"], eps=40, snr=math.inf).rmse < 1e-4).all()


def test_incremental_optspace_is_no_worse_when_ill_conditioned():
    rmse = rows(
        "ill-conditioned", ["optspace", "incremental-optspace"], 3, eps=160, rank="true"
    ).rmse
    assert rmse["incremental-optspace"] <= rmse["optspace"]


def test_huber_resists_outliers():
    rmse = rows("outliers", ["optspace", "als:loss=huber"], eps=80).rmse
    assert rmse["als:loss=huber"] < rmse["optspace"] / 3

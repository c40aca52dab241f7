from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import RecsysWarning, Split, evaluate
from recsys_mc.tasks.ratings import RatingTask
from recsys_mc.tasks.split_data import SplitData
from tests.stand_ins import Constant, Returns, Skewed


def only_run(split, solver, **options):
    (run,) = evaluate(split, [solver], **options).runs
    return run


def test_metrics_worked_by_hand(tiny):
    run = only_run(tiny, Constant(3))
    assert run.mae == pytest.approx(4 / 3)
    assert run.rmse == pytest.approx(2**0.5)
    assert run.nmae == pytest.approx(4 / 30)  # by the declared 10, not the observed 3
    assert (run.cold, run.clipped, run.has_median) == (1, 0, False)
    assert (run.users, run.items, run.train_ratings, run.test_ratings) == (2, 3, 2, 3)
    assert run.sums["user"].absolute.tolist() == [1, 3]
    assert run.sums["item-popularity"].count.tolist() == [1, 2]


def test_predictions_are_clipped_and_counted(tiny):
    run = only_run(tiny, Returns([-3, 4, 12]))
    assert (run.clipped, run.mae) == (2, pytest.approx(7 / 3))


def test_without_a_scale_nothing_is_clipped_and_there_is_no_nmae(tiny):
    bare = Split(*(replace(side, scale=None) for side in tiny))
    results = evaluate(bare, [Returns([-3, 4, 12])])
    assert (results.runs[0].mae, results.runs[0].nmae) == (4, None)
    assert results.table().splitlines()[2].split()[:2] == ["solver", "MAE"]


def test_mae_scores_the_median_and_rmse_the_mean(tiny):
    results = evaluate(tiny, [Skewed(3), Constant(3)])
    skewed, plain = results.runs
    assert (skewed.mae, skewed.mae_of_mean, skewed.rmse) == (1, plain.mae, plain.rmse)
    assert skewed.nmae_of_mean == plain.nmae
    lines = results.table().splitlines()
    assert "Skewed (m)" in lines[4] and "0.1000" in lines[4] and "0.1333" in lines[4]
    assert "(m)" not in lines[5]


def test_rounding_changes_mae_and_leaves_rmse(tiny):
    plain, rounded = (only_run(tiny, Returns([2.4, 3.6, 5.2]), round=on) for on in (False, True))
    assert (plain.mae, rounded.mae) == (pytest.approx(1 / 3), 0)
    assert (rounded.rmse, rounded.mae_of_mean) == (plain.rmse, plain.mae)


def test_rounding_without_steps_warns(split):
    with pytest.warns(RecsysWarning, match="no steps"):
        assert not only_run(split, "mean", round=True).rounded


@pytest.mark.parametrize(
    ("predictions", "reason"),
    [
        ([1, 2], "2 values for 3 pairs"),
        (3.0, "wrong length"),
        (np.ones((3, 3)), "wrong length"),
        ([1, np.nan, 2], "NaN or infinite, such as for user 1, item 0"),
        ([1, 2, np.inf], "NaN or infinite"),
        (["a", "b", "c"], "one number for each pair"),
    ],
)
def test_bad_predictions_fail_their_row_alone(tiny, predictions, reason):
    results = evaluate(tiny, [Returns(predictions), "mean"])
    assert reason in results.runs[0].error
    assert results.runs[1].error is None
    assert "Returns failed:" in results.table()


@given(st.integers(0, 1000))
def test_every_grouping_adds_up_to_the_totals(split, seed):
    mean, median = np.random.default_rng(seed).normal(0, 8, (2, len(split.test)))
    record = RatingTask(scale=split.test.scale).score(SplitData(*split), (mean, median))
    assert len(record["sums"]) == 4
    for sums in record["sums"].values():
        assert sums["count"].sum() == len(split.test)
        assert sums["absolute"].sum() / len(split.test) == pytest.approx(record["mae"])
        assert sums["squared"].sum() / len(split.test) == pytest.approx(record["rmse"] ** 2)

from dataclasses import replace

import numpy as np
import pytest

from recsys_mc import Ratings, evaluate, hold_out_per_user, hold_out_random
from recsys_mc.analysis.published import published_nmae
from recsys_mc.datasets import generate_ratings
from tests.stand_ins import Constant, FailsOnSeed, Returns


def width(results):
    row = results.to_frame().iloc[0]
    return row["nmae_high"] - row["nmae_low"]


def test_repeating_a_fixed_split_does_not_narrow_the_interval(split, ratings):
    once = width(evaluate(split, ["biases"]))
    assert width(evaluate([split] * 10, ["biases"])) == pytest.approx(once)
    splits = [hold_out_per_user(ratings, seed=seed) for seed in range(10)]
    assert width(evaluate(splits, ["biases"])) < 0.9 * once


def test_users_are_matched_across_repeats_by_id(split):
    def renamed(shift, seed):
        train, test = (replace(side, users=side.users + shift) for side in split)
        return replace(split, train=train, test=test, seed=seed)

    test = evaluate([renamed(0, 0), renamed(20, 1)], ["mean", "biases"]).compare("mean", "biases")
    assert test.users == 140


def test_marks(split):
    frame = evaluate(split, ["mean", "biases", "biases"]).to_frame()
    assert frame["solver"].tolist() == ["mean", "biases", "biases #2"]
    assert frame["best"].tolist() == [False, True, False]
    assert frame["not_separable"].tolist() == [False, False, True]


def test_a_row_that_lacks_runs_is_not_ranked(splits):
    results = evaluate(splits, [FailsOnSeed(1), Constant(9), Constant(10)])
    frame = results.to_frame()
    assert frame["nmae"].idxmin() == 0
    assert frame["best"].tolist() == [False, True, False]
    assert "FailsOnSeed finished 2 of 3 runs" in str(results)


@pytest.mark.filterwarnings("ignore:.*mostly cold")
def test_one_user_gives_no_interval_and_no_finding():
    alone = hold_out_per_user(Ratings.from_matrix([[1, 2, 3, 4, 5]], scale=(0, 9)))
    results = evaluate(alone, ["mean", Constant(9)])
    assert np.isnan(results.compare("mean", "Constant").p)
    assert results.to_frame()["not_separable"].tolist() == [False, True]
    assert "interval" not in str(results)


def test_a_breakdown_worked_by_hand(tiny):
    frame = evaluate(tiny, [Returns([3, 1, 9])]).to_frame("item-popularity")
    assert frame[["group", "test_ratings", "mae"]].to_numpy().tolist() == [["0", 1, 4], ["1", 2, 2]]


@pytest.mark.parametrize("by", ["user-activity", "item-popularity", "rating"])
def test_groups_are_few_and_average_to_the_whole(by):
    ratings = generate_ratings(users=200, items=2000, ratings=6000, style="movielens")
    results = evaluate([hold_out_random(ratings, seed=seed) for seed in (0, 1)], ["biases"])
    frame = results.to_frame(by)
    assert 5 <= len(frame) <= 10
    whole = np.average(frame["nmae"], weights=frame["test_ratings"])
    assert whole == pytest.approx(results.to_frame()["nmae"][0])
    if by == "item-popularity":
        assert frame["group"][0] == "0"


def test_published_figures_stand_only_beside_the_papers_experiment():
    (run,) = evaluate(hold_out_per_user(generate_ratings(users=100)), ["mean"]).runs
    jester = replace(run, dataset="jester-100", solver="fpca", params={"center": "none"})
    assert published_nmae([jester, jester]) == 0.20386
    for change in [
        {"dataset": run.dataset},
        {"dataset": "jester-100-parts-1+2+3"},
        {"users": 99},
        {"protocol": "per-user:3"},
        {"solver": "optspace"},
        {"params": {"center": "biases"}},
        {"rounded": True},
    ]:
        assert published_nmae([replace(jester, **change)]) is None
    fold = {"dataset": "ml-100k", "protocol": "fold", "fold": "u1", "test_ratings": 20_000}
    u1 = replace(jester, **fold, train_ratings=80_000, scale=run.scale._replace(low=1, high=5))
    assert published_nmae([u1]) == 0.19018
    assert published_nmae([u1, replace(u1, fold="u2")]) is None

import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from recsys_mc import (
    DataError,
    ParameterError,
    Ratings,
    RecsysWarning,
    Split,
    evaluate,
    hold_out_per_user,
    k_fold,
)
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Biases, Tuned
from recsys_mc.solvers.registry import SOLVERS, parse_solver
from recsys_mc.splitting.split import with_features_of
from tests.solvers.cases import TIMED, VIEWING, titled
from tests.stand_ins import Constant, FailsOnSeed, Logs, Noisy


@pytest.mark.parametrize(
    "solver", [*sorted(SOLVERS.keys() - {*TIMED, VIEWING}), "biases:reg=0/5/50"]
)
def test_changing_the_test_ratings_changes_no_prediction(split, solver, tmp_path):
    split = with_features_of(split, titled(split.train)) if solver == "content" else split
    other = replace(split, test=replace(split.test, values=-split.test.values), dataset="other")
    lists = not parse_solver(solver).predicts_ratings
    solver = "eigentaste:gauge=1+2+3" if solver == "eigentaste" else solver
    options = {"top": 5 if lists else None, "predictions": tmp_path / "p.csv"}
    results = evaluate([split, other], [solver], **options)
    assert [run.error for run in results.runs] == [None, None]
    assert lists or results.runs[0].mae != results.runs[1].mae
    answers = pd.read_csv(tmp_path / "p.csv")[["item", "score"] if lists else ["mean", "median"]]
    first, second = np.split(answers.to_numpy(), 2)
    np.testing.assert_array_equal(first, second)


def test_a_failure_leaves_the_other_rows(split):
    results = evaluate(split, [FailsOnSeed(0), "biases"])
    assert results.failed
    assert [run.error for run in results.runs] == ["RuntimeError: no luck", None]
    assert "FailsOnSeed failed: RuntimeError: no luck" in str(results)


def test_seeds(splits):
    def seeds(splits, solver, **options):
        return [run.params["seed"] for run in evaluate(splits, [solver], **options).runs]

    assert seeds(splits[::-1], Noisy()) == [2, 1, 0]
    assert seeds(splits, Noisy(), seed=10) == [10, 11, 12]
    assert seeds([replace(splits[0], seed=None)] * 2, "biases:reg=1/2") == [0, 1]
    assert seeds(splits, Noisy(seed=7)) == [7, 7, 7]
    assert seeds(splits, Tuned(Biases(), seed=7, reg=[1, 2])) == [7, 7, 7]


def test_a_tuned_choice_is_shown(split):
    results = evaluate(split, ["biases:reg=1/100000"])
    assert results.runs[0].chosen == {"reg": 1}
    assert str(results).splitlines()[4].endswith("  reg=1")


def test_folds_pool_and_data_sets_do_not(ratings):
    other = hold_out_per_user(generate_ratings(users=40))
    frame = evaluate([*k_fold(ratings, 3), other], ["mean"]).to_frame()
    assert frame["runs"].tolist() == [3, 1]
    assert frame["test_ratings"].tolist() == [len(ratings), 80]


def test_different_data_of_one_name_is_kept_apart():
    namesakes = [hold_out_per_user(generate_ratings(users=40, seed=seed)) for seed in (0, 1)]
    with pytest.warns(RecsysWarning, match="share the name"):
        frame = evaluate(namesakes, ["mean"]).to_frame()
    assert frame["dataset"].tolist() == ["generated-jester-40", "generated-jester-40 #2"]


def test_a_mostly_cold_test_set_warns_and_is_scored_whole():
    def side(users):
        frame = pd.DataFrame({"user": users, "item": 1, "rating": [1, 5, 3]})
        return Ratings.from_frame(frame)

    with pytest.warns(RecsysWarning, match="mostly cold. 3 of its 3"):
        results = evaluate(Split.from_ratings(side([1, 2, 3]), side(["01", "02", "03"])), "mean")
    assert results.runs[0].mae == pytest.approx(4 / 3)


def test_one_split_is_held_at_a_time(ratings):
    made, alive = [], []

    def make(seed):
        alive.append(sum(one() is not None for one in made))
        split = hold_out_per_user(ratings, seed=seed)
        made.append(weakref.ref(split.train))
        return split

    evaluate(map(make, range(3)), ["biases"])
    assert alive == [0, 0, 0]


def test_the_predictions_file(tiny, tmp_path):
    evaluate(tiny, {"three": Constant(3), "bad": FailsOnSeed(0)}, predictions=tmp_path / "p.csv")
    assert (tmp_path / "p.csv").read_text().splitlines() == [
        "dataset,seed,solver,user,item,rating,mean,median,cold,protocol,fold",
        "tiny,0,three,0,1,2.0,3.0,3.0,0,given,",
        "tiny,0,three,1,0,4.0,3.0,3.0,0,given,",
        "tiny,0,three,1,2,5.0,3.0,3.0,1,given,",
    ]


@pytest.mark.parametrize("option", ["predictions", "store"])
def test_an_unwritable_path_is_refused_before_any_fit(split, tmp_path, option):
    (tmp_path / "file").touch()
    with pytest.raises(DataError, match="Cannot write"):
        evaluate(split, [Logs(tmp_path / "log")], **{option: tmp_path / "file" / "out"})
    assert not (tmp_path / "log").exists()


def test_misuse_is_named(split, ratings):
    for arguments, message in [
        ((ratings, ["mean"]), "takes Splits, not Ratings"),
        ((tuple(split), ["mean"]), "Split.from_ratings"),
        (([], ["mean"]), "no split"),
        ((split, []), "at least one solver"),
        ((split, ["baises"]), "Did you mean 'biases'"),
        ((split, [3]), "not a solver"),
    ]:
        with pytest.raises(ParameterError, match=message):
            evaluate(*arguments)
    with pytest.raises(ParameterError, match="not both"):
        evaluate(split, ["mean"], jobs=2, scheduler="tcp://127.0.0.1:1")

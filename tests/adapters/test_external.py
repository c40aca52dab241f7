from dataclasses import dataclass

import numpy as np
import pytest

from recsys_mc import ParameterError, Ratings, evaluate, hold_out_random
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Biases
from tests.stand_ins import Constant, Noisy

HERE = "tests.stand_ins"


def test_a_class_by_name_with_parameters(tiny):
    named, given = evaluate(tiny, [f"{HERE}.Constant:value=3", Constant(3)]).runs
    assert named.mae == given.mae == pytest.approx(4 / 3)
    assert named.params == given.params == {"value": 3}
    assert (named.label, given.label) == (f"{HERE}.Constant:value=3", "Constant")


def test_an_unset_seed_is_the_runs(splits):
    runs = evaluate(splits[1], [f"{HERE}.Noisy", Noisy, Noisy(), Noisy(1), Noisy(2)]).runs
    assert [run.mae == runs[0].mae for run in runs] == [True, True, True, True, False]


def test_numpys_global_generator_is_seeded_and_restored(split):
    class Global(Constant):
        def predict(self, users, items):
            return np.random.rand(len(users))  # noqa: NPY002

    before = np.random.get_state()  # noqa: NPY002
    maes = [evaluate(split, [Global()], seed=seed).runs[0].mae for seed in (0, 0, 1)]
    assert maes[0] == maes[1] != maes[2]
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_a_model_gets_the_files_own_ids_and_may_be_one_of_ours(split):
    class Wrapper:
        def fit(self, train):
            return Biases().fit(train)

    wrapped, direct = evaluate(split, [Wrapper(), "biases"]).runs
    assert wrapped.mae == direct.mae


def test_each_run_fits_a_fresh_copy_and_its_printing_stays_out_of_the_results(splits, capsys):
    class Remembers(Constant):
        def fit(self, train):
            print("fitting")
            self.value += 1
            self.rank = int(self.value)

    solver = Remembers()
    assert [run.rank for run in evaluate(splits, [solver]).runs] == [1, 1, 1]
    assert (solver.value, capsys.readouterr().out) == (0, "")


def test_a_subclass_of_our_solver_keeps_its_name(split):
    @dataclass(frozen=True, kw_only=True)
    class Mine(Biases):
        name = "mine"

    (run,) = evaluate(split, [Mine(reg=2)]).runs
    assert (run.label, run.params, run.error) == ("mine:reg=2", {"reg": 2}, None)


def test_a_fit_that_exits_or_gives_no_model_fails_its_row(split):
    class Exits:
        def fit(self, train):
            raise SystemExit(3)

    class NoModel:
        def fit(self, train):
            return 5

    exits, no_model = evaluate(split, [Exits(), NoModel()]).runs
    assert exits.error == "SystemExit: 3"
    assert "no predict(users, items)" in no_model.error


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no_such_module.Solver", "No module named 'no_such_module'"),
        (f"{HERE}.Konstant", "Did you mean 'Constant'"),
        (f"{HERE}.Constant:vaule=1", "Did you mean 'value'"),
        (f"{HERE}.Logs", "missing 1 required"),
        ("collections.Counter", "not a solver"),
    ],
)
def test_mistakes_in_a_name_show_before_any_work(split, name, message):
    with pytest.raises(ParameterError, match=message):
        evaluate(split, [name])


@pytest.mark.parametrize("text_ids", [False, True])
@pytest.mark.parametrize("style", ["jester", "movielens"])
def test_our_mae_and_rmse_equal_surprises_own(style, text_ids):
    surprise = pytest.importorskip("surprise")
    source = generate_ratings(users=80, items=300, ratings=1500, style=style)
    frame = source.to_frame().astype({"user": str, "item": str} if text_ids else {})
    split = hold_out_random(Ratings.from_frame(frame, scale=source.scale), seed=4)
    train, test = (side.to_frame()[["user", "item", "rating"]] for side in split)
    reader = surprise.Reader(rating_scale=source.scale[:2])
    trainset = surprise.Dataset.load_from_df(train, reader).build_full_trainset()
    options = {"user_based": False}
    algorithms = [
        surprise.SVD(n_factors=5, random_state=4),
        surprise.KNNBaseline(sim_options=options),
    ]
    names = ["surprise.SVD:n_factors=5", "surprise.KNNBaseline:sim_options.user_based=False"]
    runs = evaluate(split, [*names, *algorithms]).runs
    assert runs[0].cold > 0 and runs[0].rank == 5
    assert runs[2].label == "surprise.SVD"
    for run, algorithm in zip(runs, algorithms * 2, strict=True):
        theirs = algorithm.fit(trainset).test(list(test.itertuples(index=False)))
        assert run.mae == pytest.approx(surprise.accuracy.mae(theirs), rel=1e-12)
        assert run.rmse == pytest.approx(surprise.accuracy.rmse(theirs), rel=1e-12)

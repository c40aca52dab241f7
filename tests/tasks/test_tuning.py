"""One budget of trials for every row, on validation data that is shaped like the test."""

import math
from dataclasses import fields, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from recsys_mc import (
    ParameterError,
    Ratings,
    RecsysWarning,
    Split,
    evaluate,
    hold_out_random,
    load_results,
)
from recsys_mc.data.pairs import user_counts
from recsys_mc.datasets import generate_ratings
from recsys_mc.eval import run_study
from recsys_mc.solvers import ALS, Biases, Range, RP3beta, Tuned
from recsys_mc.solvers.registry import SOLVERS
from recsys_mc.splitting.protocols import parse_protocol
from recsys_mc.splitting.validation import validation_split
from tests.stand_ins import Constant, Counted, FailsOnSeed

pytestmark = pytest.mark.filterwarnings("ignore:.*(mostly cold|edge of its range)")

ORDERS = generate_ratings(80, 60, 1500, style="orders")
HERE = "tests.stand_ins"


def trials_of(results):
    return results.to_frame("trial").drop(columns="seconds")


class Walk:
    def __init__(self, **values):
        self.values = values

    def fit(self, train):
        return RP3beta(**self.values).fit(train)


@pytest.mark.parametrize("protocol", ["random:0.2", "backtest:1x30d"])
def test_a_wrapper_with_the_same_space_gets_the_same_trials_and_score(protocol):
    [split] = parse_protocol(protocol).apply(ORDERS)
    [ours] = evaluate(split, ["rp3beta"], trials=20).runs
    ranges = {"beta": Range(0.0, 1.0), "alpha": Range(0.0, 2.0), "k": Range(5, 800)}
    space = ranges | {name: one for name, one in ours.space.items() if name not in ranges}
    assert ("half_life" in space) == (protocol != "random:0.2")
    [theirs] = evaluate(split, [Tuned(Walk, **space)], trials=20).runs
    assert len(ours.trials) == 20
    assert [one["score"] for one in theirs.trials] == [one["score"] for one in ours.trials]
    assert (theirs.chosen, theirs.metrics) == (ours.chosen, ours.metrics)
    assert ours.chosen == max(ours.trials, key=lambda one: one["score"])["params"]


@pytest.mark.parametrize("protocol", ["random:0.2", "backtest:1x30d", "next", "next:0.2"])
def test_scrambling_the_test_side_changes_no_trial(protocol):
    [split] = parse_protocol(protocol).apply(ORDERS)
    frame, rng = split.test.events(), np.random.default_rng(0)
    frame["item"] = rng.choice(ORDERS.items, len(frame))
    frame["user"] = rng.permutation(frame["user"])
    frame = frame.iloc[10:].assign(item=frame["item"] + 10_000)  # and ids that training lacks
    test = Ratings.from_frame(frame.drop(columns="count"), rating=None)
    train, test = Split.from_ratings(split.train, test)
    other = replace(split, train=train, test=test, given=None, repeated=None)
    solvers = ["item-cosine", Tuned(Walk, k=Range(2, 50), alpha=1, beta=0, power=0, half_life=None)]
    first, second = (trials_of(evaluate(one, solvers, trials=3)) for one in (split, other))
    assert len(first) == 6 and first["error"].isna().all()
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(
    ("protocol", "inside"),
    [
        ("per-user:2", "per-user:2"),
        ("random:0.5", "random:0.2"),
        ("kfold:10", "random:0.1"),
        ("time:0.15", "time:0.15"),
        ("backtest:3x20d", "backtest:1x20d"),
        ("latest:2", "latest:2"),
        ("next", "next"),
        ("next:0.3", "next:0.2"),
        ("new-users:0.2,given=3", "new-users:0.2,given=3"),
        ("new-items:0.1", "new-items:0.1"),
    ],
)
def test_validation_repeats_the_protocol_on_the_training_side(protocol, inside):
    split = parse_protocol(protocol).apply(ORDERS)[0]
    held = validation_split(split, 0)
    assert (held.protocol, held.validation) == (inside, split.validation)
    pairs = set(split.train.to_frame()[["user", "item"]].itertuples(index=False))
    assert all(set(s.to_frame()[["user", "item"]].itertuples(index=False)) < pairs for s in held)
    given = validation_split(replace(split, protocol="given"), 0)
    assert given.validation == split.validation


def test_a_trial_scores_the_first_metric_as_a_run_would(split):
    results = evaluate(split, [Tuned(Biases(), reg=[1, 50])], metrics=["rmse"], trials=5, seed=2)
    runs = evaluate(validation_split(split, 2), [Biases(reg=1), Biases(reg=50)]).runs
    frame = results.to_frame("trial")
    assert list(frame)[:7] == ["dataset", "seed", "solver", "trial", "reg", "score", "seconds"]
    assert frame["score"].tolist() == [run.rmse for run in runs]


def test_what_the_user_gave_stays_fixed(split, tmp_path):
    solvers = ["als", "als:rank=16", ALS(rank=16, iterations=1), "als:rank=2/3", "mean", Constant()]
    results = evaluate(split, solvers, trials=2, store=tmp_path)
    spaces = [list(run.space) for run in results.runs]
    assert spaces == [["rank", "reg"], ["reg"], ["reg"], ["rank", "reg"], [], []]
    assert results.to_frame()["trials"].tolist() == [2, 2, 2, 2, 0, 0]
    assert "mean, Constant: nothing to tune" in results.table()
    with pytest.warns(RecsysWarning, match="--trials has no effect"):
        evaluate(split, ["mean"], trials=2)


def test_ials_is_searched_in_the_units_of_its_own_search(clicks):
    [run] = evaluate(clicks, ["ials:rank=4"], trials=2).runs
    assert run.space.keys() == {"mean_reg", "mean_confidence", "power"}
    strengths = clicks.train.values ** run.chosen["power"]
    mean = run.chosen["alpha"] * strengths.mean()
    assert mean == pytest.approx(run.chosen["mean_confidence"], rel=0.05)  # alpha has two digits
    [run] = evaluate(clicks, ["ials:rank=4,alpha=2"], trials=2).runs
    assert list(run.space) == ["mean_reg"] and len({one["score"] for one in run.trials}) == 2


def test_no_solver_would_search_inside_a_trial():
    automatic = [one for kind in SOLVERS.values() for one in fields(kind) if one.default == "auto"]
    # Eigentaste's gauge is found by counting.
    assert [one.name for one in automatic if one.metadata["space"] is None] == ["gauge"]


def test_a_solvers_own_trials_are_kept_and_shown(split, clicks, tmp_path):
    for results in evaluate(clicks, ["popular", "ease"]), evaluate(split, ["mean", "svd", "als"]):
        results.save(tmp_path / "results.json")
        loaded = load_results(tmp_path / "results.json")
        counts = [len(run.trials) for run in loaded.runs]
        assert counts[0] == 0 < min(counts[1:]) and len(loaded.to_frame("trial")) == sum(counts)
        assert " trials " in loaded.table()
    assert loaded.runs[1].rank in [one["params"]["rank"] for one in loaded.runs[1].trials]


class Fragile(Constant):
    def fit(self, train):
        if self.value > 5:
            raise RuntimeError("diverged")
        self.value = math.nan if self.value < -5 else self.value


def test_a_failed_trial_loses_and_a_failed_search_spares_the_other_rows(split):
    solvers = [Tuned(Fragile, value=[9, -9, 1]), Tuned(Fragile, value=[8, 9]), "mean"]
    some, none, other = (results := evaluate(split, solvers)).runs
    assert some.chosen == {"value": 1} and other.error is None
    assert [one["score"] is None for one in some.trials] == [True, True, False]
    assert "All 2 trial(s) failed" in none.error and "value=8: RuntimeError: diverged" in none.error
    assert results.to_frame("trial")["error"].notna().sum() == 4


def test_a_winner_at_the_edge_is_warned_of(split):
    with pytest.warns(RecsysWarning, match=r"best value lies at the edge of its range, 5..9"):
        [run] = evaluate(split, [f"{HERE}.Constant:value=5..9"]).runs
    assert run.chosen == {"value": 5}
    [run] = evaluate(split, [f"{HERE}.Constant:value=-9.0..9"], trials=15).runs
    assert not run.at_edge and abs(run.chosen["value"] - np.median(split.train.values)) < 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HERE}.Constant:value=3..1", "lower one first"),
        (f"{HERE}.Constant:value=1..x", "two finite numbers"),
        (f"{HERE}.Constant:vaule=1..3", "Did you mean 'value'"),
        (f"{HERE}.Noisy:seed=1/2", "cannot be chosen"),
        ("als:rank=0..8", "rank must be"),
        ("als:rank=2.0..8", "rank must be a whole number"),
        ("sasrec", "my_module.MyModel"),
        ("LightGCN", "cornac.models.LightGCN"),
    ],
)
def test_mistakes_show_before_any_fit(split, text, message, tmp_path):
    with pytest.raises(ParameterError, match=message) as caught:
        evaluate(split, [Counted(tmp_path / "fits"), text])
    assert not (tmp_path / "fits").exists() and "'ease'?" not in str(caught.value)


def test_a_seed_beside_a_range_reaches_the_model(split):
    solvers = [f"{HERE}.FailsOnSeed:bad=1..3,seed=2", Tuned(FailsOnSeed, bad=[1, 2, 3], seed=2)]
    for run in evaluate(split, [*solvers, Tuned(partial(FailsOnSeed, seed=2), bad=[1, 2, 3])]).runs:
        assert [one["error"] is None for one in run.trials] == [True, False, True]


def test_a_study_refuses_to_tune_an_outside_model():
    with pytest.raises(ParameterError, match="only our own"):
        run_study("gaussian", [Tuned(Constant, value=[1, 2])], eps=20, n=30)


def test_a_stopped_search_resumes(split, tmp_path):
    fits = tmp_path / "fits"

    def run(trials=12, **options):
        solver = Tuned(Counted(fits), value=Range(-5.0, 5.0))
        return evaluate(split, [solver, "biases"], trials=trials, **options)

    fits.with_suffix(".stop").write_text("4")
    with pytest.raises(KeyboardInterrupt):
        run(store=tmp_path / "store")
    fits.with_suffix(".stop").unlink()
    resumed = run(store=tmp_path / "store")
    assert len(fits.read_text()) == 12 + 1
    run(13, store=tmp_path / "store")
    assert len(fits.read_text()) == 13 + 2
    pd.testing.assert_frame_equal(trials_of(whole := run()), trials_of(resumed))
    assert [one.mae for one in whole.runs] == [one.mae for one in resumed.runs]


class Stops:
    """Its epochs move a constant from 0 upwards."""

    def fit(self, train, validation):
        assert len(validation.train) < len(train) and validation.train.items.equals(train.items)
        scores = []
        for self.value in range(6):
            scores.append(validation.score(self))
        self.value = int(np.argmin(scores))
        self.chosen = {"epochs": np.int64(self.value), "scores": scores}

    def predict(self, users, items):
        return np.full(len(users), self.value)


@pytest.mark.parametrize("protocol", ["random:0.2", "new-users:0.2,given=3"])
def test_a_model_can_stop_early_on_the_runs_metric(protocol):
    [split] = parse_protocol(protocol).apply(generate_ratings(60, 40, style="movielens"))
    [run] = evaluate(split, [Stops()], metrics="rmse").runs
    assert run.chosen["epochs"] == pytest.approx(split.train.values.mean(), abs=0.6)
    if split.given is None:
        expected = np.sqrt(np.mean((validation_split(split, 0).test.values - 3) ** 2))
        assert run.chosen["scores"][3] == pytest.approx(expected)


def test_validation_scores_lists_with_what_is_given():
    class Looks:
        def fit(self, train, validation):
            self.chosen = {"score": validation.score(RP3beta(k=9).fit(validation.train))}
            self.model = RP3beta(k=9).fit(train)
            return self.model

        def with_users(self, ratings):
            raise AssertionError

    [split] = parse_protocol("next:0.2").apply(ORDERS)
    [run] = evaluate(split, [Looks()], metrics="recall@5").runs
    [direct] = evaluate(validation_split(split, 0), ["rp3beta:k=9"], top=5, seed=0).runs
    assert run.chosen["score"] == direct.metrics["recall@5"] > 0


def test_tuned_fits_any_model_by_itself(ratings):
    model = Tuned(Constant(), value=[-8, 1, 8]).fit(ratings)
    assert (type(model), model.value, model.chosen) == (Constant, 1, {"value": 1})
    model = Tuned(Walk, k=[1, 30], alpha=1, beta=0, power=0).fit(ORDERS)
    assert model.chosen == {"k": 30} and len(model.recommend(ORDERS.users[0])) == 10
    assert 0.01 <= Tuned(Biases, reg=Range(0.01, 99.0)).fit(ratings).chosen["reg"] <= 99


def test_the_command_line_and_the_page(cli, folder):
    solvers = f"biases {HERE}.Constant:value=1..5"
    out = cli(f"demo --users 60 --solvers {solvers} --trials 3 --report page.html").out
    assert "The budget was 3 for every row." in out
    assert "The best score against the trials" in (folder / "page.html").read_text()


def test_many_users_are_sampled_for_validation(ratings, monkeypatch):
    from recsys_mc.tasks import split_data

    monkeypatch.setattr(split_data, "_MOST_VALIDATING_USERS", 7)
    held = split_data.SplitData.of(hold_out_random(ratings)).for_validation(0)
    assert np.count_nonzero(user_counts(held.test)) == 7

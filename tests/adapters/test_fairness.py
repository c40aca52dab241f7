"""A user's model gets what ours get, and the table says where rows were treated differently."""

import logging

import numpy as np
import pytest

from recsys_mc import backtest, evaluate, hold_out_items, hold_out_random, split_by_time
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import BayesianMF, Trending
from recsys_mc.solvers.registry import RANKERS
from tests.solvers.cases import VIEWING, log_of, viewed
from tests.stand_ins import Constant

pytestmark = pytest.mark.filterwarnings("ignore:.*mostly cold")


class Wrapper:
    def __init__(self, inner):
        self.inner = inner

    def fit(self, train):
        self.model = self.inner.fit(train)

    def recommend(self, users, n, include_seen=False):
        return self.model.recommend(users, n, include_seen=include_seen)


class Declares(Wrapper):
    handles_cold_users = True


class HandsOver(Wrapper):
    def fit(self, train):
        return self.inner.fit(train)


@pytest.fixture(scope="module")
def windows():
    """Users stay for a few days, and the items in fashion change all the time."""
    rng = np.random.default_rng(0)
    days = rng.integers(60, size=900)
    events = zip(2 * days + rng.integers(12, size=900), days // 4 + rng.poisson(3, 900), days)  # noqa: B905
    return backtest(log_of(list(events)), 2, "6d")


@pytest.mark.parametrize("kind", [one for one in RANKERS if one.name != "content"])
def test_a_pass_through_wrapper_scores_what_the_ranker_does(windows, kind):
    split = windows[-1]
    if kind.name == VIEWING:
        split = backtest(viewed(windows[-1].train), 1, "6d")[0]
    solvers = [kind(), Declares(kind()), HandsOver(kind())][: 3 if kind is Trending else 2]
    ours, *theirs = evaluate(split, solvers, include_seen=kind.name == "buy-again", seed=3).runs
    assert ours.error is None and ours.cold_users > ours.scored_users / 3
    assert all(run.metrics == ours.metrics and run.fallback is None for run in theirs)


def test_cold_users_get_the_fallback_that_suits_the_protocol(windows):
    results = evaluate(windows, ["trending", Wrapper(Trending()), "popular"])
    ours, theirs, popular = results.to_frame()["ndcg@10"]
    assert theirs == ours > 1.5 * popular
    assert "Wrapper: cold users got the list of trending" in results.table()


def test_so_do_our_solvers_of_ratings():
    split = split_by_time(generate_ratings(60, 40, style="movielens"), 0.3)
    ours, theirs = evaluate(split, ["mean", Constant(3)], top=5).runs
    assert ours.cold_users and ours.fallback == theirs.fallback == "trending"
    assert ours.metrics == theirs.metrics


def test_a_row_that_lists_by_predicted_rating_says_so(split, clicks):
    table = evaluate(split, ["item-knn", "popular", Constant()], top=5).table()
    notes = [line for line in table.splitlines() if "order of predicted rating" in line]
    assert [line.partition(":")[0] for line in notes] == ["item-knn", "Constant"]
    assert "item-cosine" in table
    assert "predicted rating" not in evaluate(clicks, [Constant()]).table()


def test_the_table_says_how_a_users_rating_metric_is_pooled(ratings):
    split = hold_out_random(ratings)
    results = evaluate(split, ["mean"], metrics=["mae", {"size": lambda r, p: len(r)}])
    sizes = np.bincount(split.test.user_codes)
    assert results.runs[0].metrics["size"] == pytest.approx(np.average(sizes, weights=sizes))
    assert "size: a mean over the test ratings" in results.table()


def test_the_protocol_says_what_bayes_takes_cold_ids_for():
    ratings = generate_ratings(40, 60, 300, style="movielens")
    quick = {"rank": 2, "sweeps": 3}
    solvers = [BayesianMF(**quick), *(BayesianMF(**quick, cold=one) for one in ("new", "rare"))]
    for split, suits in [
        (hold_out_random(ratings), "rare"),
        (split_by_time(ratings, 0.2), "new"),
        (hold_out_items(ratings), "new"),
    ]:
        filled, new, rare = evaluate(split, solvers).runs
        assert [run.params["cold"] for run in (filled, new, rare)] == [suits, "new", "rare"]
        assert filled.rmse == {"new": new, "rare": rare}[suits].rmse and new.rmse != rare.rmse
    assert new.label.endswith("cold=new")


def test_racing_threads_get_a_notice_and_versions_are_recorded(clicks, caplog):
    implicit = pytest.importorskip("implicit")
    caplog.set_level(logging.INFO, "recsys_mc")
    name = "implicit.BayesianPersonalizedRanking:factors=2,iterations=1"
    results = evaluate(clicks, [name, f"{name},num_threads=1"])
    assert caplog.text.count("threads race") == 1
    assert results.environment["versions"]["implicit"] == implicit.__version__

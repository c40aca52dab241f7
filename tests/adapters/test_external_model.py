"""Users' own models and peers' models: lists, new users, features and dates."""

import numpy as np
import pandas as pd
import pytest

from recsys_mc import ParameterError, evaluate, hold_out_random, hold_out_users
from recsys_mc.datasets import generate_ratings
from tests.stand_ins import Constant


class Predicts:
    """The popular list, in each of the three ways that a model may give it."""

    def fit(self, train):
        self.train, self.frame = train, train.to_frame()
        self.counts = self.frame["item"].value_counts().reindex(train.items, fill_value=0)

    def predict(self, users, items):
        return self.counts[items].to_numpy()


class Scores(Predicts):
    predict = None

    def scores(self, users):
        return np.tile(self.counts, (len(users), 1))


class Recommends(Predicts):
    predict = None

    def recommend(self, users, n):
        order = self.counts[self.counts > 0].sort_values(ascending=False, kind="stable").index
        own = self.frame.groupby("user")["item"].agg(list)
        rows = [(user, item) for user in users for item in order.drop(own[user])[:n]]
        return pd.DataFrame(rows, columns=["user", "item"])


def test_each_way_of_asking_gives_the_same_lists(clicks):
    ours, *theirs = evaluate(clicks, ["popular", Predicts(), Scores(), Recommends()]).runs
    assert [run.metrics for run in theirs] == [ours.metrics] * 3


@pytest.mark.parametrize(
    ("method", "answer", "words"),
    [
        ("recommend", [1, 2], "without the columns user and item"),
        ("recommend", pd.DataFrame({"user": ["x"], "item": [1]}), "No list is for a user"),
        ("scores", np.zeros((2, 2)), "a column for each of train.items"),
        ("predict", None, "one number for each pair"),
        ("nothing", None, "makes no lists"),
    ],
)
def test_a_wrong_answer_is_explained(clicks, method, answer, words):
    model = type("Wrong", (), {"fit": lambda self, train: self, method: lambda *_: answer})
    assert words in evaluate(clicks, [model()]).runs[0].error


def test_nan_scores_are_refused(clicks):
    assert "NaN" in evaluate(clicks, [Constant(np.nan)]).runs[0].error


class Shuffler:
    def fit(self, train):
        self.width = len(train.items)

    def scores(self, users):
        return np.random.default_rng(0).random((len(users), self.width))


def test_implicit_models_run_by_name(clicks):
    pytest.importorskip("implicit")
    names = [
        "implicit.AlternatingLeastSquares:factors=4,regularization=1",
        "implicit.CosineRecommender",
    ]
    first, again = (evaluate(clicks, ["popular", *names]).runs for _ in range(2))
    assert [run.error for run in first] == [None] * 3 and first[1].rank == 4
    guessed = evaluate(clicks, [Shuffler()]).runs[0].metrics["ndcg@10"]
    assert min(run.metrics["ndcg@10"] for run in first[1:]) > 3 * guessed
    assert first[1].metrics == again[1].metrics
    with pytest.raises(ParameterError, match="Did you mean 'factors'"):
        evaluate(clicks, ["implicit.AlternatingLeastSquares:factor=4"])


def test_surprise_takes_no_unknown_parameter_and_its_options_are_recorded(split):
    surprise = pytest.importorskip("surprise")
    for name, nearest in [("kk=2", "k"), ("sim_options.nam=cosine", "name")]:
        with pytest.raises(ParameterError, match=f"Did you mean '{nearest}'"):
            evaluate(split, [f"surprise.KNNBasic:{name}"])
    solvers = [
        "surprise.KNNBasic:sim_options.name=cosine",
        surprise.KNNBasic(sim_options={"name": "cosine"}),
    ]
    named, made = evaluate(split, solvers).runs
    assert named.params["sim_options"]["name"] == made.params["sim_options"]["name"] == "cosine"
    assert named.mae == made.mae


class UserMeans:
    def fit(self, train):
        self.means = train.to_frame().groupby("user")["rating"].mean()

    def predict(self, users, items):
        return self.means.reindex(users, fill_value=0).to_numpy()


class FoldsIn(UserMeans):
    def with_users(self, ratings):
        assert not self.means.index.isin(ratings.to_frame()["user"]).any()
        (wider := FoldsIn()).fit(ratings)
        return wider


def test_new_users_are_folded_in_or_else_refitted(ratings):
    results = evaluate(hold_out_users(ratings, given=5), [UserMeans(), FoldsIn(), Constant()])
    refitted, folded, blind = results.runs
    assert (refitted.refitted, folded.refitted) == (True, False)
    assert refitted.mae == folded.mae < blind.mae
    assert "UserMeans (refitted)" in results.table() and "FoldsIn (" not in results.table()


@pytest.mark.parametrize("solver", ["biases", "popular", Predicts()])
def test_a_new_users_list_leaves_out_what_they_gave(ratings, solver, tmp_path):
    split = hold_out_users(ratings, given=5)
    evaluate(split, [solver], top=10, predictions=tmp_path / "lists.csv")
    lists = pd.read_csv(tmp_path / "lists.csv")
    assert len(lists) and lists.merge(split.given.to_frame(), on=["user", "item"]).empty


def test_times_and_features_reach_a_model_only_as_asked():
    shown = []

    class Timed(Constant):
        def fit(self, train):
            shown.append(train.item_features is not None)
            self.value = 1.0

        def predict(self, users, items, times=None):
            if self.value:  # it is also asked before its fit
                shown.append(times)
            return super().predict(users, items)

    ratings = generate_ratings(60, 40, style="movielens")
    split = hold_out_random(
        ratings.with_features(items=pd.DataFrame({"odd": ratings.items % 2}, ratings.items))
    )
    plain, dated = (evaluate(split, [Timed()], dates=dates) for dates in (False, True))
    assert shown[:3] == [True, None, True] and np.array_equal(shown[3], split.test.timestamps)
    told = "solvers are told when each test rating was made"
    assert told in dated.table() and told not in plain.table()
    assert (plain.runs[0].uses, dated.runs[0].uses) == ([], ["dates"])

"""Cornac's models score here as they do in Cornac, and every peer's model can be tuned."""

import numpy as np
import pandas as pd
import pytest

from recsys_mc import evaluate, hold_out_random
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Range, Tuned

pytestmark = pytest.mark.filterwarnings("ignore:.*(edge of its range|OpenBLAS)")

FILMS = hold_out_random(generate_ratings(50, 90, 900, style="movielens"), seed=3)
QUIET = {"verbose": False, "seed": 3}


def in_cornac(name, **options):
    """Fit through Cornac's own loader, whose codes follow the order of the rows."""
    cornac = pytest.importorskip("cornac")
    frame = FILMS.train.to_frame()[["user", "item", "rating"]]
    users, items = (
        {one: at for at, one in enumerate(np.unique(frame[k]))} for k in ("user", "item")
    )
    rows = list(frame.itertuples(index=False))
    data = cornac.data.Dataset.build(rows, global_uid_map=users, global_iid_map=items, seed=3)
    return getattr(cornac.models, name)(**options, **QUIET).fit(data), data


@pytest.mark.parametrize("name", ["MF", "UserKNN"])
def test_cornacs_ratings(name):
    model, data = in_cornac(name, k=4)
    test = FILMS.test.to_frame()
    codes = (
        [known.get(one, len(known)) for one in test[side]]
        for side, known in (("user", data.uid_map), ("item", data.iid_map))
    )
    errors = np.array([model.rate(*pair) for pair in zip(*codes, strict=True)]) - test["rating"]
    named, refitted = evaluate(FILMS, [f"cornac.models.{name}:k=4,verbose=False", model]).runs
    assert named.cold > 0 and not refitted.prefitted
    assert named.rmse == refitted.rmse == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-6)


@pytest.mark.parametrize("name", ["BPR", "MF", "UserKNN"])
def test_cornacs_lists(name, tmp_path):
    model, data = in_cornac(name, k=4)
    solver = f"cornac.{name}:k=4,verbose=False"
    [run] = evaluate(FILMS, [solver], top=5, predictions=tmp_path / "lists.csv").runs
    assert run.lists_by_rating == (name != "BPR")
    for user, ours in pd.read_csv(tmp_path / "lists.csv").groupby("user"):
        if user in data.uid_map:
            theirs = model.recommend(user, 5, remove_seen=True, train_set=data)
            scores = model.score(data.uid_map[user])
            expected = scores[[data.iid_map[item] for item in theirs]]
            np.testing.assert_allclose(ours["score"], expected, rtol=1e-5)
            np.testing.assert_allclose(scores[ours["item"].map(data.iid_map)], expected, rtol=1e-5)


def test_cornacs_early_stopping_gets_validation_data():
    models = pytest.importorskip("cornac").models

    class Stops(models.MostPop):
        def __init__(self, num_epochs=9, early_stopping=None):
            super().__init__()
            self.num_epochs, self.early_stopping = num_epochs, early_stopping

        def fit(self, train_set, val_set=None):
            super().fit(train_set, val_set)
            for _ in range(self.num_epochs):
                if self.early_stopping and self.early_stop(train_set, val_set, patience=2):
                    break

        def monitor_value(self, train_set, val_set):
            return -abs(self.current_epoch - 3) * val_set.num_ratings

    runs = evaluate(FILMS, [Stops(early_stopping={"patience": 2}), "cornac.MostPop"], top=5).runs
    assert runs[0].chosen == {"num_epochs": 3} and runs[0].metrics == runs[1].metrics


@pytest.mark.parametrize(
    ("module", "name", "fixed", "space"),
    [
        ("surprise", "SVD", {"n_factors": 2}, {"lr_all": Range(1e-4, 0.1)}),
        ("surprise", "KNNBasic", {"verbose": False}, {"sim_options.name": ["msd", "pearson"]}),
        ("implicit.als", "AlternatingLeastSquares", {"iterations": 2}, {"factors": Range(2, 20)}),
        ("cornac.models", "BPR", {"learning_rate": 0.05}, {"k": Range(2, 20)}),
    ],
)
def test_a_peers_object_and_its_class_are_tuned_alike(module, name, fixed, space):
    cls = getattr(pytest.importorskip(module), name)
    solvers = [Tuned(cls(**fixed), **space), Tuned(cls, **fixed, **space)]
    first, second = evaluate(FILMS, solvers, trials=2, top=None if module == "surprise" else 5).runs
    assert first.error is None and (first.chosen, first.metrics) == (second.chosen, second.metrics)
    assert len({one["score"] for one in first.trials}) == 2

"""An object that was fitted before, perhaps to the test ratings, scores as a new one does."""

import logging
from collections import Counter

import numpy as np
import pytest

from recsys_mc import ParameterError, Split, evaluate
from recsys_mc.adapters.resetting import unfitted
from recsys_mc.data.ratings import joined, take
from tests.stand_ins import Constant, Logs, Noisy

pytestmark = pytest.mark.filterwarnings("ignore:(OpenBLAS|Method expects CSR)")


class Remembers:
    """Predicts the ratings in `known`, and otherwise `fallback`."""

    def __init__(self, fallback=0.0):
        self.fallback = fallback

    def predict(self, users, items):
        return [self.known.get(pair, self.fallback) for pair in zip(users, items, strict=True)]


def by_pair(train):
    return train.to_frame().set_index(["user", "item"])["rating"].to_dict()


class FitsOnce(Remembers):
    def fit(self, train):
        if not hasattr(self, "known"):
            self.known = by_pair(train)


class GoesOn(Remembers):
    def __init__(self, fallback=0.0):
        super().__init__(fallback)
        self.known = None

    def fit(self, train):
        self._learn(train)

    def _learn(self, train):
        self.known = (self.known or {}) | by_pair(train)


class FillsIn(Remembers):
    def __init__(self, fallback=0.0):
        self.fallback, self.known = fallback, Counter()

    def fit(self, train):
        self.known.update(by_pair(train))


class Wraps:
    def __init__(self, fallback=0.0):
        self.inner = GoesOn(fallback)

    def fit(self, train):
        self.inner.fit(train)
        return self.inner


@pytest.mark.parametrize("cls", [FitsOnce, GoesOn, FillsIn, Wraps])
def test_a_users_object_starts_afresh(split, cls, caplog):
    caplog.set_level(logging.INFO, "recsys_mc")
    (used := cls(1.5)).fit(joined(*split))
    new, again = evaluate(split, [cls(1.5), used]).runs
    assert again.mae == new.mae > 1 and again.params == new.params
    assert caplog.text.count("has been fitted before") == 1
    assert len(getattr(used, "inner", used).known) == len(split.train) + len(split.test)


def test_what_the_user_set_is_kept(split):
    class Shifts(GoesOn):
        def fit(self, train):
            super().fit(train)
            self.known = dict.fromkeys(self.known, self.table["shift"])

    solver = Shifts(2.0)
    solver.table = {"shift": 1}
    assert unfitted(solver) is solver
    solver.fit(split.train)
    assert vars(unfitted(solver)) == {"fallback": 2.0, "known": None, "table": {"shift": 1}}
    assert all(unfitted(one) is one for one in (Constant(1), Noisy(), Logs("path")))


def test_a_fitted_object_that_cannot_be_made_anew_is_refused(split):
    class Opaque(GoesOn):
        def __init__(self, percent):
            super().__init__(percent / 100)

        def fit(self, train):
            super().fit(train)
            self.size = len(train)

    solver = Opaque(50)
    assert not evaluate(split, [solver]).failed
    solver.fit(split.test)
    with pytest.raises(ParameterError, match="one that has never been fitted"):
        evaluate(split, [solver])


@pytest.mark.parametrize("name", ["als.AlternatingLeastSquares", "bpr.BayesianPersonalizedRanking"])
def test_an_implicit_model_starts_afresh(clicks, name):
    module, _, cls = name.partition(".")
    make = getattr(pytest.importorskip(f"implicit.{module}"), cls)
    new, used = (make(factors=8, iterations=3, random_state=0, num_threads=1) for _ in range(2))
    matrix = pytest.importorskip("scipy.sparse").csr_matrix(joined(*clicks).to_sparse())
    used.fit(matrix, show_progress=False)
    # With an item that training lacks, the old factors would not even have the right shape.
    lacking = Split(take(clicks.train, clicks.train.item_codes > 0), clicks.test, "lacking")
    for split in (clicks, lacking):
        first, second = evaluate(split, [new, used]).runs
        assert first.error is None and first.metrics == second.metrics
    assert np.shape(used.item_factors)[0] == matrix.shape[1]


@pytest.mark.parametrize("name", ["SVD", "BaselineOnly", "KNNBaseline", "SlopeOne"])
def test_a_surprise_algorithm_starts_afresh(split, name):
    surprise = pytest.importorskip("surprise")
    frame = joined(*split).to_frame()[["user", "item", "rating"]]
    whole = surprise.Dataset.load_from_df(frame, surprise.Reader(rating_scale=(-10, 10)))
    new, used = getattr(surprise, name)(), getattr(surprise, name)()
    used.fit(whole.build_full_trainset())
    first, second = evaluate(split, [new, used]).runs
    assert first.error is None and first.mae == second.mae

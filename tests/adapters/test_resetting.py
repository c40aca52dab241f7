"""An object that was fitted before, perhaps to the test ratings, scores as a new one does."""

import logging
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pytest

from recsys_mc import RecsysWarning, Split, evaluate
from recsys_mc.data.pairs import joined, take
from recsys_mc.solvers import Biases, Popular
from recsys_mc.solvers.tuning.recipes import Recipe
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


def learn(model, train):
    setattr(model, "known", (getattr(model, "known", None) or {}) | by_pair(train))  # noqa: B010


class InHelper(Remembers):
    def fit(self, train):
        learn(self, train)


class Slots:
    __slots__ = ("fallback", "known")
    __init__, fit, predict = Remembers.__init__, learn, Remembers.predict


@dataclass
class Data(InHelper):
    fallback: float = 0.0
    known: dict = field(default_factory=dict, init=False)


class Reassigns:
    def __init__(self, fallback=0.0):
        self.fallback, self.table = fallback, np.full((200, 50), fallback + 1e-3)

    def fit(self, train):
        table = self.table.copy()
        table[tuple(zip(*by_pair(train), strict=True))] = train.values
        self.table = table

    @property
    def known(self):
        return self.table[~np.isclose(self.table, self.fallback + 1e-3, rtol=0)]

    def predict(self, users, items):
        return self.table[users, items]


class Ensemble:
    def __init__(self, parts):
        self.parts = parts

    def fit(self, train):
        for part in self.parts:
            part.fit(train)

    def predict(self, users, items):
        return np.mean([part.predict(users, items) for part in self.parts], axis=0)


class Spread(Ensemble):
    def __init__(self, *parts):
        self.parts = parts


class Renames(Ensemble):
    def __init__(self, members):
        self.parts = members


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [Ensemble, Renames, lambda parts: Spread(*parts)])
def test_the_parts_of_an_ensemble_start_afresh(split, make):
    new, used = (make([GoesOn(1.5), FillsIn(2.5)]) for _ in range(2))
    used.fit(joined(*split))
    first, second, constant = evaluate(split, [new, used, Constant(2.0)]).runs
    assert first.mae == second.mae == constant.mae


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "cls", [FitsOnce, GoesOn, FillsIn, Wraps, InHelper, Slots, Data, Reassigns]
)
def test_a_users_object_starts_afresh(split, cls, caplog):
    caplog.set_level(logging.INFO, "recsys_mc")
    (used := cls(1.5)).fit(joined(*split))
    new, again = evaluate(split, [cls(1.5), used]).runs
    assert again.mae == new.mae > 1 and again.params == new.params
    assert caplog.text.count("has been fitted before") == 1
    assert len(getattr(used, "inner", used).known) == len(split.train) + len(split.test)


def test_what_the_user_set_is_kept(split, caplog):
    caplog.set_level(logging.INFO, "recsys_mc")

    class Shifts(GoesOn):
        def fit(self, train):
            super().fit(train)
            self.known = dict.fromkeys(self.known, self.table["shift"])

    solver = Shifts(2.0)
    solver.table = {"shift": 1}
    assert vars(Recipe.of(solver).make()) == vars(solver)
    assert not evaluate(split, [solver]).failed
    solver.fit(split.train)  # now a setting cannot be told from what was learnt
    assert vars(Recipe.of(solver).make()) == {"fallback": 2.0, "known": None}
    assert "(known, table)" in caplog.text
    for one in (Constant(1), Noisy(), Logs("path"), Opaque(50), Halves(3), Hides(3)):
        assert vars(Recipe.of(one).make()) == vars(one)


class Opaque(GoesOn):
    def __init__(self, percent):
        super().__init__(percent / 100)


class Hides(GoesOn):
    def __init__(self, percent=10):
        super().__init__(percent / 100)


class Halves(GoesOn):
    def __init__(self, fallback=0.0):
        super().__init__(fallback / 2)


@dataclass
class InArgument(InHelper):
    fallback: float = 0.0
    known: dict | None = None


class HandsBack:
    def __init__(self, model):
        self.model = model

    def fit(self, train):
        return self.model


def test_an_earlier_fit_that_cannot_be_removed_is_marked(split):
    whole, solvers = joined(*split), [Opaque(50), InArgument(), Noisy()]
    with warnings.catch_warnings(action="error"):
        assert "fitted before" not in evaluate(split, solvers).table()
    for solver in solvers:
        solver.fit(whole)
    solvers.insert(0, HandsBack(Biases().fit(whole)))
    with pytest.warns(RecsysWarning, match="may have been fitted before"):
        results = evaluate(split, solvers)
    assert [run.prefitted for run in results.runs] == [True, True, True, False]
    assert "InArgument (fitted before?)" in results.table()


@pytest.mark.parametrize("method", ["scores", "recommend"])
def test_so_is_one_that_makes_lists(clicks, method):
    model = Popular().fit(joined(*clicks))
    answers = {
        "scores": lambda _, users: np.tile(np.arange(len(model.items)), (len(users), 1)),
        "recommend": lambda _, users, n: model.recommend(users, n, include_seen=True),
    }
    cls = type("Knows", (), {"fit": lambda *_: None, method: answers[method]})
    with pytest.warns(RecsysWarning, match="Knows: a fresh copy"):
        evaluate(clicks, [cls])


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

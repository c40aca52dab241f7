"""Naming solvers, and choosing their parameters on validation ratings."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import ParameterError
from recsys_mc.solvers import ALS, Biases, OptSpace, Tuned
from recsys_mc.solvers.registry import parse_solver
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.validation import RatingValidation
from tests.solvers.cases import planted, whole


def test_tuned_picks_the_planted_rank_and_refits_on_everything():
    _, ratings = planted(rank=3, noise=0.3)
    model = Tuned(OptSpace(), rank=np.array([1, 3, 8]), center=["none"]).fit(ratings)
    assert model.chosen == {"rank": 3, "center": "none"}
    np.testing.assert_array_equal(whole(model), whole(OptSpace(rank=3).fit(ratings)))


def test_a_grid_in_text():
    tuned = parse_solver("als:loss=huber,rank=10/20/40")
    assert tuned == Tuned(ALS(loss="huber"), rank=[10, 20, 40]) == pickle.loads(pickle.dumps(tuned))
    assert parse_solver(tuned.label) == tuned


def test_a_seed_given_to_a_solver_wins():
    assert ALS(seed=1).with_defaults(seed=2).seed == 1
    assert ALS().with_defaults(seed=2, sigma=1).seed == 2
    assert Tuned(ALS(seed=1), rank=[1]).with_defaults(seed=2).params["seed"] == 1
    assert Tuned(Biases(), reg=[1]).with_defaults(seed=2).params["seed"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("optspcae", "Did you mean 'optspace'"),
        ("als:rnak=3", "Did you mean 'rank'"),
        ("svd:rank=atuo", "Did you mean 'auto'"),
        ("als:rank=2/x", "rank must be a whole number"),
        ("als:rank", "Cannot read 'rank'"),
        ("als:rank=2,rank=3", "each parameter once"),
        ("als:seed=1/2", "cannot be chosen"),
        ("mean:rank=2", "There are none"),
    ],
)
def test_mistakes_in_text(text, message):
    with pytest.raises(ParameterError, match=message):
        parse_solver(text)


@pytest.mark.parametrize("grid", [{}, {"rank": 3}, {"rank": []}, {"rnak": [3]}, {"loss": "huber"}])
def test_mistakes_in_a_grid(grid):
    with pytest.raises(ParameterError):
        Tuned(ALS(), **grid)


@given(st.integers(0, 1000), st.floats(0.05, 1))
def test_validation_loses_nothing_and_leaves_every_id_a_rating(seed, density):
    train = TrainingSet.of(planted((30, 20), density=density, seed=seed)[1])
    validation = RatingValidation.draw(train, None, np.random.default_rng(seed))
    rest = validation.rest
    assert rest.matrix.row_counts.all()
    assert rest.matrix.column_counts.all()
    together = rest.matrix.to_scipy().toarray()
    together[validation.rows, validation.columns] += validation.values
    np.testing.assert_array_equal(together, train.matrix.to_scipy().toarray())

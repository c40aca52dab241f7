"""What every solver of ratings in the registry must do."""

import pickle
import tracemalloc
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from recsys_mc import ParameterError, Ratings, RecsysWarning, Split, hold_out_random, load_model
from recsys_mc.compute.threads import thread_limit
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import Biases, Tuned
from recsys_mc.solvers.registry import SOLVERS as EVERY_SOLVER
from recsys_mc.solvers.registry import parse_solver
from tests.solvers.cases import planted, rms, whole

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*of the matrix is zeros")

SOLVERS = {name: kind for name, kind in EVERY_SOLVER.items() if kind.predicts_ratings}

# The error allowed on an exact rank-2 matrix whose entries are about 1.4 in size. `svd` is only a
# first guess, and `bayes` sees ratings in bins.
RECOVERS = {
    "svd": 0.5,
    "optspace": 1e-5,
    "incremental-optspace": 1e-5,
    "fpca": 1e-3,
    "admira": 1e-3,
    "soft-impute": 1e-3,
    "als": 1e-2,
    "bayes": 0.5,
}
CANNOT_RECOVER = {"mean", "biases", "item-knn", "eigentaste", "random"}
OTHER_VALUE = {
    "rank": 1,
    "center": "biases",
    "seed": 7,
    "reg": 30.0,
    "mu": 20.0,
    "sigma": 3.0,
    "max_iterations": 1,
    "tolerance": 0.9,
    "iterations": 1,
    "loss": "huber",
    "k": 2,
    "kept": 2,
    "shrinkage": 1.0,
    "damping": 5.0,
    "sweeps": 10,
    "memory_mb": 0.1,
    "gauge": (1, 2, 3),
    "levels": 1,
}
NEED_MORE_THAN_RATINGS = ("features", "dates", "cold")  # their solver's own tests cover these
PARAMETERS = [
    (name, field.name)
    for name, kind in SOLVERS.items()
    for field in fields(kind)
    if field.name not in NEED_MORE_THAN_RATINGS
]


@pytest.fixture(params=SOLVERS)
def solver(request):
    return SOLVERS[request.param]()


def skip_guessing(solver):
    if solver.name == "random":
        pytest.skip("random guesses do not follow the ratings")


def for_sparse(solver, ratings):
    """Name a gauge, which sparse ratings do not offer."""
    gauge = ratings.to_frame()["item"].value_counts().index[:3]
    return replace(solver, gauge=gauge) if solver.name == "eigentaste" else solver


@pytest.fixture(scope="module")
def jokes():
    return generate_ratings(80, 30, seed=1)


@pytest.mark.parametrize("name", sorted(SOLVERS.keys() - CANNOT_RECOVER))
def test_recovers_a_planted_matrix(name):
    truth, ratings = planted()
    assert rms(whole(SOLVERS[name]().fit(ratings)) - truth) < RECOVERS[name]


def test_same_seed_same_result_and_inputs_unchanged(solver, jokes):
    before = jokes.to_frame()
    first, second = (whole(solver.with_defaults(seed=3).fit(jokes)) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    pd.testing.assert_frame_equal(jokes.to_frame(), before)


def test_the_number_of_threads_changes_nothing(solver):
    ratings = generate_ratings(3000, 100, seed=0)  # enough ratings to be cut into blocks
    cheap = {"rank": 3, "sweeps": 8, "mu": 200.0, "max_iterations": 5}
    solver = replace(solver, **{key: cheap[key] for key in cheap.keys() & solver.params.keys()})
    predictions = []
    for threads in (1, 3):
        with thread_limit(threads):
            predictions.append(solver.fit(ratings).predict(ratings.users, ratings.items[0]))
    np.testing.assert_array_equal(*predictions)


@pytest.mark.filterwarnings("ignore:.*lie so far from zero")
def test_an_offset_of_a_billion_changes_nothing(solver, jokes):
    if "center" in solver.params:
        solver = replace(solver, center="mean")
    near, far = (
        whole(solver.fit(replace(jokes, values=jokes.values + offset, scale=None))) - offset
        for offset in (0, 1e9)
    )
    assert rms(far - near) < 0.05 * jokes.values.std()


def test_zero_ratings_are_ratings(solver):
    skip_guessing(solver)
    matrix = np.zeros((30, 20))
    matrix[:, :2] = 5
    assert whole(solver.fit(Ratings.from_matrix(matrix)))[:, 2:].mean() < 0.6
    assert whole(solver.fit(Ratings.from_matrix(np.where(matrix, 5, np.nan)))).mean() > 4


def test_cold_pairs_get_what_the_known_side_tells(solver):
    skip_guessing(solver)
    rng = np.random.default_rng(0)
    matrix = np.add.outer(np.linspace(0, 4, 41), np.linspace(0, 4, 31))
    matrix += 0.3 * rng.standard_normal(matrix.shape)
    matrix[20], matrix[:, 15] = np.nan, np.nan
    ratings = Ratings.from_matrix(matrix)
    predicted = whole(solver.fit(ratings))
    expected = whole((solver if solver.name == "mean" else Biases()).fit(ratings))
    tolerance = 0.5 if solver.name in ("als", "bayes") else 1e-9  # these have biases of their own
    np.testing.assert_allclose(predicted[20], expected[20], atol=tolerance)
    np.testing.assert_allclose(predicted[:, 15], expected[:, 15], atol=tolerance)


def test_ids_of_the_test_side_change_no_prediction(solver, jokes):
    new = Ratings.from_frame(pd.DataFrame({"user": [-1], "item": [-1], "rating": [0]}), scale=None)
    widened = Split.from_ratings(jokes, new).train
    np.testing.assert_array_equal(whole(solver.fit(widened))[1:, 1:], whole(solver.fit(jokes)))


@pytest.mark.parametrize("matrix", [[[1, 4, 2, 5]], [[1], [4], [2], [5]], [[3]]], ids=str)
def test_one_user_or_one_item(solver, matrix):
    skip_guessing(solver)
    if solver.name == "eigentaste" and len(matrix[0]) == 1:
        pytest.skip("one item is no gauge")
    predicted = whole(solver.fit(Ratings.from_matrix(matrix)))
    assert rms(predicted - matrix) <= np.std(matrix) + 1e-6


@pytest.mark.parametrize("value", [0, 3])
def test_constant_ratings(solver, value):
    predicted = whole(solver.fit(Ratings.from_matrix(np.full((20, 15), value))))
    np.testing.assert_allclose(predicted, value, atol=0.01)


@pytest.mark.parametrize("name", [name for name, key in PARAMETERS if key == "rank"])
def test_a_rank_above_the_matrix_size(name):
    truth, ratings = planted((8, 5), density=1)
    solver = SOLVERS[name](rank=20)
    if name in ("als", "bayes"):  # their penalties make any rank well defined
        model = solver.fit(ratings)
    else:
        with pytest.warns(RecsysWarning, match="Using rank 5"):
            model = solver.fit(ratings)
        assert model.rank <= 5
    assert rms(whole(model) - truth) < 0.9 * rms(truth)


@pytest.mark.parametrize(("name", "key"), [p for p in PARAMETERS if p[1] != "validation_metric"])
def test_every_parameter_has_an_effect(name, key, jokes):
    usual = SOLVERS[name]()
    other = replace(usual, **{key: OTHER_VALUE[key]})
    assert not np.array_equal(whole(usual.fit(jokes)), whole(other.fit(jokes)))
    assert parse_solver(other.label) == other


@pytest.mark.parametrize("name", [name for name, key in PARAMETERS if key == "validation_metric"])
def test_the_validation_metric_can_change_the_choice(name):
    def choices(seed):
        ratings = generate_ratings(60, 20, seed=seed)
        models = (SOLVERS[name](validation_metric=m).fit(ratings) for m in ("mae", "rmse"))
        return {str((model.rank, model.chosen)) for model in models}

    assert any(len(choices(seed)) == 2 for seed in range(30))


@pytest.mark.parametrize(("name", "key"), PARAMETERS)
@pytest.mark.parametrize("value", [-1, "nonsense", float("nan"), True])
def test_bad_parameters_are_refused_by_name(name, key, value):
    with pytest.raises(ParameterError, match=key):
        SOLVERS[name](**{key: value})


def test_a_saved_model_predicts_the_same(solver, tmp_path):
    train, _ = hold_out_random(generate_ratings(40, 60, 300, style="movielens"), 0.3)
    model = for_sparse(solver, train).fit(train)
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    for point in ("mean", "median"):
        np.testing.assert_array_equal(whole(loaded, point=point), whole(model, point=point))
    pd.testing.assert_frame_equal(loaded.recommend(train.users), model.recommend(train.users))
    assert (loaded.rank, loaded.chosen, loaded.scale) == (model.rank, model.chosen, model.scale)


def test_scikit_learn_can_clone_it(solver):
    clone = pytest.importorskip("sklearn.base").clone
    tuned = Tuned(Biases(), reg=[1, 2], seed=3)
    assert clone([solver, tuned]) == [solver, tuned]


def test_interactions_are_refused_with_the_way_out(solver):
    clicks = Ratings.from_frame(pd.DataFrame({"user": [1, 2], "item": [1, 1]}), rating=None)
    if solver.name == "random":  # the floor for rankers too
        assert not solver.fit(clicks).predicts_ratings
    else:
        with pytest.raises(ParameterError, match="Use a ranker"):
            solver.fit(clicks)


def test_solvers_travel_to_workers(solver):
    assert pickle.loads(pickle.dumps(solver)) == solver


def test_no_users_by_items_array(solver):
    size = 12_000  # one byte for each pair would be 144 MB
    ratings = generate_ratings(size, size, 3 * size, style="movielens")
    cheap = {"rank": 2, "sweeps": 3, "max_iterations": 2, "mu": 10.0, "kept": 20}
    solver = replace(solver, **{key: cheap[key] for key in cheap.keys() & solver.params.keys()})
    solver.fit(generate_ratings(20, 10)).recommend(1)  # loading kernels allocates too
    solver = for_sparse(solver, ratings)
    tracemalloc.start()
    try:
        solver.fit(ratings).recommend(ratings.users[:20])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size * size / 2


@pytest.mark.parametrize("name", SOLVERS)
@settings(max_examples=15)
@given(
    matrix=arrays(
        float,
        st.tuples(st.integers(1, 7), st.integers(1, 7)),
        elements=st.sampled_from([np.nan, np.nan, 0, 1, 2.5, 5]),
        fill=st.nothing(),
    ).filter(lambda matrix: not np.isnan(matrix).all()),
    unit=st.sampled_from([1e-6, 1, 1e6]),
)
def test_any_small_matrix_gives_finite_predictions(name, matrix, unit):
    if name == "eigentaste":
        matrix = np.column_stack([matrix, np.nan_to_num(matrix[:, [0, -1]])])
    model = SOLVERS[name]().fit(Ratings.from_matrix(matrix * unit))
    assert np.isfinite(whole(model)).all()
    assert np.isfinite(whole(model, point="median")).all()

"""Events: what a solver is given of them, and what a model keeps and adds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, Ratings, RecsysWarning, load_model
from recsys_mc.solvers import EASE, Popular
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.coded import best_items
from recsys_mc.solvers.training import TrainingSet
from tests.solvers.cases import Latest

pytestmark = pytest.mark.filterwarnings("error")

EVENTS = [(1, "a", 10, 50), (1, "b", 20, 1), (1, "a", 30, 2), (2, "c", 15, 1), (2, "b", 40, 1)]
logs = st.lists(
    st.tuples(st.integers(1, 4), st.sampled_from("abc"), st.integers(0, 9), st.integers(1, 3)),
    min_size=1,
    unique_by=lambda event: event[:3],
)


def log(events, kind="numbers"):
    frame = pd.DataFrame(events, columns=["user", "item", "timestamp", "rating"])
    return replace(Ratings.from_frame(frame, implicit=True), time_kind=kind)


def last_history(model):
    """Return the (column, time, count) of the events that the last fold-in was given."""
    return model._groups[-1].predictor.table[:, 1:].tolist()


@given(logs, st.integers(0, 9))
def test_a_cut_by_events_counts_only_the_earlier_ones(events, cut):
    train = TrainingSet.of(log([(0, "a", -1, 1), *events]))
    rows, columns, times, counts = train.events.numbers
    past, expected = times < cut, np.zeros(train.shape)
    np.add.at(expected, (rows[past], columns[past]), counts[past])
    earlier = train.select_events(past, np.full(train.shape[0], cut))
    np.testing.assert_array_equal(earlier.matrix.to_scipy().toarray(), expected)
    np.testing.assert_array_equal(earlier.events.times, times[past])


@given(st.lists(logs, min_size=1, max_size=3))
def test_folding_in_gives_each_user_all_their_events_in_order(batches):
    model, everything = Latest().fit(log(EVENTS)), list(EVENTS)
    for batch in batches:
        model, everything = model.with_users(log(batch)), everything + batch
    users = {event[0] for event in batches[-1]}
    expected = sorted((u, t, "abc".index(i), n) for u, i, t, n in everything if u in users)
    assert last_history(model) == [[column, time, count] for _, time, column, count in expected]


@pytest.mark.parametrize("dated", [True, False])
def test_one_more_play_is_added_to_the_earlier_ones(dated):
    def plays(events):
        return log(events) if dated else replace(log(events), timestamps=None)

    model = EASE(reg=1.0, power=1.0).fit(plays(EVENTS))
    added = model.with_users(plays([(1, "a", 50, 1)]))
    alike = model.with_users(plays([(9, "a", 50, 53), (9, "b", 20, 1)]))
    pd.testing.assert_frame_equal(added.recommend(1), alike.recommend(9))


def test_a_saved_model_keeps_the_events_and_the_list_moves_with_new_ones(tmp_path):
    Latest().fit(log(EVENTS)).with_users(log([(1, "a", 35, 4)])).save(tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    assert model.recommend(1, include_seen=True)["item"].tolist() == ["a", "b", "c"]
    model = model.with_users(log([(1, "b", 60, 1)]))
    assert last_history(model) == [[0, 10, 50], [1, 20, 1], [0, 30, 2], [0, 35, 4], [1, 60, 1]]
    assert model.recommend(1, include_rated=True)["item"].tolist() == ["b", "a", "c"]
    assert best_items(model, [0], 2, Allowed(include_seen=True))[0].tolist() == [[1, 0]]
    assert best_items(model, [0], 2, Allowed())[0].tolist() == [[2, -1]]


@pytest.mark.parametrize("name", ["history_indptr", "history_items", "history_values"])
def test_events_that_do_not_fit_the_pairs_are_refused(name, tmp_path):
    Popular().fit(log(EVENTS)).save(path := tmp_path / "model.npz")
    with np.load(path) as archive:
        arrays = dict(archive)
    others = {key: array for key, array in arrays.items() if key != name}
    for damaged in (others, others | {name: arrays[name][:-1]}):
        np.savez(path, **damaged)
        with pytest.raises(DataError, match="damaged"):
            load_model(path)


@pytest.mark.parametrize(("first", "expected"), [(0, 31), (35, 35)])
def test_a_new_sequence_carries_on_from_the_earlier_one(first, expected):
    model = Latest().fit(log(EVENTS, "positions"))
    model = model.with_users(log([(1, "c", first, 1), (1, "b", first + 1, 1)], "positions"))
    assert last_history(model)[-2:] == [[2, expected, 1], [1, expected + 1, 1]]


def test_times_that_are_missing_or_of_another_kind_matter_only_where_they_are_used():
    new = log([(1, "c", 0, 1)], "positions")
    undated, model = replace(new, timestamps=None), Latest().fit(log(EVENTS))
    with pytest.warns(RecsysWarning, match="latest that the model knows, 40"):
        assert last_history(model.with_users(undated))[-1] == [2, 40, 1]
    with pytest.raises(DataError, match=r"are numbers, but .* are positions"):
        model.with_users(new)
    for events in (new, undated):
        assert Popular().fit(log(EVENTS)).with_users(events).recommend(1).empty


def test_a_predictor_may_order_the_items_for_a_cold_user():
    for solver, expected in ((Latest(), ["c", "b", "a"]), (Popular(), ["b", "a", "c"])):
        model = solver.fit(log(EVENTS))
        assert model.items[best_items(model, [-1], 3, Allowed())[0][0]].tolist() == expected
        with pytest.warns(RecsysWarning, match="new to this model"):
            assert model.recommend(99)["item"].tolist() == expected

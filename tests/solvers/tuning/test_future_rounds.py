"""Rounds of validation in time: nothing that a query asks for is among what it is shown."""

from itertools import islice

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.future import cuts_in_time, last_moments
from tests.solvers.cases import log_of

logs = st.lists(st.tuples(*(st.integers(0, most) for most in (5, 7, 9))), min_size=1, max_size=60)


def timelines_of(events):
    return Timelines.of(TrainingSet.of(log_of(events, unit=1)).events)


def queries_of(held, lines):
    """Yield the positions of each query's history and of its user's later events, and its hits."""
    for at, (row, length) in enumerate(zip(held.rows, held.lengths, strict=True)):
        own = np.flatnonzero(lines.users == row)
        yield own[:length], own[length:], set(held.hits.take(np.array([at])).indices)


@given(logs, st.booleans(), st.sampled_from([None, 2.0]))
def test_a_cut_asks_for_the_period_after_what_it_keeps(events, include_seen, horizon):
    lines, shown = timelines_of(events), np.ones(len(events), bool)
    rounds = cuts_in_time(lines, shown.copy(), include_seen, horizon, 99, np.random.default_rng(0))
    for held in islice(rounds, 4):
        assert lines.times[held.kept].max() < lines.times[~held.kept].min()
        for history, later, hits in queries_of(held, lines):
            assert held.kept[history].all() and not held.kept[later].any()
            left_out = set() if include_seen else set(lines.items[history])
            assert hits and hits == set(lines.items[later[shown[later]]]) - left_out
        shown = held.kept


@given(logs, st.booleans(), st.integers(1, 20))
def test_a_query_asks_for_one_whole_moment_that_is_not_kept(events, include_seen, queries):
    lines, relevant = timelines_of(events), np.ones(len(events), bool)
    for held in last_moments(lines, relevant, include_seen, queries, 3, np.random.default_rng(0)):
        for history, later, hits in queries_of(held, lines):
            assert not held.kept[later].any()
            assert (lines.times[history] < lines.times[later[0]]).all()
            moment = later[lines.times[later] == lines.times[later[0]]]
            left_out = set() if include_seen else set(lines.items[history])
            assert hits and hits == set(lines.items[moment]) - left_out


def test_a_period_is_as_long_as_the_horizon():
    lines = timelines_of([(day % 7, day, day) for day in range(100)])
    rounds = cuts_in_time(lines, np.ones(100, bool), False, 4.5, 99, np.random.default_rng(0))
    assert [held.kept.sum() for held in islice(rounds, 3)] == [95, 90, 85]


def test_few_users_give_earlier_moments_too():
    lines = timelines_of([(user, day, day) for user in range(4) for day in range(10)])
    [held] = last_moments(lines, np.ones(40, bool), False, 12, 1, np.random.default_rng(0))
    assert list(held.lengths) == [7, 8, 9] * 4

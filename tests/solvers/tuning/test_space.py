"""Ranges, and the points that a search proposes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import ParameterError
from recsys_mc.solvers import Range
from recsys_mc.solvers.registry import parse_solver, parse_space
from recsys_mc.solvers.tuning.space import beyond_edge
from recsys_mc.solvers.tuning.trials import Trials


def searched(space, budget, score=lambda **_: 0.0, seed=0):
    trials = Trials("", space, budget, seed, "score", "higher")
    for values in trials:
        trials.tell({"score": score(**values)})
    return trials


@pytest.mark.parametrize(
    "ends", [(2, 1), (1, 1), (0, math.inf), (math.nan, 1), ("1", 2), (False, 2)]
)
def test_a_bad_range_is_refused(ends):
    with pytest.raises(ParameterError, match="two finite numbers"):
        Range(*ends)


def test_the_scale_and_the_type_follow_from_the_ends():
    space = {"log": Range(1e-6, 1), "even": Range(0, 1.0), "whole": Range(np.int64(-9), 9)}
    points = [one for seed in range(5) for one in searched(space, 10, seed=seed).tried]
    assert np.median([one["log"] for one in points]) < 0.02
    assert 0.3 < np.median([one["even"] for one in points]) < 0.7
    assert {type(one["whole"]) for one in points} == {int}


@settings(max_examples=15)
@given(st.integers(2, 6), st.integers(1, 3), st.integers(1, 16))
def test_no_point_is_tried_twice_and_a_small_space_is_tried_whole(high, kinds, budget):
    space = {"size": Range(1, high), "kind": "abc"[:kinds]}
    tried = searched(space, budget, lambda size, kind: size).tried
    assert len({tuple(one.values()) for one in tried}) == len(tried) == min(budget, high * kinds)


def test_the_search_closes_in_on_a_planted_best():
    trials = searched({"x": Range(1e-4, 1e4)}, 30, lambda x: -abs(math.log10(x) - 1))
    assert 7 < trials.best()["x"] < 14
    assert len(searched({"x": Range(1, 99)}, None).tried) == 30
    assert len(searched({"x": range(99)}, None).tried) == 99


@pytest.mark.parametrize(
    ("values", "chosen", "at_edge"),
    [
        (Range(1.0, 1000.0), 800, True),
        (Range(1.0, 1000.0), 20, False),
        (Range(1.0, 1000.0), 1.1, True),
        (Range(0.0, 1.0), 0.0, False),
        (Range(1, 50), 1, False),
        ([8, 16, 32], 32, True),
        ([8, 16, 32], 16, False),
        (["a", "b", "c"], "a", False),
    ],
)
def test_edges(values, chosen, at_edge):
    assert (beyond_edge(values, chosen) is not None) == at_edge


def test_text_tells_grids_and_ranges_from_paths(folder):
    (folder / "models").mkdir()
    fixed, space = parse_space(
        "a=1e-3..0.3,b=1/2.5/None,c=bpr/warp,d=data/x.npy,e=/tmp/x,f=../x,g=models/x,h='org/name'"
    )
    assert space == {"a": Range(0.001, 0.3), "b": [1, 2.5, None], "c": ["bpr", "warp"]}
    assert list(fixed.values()) == ["data/x.npy", "/tmp/x", "../x", "models/x", "org/name"]
    tuned = parse_solver("als:reg=1e-05..3,rank=2..8")
    assert parse_solver(tuned.label) == tuned

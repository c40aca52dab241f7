"""What `blend` gains from order, recency and repeats, and that it reads no time unless asked."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import RecsysWarning, evaluate, hold_out_next, load_model
from recsys_mc.solvers import Blend
from tests.solvers.cases import log_of, sequences_of

pytestmark = pytest.mark.filterwarnings("error")


def walks(users=400, items=120, length=10, jumps=0):
    """Return each user's walk around a ring of items: steps of 1 or 2, and a share of `jumps`."""
    rng, shape = np.random.default_rng(0), (users, length)
    steps, starts = 1 + (rng.random(shape) < 0.3), rng.integers(items, size=(users, 1))
    steps += (rng.random(shape) < jumps) * rng.integers(items, size=shape)
    return (starts + steps.cumsum(1)) % items


@cache
def on_walks():
    """Only where users jump can a model learn that the last item outweighs the one before."""
    return Blend(validation="next").fit(sequences_of(dict(enumerate(walks(jumps=0.15)))))


def test_shuffling_each_users_order_removes_most_of_the_gain():
    def gain(lines):
        split = hold_out_next(sequences_of(dict(enumerate(lines))))
        timed, timeless = evaluate(split, ["blend", "blend:validation=random"]).runs
        return timed.metrics["ndcg@10"] - timeless.metrics["ndcg@10"]

    in_order, shuffled = walks(), walks()
    # The held-out item stays last, so that the question is the same.
    shuffled[:, :-1] = np.random.default_rng(1).permuted(shuffled[:, :-1], axis=1)
    full = gain(in_order)
    assert full > 0.25
    assert gain(shuffled) < full / 2


def test_times_are_not_read_under_a_random_validation():
    log = log_of(
        [(u, item, day) for u, line in enumerate(walks(60)) for day, item in enumerate(line)]
    )
    models = [Blend().fit(replace(log, timestamps=one)) for one in (log.timestamps, None)]
    assert not models[0].uses
    pd.testing.assert_frame_equal(*(model.recommend(log.users) for model in models))


def test_the_list_follows_the_latest_click():
    model = on_walks()
    for item in (10, 70, 40):
        model = model.with_users(sequences_of({999: [item]}))
        assert list(model.recommend(999, 1)["item"]) == [item + 1]


def test_a_model_with_added_users_saves_and_loads(tmp_path):
    model = on_walks().with_users(sequences_of({999: [3, 4], 0: [50]}))
    model.save(tmp_path / "model.npz")
    found, users = load_model(tmp_path / "model.npz"), [0, 1, 999]
    pd.testing.assert_frame_equal(found.recommend(users, 200), model.recommend(users, 200))


def test_each_users_staple_comes_first_where_repeats_count():
    rng = np.random.default_rng(0)
    events = [(u, i, day) for u in range(80) for day in range(8) for i in (u, rng.integers(80))]
    model = Blend(validation="time", include_seen=True).fit(log_of(events))
    lists = model.recommend(range(80), 1, include_seen=True)
    assert (lists["user"] == lists["item"]).mean() > 0.95


def test_a_cold_user_gets_what_is_trending():
    # Everyone has the hit of the day. The hits of the first days had larger crowds.
    crowds = [(100 * day + n, day // 12, day) for day in range(48) for n in range(70 - day)]
    model = Blend(validation="time").fit(log_of(crowds))
    with pytest.warns(RecsysWarning, match="new to this model"):
        assert list(model.recommend(-1, 1)["item"]) == [3]


@settings(max_examples=20)
@given(
    st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=25),
    st.sampled_from(["time", "next"]),
    st.booleans(),
)
def test_any_small_log_gives_every_item_a_finite_score(events, validation, include_seen):
    log = log_of(events)
    model = Blend(validation=validation, include_seen=include_seen).fit(log)
    listed = model.recommend(log.users, 9, include_seen=True)
    assert len(listed) == len(log.users) * len(log.items)
    assert np.isfinite(listed["score"]).all()

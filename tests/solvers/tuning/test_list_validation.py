"""A ranker's validation data is shaped like the test, and scores as `evaluate` would."""

import numpy as np
import pytest

from recsys_mc import ParameterError, evaluate, hold_out_next, split_by_time
from recsys_mc.data.events import DAY
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers import RP3beta, SequentialRules, Trending, Tuned
from recsys_mc.solvers.ranking import base
from recsys_mc.solvers.training import TrainingSet
from tests.solvers.cases import log_of, sequences_of

ORDERS = generate_ratings(400, 500, 12_000, style="orders")
RULES = {"k": 50, "decay": 0.5, "memory": 0.5, "alpha": 0.5, "beta": 0.2}


def validation_of(ranker, log):
    return ranker.list_validation(TrainingSet.of(log), np.random.default_rng(0))


@pytest.mark.parametrize("include_seen", [False, True])
def test_a_round_in_time_scores_as_the_same_cut_does_in_an_evaluation(include_seen):
    rng = np.random.default_rng(0)  # users and items keep arriving
    log = log_of([(*rng.integers([10 + at // 9, 30 + at // 20]), at) for at in range(1000)])
    ranker = Trending(half_life=50, include_seen=include_seen)
    held = validation_of(ranker, log).rounds[0]
    assert (held.rows < 0).any()
    assert held.hits.indices.max() >= held.rest.shape[1]
    found = held.ndcg(ranker.fit(held.rest.ratings)._predictor, include_seen).mean()
    [run] = evaluate(split_by_time(log, 0.1), [ranker], top=20, include_seen=include_seen).runs
    assert found == pytest.approx(run.metrics["ndcg@20"])


def test_a_round_of_last_moments_scores_as_next_does_in_an_evaluation(monkeypatch):
    rng = np.random.default_rng(0)
    lines = sequences_of({u: rng.permutation(40)[:10] + u % 7 * 5 for u in range(200)})
    monkeypatch.setattr(base, "QUERIES", 100)  # so that each user's last moment is enough
    ranker = SequentialRules(**RULES)
    found = validation_of(ranker, lines).quality(
        lambda one: ranker.fit(one.rest.ratings)._predictor
    )
    [run] = evaluate(hold_out_next(lines), [ranker], top=20).runs
    assert found == pytest.approx(run.metrics["ndcg@20"])


def test_earlier_moments_are_asked_about_with_the_history_up_to_them():
    lines = sequences_of({u: (u + np.arange(8)) % 30 for u in range(60)})
    ranker = SequentialRules(**RULES | {"memory": 0, "decay": 0})
    validation = validation_of(ranker, lines)
    assert sum(len(held.rows) for held in validation.rounds) == 60 * 4
    assert validation.quality(lambda one: ranker.fit(one.rest.ratings)._predictor) == 1


def test_the_periods_are_as_long_as_the_horizon():
    log = log_of([(user, day, day) for day in range(100) for user in range(3)])
    ends = [
        held.rest.times.max() / DAY for held in validation_of(Trending(horizon=4.5), log).rounds
    ]
    assert ends == [94, 89, 84]


def test_tuning_in_time_beats_tuning_at_random_where_tastes_move():
    # A user has the item 0, and ten days later the item of the month. The shop is shrinking.
    events = []
    for day in range(150):
        for user in range(100 * day, 100 * day + 20 - day // 10):
            events += [(user, 0, day), (user, 1 + day // 30, day + 10)]
    solvers = ["popular", "trending", "rp3beta:validation=random", "rp3beta"]
    runs = evaluate(split_by_time(log_of(events), 0.015), solvers, top=3).runs
    popular, trending, timeless, timed = (run.metrics["ndcg@3"] for run in runs)
    assert trending > 1.3 * popular
    assert timed > 1.3 * timeless


def test_a_grid_is_judged_on_the_validation_that_its_ranker_names():
    def chosen(validation):
        grid = Tuned(Trending(), half_life=[7, None]).with_defaults(validation=validation)
        return grid.fit(ORDERS).chosen

    assert (chosen("time"), chosen("random")) == ({"half_life": 7}, {"half_life": None})


def test_the_kind_of_validation_cannot_be_chosen_on_validation():
    with pytest.raises(ParameterError, match="Give one value"):
        Tuned(RP3beta(), validation=["time", "next"])

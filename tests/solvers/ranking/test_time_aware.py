"""The rankers that use times: their formulas with dense arrays, and their use after a fit."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import DataError, ParameterError, RecsysWarning, load_model
from recsys_mc.solvers import (
    EASE,
    BuyAgain,
    ImplicitALS,
    ItemCosine,
    RP3beta,
    SequentialRules,
    Trending,
)
from recsys_mc.solvers.ranking import default_rankers
from recsys_mc.solvers.registry import parse_solver
from tests.solvers.cases import TIMED, camps, log_of, sequences_of

pytestmark = pytest.mark.filterwarnings("error")

USERS, ITEMS = 30, 12
WEIGHING = ["item-cosine", "user-cosine", "rp3beta", "ease", "slim", "ials", "bpr"]
SOLVERS = [*TIMED, *(f"{name}:validation={kind}" for name in WEIGHING for kind in ("time", "next"))]

_rng = np.random.default_rng(0)
EVENTS = [tuple(_rng.integers([USERS, ITEMS, 20])) for _ in range(330)]  # user, item, day
LOG = log_of(EVENTS)
COUNTS, LAST_DAYS = np.zeros((USERS, ITEMS)), np.full((USERS, ITEMS), -np.inf)
for _user, _item, _day in EVENTS:
    COUNTS[_user, _item] += 1
    LAST_DAYS[_user, _item] = max(LAST_DAYS[_user, _item], _day)
HAD = COUNTS > 0
SINCE_THE_END = 0.5 ** ((19 - LAST_DAYS) / 5)
SINCE_OWN_LAST = 0.5 ** ((LAST_DAYS.max(axis=1, keepdims=True) - LAST_DAYS) / 5)


def scores(model, users=range(USERS)):
    listed = model.recommend(list(users), ITEMS, include_seen=True)
    return listed.pivot(index="user", columns="item", values="score").to_numpy()


def assert_scores(solver, expected):
    np.testing.assert_allclose(scores(solver.fit(LOG)), expected, rtol=1e-3, atol=1e-6)


def trend(half_life):
    items, days = np.transpose(EVENTS)[1:]
    return np.bincount(items, 0.5 ** ((19 - days) / half_life))


def without_diagonal(weights):
    return weights * (1 - np.eye(ITEMS))


@cache
def fitted(text):
    return parse_solver(text).fit(LOG)


def test_trending():
    assert_scores(Trending(half_life=5), np.tile(trend(5), (USERS, 1)))


def test_a_half_life_is_in_the_unit_of_plain_times():
    weeks = replace(log_of(EVENTS, unit=1), time_kind="numbers")
    np.testing.assert_allclose(scores(Trending(half_life=5).fit(weeks))[0], trend(5))


def test_buy_again_counts_moments_and_not_units():
    own = np.zeros((USERS, ITEMS))
    for user, item, day in set(EVENTS):
        own[user, item] += 0.5 ** ((LAST_DAYS[user].max() - day) / 5)
    assert len(set(EVENTS)) < len(EVENTS)
    assert_scores(BuyAgain(half_life=5), np.where(HAD, 1 + own, trend(5) / trend(5).max() / 2))


@pytest.mark.parametrize(("decay", "memory"), [(0.9, 0.7), (0.0, 0.0)])
def test_sequential_rules(decay, memory):
    counts, rows = np.zeros((ITEMS, ITEMS)), np.zeros((USERS, ITEMS))
    for user in range(USERS):
        days = sorted({day for who, _, day in EVENTS if who == user})
        baskets = np.array([[(user, i, day) in EVENTS for i in range(ITEMS)] for day in days])
        rows[user] = memory ** np.arange(len(days))[::-1] @ baskets
        baskets = baskets / np.sqrt(baskets.sum(axis=1, keepdims=True))
        for gap in range(1, 11):
            counts += decay ** (gap - 1) * baskets[:-gap].T @ baskets[gap:]
    weights = counts / np.outer(counts.sum(axis=1) ** 0.6, counts.sum(axis=0) ** 0.2)
    solver = SequentialRules(k=ITEMS, decay=decay, memory=memory, alpha=0.6, beta=0.2)
    assert_scores(solver, rows @ without_diagonal(weights))


@pytest.mark.parametrize("validation", ["time", "next"])
def test_half_life_in_the_item_weights(validation):
    fading = SINCE_THE_END if validation == "time" else HAD * 1.0
    shared = {"half_life": 5, "power": 0, "validation": validation}
    had, targets, d = HAD * 1.0, fading / fading[HAD].mean(), HAD.sum(axis=0)
    cosines = had.T @ targets / np.sqrt(np.outer(d, d))
    solver = ItemCosine(k=ITEMS, alpha=0.5, shrinkage=0, **shared)
    assert_scores(solver, SINCE_OWN_LAST @ without_diagonal(cosines))
    walks = (had / d).T @ (targets / had.sum(axis=1, keepdims=True)) / d**0.4
    solver = RP3beta(k=ITEMS, alpha=1, beta=0.4, **shared)
    assert_scores(solver, SINCE_OWN_LAST @ without_diagonal(walks))
    p = np.linalg.inv(fading.T @ fading + 7 * np.eye(ITEMS))
    assert_scores(EASE(reg=7, **shared), SINCE_OWN_LAST @ (np.eye(ITEMS) - p / np.diag(p)))


@pytest.mark.parametrize(
    ("validation", "fading"), [("time", SINCE_THE_END), ("next", SINCE_OWN_LAST)]
)
def test_half_life_in_the_confidences_of_ials(validation, fading):
    solver = ImplicitALS(rank=3, reg=2, alpha=3, half_life=5, validation=validation, sweeps=40)
    x, y = solver.fit(LOG).factors()
    confidences = 1 + 3 * COUNTS * fading / fading[HAD].mean()
    np.testing.assert_allclose(confidences * (HAD - x @ y.T) @ y, 2 * x, atol=0.02)
    assert abs(x).max() > 0.3


@pytest.mark.parametrize("name", WEIGHING)
def test_random_validation_uses_no_times(name):
    undated = replace(LOG, timestamps=None)
    np.testing.assert_array_equal(scores(fitted(name)), scores(parse_solver(name).fit(undated)))
    assert (fitted(name).uses, "half_life" in fitted(name).chosen) == ((), False)


@pytest.mark.parametrize("text", SOLVERS)
def test_a_saved_model_serves_old_new_and_cold_users_alike(text, tmp_path):
    fitted(text).save(tmp_path / "model.npz")
    new = log_of([(0, 3, 25), (99, 4, 21), (99, 5, 30)])
    with pytest.warns(RecsysWarning, match="new to this model"):
        first, second = (
            scores(model.with_users(new), [-1, 0, 1, 99])
            for model in (fitted(text), load_model(tmp_path / "model.npz"))
        )
    np.testing.assert_array_equal(first, second)
    assert fitted(text).uses == ("dates",)


@pytest.mark.parametrize("text", ["buy-again", "sequential-rules", *SOLVERS[3:]])
def test_a_newcomer_with_a_known_users_events_gets_that_users_scores(text):
    twin = log_of([(99, item, day) for user, item, day in EVENTS if user == 0])
    known, new = scores(fitted(text).with_users(twin), [0, 99])
    if "bpr" in text:  # the two are learnt from different random draws
        assert np.corrcoef(new, known)[0, 1] > 0.97
    else:
        np.testing.assert_allclose(new, known, atol=0.02 if "ials" in text else 1e-6)


@pytest.mark.parametrize("name", [*WEIGHING, "buy-again"])
def test_the_list_follows_the_latest_events(name):
    pairs = [(user, user % 5 * 2 + second, 0) for user in range(50) for second in (0, 1)]
    rank = ",rank=5,reg=1,alpha=5" if name == "ials" else ""
    model = parse_solver(f"{name}:half_life=1{rank}").fit(log_of(pairs))
    for day, item in ((1, 0), (9, 4), (19, 8)):
        model = model.with_users(log_of([(99, item, day)]))
        best = model.recommend(99, 1, include_seen=name == "buy-again")["item"]
        assert list(best) == [item if name == "buy-again" else item + 1]


def test_rules_follow_a_sequence_as_it_grows():
    model = SequentialRules().fit(sequences_of({u: (u + np.arange(6)) % 20 for u in range(60)}))
    for item in (10, 3, 15):
        model = model.with_users(sequences_of({99: [item]}))
        assert list(model.recommend(99, 1)["item"]) == [item + 1]


@pytest.mark.parametrize("text", [*TIMED, *(f"{name}:validation=time" for name in WEIGHING)])
def test_a_cold_user_gets_what_is_trending(text):
    # Everyone has the hit of the day. The hits of the first days had larger crowds.
    crowds = [(100 * day + n, day // 8, day) for day in range(40) for n in range(60 - day)]
    model = parse_solver(text).with_defaults(validation="time").fit(log_of(crowds))
    with pytest.warns(RecsysWarning, match="new to this model"):
        assert list(model.recommend(-1, 1, include_seen=True)["item"]) == [4]


@pytest.mark.parametrize("text", [*SOLVERS, "ease:half_life=3", "blend:validation=next"])
def test_data_without_times_is_refused(text):
    with pytest.raises(DataError, match=r"needs to know when .* Supply a timestamp column"):
        parse_solver(text).fit(camps())


@pytest.mark.parametrize("text", ["trending", "trending:validation=next", "ease:validation=time"])
def test_positions_are_no_clock(text):
    with pytest.raises(DataError, match="needs a clock"):
        parse_solver(text).fit(sequences_of({0: [1, 2], 1: [2, 3]}))


def test_a_half_life_counts_steps_in_a_sequence():
    model = BuyAgain(half_life=1).fit(sequences_of({0: [5, 6, 7, 5]}))
    listed = model.recommend(0, include_seen=True)
    assert dict(listed.to_numpy()) == pytest.approx({5: 2.125, 7: 1.5, 6: 1.25})


def test_buy_again_needs_include_seen():
    with pytest.raises(ParameterError, match="--include-seen"):
        BuyAgain(include_seen=False).fit(LOG)
    with pytest.warns(RecsysWarning, match="only the trending items"):
        fitted("buy-again").recommend(0)


@pytest.mark.parametrize("text", [*SOLVERS, *(f"{name}:validation=random" for name in TIMED)])
@settings(max_examples=12)
@given(events=st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=25))
def test_any_small_log_gives_every_item_a_finite_score(text, events):
    log = log_of(events)
    listed = parse_solver(text).fit(log).recommend(log.users, 9, include_seen=True)
    assert len(listed) == len(log.users) * len(log.items)
    assert np.isfinite(listed["score"]).all()


def test_the_default_rankers_follow_the_protocol():
    usual = ["rp3beta", "ease", "ials", "blend"]
    assert default_rankers(LOG) == ["popular", *usual]
    timed = ["popular", "trending", "buy-again", "sequential-rules", *usual]
    assert default_rankers(LOG, "time", include_seen=True) == timed
    sequences = sequences_of({0: [1, 2]})
    assert default_rankers(sequences, "next") == ["popular", "sequential-rules", *usual]
    wide = log_of([(item % 7, item, item % 50) for item in range(2500)])
    assert ["ease" in default_rankers(wide, one) for one in ("random", "time")] == [True, False]


@pytest.mark.parametrize("text", [*TIMED, "rp3beta:validation=time", "blend:validation=time"])
def test_a_mistyped_year_counts_as_the_last_day(text):
    with warnings.catch_warnings(action="ignore"):  # reading names the row
        mistyped = log_of([*EVENTS, (3, 4, 19 + 18 * 365)])
    models = [parse_solver(text).fit(log) for log in (mistyped, log_of([*EVENTS, (3, 4, 19)]))]
    assert models[0].chosen == models[1].chosen
    np.testing.assert_array_equal(*map(scores, models))

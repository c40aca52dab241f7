"""Every signal and feature of `blend` in time, against its formula in dense arrays."""

import numpy as np
import pytest

from recsys_mc.data.events import DAY
from recsys_mc.solvers import Blend
from recsys_mc.solvers.ranking.blend import time_filters
from tests.solvers.cases import log_of
from tests.solvers.ranking.blend.dense import Dense, assert_all_agree, largest

USERS, ITEMS, DAYS, RANK = 60, 36, 400, 6
_rng = np.random.default_rng(0)
# Each user shops on a few days of their own, and now and then twice for one thing.
EVENTS = [
    (user, item, day)
    for user in range(USERS)
    for day in _rng.choice(DAYS, _rng.integers(2, 9), replace=False)
    for item in _rng.integers(ITEMS, size=_rng.integers(1, 5))
]
COUNTS = np.zeros((USERS, ITEMS, DAYS))
np.add.at(COUNTS, tuple(np.transpose(EVENTS)), 1)
HAD = COUNTS > 0
MOMENTS = HAD.any(1, keepdims=True)
AGO = MOMENTS[:, :, ::-1].cumsum(2)[:, :, ::-1] - 1
NOW = max(day for *_, day in EVENTS)
AGES = NOW - np.arange(DAYS)
_ages = np.array([NOW - day for *_, day in EVENTS])
HALF_LIVES = np.maximum(np.quantile(_ages, [0.003, 0.01, 0.03, 0.1, 0.3]), _ages[_ages > 0].min())


def by_pair(weights):
    return np.where(HAD, weights, 0).sum(2)


def log_age(ages):
    return np.log(0.03 + ages / HALF_LIVES[2])


def transitions(decay, window):
    c = np.zeros((ITEMS, ITEMS))
    for had in HAD:
        baskets = [basket / basket.sum() ** 0.5 for basket in had.T if basket.any()]
        for gap in range(1, window + 1):
            for first, second in zip(baskets, baskets[gap:], strict=False):
                c += decay ** (gap - 1) * np.outer(first, second)
    return largest(c / np.outer(c.sum(1) + 1, c.sum(0) + 1) ** 0.5, ITEMS)


@pytest.fixture(scope="module")
def mix():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time_filters, "RANK", RANK)
        return Blend(validation="time", include_seen=True).fit(log_of(EVENTS))._predictor


@pytest.fixture(scope="module")
def dense(mix):
    return Dense(COUNTS.sum(2), mix.filters.cdf)


@pytest.fixture(scope="module")
def weights(dense):
    near, far = transitions(0.3, 2), transitions(0.8, 10)
    w = by_pair(0.5 ** (AGES / HALF_LIVES[3]))
    w *= w > 1e-3
    lately = (dense.r / dense.du**0.5).T @ w / np.outer(dense.d**0.5, (1 + w.sum(0)) ** 0.25)
    return {
        "near": near,
        "near backward": near.T,
        "far": far,
        "far backward": far.T,
        "two hops": largest((far + far.T) @ (far + far.T), ITEMS),
        "lately": largest(lately, ITEMS),
        "together": dense.w,
    }


@pytest.fixture(scope="module")
def weightings(dense):
    weights = {"last": AGO == 0, "previous": AGO == 1, "short": 0.6**AGO, "long": 0.9**AGO}
    ordered = {weighting: by_pair(x) for weighting, x in weights.items()}
    return ordered | {"all": dense.r, "centred": dense.centred}


def trends():
    recent = [0.1 + by_pair(0.5 ** (AGES / half_life)).sum(0) for half_life in HALF_LIVES]
    return [one / one.mean() for one in recent]


@pytest.fixture(scope="module")
def signals(mix, dense, weights, weightings):
    def scaled(x):
        return x / x.max(-1, keepdims=True)

    long, u = weightings["long"], dense.factors
    linked = (
        weights["near"]
        + weights["far"]
        + 0.3 * dense.w
        + (weights["far"].T + weights["lately"]) / 2
    )
    first_stage = scaled(long @ linked) + 0.7 * scaled(dense.low_rank(long)) + scaled(long)
    expected = {"first stage": first_stage + 0.4 * scaled(sum(trends()[1:])) ** 0.5}
    for name, w in weights.items():
        used = list(weightings)[: None if name in ("together", "lately") else 4]
        expected |= {f"{name}: {weighting}": weightings[weighting] @ w for weighting in used}
        expected |= {f"{name}: squares": long @ w**2, f"{name}: number": long @ (w > 0)}
    for weighting, x in weightings.items():
        terms = (x / dense.d**0.5 @ dense.v / dense.singular_values)[:, None] * u
        expected[f"low rank: {weighting}"] = terms.sum(2)
        if weighting in ("short", "all"):
            expected[f"rank 32: {weighting}"] = terms[:, :, :32].sum(2)
    for window, w in {
        "near": weights["near"],
        "far": weights["far"] + weights["far"].T / 2,
    }.items():
        v = mix.temporal.to_factors[window]
        for weighting in ("last", "short", "long"):
            expected[f"{window} at low rank: {weighting}"] = weightings[weighting] @ w @ v @ v.T
            expected[f"cosine: {weighting}"] = weightings[weighting] @ u @ u.T
    return expected | dense.neighbour_signals(long)


def test_the_half_lives_follow_the_ages(mix):
    np.testing.assert_allclose(mix.temporal.half_lives / DAY, HALF_LIVES)


def test_the_low_rank_weights_are_nearly_the_best_of_their_rank(mix, weights):
    v = mix.temporal.to_factors["near"][:, :RANK]
    np.testing.assert_allclose(v.T @ v, np.eye(RANK), atol=1e-4)
    best = np.linalg.svd(weights["near"], compute_uv=False)[:RANK]
    assert np.linalg.norm(weights["near"] @ v) > 0.95 * np.linalg.norm(best)


def test_each_signal(mix, signals):
    found = mix.shortlist(np.arange(USERS))
    assert_all_agree(found.signals, signals, found)


def test_each_feature(mix, dense, weightings, signals):
    n, moments, last = by_pair(1), MOMENTS.sum(2), weightings["last"]
    latest, first = np.where(HAD, AGES, DAYS).min(2), np.where(HAD, AGES, 0).max(2)
    gap, h = (first - latest) / np.maximum(n - 1, 1), HALF_LIVES[1]
    expected = dense.features() | {
        "log events": np.log1p(n.sum(0)),
        "comes last": np.log((0.5 + by_pair(0.8**AGO).sum(0)) / (2 + n.sum(0))),
        **{f"trend {k}": np.log(trend) for k, trend in enumerate(trends())},
        "latest event": log_age(latest.min(0)),
        "first event": log_age(first.max(0)) - log_age(first.max()),
        "had again": np.log((0.5 + (n > 1).sum(0)) / (5 + dense.d)),
        "user is new": 0,
        "user's moments": np.log1p(moments),
        "last popularity": (last @ np.log(dense.d) / last.sum(1))[:, None],
        "user's idle time": log_age(latest.min(1, keepdims=True)),
        **{
            f"own: {weighting}": np.log1p(weightings[weighting])
            for weighting in ("last", "short", "long", "all")
        },
        "own moments": np.log1p(n),
        "own share": n / moments,
        "own grade": dense.grades,
        "own age": log_age(latest) * dense.r,
        "own overdue": np.log((h + latest) / (h + np.maximum(gap, 0))) * (n > 1),
        "user's repeats": (n > 1).sum(1, keepdims=True) / dense.du,
    }
    for k, half_life in enumerate(HALF_LIVES):
        expected[f"own trend {k}"] = np.log1p(3 * by_pair(0.5 ** (AGES / half_life)))
    for name in ("near: last", "far: long", "together: long", "cosine: last", "cosine: long"):
        size = np.sqrt(np.square(signals[name]).mean(1, keepdims=True))
        expected[f"size of {name}"] = np.log(0.001 + size)
    found = mix.shortlist(np.arange(USERS))
    assert_all_agree(found.features, expected, found)

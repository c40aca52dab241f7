"""Every signal and feature that other kinds of event add to `blend`, against dense arrays."""

import numpy as np

from recsys_mc.data.events import DAY
from recsys_mc.solvers import Blend
from tests.solvers.cases import funnel_of
from tests.solvers.ranking.blend.dense import Dense, assert_all_agree

SHAPE = USERS, ITEMS, DAYS = 40, 25, 30
_rng = np.random.default_rng(0)
VIEWS, CARTS, BUYS = (_rng.random(SHAPE) < share for share in (0.03, 0.004, 0.01))
EVENTS = [
    (*event, kind)
    for kind, had in {"view": VIEWS, "cart": CARTS, "buy": BUYS}.items()
    for event in np.argwhere(had)
]
AGES = DAYS - 1 - np.arange(DAYS)
OTHERS = 1.0 * VIEWS + CARTS
AGO = OTHERS.any(1, keepdims=True)[:, :, ::-1].cumsum(2)[:, :, ::-1] - 1
BOUGHT = BUYS.any(2)


def rate(events):
    bought_later = BUYS[:, :, ::-1].cumsum(2)[:, :, ::-1] > 0
    return (events & bought_later).any(2).sum() / events.any(2).sum()


def graph(pairs):
    d = np.maximum(pairs.sum(0), 1)
    w = (pairs / np.maximum(pairs.sum(1, keepdims=True), 1) ** 0.5).T @ pairs
    return w / np.outer(d, d) ** 0.5 * (1 - np.eye(ITEMS))


def test_each_signal_and_feature():
    model = Blend(validation="time", include_seen=True).fit(funnel_of(EVENTS))._predictor
    half_lives = model.temporal.half_lives / DAY
    union = Dense(1.0 * (BOUGHT | OTHERS.any(2)), [[1], [0.5]])
    last_purchase = np.where(BUYS, np.arange(DAYS), -1).max((1, 2), keepdims=True)

    def log_age(ages):
        return np.log(0.03 + ages / half_lives[2])

    signals = {"expected": ((rate(VIEWS) * VIEWS + rate(CARTS) * CARTS) * 0.9**AGO).sum(2)}
    features = {"any: user's idle time": log_age(np.where(OTHERS, AGES, DAYS).min((1, 2)))[:, None]}
    for name, events in {"kind 0": VIEWS, "kind 1": CARTS, "any": OTHERS}.items():
        had, x = events.any(2), np.log1p((events * 0.9**AGO).sum(2))
        w, both = graph(union.r if name == "any" else had), had & BOUGHT
        sums = {"sum": x @ w, "squares": x @ w**2, "from target": BOUGHT @ w}
        signals |= {f"{name}: {key}": one for key, one in sums.items()}
        mean, users = (both.sum() + 1) / (had.sum() + 1), had.sum(0)
        own = {
            "log users": np.log1p(users),
            "conversion": np.log((both.sum(0) + 10 * mean) / (users + 10) / mean),
            "had": had,
            "count": np.log1p(events.sum(2)),
            "short": np.log1p((events * 0.6**AGO).sum(2)),
            "long": x,
            "since target": np.log1p((events * (np.arange(DAYS) > last_purchase)).sum(2)),
            "age": log_age(np.where(events, AGES, DAYS).min(2)) * had,
            "user's items": np.log1p(had.sum(1))[:, None],
            "user's conversion": np.log((0.5 + both.sum(1)) / (5 + had.sum(1)))[:, None],
        }
        for k, half_life in enumerate(half_lives):
            decayed = (events * 0.5 ** (AGES / half_life)).sum(2)
            if k % 2:
                own[f"trend {k}"] = np.log((0.1 + decayed.sum(0)) / (0.1 + decayed.sum(0).mean()))
            else:
                own[f"own trend {k}"] = np.log1p(3 * decayed)
        features |= {f"{name}: {key}": one for key, one in own.items()}
    s = (x / union.d**0.5) @ (union.r / union.du**0.5)[BOUGHT.any(1)].T
    s /= s.max(1, keepdims=True)
    votes = Dense(BUYS.sum(2)[BOUGHT.any(1)], model.filters.cdf).preference
    signals |= {"any: neighbours": s @ votes, "any: nearest neighbours": s**2 @ votes}
    signals["any: low rank"] = union.low_rank(x)

    found = model.shortlist(np.arange(USERS))
    for ours, expected in ((found.signals, signals), (found.features, features)):
        added = {name: one for name, one in ours.items() if name.startswith(("kind", "any", "exp"))}
        assert_all_agree(added, expected, found)

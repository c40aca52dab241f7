"""The rankers that learn from views and carts: `recently-viewed` and `blend`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import (
    DataError,
    RecsysWarning,
    backtest,
    evaluate,
    hold_out_next,
    hold_out_random,
    load_model,
)
from recsys_mc.data.kinds import conversion_rates
from recsys_mc.solvers import Blend, RecentlyViewed
from recsys_mc.solvers.ranking import default_rankers
from recsys_mc.solvers.ranking.blend import kind_signals, predictor
from recsys_mc.solvers.registry import parse_solver
from tests.solvers.cases import funnel_of

pytestmark = pytest.mark.filterwarnings("error")

SOLVERS = ["recently-viewed", "blend", "blend:validation=time", "blend:validation=next"]
# Of the four viewed pairs, only user 1's tea led to a purchase. Of the two carted pairs, one did.
SHOP = [
    *[(1, "tea", 0, "view"), (1, "tea", 1, "view"), (1, "tea", 1, "cart"), (1, "tea", 1, "buy")],
    *[(2, "tea", 0, "buy"), (2, "tea", 2, "view")],
    *[(3, "jam", 0, "view"), (3, "jam", 4, "view"), (3, "ham", 2, "cart"), (3, "egg", 2, "view")],
]


def visits(users=150, items=60):
    """Each visit views four items, and buys the last of them on the next day."""
    rng, events = np.random.default_rng(0), []
    for user in range(users):
        days, viewed = user % 2 + 2 * rng.choice(19, 3, False), rng.choice(items, (3, 4), False)
        for day, own in zip(days, viewed, strict=True):
            events += [(user, item, day, "view") for item in own]
            events += [(user, own[-1], day, "cart"), (user, own[-1], day + 1, "buy")]
    return events


@cache
def fitted(text):
    return parse_solver(text).fit(funnel_of(visits()))


def test_a_kind_leads_to_the_target_only_if_it_comes_no_later():
    assert conversion_rates(funnel_of(SHOP)).to_dict() == {"cart": 1 / 2, "view": 1 / 4}
    assert conversion_rates(funnel_of(SHOP, dated=False))["view"] == 2 / 4


def test_recently_viewed_weighs_events_by_their_kind_and_their_age():
    listed = RecentlyViewed(half_life=2).fit(funnel_of(SHOP)).recommend(3)
    assert listed["item"].tolist() == ["jam", "ham", "egg", "tea"]
    expected = [1 + (1 + 1 / 4) / 4, 1 + 1 / 2 / 2, 1 + 1 / 2 / 4, 1 / 2]
    np.testing.assert_allclose(listed["score"], expected, rtol=1e-6)


def test_without_times_nothing_fades():
    model = RecentlyViewed().fit(funnel_of(SHOP, dated=False))
    assert (model.uses, model.chosen) == (("kinds",), {})
    np.testing.assert_allclose(model.recommend(3)["score"], [2, 1.5, 1.5, 0.5], rtol=1e-6)


def test_recently_viewed_is_for_logs_with_other_kinds():
    purchases = funnel_of([event for event in SHOP if event[-1] == "buy"])
    assert "recently-viewed" in default_rankers(funnel_of(SHOP))
    assert "recently-viewed" not in default_rankers(purchases)
    assert "kinds" not in Blend().fit(purchases).uses
    with pytest.raises(DataError, match="--target"):
        RecentlyViewed().fit(purchases)


@pytest.mark.parametrize(
    "split", [hold_out_random, hold_out_next, lambda log: backtest(log, 1, "1d")]
)
def test_the_carts_reveal_what_purchases_alone_cannot(split):
    log = funnel_of(visits())
    assert conversion_rates(log).to_dict() == {"cart": 1, "view": 1 / 4}
    popular, rule, blend = evaluate(split(log), ["popular", "recently-viewed", "blend"]).runs
    assert popular.metrics["ndcg@10"] < 0.3
    assert min(rule.metrics["ndcg@10"], blend.metrics["ndcg@10"]) > 0.9


@pytest.mark.parametrize("solver", ["recently-viewed", "blend"])
def test_no_event_after_the_cut_changes_a_list(solver):
    events, rng = visits(40), np.random.default_rng(1)
    scrambled = [
        (user, int(rng.integers(70)), day, kind if kind == "buy" else "wish") if day > 35 else event
        for event in events
        for user, _, day, kind in [event]
    ]
    models = []
    for one in (events, scrambled):
        [split] = backtest(funnel_of(one), 1, "4d")
        models.append(parse_solver(f"{solver}:validation=time").fit(split.train))
    pd.testing.assert_frame_equal(*(model.recommend(range(30)) for model in models))


@pytest.mark.parametrize("text", SOLVERS)
def test_a_new_users_cart_comes_first_after_saving_and_loading(text, tmp_path):
    fitted(text).save(tmp_path / "model.npz")
    [other] = fitted(text).recommend(0, 30)["item"][-1:]
    visit = [(900, 5, 40, "view"), (900, 7, 40, "view"), (900, 7, 40, "cart")]
    visit += [(0, other, 40, "view"), (0, other, 40, "cart")]
    model = load_model(tmp_path / "model.npz").with_users(funnel_of(visit, "cart"))
    assert model.recommend([900, 0], 1)["item"].tolist() == [7, other]
    pd.testing.assert_frame_equal(model.recommend([1, 2]), fitted(text).recommend([1, 2]))
    model.save(tmp_path / "model.npz")
    again = load_model(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(again.recommend([0, 1, 900]), model.recommend([0, 1, 900]))


@pytest.mark.parametrize("text", SOLVERS[:3])
def test_a_kind_that_the_fit_lacked_is_named_and_changes_nothing(text):
    with pytest.warns(RecsysWarning, match="wish"):
        model = fitted(text).with_users(funnel_of([(1, 9, 40, "wish")], "wish"))
    lists = (one.recommend(1) for one in (model, fitted(text)))
    pd.testing.assert_frame_equal(*lists, rtol=1e-4)


def test_viewed_items_are_candidates_whatever_the_filters_say(monkeypatch):
    monkeypatch.setattr(predictor, "CANDIDATES", 9)
    monkeypatch.setattr(kind_signals, "MOST_VIEWED", 9)
    candidates = fitted("blend")._predictor.shortlist(np.arange(150)).candidates
    events = pd.DataFrame(visits(), columns=["user", "item", "day", "kind"])
    only_viewed = events.drop_duplicates(["user", "item"], keep=False)
    assert [set(own) for own in candidates] == list(only_viewed.groupby("user")["item"].agg(set))


@settings(max_examples=15)
@given(
    st.lists(st.tuples(*[st.integers(0, 3)] * 3, st.sampled_from(["buy", *"abcde"])), max_size=20),
    st.sampled_from(SOLVERS),
)
def test_any_small_log_gives_every_item_a_finite_score(events, text):
    log = funnel_of([(0, 0, 1, "buy"), (1, 1, 2, "a"), *events])
    listed = parse_solver(text).fit(log).recommend(log.users, 9, include_seen=True)
    assert len(listed) == len(log.users) * len(log.items)
    assert np.isfinite(listed["score"]).all()

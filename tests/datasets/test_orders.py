import pandas as pd
import pytest

from recsys_mc.datasets import generate_ratings, orders


@pytest.fixture(scope="module")
def events():
    return generate_ratings(1000, 500, style="orders").events()


@pytest.mark.parametrize("sizes", [(1, 1, 1), (3, 2, 50), (200, 1000, 200), (50, 30, 4321)])
def test_the_number_of_events_is_exact(sizes, monkeypatch):
    monkeypatch.setattr(orders, "BLOCK", 1000)
    shop = generate_ratings(*sizes, style="orders")
    events = shop.events()
    assert (len(events), events.user.nunique(), shop.shape) == (sizes[2], sizes[0], sizes[:2])
    assert set(pd.to_datetime(events.timestamp, unit="s").dt.year) == {2024}


def test_the_seed_decides_the_shop():
    shops = [generate_ratings(20, style="orders", seed=seed).fingerprint for seed in (0, 0, 1)]
    assert shops[0] == shops[1] != shops[2]


def test_there_are_baskets_repeats_and_new_customers(events):
    assert 2.5 < events.groupby(["user", "timestamp"]).size().mean() < 3.5
    moments = events.drop_duplicates(["user", "item", "timestamp"])
    assert 0.25 < moments.duplicated(["user", "item"]).mean() < 0.55
    assert (events.groupby("user").timestamp.min() > events.timestamp.median()).mean() > 0.1


def test_the_best_sellers_change_over_the_year(events):
    month = pd.to_datetime(events.timestamp, unit="s").dt.month
    april, october = (set(events.item[month == m].value_counts().index[:20]) for m in (4, 10))
    assert len(april & october) < 14


def test_items_follow_others_in_one_direction(events):
    turn = events.assign(turn=events.groupby("user").timestamp.rank(method="dense"))
    steps = turn.merge(turn.assign(turn=turn.turn - 1), on=["user", "turn"])
    counts = steps[steps.item_x != steps.item_y].groupby(["item_x", "item_y"]).size()
    commonest = counts.nlargest(50)
    backwards = counts.reindex(commonest.index.swaplevel(), fill_value=0)
    assert commonest.sum() > 1.5 * backwards.sum()


def test_the_funnel_narrows_from_views_to_purchases():
    log = generate_ratings(200, 300, style="funnel")
    events = log.events(all_kinds=True)
    counts = events.kind.value_counts()
    assert (log.target, len(log.events())) == (("purchase",), counts["purchase"])
    assert counts["view"] == 200 * 80 > 3 * counts["cart"] > 4 * counts["purchase"]
    assert set(pd.to_datetime(events.timestamp, unit="s").dt.year) == {2024}
    assert (events.groupby("item").price.nunique() == 1).all() and events.price.min() > 0
    first = events.pivot_table("timestamp", ["user", "item"], "kind", "min", observed=True)
    assert (first["view"] < first["cart"]).sum() == first["cart"].count()
    assert 0.7 < (first["view"] < first["purchase"]).sum() / first["purchase"].count() < 0.98


def test_the_smallest_funnel_has_a_purchase():
    assert len(generate_ratings(1, 1, 1, style="funnel")) == 1

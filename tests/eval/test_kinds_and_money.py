"""Evaluating a log with kinds of event and prices, checked against joins made in pandas."""

import numpy as np
import pandas as pd
import pytest

from recsys_mc import (
    DataError,
    Ratings,
    RecsysWarning,
    Split,
    backtest,
    hold_out_random,
    split_by_time,
)
from recsys_mc.analysis.statistics import money_interval
from recsys_mc.eval import evaluate, load_results
from recsys_mc.report.page import write_report
from recsys_mc.splitting.protocols import parse_protocol
from recsys_mc.splitting.split import held_out_events

pytestmark = pytest.mark.filterwarnings("ignore::recsys_mc.RecsysWarning")

CUT, PAIR = 80, ["user", "item"]


def export():
    """Return a log in which the users from 50 and the items from 25 have only views until late."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers([60, 30, 100], size=(1500, 3)), columns=[*PAIR, "timestamp"])
    frame["kind"] = rng.choice(["view", "cart", "purchase"], len(frame), p=[0.5, 0.2, 0.3])
    frame.loc[frame.eval(f"(user >= 50 or item >= 25) and timestamp < {CUT}"), "kind"] = "view"
    return frame.assign(units=rng.integers(1, 4, len(frame)), price=rng.gamma(2, 5, len(frame)))


def read(frame, **options):
    options = {"target": "purchase", "price": "price"} | options
    return Ratings.from_frame(frame, rating="units", implicit=True, **options)


EXPORT = export()
PAST = EXPORT.query(f"timestamp < {CUT}")
BOUGHT = EXPORT.query(f"timestamp >= {CUT} and kind == 'purchase'").eval("spent = units * price")
SPLIT = split_by_time(read(EXPORT), CUT)


class MostViewed:
    def fit(self, train):
        events = train.events(all_kinds=True).query("kind == 'view'")
        self.views = pd.crosstab(events["user"], events["item"]).reindex(columns=train.items)

    def scores(self, users):
        return self.views.reindex(users).fillna(0)


class MostBought:
    def fit(self, train):
        self.bought, self.buyers = train.to_sparse().sign().sum(axis=0), set(train.events()["user"])

    def scores(self, users):
        assert set(users) <= self.buyers
        return np.tile(self.bought, (len(users), 1))


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("money")
    solvers = {"views": MostViewed(), "popular": "popular"}
    options = {"top": 5, "metrics": ["revenue", "hit"], "include_seen": True}
    evaluate(SPLIT, solvers, predictions=folder / "lists.csv", **options).save(folder / "all.json")
    lists = pd.read_csv(folder / "lists.csv").query("solver == 'views'")
    return load_results(folder / "all.json"), lists


def test_revenue_is_a_join_of_the_lists_with_the_export(scored):
    results, lists = scored
    joined, buyers = BOUGHT.merge(lists, on=PAIR), BOUGHT["user"].nunique()
    row = results.to_frame().set_index("solver").loc["views"]
    assert row["revenue@5"] == pytest.approx(joined["spent"].sum() / buyers)
    assert 0 < row["revenue@5_low"] < row["revenue@5"] < row["revenue@5_high"]
    assert 0 < results.compare("views", "popular", metric="revenue").p < 1
    line = next(line for line in results.table().splitlines() if line.startswith("views"))
    assert f"{joined['spent'].sum() / BOUGHT['spent'].sum():.1%}" in line
    assert f"{joined['spent'].sum() / PAST['user'].nunique():.2f}" in line


@pytest.mark.parametrize(
    ("by", "kinds"), [("repeat", "kind == 'purchase'"), ("viewed", "user >= 0")]
)
def test_a_breakdown_divides_revenue(scored, by, kinds):
    results, lists = scored
    met = BOUGHT.merge(PAST.query(kinds)[PAIR].drop_duplicates())
    part = met.merge(lists, on=PAIR)["spent"].sum() / BOUGHT["user"].nunique()
    groups = results.to_frame(by).query("solver == 'views'").set_index("group")
    assert groups.loc[by, "revenue@5"] == pytest.approx(part)
    assert groups.loc[by, "relevant_items"] == len(met.drop_duplicates(PAIR))
    assert groups["revenue@5"].sum() == pytest.approx(results.to_frame()["revenue@5"][0])
    assert f"{part:.2f}" in results.table(by=by).partition("revenue@5 by whether")[2]


def test_the_table_and_the_page_say_who_is_scored_and_what_revenue_is(scored, tmp_path):
    results, lists = scored
    write_report(results, tmp_path / "page.html")
    hits, known = lists.groupby("user")["relevant"].any(), PAST["user"].nunique()
    for text in (results.table(), (tmp_path / "page.html").read_text()):
        text = " ".join(text.split())
        assert "no forecast of extra sales" in text
        assert f"{len(hits) / known:.1%} of the users with training data ({known})" in text
        assert f"{hits.mean():.1%} of the scored users, and for {hits.sum() / known:.1%}" in text
    assert "views (" not in results.table()
    assert "flatters" not in results.table()


def test_one_large_spender_and_an_uncut_log_are_pointed_out():
    whale = EXPORT.assign(price=EXPORT["price"].where(EXPORT["user"] != 3, 1e6))
    results = evaluate(hold_out_random(read(whale), 0.5), ["popular"], top=30, metrics="revenue")
    table = " ".join(results.table().split())
    assert "One user makes over a quarter of the revenue@30 of popular (100%)" in table
    assert "led to a held-out purchase is in training" in table


def test_a_model_that_reads_the_kinds_is_asked_about_users_and_items_with_views_alone(scored):
    results, lists = scored
    views = PAST.query("kind == 'view'").groupby(PAIR).size().rename("views").reset_index()
    firsts = lists.query("rank == 1").merge(views, on=PAIR).set_index("user")
    assert firsts["views"].equals(views.groupby("user")["views"].max()[lists["user"].unique()])
    assert firsts.index.max() >= 50
    assert lists.query("relevant")["item"].max() >= 25
    assert [run.uses for run in results.runs] == [["kinds"], []]


def test_a_model_that_ignores_the_kinds_scores_as_on_the_purchases_alone():
    alone = read(EXPORT.query("kind == 'purchase'"), target=None)
    solvers, metrics = ["popular", "trending", MostBought()], ["ndcg@10", "coverage@10"]
    one, other = (evaluate(backtest(log, 2, 10), solvers) for log in (read(EXPORT), alone))
    assert not one.failed
    pd.testing.assert_frame_equal(one.to_frame()[metrics], other.to_frame()[metrics])


def test_the_store_tells_apart_other_views_other_prices_and_revenue(tmp_path):
    views = EXPORT.assign(item=EXPORT["item"].where(EXPORT["kind"] != "view", 0))
    runs = [
        (EXPORT, "hit"),
        (EXPORT, "revenue"),
        (views, "hit"),
        (EXPORT.assign(price=1), "revenue"),
    ]
    for frame, metric in [*runs, runs[0]]:
        evaluate(split_by_time(read(frame), CUT), [MostViewed()], metrics=metric, store=tmp_path)
    assert len(list(tmp_path.glob("*.json"))) == len(runs)


def test_a_metric_of_one_s_own_gets_the_user():
    metrics = {
        "last": lambda listed, relevant, user: user,
        "first": lambda user, listed, relevant: user + len(listed) - 10,
        "revenue": lambda listed, relevant, *, user: user,
    }
    row = evaluate(SPLIT, ["popular"], metrics=metrics, include_seen=True).to_frame().iloc[0]
    expected = BOUGHT["user"].unique().mean()
    assert [row[f"{name}@10"] for name in metrics] == pytest.approx([expected] * 3)


def test_what_is_missing_is_named():
    plain = split_by_time(read(EXPORT, target=None, price=None), CUT)
    with pytest.raises(DataError, match=r"revenue needs prices.*--columns price="):
        evaluate(plain, ["popular"], metrics="revenue")
    with pytest.warns(RecsysWarning, match="no figures by viewed"):
        evaluate(plain, ["popular"]).table(by="viewed")


def test_the_interval_of_revenue_covers_a_mean_with_a_long_tail():
    rng = np.random.default_rng(0)
    spent = rng.lognormal(0, 1.2, (400, 300)) * (rng.random((400, 300)) < 0.3)
    low, high = np.transpose([money_interval(users, np.ones(300)) for users in spent])
    truth = 0.3 * np.exp(1.2**2 / 2)
    assert 0.93 < np.mean((low < truth) & (truth < high)) < 0.99


def test_a_test_file_without_kinds_is_taken_under_the_training_target():
    split = Split.from_ratings(read(PAST), read(BOUGHT, target=None))
    assert "a hit is a test event of the kind purchase" in evaluate(split, ["popular"]).table()


@pytest.mark.parametrize("protocol", ["time:80", "backtest:1x20", "next:80", "next", "latest:1"])
def test_scrambling_what_comes_too_late_changes_no_list(protocol, tmp_path):
    def lists(frame):
        [split] = parse_protocol(protocol).apply(read(frame))
        solvers = ["recently-viewed", MostViewed()] if split.given is None else ["recently-viewed"]
        assert not evaluate(split, solvers, predictions=tmp_path / "lists.csv").failed
        return split, pd.read_csv(tmp_path / "lists.csv")

    split, expected = lists(EXPORT)
    ends = held_out_events(split).events().groupby("user")["timestamp"].min()
    ends = CUT if split.validation == "time" else EXPORT["user"].map(ends)
    late = (EXPORT["timestamp"] >= ends) & (EXPORT["kind"] != "purchase")
    items = np.random.default_rng(0).integers(40, size=len(EXPORT))
    scrambled = EXPORT.mask(late, EXPORT.assign(item=items, kind="wish", timestamp=200), axis=0)
    assert late.sum() > 20
    pd.testing.assert_frame_equal(lists(scrambled)[1], expected)

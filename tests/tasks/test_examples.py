"""The example users that results keep for the page, against the split and the written lists."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, ParameterError, RecsysWarning, backtest, evaluate, load_results
from recsys_mc.datasets import generate_ratings
from recsys_mc.tasks.examples import draw_users

ORDERS = generate_ratings(150, 60, style="orders")


@given(st.lists(st.integers(0, 30), min_size=1, max_size=40), st.integers(1, 50), st.integers(0, 9))
def test_as_many_users_as_asked_are_drawn_in_order_of_activity(activity, count, seed):
    drawn = draw_users(np.array(activity), count, seed)
    assert len(set(drawn)) == len(drawn) == min(count, len(activity))
    assert (np.diff(np.array(activity)[drawn]) >= 0).all()


def test_each_band_of_activity_gives_one_user_and_the_seed_says_which():
    activity = np.arange(1, 101)
    first, second = (draw_users(activity, 10, seed) for seed in (0, 1))
    assert (first // 10).tolist() == (second // 10).tolist() == list(range(10))
    assert first.tolist() != second.tolist()


def test_examples_are_the_last_window_s_true_histories_choices_and_lists(tmp_path):
    splits, path = backtest(ORDERS, 2, "14d"), tmp_path / "lists.csv"
    titles = {item: f"Thing {item}" for item in ORDERS.items}
    options = {"examples": 5, "item_names": titles, "predictions": path}
    results = evaluate(splits, ["popular", "item-cosine"], include_seen=True, **options)
    assert [len(run.examples) for run in results.runs] == [0, 0, 5, 5]
    assert len({tuple(one.user for one in run.examples) for run in results.runs[2:]}) == 1
    events, lists = ORDERS.events(), pd.read_csv(path).query("fold == 2")
    for run in results.runs[2:]:
        for example in run.examples:
            own = events[events["user"] == int(example.user)].astype({"item": str})
            before = own["timestamp"] < splits[1].window[0]
            had = own[before].groupby("item")["timestamp"].max()
            assert example.history_size == len(had)
            shown = had[[one.item for one in example.history]]
            assert shown.tolist() == had.nlargest(10).tolist()
            assert {one.item for one in example.chosen} == set(own[~before]["item"])
            listed = lists[(lists["solver"] == run.label) & (lists["user"] == int(example.user))]
            assert [(one.title, one.hit, one.repeat) for one in example.listed] == [
                (titles[item], bool(hit), str(item) in had)
                for item, hit in zip(listed["item"], listed["relevant"], strict=True)
            ]
    results.save(tmp_path / "results.json")
    assert load_results(tmp_path / "results.json").runs[3].examples == results.runs[3].examples


def test_without_examples_no_item_is_saved_and_the_figures_are_the_same(cli):
    log = ORDERS.events()
    log.assign(
        item="sku-" + log["item"].astype(str), description="Thing " + log["item"].astype(str)
    ).to_csv("log.csv", index=False)
    command = "file log.csv --split backtest:2x14d --solvers popular --format json --store runs"
    shown = cli(f"{command} --examples 3 --item-names log.csv --report first.html").out
    plain = cli(f"{command} --report plain.html").out
    assert "sku-" in shown and "Thing" in shown
    assert not any(
        text in plain + Path("plain.html").read_text("utf-8") for text in ("sku-", "Thing")
    )
    figures = [[run["sums"] for run in json.loads(one)["runs"]] for one in (shown, plain)]
    assert figures[0] == figures[1]

    Path("results.json").write_text(shown)
    assert cli("report results.json -o again.html").status == 0
    assert Path("again.html").read_bytes() == Path("first.html").read_bytes()
    assert "Thing" in Path("again.html").read_text("utf-8")
    stored = cli(f"{command} --examples 3 --item-names log.csv")
    assert (
        "Reused 2 of 2" in stored.err
        and json.loads(stored.out)["runs"] == json.loads(shown)["runs"]
    )


def test_options_that_would_do_nothing_say_so(split, clicks):
    with pytest.raises(ParameterError, match="Add --top"):
        evaluate(split, ["mean"], examples=3)
    with pytest.raises(DataError, match="a title for none of the items"):
        evaluate(clicks, ["popular"], examples=3, item_names={"x": "X"})
    with pytest.raises(ParameterError, match="a file, a dict or a Series"):
        evaluate(clicks, ["popular"], examples=3, item_names=["X"])
    with pytest.warns(RecsysWarning, match="Add --examples"):
        evaluate(clicks, ["popular"], item_names={1: "X"})


@pytest.mark.real_data
def test_movielens_has_its_titles_unasked(cli):
    done = cli("movielens --top 10 --solvers popular --examples 3 --format json")
    assert "Star Wars (1977)" in done.out

"""The parts of the page that split a result up, against figures worked out from the lists."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from recsys_mc import backtest, evaluate
from recsys_mc.analysis.breakdowns import Breakdown
from recsys_mc.datasets import generate_ratings
from recsys_mc.report import findings
from recsys_mc.report.charts import lay_out
from recsys_mc.report.page import page_of


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Return a back-test's page, and its lists with whether each item is a repeat."""
    splits = backtest(generate_ratings(150, 60, style="orders"), 3, "14d")
    path = tmp_path_factory.mktemp("shop") / "lists.csv"
    results = evaluate(
        splits, ["popular", "buy-again"], include_seen=True, metrics="precision", predictions=path
    )
    had = pd.concat(
        one.train.to_frame()[["user", "item"]].assign(fold=int(one.fold), repeat=True)
        for one in splits
    )
    lists = pd.read_csv(path).merge(had, how="left")
    return page_of(results._sections), lists.assign(repeat=lists["repeat"].notna())


def test_the_lines_over_time_are_each_window_s_figures(shop):
    page, lists = shop
    chart = page.parts[0].charts[0]
    expected = lists.groupby(["solver", "fold"])["relevant"].mean().unstack()
    drawn = [line.get_ydata() for line in lay_out([chart]).axes[0].lines]
    np.testing.assert_allclose(drawn, expected.loc[list(chart.legend)])
    assert (expected.idxmax() == "buy-again").all()
    assert chart.finding == "buy-again is ahead in all 3 windows."


def test_the_bars_are_the_new_and_repeated_hits_of_a_list(shop):
    page, lists = shop
    chart = page.parts[0].charts[1]
    hits = lists.groupby(["solver", "repeat"])["relevant"].sum().unstack() / (len(lists) / 2 / 10)
    drawn = [bar.get_width() for bar in lay_out([chart]).axes[0].patches]
    np.testing.assert_allclose(drawn, hits.loc[["buy-again", "popular"]].to_numpy().ravel())
    new, repeats = hits.loc["buy-again"]
    assert chart.finding.startswith(f"{repeats / (new + repeats):.0%} of the hits of buy-again")
    assert f"{hits[False].idxmax()} finds the most new items" in chart.finding
    assert f"holds {new + repeats:.2f} hits on average" in page.finding.detail
    assert chart.finding in page.finding.detail


def test_the_page_says_what_the_methods_are(page_file):
    assert "<dt>popular</dt>\n<dd>The items" in page_file("shop").read_text("utf-8")


def breakdown(names, values, width=0.0):
    rows = {
        label: [SimpleNamespace(label=label, value=v, low=v - width, high=v + width) for v in some]
        for label, some in values.items()
    }
    return Breakdown(list(names), [9] * len(names), "users", "ndcg@10", rows)


def test_a_lead_that_changes_hands_is_told_so(examples):
    found = breakdown("1234", {"a": [0.3, 0.1, 0.3, 0.2], "b": [0.2, 0.2, 0.2, 0.2]})
    sentence = findings.window_finding(examples["shop"]._sections[0], found)
    assert sentence == "a is ahead in 2 of 4 windows, and b in 1."


@pytest.mark.parametrize(("width", "verdict"), [(0.01, "do not overlap"), (0.2, "may be chance")])
def test_a_gap_between_groups_is_not_overstated(examples, width, verdict):
    section = examples["shop"]._sections[0]
    found = breakdown("xy", {section.ranked[0].label: [0.4, 0.2]}, width)
    finding = findings.feature_finding(section, found)
    assert "from 0.2000 for “y” to 0.4000 for “x”" in finding.sentence
    assert verdict in finding.detail


def test_the_report_command_adds_any_kept_breakdown(examples, cli):
    examples["shop"].save("shop.json")
    assert cli("report shop.json -o page.html --by item-popularity").status == 0
    assert "<h2>By the item&#39;s number" in Path("page.html").read_text("utf-8")
    done = cli("report shop.json -o page.html --by user:age")
    assert done.status == 2 and "had none" in done.err

import math
from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from recsys_mc import (
    backtest,
    evaluate,
    hold_out_per_user,
    hold_out_random,
    hold_out_users,
    split_by_time,
)
from recsys_mc.datasets import generate_ratings
from recsys_mc.eval import run_study
from recsys_mc.report.page import write_report

MARKUP = r'_</svg><img src="x"> $\frac{$ & $a_b$'


class Broken:
    def fit(self, train):
        raise RuntimeError("<script>alert(1)</script>")


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def page_file(examples, tmp_path_factory):
    """Return a function that gives the page of an example, which is written only once."""

    @cache
    def written(name):
        path = tmp_path_factory.mktemp("pages") / f"{name}.html"
        write_report(examples[name], path)
        return path

    return written


@pytest.fixture(scope="session")
def examples():
    """Results of each kind that the page must show."""
    # Under this name the paper's figures stand beside the rows, as they do for the real data.
    named = hold_out_per_user(replace(generate_ratings(100), name="jester-100"))
    stars = generate_ratings(200, style="movielens")
    awkward = hold_out_random(replace(stars, name=MARKUP + "long_name" * 20))
    labels = {MARKUP: "biases", "W" * 300: "mean", "評価\x00\n\udcff": "biases:reg=99"}
    orders = generate_ratings(150, 60, style="orders")
    titles = {item: f"{MARKUP} {item} {'W' * item}" for item in orders.items}
    shop = evaluate(
        backtest(orders, 3, "14d"),
        ["popular", "item-cosine"],
        include_seen=True,
        examples=6,
        item_names=titles,
    )
    jobs = pd.DataFrame(
        {MARKUP: [f"{user % 9} {'W' * 50}".replace(" ", MARKUP[-3:]) for user in stars.users]},
        stars.users,
    )
    groups = evaluate(
        hold_out_random(stars.with_features(users=jobs)),
        ["popular", "random", "mean", "biases", "svd:rank=2"],
        top=5,
    )
    groups.environment["by"] = groups.runs[0].by_features[0]
    return {
        "shop": shop,
        "groups": groups,
        "one": evaluate(named, ["mean", "biases", "incremental-optspace:rank=2", "admira:rank=2"]),
        "several": evaluate(
            [named, hold_out_random(stars)], ["incremental-optspace:rank=1", "biases"]
        ),
        "awkward": evaluate(awkward, {**labels, "broken": Broken()}),
        "lists": evaluate(hold_out_random(stars), ["popular", "biases"], top=(10, 20), relevant=4),
        "new-users": evaluate(
            [hold_out_users(stars, given=n) for n in (1, 10)], ["popular", "biases"], top=5
        ),
        "long": evaluate(
            split_by_time(orders, 0.3), ["popular", "item-cosine"], top=50, examples=4
        ),
        "failed": evaluate(named, [Broken()]),
        "study": run_study(
            solvers={"svd": "svd", MARKUP: "optspace:rank=4", "broken": Broken()},
            eps=40,
            snr=[math.inf, 4, 1 / 64],
            n=60,
            repeats=2,
        ),
    }

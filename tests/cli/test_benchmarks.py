import io
import json
from dataclasses import replace

import pandas as pd
import pytest

from recsys_mc import datasets, evaluate, hold_out_per_user, hold_out_random
from recsys_mc._choices import DEFAULT_SOLVERS, FORMATS, PAPER_SOLVERS
from recsys_mc.datasets import generate_ratings


def runs(done):
    assert done.status == 0, done.err
    return json.loads(done.out)["runs"]


def test_demo_runs_the_default_solvers_and_says_that_its_data_is_generated(cli):
    done = cli("demo --users 60 --items 20")
    assert done.status == 0, done.out + done.err
    assert tuple(line.split()[0] for line in done.out.splitlines()[4:9]) == DEFAULT_SOLVERS
    assert "These ratings are generated" in done.out and "published" not in done.out


def test_repeat_k_uses_seed_plus_k_for_every_stage(cli):
    command = "demo --users 50 --solvers biases:reg=1/2/3 --format json"
    last, alone = (
        runs(cli(f"{command} --seed 4 --repeats 3"))[2],
        runs(cli(f"{command} --seed 6"))[0],
    )
    split = hold_out_per_user(generate_ratings(users=50, seed=6), seed=6)
    assert last["mae"] == alone["mae"] == evaluate(split, ["biases:reg=1/2/3"]).runs[0].mae
    assert last["params"]["seed"] == 6


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_with_a_breakdown(cli, format):
    done = cli(f"demo --users 50 --solvers mean biases --by user-activity --format {format}")
    expected = {"csv": "group,test_ratings", "json": '"user-activity"'}
    assert done.status == 0
    assert expected.get(format, "by the user's number of training ratings") in done.out


def test_filters_apply_before_the_split_and_show_in_the_name(cli):
    sizes = "--users 100 --items 200 --ratings 3000 --style movielens"
    minimums = "--min-user-ratings 10 --min-item-ratings 3"
    (run,) = runs(cli(f"demo {sizes} {minimums} --split latest:1 --solvers mean --format json"))
    kept = generate_ratings(100, 200, 3000, style="movielens").filter(
        min_user_ratings=10, min_item_ratings=3
    )
    assert run["train_ratings"] + run["test_ratings"] == len(kept) < 3000
    assert run["dataset"].endswith("(users with 10+ ratings, items with 3+ ratings)")


def test_table_runs_five_data_sets_with_a_new_draw_for_each_repeat(cli, monkeypatch):
    drawn = []

    def jester(users, seed, **_):
        drawn.append((users, seed))
        return generate_ratings(users // 10, 10, seed=seed)

    fold = replace(hold_out_random(generate_ratings(30)), protocol="fold", fold="u1", seed=None)
    monkeypatch.setattr(datasets, "load_jester", jester)
    monkeypatch.setattr(datasets, "load_movielens", lambda *_, **__: fold)
    done = cli("table --solvers mean --repeats 2 --seed 3 --format csv")
    assert drawn == [(users, seed) for users in (100, 1000, 2000, 4000) for seed in (3, 4)]
    assert pd.read_csv(io.StringIO(done.out))["runs"].tolist() == [2] * 5


@pytest.mark.real_data
def test_jester_shows_the_published_figures_for_the_papers_parts_alone(cli):
    command = f"jester --users 100 --format csv --solvers biases {' '.join(PAPER_SOLVERS)}"
    paper, other = (
        pd.read_csv(io.StringIO(cli(command + parts).out)) for parts in ("", " --parts 1")
    )
    assert paper["published_nmae"].fillna(0).tolist() == [0, 0.17674, 0.20386, 0.18194]
    assert paper["nmae"].between(0.12, 0.24).all()
    assert other["published_nmae"].isna().all()


@pytest.mark.real_data
def test_movielens(cli):
    (u1,) = runs(cli("movielens --solvers mean --format json"))
    assert (u1["train_ratings"], u1["test_ratings"], u1["cold"]) == (80_000, 20_000, 32)
    assert u1["nmae"] == u1["mae"] / 4
    pooled = cli("movielens --fold all --solvers mean").out
    assert "folds u1, u2, u3, u4, u5" in pooled and pooled.count("\nmean ") == 1
    (small,) = runs(cli("movielens --variant latest-small --solvers mean --format json"))
    assert (small["protocol"], small["test_ratings"]) == ("random:0.1", 10_084)

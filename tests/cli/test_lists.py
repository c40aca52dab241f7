"""The commands on lists, new users, features and dates, and what they let reach a terminal."""

import json
from pathlib import Path

import pandas as pd
import pytest

from recsys_mc import load_results
from recsys_mc.datasets import generate_ratings


def runs(done):
    assert done.status == 0, done.out + done.err
    return json.loads(done.out)["runs"]


@pytest.fixture
def files(folder):
    generate_ratings(80, 50, style="clicks").to_frame()[["user", "item"]].to_csv(
        "clicks.csv", index=False
    )
    generate_ratings(80, 50, style="movielens").to_frame().to_csv("stars.csv", index=False)


def test_interactions_get_lists_and_rankers_with_no_option(cli):
    found = runs(cli("demo --style clicks --users 100 --items 60 --format json"))
    assert (found[0]["solver"], found[-1]["solver"]) == ("popular", "blend")
    assert 4 <= len(found) <= 5 and {(run["task"], *run["top"]) for run in found} == {("top-n", 10)}


@pytest.mark.parametrize("format", ["text", "markdown", "csv", "latex", "json"])
def test_lists_come_in_every_format(cli, files, format):
    done = cli(f"file clicks.csv --top 5 --metrics recall map --solvers popular --format {format}")
    assert done.status == 0 and "recall@5" in done.out and "map@5" in done.out.lower()


@pytest.mark.parametrize("order", ["rank", "score"])
def test_score_gives_the_figures_of_the_run_that_made_the_lists(cli, files, order):
    assert cli("split clicks.csv").status == 0
    made = cli("file train.csv --test test.csv --solvers popular --predictions p.csv --format json")
    lists = pd.read_csv("p.csv").sample(frac=1, random_state=0)
    lists[["user", "item", order]].to_csv("lists.csv", index=False)
    scored = cli("score test.csv lists.csv --train train.csv --top 10 --format json")
    assert runs(scored)[0]["metrics"] == runs(made)[0]["metrics"]


def test_score_reports_training_items_and_repeats(cli, folder):
    (folder / "train.csv").write_text("user,item\n1,a\n2,b\n2,c\n")
    (folder / "test.csv").write_text("user,item\n1,b\n2,a\n")
    (folder / "lists.csv").write_text("user,item,rank\n1,a,1\n1,b,2\n1,b,3\n")
    done = cli("score test.csv lists.csv --train train.csv --top 2 --metrics precision")
    for words in (
        "0.2500",
        "1 item(s) that the user has in training",
        "a second time",
        "2 list(s)",
    ):
        assert words in done.out
    assert "Without --train" in cli("score test.csv lists.csv --top 2").err


def test_several_amounts_given_make_a_table_each_and_a_plot(cli, folder):
    done = cli(
        "demo --users 100 --split new-users:0.3 --given 1 10 --solvers mean biases "
        "--plot p.svg --format json"
    )
    (folder / "r.json").write_text(done.out)
    results = load_results("r.json")
    errors = results.to_frame().pivot(index="protocol", columns="solver", values="nmae")["biases"]
    assert errors["new-users:0.3,given=10"] < errors["new-users:0.3,given=1"]
    assert results.table().count("held out as new") == 2
    (axes,) = results.plot().axes
    assert axes.get_xlabel() == "ratings that new users gave"
    assert axes.lines[0].get_xdata().tolist() == [1, 10] and (folder / "p.svg").exists()


def test_the_table_says_which_rows_used_features_and_dates(cli, files):
    pd.DataFrame({"item": range(1, 51), "genre": ["a", "b"] * 25}).to_csv("items.csv", index=False)
    solvers = "--solvers biases bayes bayes:features=False"
    done = cli(f"file stars.csv --item-features items.csv --dates {solvers} --format csv")
    assert done.status == 0 and "genre" in done.err
    assert [line.split(",")[28] for line in done.out.splitlines()] == [
        "uses",
        "",
        "features dates",
        "dates",
    ]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("demo --repeats 99999999999999", "would never end"),
        ("movielens --repeats 99999999999999", "would never end"),
        ("synthetic --repeats 99999999999999", "would never end"),
        ("demo --given 5", "--given is for new users"),
        ("demo --top 5 --metrics rmse", "RMSE is for predicted ratings"),
        ("demo --users 20 --solvers ease", "--top"),
        ("demo --users 20 --dates", "has no timestamps"),
        ("run gowala", "Did you mean 'gowalla'"),
        ("run gowalla --given 3", "excludes --given"),
        ("run jester-4 --features", "comes with no features"),
    ],
)
def test_mistakes_are_named(cli, command, words):
    done = cli(command)
    assert done.status in (1, 2) and words in done.err


def test_control_characters_do_not_reach_the_terminal(cli, folder):
    name = "a\x1b[2Jb.csv"
    rows = [
        f"u{user}\x1b]0;x\x07,i{item},{1 + user * item % 5}"
        for user in range(9)
        for item in range(9)
    ]
    (folder / name).write_text("\n".join(["user,item,rating", *rows]))
    (folder / "twice.csv").write_text("\n".join(["user,item,rating", *rows, rows[0]]))
    for command, path in [
        ("file", name),
        ("describe", name),
        ("file", "twice.csv"),
        ("file", "no" + name),
    ]:
        done = cli(command, path, *["--solvers", "mean"] * (command == "file"))
        assert done.out + done.err and not {"\x1b", "\x07"} & set(done.out + done.err)


def test_a_tiny_error_is_not_printed_as_zero(cli, folder):
    (folder / "test.csv").write_text("user,item,rating\n1,1,1\n2,2,5\n")
    (folder / "mine.csv").write_text("user,item,prediction\n1,1,1.000003\n2,2,4.999997\n")
    assert "3.00e-06" in cli("score test.csv mine.csv").out


def test_predictions_name_their_protocol_and_fold(cli):
    cli("demo --users 20 --split kfold:3 --solvers mean --predictions p.csv")
    ends = pd.read_csv("p.csv").iloc[:, -2:].drop_duplicates()
    assert ends.to_dict("list") == {"protocol": ["kfold:3"] * 3, "fold": [1, 2, 3]}


def test_one_run_is_said_to_compare_fits_alone(cli):
    command = "demo --users 20 --solvers mean biases"
    assert "these fits alone. Add --repeats" in cli(command).out
    assert "these fits alone" not in cli(f"{command} --repeats 2").out


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("lastfm-2k", "a random 0.2 of the interactions"),
        ("jester-4", "per-user:2"),
        ("ml-100k", "fold u1"),
    ],
)
def test_run_takes_each_data_sets_usual_protocol(cli, name, heading):
    done = cli(f"run {name} --top 5 --solvers popular --report page.html")
    assert done.status == 0 and heading in done.out.splitlines()[0]
    assert "Please cite" in Path("page.html").read_text(encoding="utf-8")

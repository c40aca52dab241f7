"""An experiment file gives the commands' figures, is checked first, resumes, and repeats."""

import html
import json
import re
import shutil
import sys
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from recsys_mc import DataError, RecsysWarning, load_results
from recsys_mc.cli import _parse
from recsys_mc.cli.options import settings_of
from recsys_mc.datasets import generate_ratings
from recsys_mc.eval import run_experiment
from recsys_mc.eval.experiment import Experiment
from recsys_mc.eval.experiment_file import read_experiment
from recsys_mc.eval.loading import on_paper_data
from recsys_mc.eval.settings import Settings

MINE = """
class Constant:
    def __init__(self, level=3):
        self.level = level

    def fit(self, train):
        with open("fits", "a") as log:
            self.step = log.write(".") / 10

    def predict(self, users, items):
        return [self.level + item % 7 * self.step for item in items]
"""
PAPER = """
repeats = 2
versus = "my_50% & more"

[solvers]
"my_50% & more" = "beside.Constant:level=2"
guess = "random"

[data."R&D_1%"]
file = "stars.csv"
min-user-ratings = 8
split = "per-user:2"

[data.shop]
file = "logs/orders.csv"
split = "backtest:2x60d"
include-seen = true
top = [3]
"""


@pytest.fixture
def paper(folder):
    """Write an experiment into a folder that is not the current one."""
    home = folder / "paper"
    (home / "logs").mkdir(parents=True)
    stars = generate_ratings(40, 25, 400, style="movielens").to_frame()
    stars.to_csv(home / "stars.csv", index=False)
    generate_ratings(30, 20, style="orders").events().to_csv(home / "logs/orders.csv", index=False)
    (home / "beside.py").write_text(MINE)
    (home / "paper.toml").write_text(PAPER)
    return home / "paper.toml"


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_it_gives_the_commands_figures_writes_its_files_and_resumes(cli, paper):
    done = cli("experiment paper/paper.toml -o out")
    assert done.status == 0 and "R&D_1%: stars.csv (users with 8+ ratings)" in done.out
    results = load_results("out/results.json")
    commands = {
        "R&D_1%": "stars.csv --min-user-ratings 8 --split per-user:2",
        "shop": "logs/orders.csv --split backtest:2x60d --include-seen --top 3",
    }
    for name, options in commands.items():
        alone = cli(f"file paper/{options} --repeats 2 --solvers random --format json").out
        ours = [run for run in results.runs if (run.dataset, run.label) == (name, "guess")]
        assert [run.metrics for run in ours] == [
            run["metrics"] for run in json.loads(alone)["runs"]
        ]

    table = Path("out/table.tex").read_text()
    assert r"my\_50\% \& more" in table and r"R\&D\_1\%" in table and r"\toprule" in table
    page = html.unescape(Path("out/report.html").read_text())
    assert PAPER.strip() in page.partition("To repeat this")[2]
    orders = pd.read_csv("paper/logs/orders.csv")
    density = len(orders.groupby(["user", "item"])) / (30 * 20)
    cells = " ".join(re.sub("<[^>]*>", " ", page.partition(">The data<")[2]).split())
    assert f"shop orders.csv 30 20 {len(orders):,} {100 * density:.3g}%" in cells

    with mock.patch("recsys_mc.report.page.write_report"):
        again = cli("experiment paper/paper.toml -o out --format csv")
    assert "Reused 4 of 4" in again.err and "Reused 8 of 8" in again.err
    assert again.out.startswith("dataset,")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("include-seen", "include_seen", r"\[data.shop\]: Unknown key .* mean 'include-seen'"),
        ("repeats", "repeets", "at the top: Unknown key 'repeets'. Did you mean 'repeats'"),
        ("repeats = 2", "repeats = 2.5", "repeats cannot be 2.5"),
        ("repeats = 2", "repeats = 0", "repeats must be a whole number"),
        ("= true", '= "no"', r"\[data.shop\]: include-seen must be true or false"),
        ("top = [3]", "top = [true]", "top cannot be"),
        ("top = [3]", "relevant = 4", r"\[data.shop\]: --relevant is a rating"),
        ("top = [3]", "digits = 3", "digits is for the whole experiment"),
        ("top = [3]", 'fold = "u1"', "fold is not for a file"),
        ("top = [3]", 'solvers = ["eaze"]', r"\[data.shop\]: .* mean 'ease'"),
        ("top = [3]", 'dataset = "ml-100k"', "Give one of dataset"),
        ("top = [3]", 'predictions = "stars.csv"', "would replace a file"),
        ('file = "logs/orders.csv"', 'dataset = "ml-100"', "Did you mean 'ml-100k'"),
        ("backtest", "backtset", r"\[data.shop\]: .* mean 'backtest'"),
        ('"random"', '"random"\nseed = 1', r"Put it above \[solvers\]"),
        ('"random"', '"ease"', "ease|guess is a ranker"),
        ('versus = "my_50', 'versus = "my_5', "Unknown row"),
        ('"per-user:2"', "per-user:2", "not valid TOML.*line 12"),
        (PAPER, "top = 3", "needs a table for each data set"),
    ],
)
def test_a_mistake_is_refused_before_any_fit(cli, paper, old, new, message):
    change(paper, old, new)
    done = cli("experiment paper/paper.toml")
    assert done.status == 2 and re.search(message, done.err), done.err
    assert not Path("fits").exists()


def test_keys_give_what_the_flags_give(folder):
    Path("a.toml").write_text(
        """
        sep = ";"
        mirror = "https://me:secret@host/data"
        [data.own]
        file = "r.csv"
        scale = [1, 5]
        missing = 99
        columns = {user = "who", item = "what"}
        where = {shop = ["north", "a,b"]}
        ignore-columns = [1, "note"]
        given = 5
        item-features = "f.csv"
        [data.jokes]
        dataset = "jester"
        parts = [1, 3]
        propensities = "coat"
        """
    )
    file = read_experiment("a.toml", {})
    flags = [
        "file r --sep ; --scale 1 5 --missing 99 --columns user=who,item=what "
        '--where shop=north,"a,b" '
        f"--ignore-columns 1,note --given 5 --item-features {folder / 'f.csv'}",
        "jester --parts 1,3 --propensities coat --mirror https://me:secret@host/data",
    ]
    assert [one.settings for one in file.tables] == [settings_of(_parse(f.split())) for f in flags]
    assert "secret" not in file.text and "host" not in file.text and "parts" in file.text


@pytest.mark.parametrize(
    ("data", "keys", "flags", "file"),
    [
        ("stars", "trials = 2", "--trials 2", None),
        ("stars", "binarize = 4", "--binarize 4", None),
        ("stars", 'candidates = "sampled:3"', "--candidates sampled:3", None),
        ("kinds", 'target = "buy"', "--target buy", None),
        ("stars", 'exclude = "side.csv"', "--exclude paper/side.csv", "item\n{}\n5\n"),
        (
            "stars",
            'catalog = "side.csv"\nonly = {sold = [1]}\nmax-per = {sold = 2}',
            "--catalog paper/side.csv --only sold=1 --max-per sold=2",
            "item,sold\n{},1\n5,1\n6,1\n7,0\n",
        ),
        ("stars", 'propensities = "side.csv"', "--propensities paper/side.csv", "chances"),
    ],
)
def test_later_options_work_unasked_and_are_in_the_store_s_key(cli, paper, data, keys, flags, file):
    stars = pd.read_csv("paper/stars.csv")
    kinds = stars[["user", "item"]].assign(event=["buy", "view"] * 200)
    kinds.to_csv("paper/kinds.csv", index=False)
    chances = stars[["user", "item"]].assign(propensity=["0.{}", "0.5"] * 200).to_csv(index=False)

    def write_side(number):
        text = chances if file == "chances" else file or ""
        Path("paper/side.csv").write_text(text.replace("{}", str(number)))

    def run(command):
        done = cli(f"{command} --store runs --format json")
        [found] = json.loads(done.out)["runs"]
        return found["metrics"], "Reused 1 of 1" in done.err

    solver = "item-cosine" if "trials" in keys else "popular"
    plain = f"file paper/{data}.csv --solvers {solver} --metrics recall@3"
    usual = f'solvers = ["{solver}"]\nmetrics = "recall@3"\n[data.a]\nfile = "{data}.csv"\n'
    paper.write_text(usual + keys)
    write_side(1)
    run(plain)
    figures, reused = run("experiment paper/paper.toml")
    assert not reused and run(f"{plain} {flags}") == (figures, True)
    write_side(2)
    assert run("experiment paper/paper.toml")[1] == (file is None)


def test_a_data_set_that_fails_leaves_the_others_whole(cli, paper):
    Path("paper/stars.csv").write_text("nonsense")
    done = cli("experiment paper/paper.toml")
    assert done.status == 1 and "R&D_1% failed: stars.csv" in done.out
    with pytest.warns(RecsysWarning, match="R&D_1% failed"):
        results = run_experiment(paper)
    assert results.failed and [run.dataset for run in results.runs if not run.error] == ["shop"] * 8
    Path("paper/logs/orders.csv").unlink()
    with pytest.warns(RecsysWarning), pytest.raises(DataError, match="No data set"):
        run_experiment(paper)


def test_a_failure_among_the_runs_spares_the_later_data(paper):
    failing = mock.patch("recsys_mc.eval.evaluation.write_predictions", side_effect=MemoryError)
    change(paper, "min-user-ratings = 8", 'predictions = "p.csv"')
    with failing, pytest.warns(RecsysWarning, match="failed, and is left out: MemoryError"):
        assert {run.dataset for run in run_experiment(paper).runs} == {"shop"}


def test_check_says_what_changed(cli, paper):
    change(paper, "repeats = 2", "repeats = 1")
    saved = run_experiment(paper)
    saved.environment["versions"]["numpy"] = "0.1"
    saved.save("saved.json")

    def check(file, old, new):
        shutil.rmtree("copy", ignore_errors=True)
        shutil.copytree("paper", "copy")
        change(Path("copy", file), old, new)
        Path("fits").unlink()
        del sys.modules["beside"]  # as in a new process
        done = cli("experiment copy/paper.toml --check saved.json")
        assert Path("fits").read_text() == "..."
        return done

    done = check("paper.toml", "repeats = 1", 'store = "runs"  # no other figure')
    assert done.status == 0 and "All 14 figures are the same" in done.out
    assert "numpy was 0.1" in done.out and "The data did not change" in done.out
    assert not Path("copy/runs").exists()

    *_, rating, time = Path("paper/stars.csv").read_text().split()[1].split(",")
    done = check("stars.csv", f"{rating},{time}", f"{1 + (rating == '1.0')}.0,{time}")
    assert done.status == 1 and "The data changed:\n  R&D_1%" in done.out
    assert "The settings did not change" in done.out and "shop" not in done.out

    done = check("paper.toml", "per-user:2", "per-user:3")
    assert done.status == 1 and "split was per-user:2, and is per-user:3" in done.out
    assert re.search(r"R&D_1%, guess, nmae: was 0\.\d+, is 0\.\d+", done.out)

    done = check("beside.py", "% 7", "% 5")
    assert done.status == 1 and "beside.py was edited" in done.out and "guess" not in done.out


@pytest.mark.real_data
def test_the_2009_file_makes_the_runs_of_the_table_command():
    def runs(evaluation):
        jobs = (job for _, jobs in evaluation._grid() for job in jobs)
        names = "dataset", "protocol", "split", "seed", "solver", "params", "definitions"
        return [[job.describe()[name] for name in names] for job in jobs]

    experiment = Experiment(Path(__file__).parents[2] / "examples" / "2009.toml", {})
    ours = [run for table in experiment.tables for run in runs(experiment._evaluation(table))]
    assert len(ours) == 15 and ours == runs(on_paper_data(Settings.pick({"seed": 0})))

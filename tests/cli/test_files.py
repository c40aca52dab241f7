import json
import os
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from recsys_mc import backtest, evaluate, hold_out_next, hold_out_random, read_ratings
from recsys_mc.datasets import generate_ratings
from recsys_mc.splitting.split import held_out_events

SCALE = "--scale 0.5 5"


def runs(done):
    assert done.status == 0, done.err
    return json.loads(done.out)["runs"]


def figures(run):
    return [run[name] for name in ("nmae", "mae", "rmse", "cold", "train_ratings", "test_ratings")]


@pytest.fixture
def stars(folder):
    ratings = generate_ratings(users=60, items=40, ratings=900, style="movielens")
    ratings.to_frame().sample(frac=1, random_state=0).to_csv("r.csv", index=False)
    return ratings


def test_file_gives_the_librarys_figures(cli, stars):
    (run,) = runs(cli(f"file {SCALE} r.csv --solvers biases --format json"))
    expected = evaluate(hold_out_random(stars, 0.2), ["biases"]).runs[0]
    assert figures(run) == figures(vars(expected))


def test_the_reading_options_reach_the_reader(cli, folder):
    rows = ["r;u;i", *(f"{1 + (u + i) % 5};é{u};{i}" for u in range(9) for i in range(9))]
    (folder / "odd.txt").write_text("\n".join([*rows, "3;é0;0", "9;é0;50", "-1;é0;51"]), "cp850")
    options = "--columns u,i,r --sep ; --encoding cp850 --missing -1 --duplicates mean"
    command = f"file odd.txt {options} --scale 1 5 --out-of-scale drop --solvers mean --format json"
    (run,) = runs(cli(command))
    assert run["train_ratings"] + run["test_ratings"] == 81
    assert "é0" in run["sums"]["user"]["keys"]


def test_ambiguous_dates_stop_only_a_protocol_that_uses_them(cli, folder):
    rows = [
        f"{u},{i},{1 + u * i % 5},0{1 + (u + i) % 9}/02/2015" for u in range(9) for i in range(9)
    ]
    (folder / "d.csv").write_text("\n".join(["user,item,rating,date", *rows]))
    assert cli("file d.csv --solvers mean").status == 0
    refused = cli("file d.csv --solvers mean --split latest:1")
    assert refused.status == 1 and "--date-order" in refused.err
    assert cli("file d.csv --solvers mean --split latest:1 --date-order day-first").status == 0


@pytest.mark.parametrize("protocol", ["random:0.2", "latest:2"])
def test_split_then_score_or_test_gives_the_figures_of_file(cli, stars, protocol):
    options = f"{SCALE} --solvers biases --format json"
    (direct,) = runs(cli(f"file r.csv {options} --split {protocol} --seed 3 --predictions p.csv"))
    assert cli(f"split r.csv --split {protocol} --seed 3").status == 0
    (given,) = runs(cli(f"file train.csv --test test.csv {options}"))
    theirs = pd.read_csv("p.csv").rename(columns={"mean": "prediction"})
    theirs[["item", "user", "prediction"]][::-1].to_csv("theirs.csv", index=False)
    ours, other = runs(
        cli(f"score test.csv p.csv theirs.csv --train train.csv {SCALE} --format json")
    )
    for run in (given, ours, other):
        assert figures(run) == pytest.approx(figures(direct), rel=1e-12)
    rows = cli("score test.csv p.csv theirs.csv").out.splitlines()[4:6]
    assert {row.split()[2] for row in rows} == {"*", "~"}


def test_split_writes_each_fold(cli, stars):
    assert cli("split r.csv --split kfold:3 -o out").status == 0
    tests = pd.concat(pd.read_csv(f"out/fold-{fold}/test.csv") for fold in (1, 2, 3))
    assert len(tests) == len(tests.drop_duplicates(["user", "item"])) == len(stars)


def test_split_keeps_ids_exact_and_warns_of_a_formula(cli, folder):
    users = ["=1+1", "007", "7", "NA", "a,b", "1234567890123456789"]
    frame = pd.DataFrame([(u, i, 1 + i) for u in users for i in range(4)])
    frame.to_csv("r.csv", index=False, header=["user", "item", "rating"])
    done = cli("split r.csv --split per-user:1")
    assert done.status == 0 and "warning: The id '=1+1' looks like a formula" in done.err
    assert pd.read_csv("test.csv", dtype=str, na_filter=False)["user"].tolist() == sorted(users)


def test_split_replaces_nothing_unasked(cli, stars, folder):
    cli("split r.csv")
    before = (folder / "train.csv").read_text()
    done = cli("split r.csv --seed 1")
    assert done.status == 1 and "--force" in done.err
    assert (folder / "train.csv").read_text() == before
    assert cli("split r.csv --seed 1 --force").status == 0
    assert (folder / "train.csv").read_text() != before


@pytest.fixture
def score(cli, folder):
    (folder / "test.csv").write_text("user,item,rating\n1,1,1\n1,2,5\n2,1,3\n")

    def run(rows, options=""):
        (folder / "p.csv").write_text("\n".join(["user,item,prediction", *rows.split()]))
        return cli(f"score test.csv p.csv --scale 1 5 --format json {options}")

    return run


def test_score_matches_by_id_and_says_what_it_ignores_and_clips(score):
    done = score("2,1,2.6 x,1,4 1,2,7 1,1,2", "--predictions all.csv")
    (run,) = runs(done)
    assert (run["mae"], run["cold"]) == (pytest.approx(1.4 / 3), None)
    assert "ignored 1 pair" in done.err and "clipped 1 prediction" in done.err
    assert Path("all.csv").read_text().splitlines()[1] == "test.csv,,p.csv,1,1,1.0,2.0,2.0,,given,"
    assert runs(score("2,1,2.6 1,2,7 1,1,2", "--round"))[0]["mae"] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,1,2 2,1,2", "1 of the 3 test pairs are missing, such as user 1, item 2"),
        ("1,1,2 1,2,2 02,1,2", "missing, such as user 2, item 1"),
        ("1,1,2 1,2,2 2,1,2 1,2,3", "repeat a pair, such as user 1, item 2"),
        ("1,1,2 1,2,nan 2,1,2", ""),
    ],
)
def test_score_refuses_missing_and_repeated_pairs(score, rows, message):
    done = score(rows)
    assert (done.status, done.out) == (1, "")
    assert message in done.err and "error: p.csv" in done.err


def unpack(archive, *members):
    with zipfile.ZipFile(Path(os.environ["RECSYS_MC_MIRROR"]) / archive) as packed:
        for member in members:
            Path(Path(member).name).write_bytes(packed.read(member))


@pytest.mark.real_data
def test_u1_as_files_gives_the_figures_of_movielens(cli):
    unpack("ml-100k.zip", "ml-100k/u1.base", "ml-100k/u1.test")
    options = "--solvers biases svd --format json"
    from_files = runs(cli(f"file u1.base --test u1.test {options}"))
    assert list(map(figures, from_files)) == list(map(figures, runs(cli(f"movielens {options}"))))


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("archive", "member", "options", "count"),
    [
        ("ml-latest-small.zip", "ml-latest-small/ratings.csv", "", 100_836),
        (
            "jester_dataset_1_1.zip",
            "jester-data-1.xls",
            "--wide --missing 99 --scale -10 10",
            1_810_455,
        ),
    ],
)
def test_real_files_go_through_file(cli, archive, member, options, count):
    unpack(archive, member)
    (run,) = runs(cli(f"file {Path(member).name} {options} --solvers mean --format json"))
    assert run["train_ratings"] + run["test_ratings"] == count


@pytest.fixture
def shop(folder):
    log = generate_ratings(80, 60, style="orders")
    log.events().to_csv("log.csv", index=False)
    return log


def holds(path, side):
    return read_ratings(path).events().equals(side.events())


def test_split_keeps_every_event_and_the_repeats_if_asked(cli, shop):
    _, split = backtest(shop, 2, "4w")
    done = cli("split log.csv --split backtest:2x4w")
    assert "are repeats, and were left out" in done.out
    assert holds("fold-2/train.csv", split.train) and holds("fold-2/test.csv", split.test)
    assert cli("split log.csv --split backtest:2x4w --include-seen --force").status == 0
    assert holds("fold-2/test.csv", held_out_events(split))


def test_events_after_a_cut_stay_out_of_the_training_file(cli, shop):
    split = hold_out_next(shop, 0.2)
    assert cli("split log.csv --split next:0.2").status == 0
    assert all(holds(f"{side}.csv", getattr(split, side)) for side in ("train", "given", "test"))


@pytest.mark.parametrize(
    ("protocol", "given"), [("time:0.2", ""), ("next:0.2", "--given given.csv")]
)
@pytest.mark.parametrize("seen", ["", "--include-seen"])
def test_split_then_score_gives_the_lists_figures_of_file(cli, shop, protocol, given, seen):
    options = f"--split {protocol} {seen} --solvers popular --predictions p.csv --format json"
    (direct,) = runs(cli(f"file log.csv {options}"))
    assert cli(f"split log.csv --split {protocol} --include-seen").status == 0
    (scored,) = runs(cli(f"score test.csv p.csv --train train.csv {given} {seen} --format json"))
    assert scored["sums"]["user"] == direct["sums"]["user"]
    if not given:
        (tested,) = runs(
            cli(f"file train.csv --test test.csv {seen} --solvers popular --format json")
        )
        assert tested["sums"]["user"] == direct["sums"]["user"]


@pytest.mark.parametrize(
    ("arguments", "dated"),
    [
        ("log.csv", True),
        ("r.csv --top 5", True),
        ("train.csv --test test.csv --top 5", True),
        ("r.csv", False),
    ],
)
def test_rankers_get_the_timestamps(cli, folder, shop, stars, arguments, dated):
    (folder / "spy.py").write_text(
        "class Spy:\n"
        "    def fit(self, train):\n"
        "        raise ValueError(f'dated={train.timestamps is not None}')\n"
    )
    assert cli("split r.csv").status == 0
    done = cli(f"file {arguments} --solvers spy.Spy")
    assert f"dated={dated}" in done.out + done.err

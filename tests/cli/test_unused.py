"""An option that has no effect says so, and one that has an effect does not."""

import pandas as pd
import pytest

from recsys_mc import DataError, RecsysWarning, backtest, evaluate, read_ratings
from recsys_mc._options import flag_of
from recsys_mc.datasets import generate_ratings
from recsys_mc.io.options import ReadOptions
from recsys_mc.solvers import Biases, Trending

LOGS = "tests.stand_ins.Logs:path=log"


@pytest.fixture(scope="module")
def data(tmp_path_factory, ratings, split):
    home, orders = tmp_path_factory.mktemp("data"), generate_ratings(40, 30, style="orders")
    ratings.to_frame().to_csv(home / "r.csv", index=False)
    ratings.to_frame().to_parquet(home / "r.parquet")
    split.train.to_frame().to_csv(home / "train.csv", index=False)
    split.test.to_frame().to_csv(home / "test.csv", index=False)
    orders.events().drop(columns="count").to_csv(home / "log.csv", index=False)
    pd.DataFrame({"item": ratings.items, "kind": ["a", "b"] * 15}).to_csv(
        home / "items.csv", index=False
    )
    (home / "pairs.csv").write_text("user,item,shop\n1,2,north\n2,3,south\n3,4,north\n")
    (home / "new.csv").write_text("user,item,rating,source\n1,2,3,web\n1,3,4,app\n")
    Biases().fit(ratings).save(home / "biases.npz")
    for name, aim in (("new", None), ("again", True)):
        Trending(half_life=7, include_seen=aim).fit(orders).save(home / f"{name}.npz")
    evaluate(split, "mean").save(home / "results.json")
    return home


@pytest.fixture
def run(cli, data, folder):
    for path in data.iterdir():
        (folder / path.name).symlink_to(path)
    return cli


@pytest.mark.parametrize(
    ("command", "idle", "needed"),
    [
        ("recommend biases.npz", "--where source=web", "--new new.csv"),
        ("recommend biases.npz", "--encoding utf-8", "--item-names items.csv"),
        ("recommend biases.npz --new new.csv", "--implicit", None),
        ("recommend biases.npz --new new.csv", "--overlap drop-test", None),
        ("predict biases.npz --all-unrated", "--where source=web", "--new new.csv"),
        ("predict biases.npz pairs.csv", "--duplicates last", "--new new.csv"),
        ("predict biases.npz pairs.csv", "--date-order day-first", None),
        ("fit r.csv -o m.npz --solver mean", "--seed 3", "--solver random"),
        ("fit r.csv -o m.npz --solver popular:relevant=1", "--relevant 2", "--solver popular"),
        ("file r.parquet --solvers mean", "--sep ;", None),
        ("file r.csv --solvers mean", "--date-order day-first", None),
        ("file log.csv --solvers popular", "--duplicates mean", None),
        ("file log.csv --solvers popular", "--missing 99", None),
        ("file log.csv --solvers popular", "--examples 2", "--format json"),
        ("file log.csv --solvers popular", "--by rating", None),
        ("file r.csv --solvers mean", "--item-features items.csv", "--by item:kind"),
        ("file train.csv --test test.csv --solvers mean", "--seed 1", "--solvers random"),
        ("file train.csv --test test.csv --solvers mean", "--repeats 2", "--solvers random"),
        ("demo --style movielens --users 40 --solvers mean", "--dates", None),
        ("score test.csv test.csv", "--item-features items.csv", "--by item:kind"),
        ("split log.csv --force --split time:0.2", "--seed 1", "--split random:0.2"),
        ("split log.csv --force", "--include-seen", "--split time:0.2"),
        ("report results.json --format text", "--by window", None),
        ("describe r.csv", "--mirror here", None),
        ("datasets", "--offline", None),
        ("synthetic --n 20 --eps 9 --repeats 1 --solvers mean", "--rank true", "--solvers svd"),
    ],
)
def test_an_idle_option_warns(run, command, idle, needed):
    done = run(f"{command} {idle} --quiet")
    assert done.status == 0 and f"warning: {idle.split()[0]} has no effect" in done.err
    done = run(f"{command} {idle} {needed}" if needed else command)
    assert done.status == 0 and "no effect" not in done.err


@pytest.mark.parametrize("declared", ReadOptions.flags(), ids=lambda one: one.name)
def test_without_a_file_to_read_no_option_of_reading_passes_in_silence(run, declared):
    values = {"scale": "1 5", "where": "a=b", "columns": "a,b,c"}
    value = values.get(declared.name, declared.metadata["flag"].get("choices", "1")[-1])
    flag = flag_of(declared.name)
    assert flag in run(f"recommend biases.npz {flag} {value * (declared.default is not False)}").err


def test_predict_filters_its_pairs(run):
    def users(options):
        done = run(f"predict biases.npz pairs.csv {options}")
        return [line.partition(",")[0] for line in done.out.split()[1:]]

    assert users("--where shop=north") == ["1", "3"]
    assert users("--where shop!=north") == ["2"]
    assert users("--where source=web --new new.csv") == ["1", "2", "3"]
    assert run("predict biases.npz pairs.csv --where source=web").status == 2


def test_recommend_warns_of_lists_that_the_fit_did_not_aim_at(run):
    assert "fitted with --include-seen" in run("recommend again.npz").err
    assert "fitted without --include-seen" in run("recommend new.npz --include-seen").err
    for command in ("again.npz --include-seen", "new.npz", "biases.npz --include-seen"):
        assert "include-seen" not in run(f"recommend {command}").err


def test_a_file_is_no_user(run):
    assert "pairs.csv is a file" in run("recommend biases.npz --users pairs.csv").err


def test_saved_results_warn_of_a_breakdown_that_they_lack(split):
    with pytest.warns(RecsysWarning, match="no figures by window"):
        evaluate(split, "mean").to_frame("window")


def test_a_window_of_only_repeats_is_refused_before_any_fit(cli, folder):
    rows = [(user, item, 1 + item) for user in range(9) for item in range(4)]
    rows += [(user, 0, 5) for user in range(9)]
    pd.DataFrame(rows, columns=["user", "item", "week"]).to_csv("log.csv", index=False)
    done = cli(f"file log.csv --split backtest:2x1 --solvers {LOGS}")
    assert done.status == 1 and "window 2 repeats" in done.err
    with pytest.raises(DataError, match="window 2 repeats"):
        evaluate(backtest(read_ratings("log.csv"), 2, 1), LOGS)
    assert not (folder / "log").exists()
    cli(f"file log.csv --split backtest:2x1 --solvers {LOGS} --include-seen")
    assert (folder / "log").exists()


@pytest.mark.parametrize(
    ("listed", "shown"),
    [
        (["7", "8"], "'7', where the data has ids like '007'"),
        (["x", "y"], "'x', where"),
        (["7", "a"], "'7', where"),
        (["a", "z"], None),
    ],
)
def test_score_shows_ids_that_are_spelled_otherwise(cli, folder, listed, shown):
    (folder / "test.csv").write_text("user,item\n1,007\n1,008\n2,a\n2,007\n")
    (folder / "lists.csv").write_text("user,item,rank\n1,{},1\n1,{},2\n".format(*listed))
    done = cli("score test.csv lists.csv --top 2 --quiet")
    assert f"listed ids like {shown}" in done.err if shown else "ids like" not in done.err
    assert "that the test file lacks" in done.out and "no training data" not in done.out


def test_a_choice_of_no_half_life_is_spelled_out(clicks):
    results = evaluate([clicks, clicks], "popular")
    for run, chosen in zip(results.runs, (None, 7), strict=True):
        run.chosen.update(half_life=chosen, cap=None)
    assert "half_life=7/None, cap=None" in results.table()


def test_similar_names_no_option_that_it_lacks(cli, folder):
    (folder / "log.csv").write_text("user,item\na,x\na,y\nb,x\nb,z\nc,y\nc,z\n")
    cli("fit log.csv --solver item-cosine -o m.npz")
    said = cli("similar m.npz --encoding latin-1").err
    assert "--encoding has no effect without a file to read." in said


def test_digits_do_not_round_the_json_of_off_policy(cli, folder):
    rows = "".join(f"u{n},{'xy'[n % 2]},1,{n % 3 // 2},0.5\n" for n in range(60))
    (folder / "shown.csv").write_text("user,item,position,click,propensity\n" + rows)
    (folder / "lists.csv").write_text("rank,item\n1,x\n")
    said = cli("off-policy shown.csv lists.csv --format json --digits 2")
    assert said.status == 0 and "--digits has no effect on JSON" in said.err

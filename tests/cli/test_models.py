"""The commands fit, predict and recommend."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from recsys_mc import load_model
from recsys_mc.datasets import generate_ratings
from recsys_mc.eval import serving
from recsys_mc.solvers.registry import SOLVERS
from tests.conftest import REAL_DATA
from tests.solvers.cases import CAMPS, Latest, camps


def table(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


@pytest.fixture
def fit(cli, folder):
    def fit(solver, complete=True):
        camps(complete).to_frame().to_csv("r.csv", index=False)
        done = cli(f"fit r.csv --solver {solver} -o m.npz")
        assert done.status == 0, done.err
        return load_model("m.npz")

    return fit


def test_recommend_writes_the_models_lists_in_any_block_size(cli, fit, monkeypatch):
    model = fit("ease", complete=False)
    monkeypatch.setattr(serving, "_LISTS_PER_BLOCK", 7)
    written, expected = table(cli("recommend m.npz -n 3")), model.recommend(model.users, 3)
    assert list(written) == ["user", "rank", "item", "score"]
    assert list(written["rank"]) == [1, 2, 3] * len(model.users)
    pd.testing.assert_frame_equal(written[list(expected)], expected, check_dtype=False)
    assert cli("recommend m.npz -n 3 --users 5 2 -o out.csv").out == ""
    assert list(pd.read_csv("out.csv")["user"]) == [5, 5, 5, 2, 2, 2]


def test_a_new_person_gets_titles(cli, fit, folder):
    fit("blend", complete=False)
    (folder / "me.csv").write_text("user,item,rating\n" + "".join(f"me,{i},5\n" for i in range(6)))
    (folder / "names.csv").write_text("id,title\n" + "".join(f"{i},Film {i}\n" for i in range(24)))
    listed = table(cli("recommend m.npz -n 3 --new me.csv --item-names names.csv"))
    assert set(listed["user"]) == {"me"}
    assert set(listed["item"]) <= set(CAMPS[0][6:])
    assert list(listed["title"]) == [f"Film {item}" for item in listed["item"]]


def test_predict_keeps_the_order_of_the_pairs_and_adds_intervals(cli, fit, folder):
    model = fit("bayes:sweeps=20")
    (folder / "pairs.csv").write_text("user,item\n9,3\n2,20\n9,3\n")
    found, pairs = table(cli("predict m.npz pairs.csv --interval 0.9")), ([9, 2, 9], [3, 20, 3])
    np.testing.assert_allclose(found["prediction"], model.predict(*pairs), rtol=1e-6)
    np.testing.assert_allclose(found[["low", "high"]].T, model.predict_interval(*pairs, 0.9))


def test_all_unrated_completes_the_matrix(cli, fit, monkeypatch):
    fit("biases")
    monkeypatch.setattr(serving, "_ROWS_PER_BLOCK", 100)
    both = pd.concat([table(cli("predict m.npz --all-unrated")), camps().to_frame()])
    assert len(both) == len(both.drop_duplicates(["user", "item"])) == 120 * 24


@pytest.mark.parametrize(
    ("solver", "command", "message"),
    [
        ("popular", "predict m.npz --all-unrated", "predicts no rating"),
        ("biases", "predict m.npz --all-unrated --interval 0.9", "bayes"),
        ("biases", "predict m.npz", "--all-unrated"),
        ("biases", "recommend m.npz -o m.npz", "m.npz"),
        ("biases", "recommend r.csv", "r.csv"),
        ("biases", "fit r.csv -o r.csv", "r.csv"),
        ("biases", "fit r.csv --solver surprise.SVD -o s.npz", "in Python"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(cli, fit, folder, solver, command, message):
    fit(solver)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = cli(command)
    assert done.status in (1, 2)
    assert done.out == ""
    assert message in done.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.real_data
def test_from_latest_small_to_ten_titles_for_a_stranger(cli, folder):
    zipfile.ZipFile(REAL_DATA / "ml-latest-small.zip").extractall(folder)
    (folder / "me.csv").write_text("user,item,rating\nme,260,5\nme,1196,5\nme,1,4\n")
    assert cli("fit ml-latest-small/ratings.csv --solver rp3beta -o m.npz").status == 0
    listed = table(cli("recommend m.npz --new me.csv --item-names ml-latest-small/movies.csv"))
    assert len(listed) == 10
    assert listed["title"].str.contains("Return of the Jedi").any()


def test_include_seen_lets_a_list_hold_the_users_own_items(cli, fit):
    fit("popular")
    assert len(table(cli("recommend m.npz -n 24 --users 0"))) < 24
    assert len(table(cli("recommend m.npz -n 24 --users 0 --include-seen"))) == 24
    assert "Give it to `recommend`" in cli("fit r.csv --solver als --include-seen -o a.npz").err


@pytest.fixture
def shop(folder):
    events = generate_ratings(60, 500, 1500, style="orders").events()
    events.to_csv("log.csv", index=False)
    events.drop(columns="timestamp").to_csv("undated.csv", index=False)
    baskets = events.groupby("user")["item"].agg(lambda items: " ".join(map(str, items)))
    (folder / "lines.txt").write_text("".join(f"{user} {line}\n" for user, line in baskets.items()))
    return events


@pytest.mark.usefixtures("shop")
@pytest.mark.parametrize(
    ("arguments", "label", "said"),
    [
        ("log.csv --solver popular", "popular:validation=time", "time"),
        ("lines.txt --sequences --solver popular", "popular:validation=next", "next"),
        ("log.csv --solver popular:validation=next", "popular:validation=next", None),
        (
            "undated.csv --implicit --solver popular --include-seen",
            "popular:include_seen=True",
            None,
        ),
    ],
)
def test_fit_aims_at_the_future_and_says_so(cli, arguments, label, said):
    done = cli(f"fit {arguments} -o m.npz")
    assert load_model("m.npz").solver == label
    assert re.findall(r"\(validation=(\w+)\)", done.err) == ([said] if said else [])


def test_recommend_takes_the_latest_events_with_their_times(cli, shop, monkeypatch):
    monkeypatch.setitem(SOLVERS, "latest", Latest)
    assert cli("fit log.csv --solver latest -o m.npz").status == 0
    first = shop.iloc[[0]]  # bought again a day after the log ends
    first.assign(timestamp=shop["timestamp"].max() + 86_400).to_csv("today.csv", index=False)
    before = table(cli(f"recommend m.npz -n 1 --include-seen --users {first['user'].item()}"))
    after = table(cli("recommend m.npz -n 1 --include-seen --new today.csv"))
    assert before["item"].item() != after["item"].item() == first["item"].item()

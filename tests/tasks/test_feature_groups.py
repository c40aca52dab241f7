"""Breakdowns by a column of the features, against plain pandas on the predictions."""

import io

import numpy as np
import pandas as pd
import pytest

from recsys_mc import ParameterError, evaluate, hold_out_random, k_fold, load_results
from recsys_mc.datasets import generate_ratings

STARS = generate_ratings(400, 60, 8000, style="movielens")
USERS = pd.DataFrame(
    {
        "job": [
            None if at % 50 == 0 else f"rare {at // 100}" if at % 100 < 3 else "abc"[at % 3]
            for at in range(400)
        ],
        "age": 18 + np.arange(400) % 50,
        "children": np.arange(400) % 16,
        "member": np.arange(400) % 2,
    },
    STARS.users.rename("user"),
)
ITEMS = pd.DataFrame({"genres": ["x", "y", "x|y"] * 20}, STARS.items.rename("item"))
FEATURED = STARS.with_features(users=USERS, items=ITEMS)


def with_groups(frame):
    jobs = USERS["job"].str.replace(r"rare \d", "(rare values)", regex=True).fillna("(no value)")
    genres = ITEMS["genres"].str.split("|")
    return frame.assign(job=frame["user"].map(jobs), genres=frame["item"].map(genres))


@pytest.fixture(scope="module")
def of_ratings(tmp_path_factory):
    path = tmp_path_factory.mktemp("groups") / "predictions.csv"
    return evaluate(k_fold(FEATURED, 2), ["biases"], predictions=path), pd.read_csv(path)


@pytest.mark.parametrize("by", ["user:job", "item:genres"])
def test_errors_and_sizes_are_those_of_each_group_s_predictions(of_ratings, by):
    results, predictions = of_ratings
    column = by.partition(":")[2]
    rows = with_groups(predictions).explode(column)
    errors = (rows["median"] - rows["rating"]).abs().groupby(rows[column])
    found = results.to_frame(by).set_index("group").sort_index()
    assert found["test_ratings"].to_dict() == errors.size().to_dict()
    np.testing.assert_allclose(found["mae"], errors.mean())
    assert ((found["mae_low"] < found["mae"]) & (found["mae"] < found["mae_high"])).all()


def test_lists_are_grouped_by_user_and_their_hits_by_item(tmp_path):
    split, path = hold_out_random(FEATURED), tmp_path / "lists.csv"
    results = evaluate(split, ["popular"], top=5, metrics="precision", predictions=path)
    lists, test = with_groups(pd.read_csv(path)), with_groups(split.test.to_frame())
    by_job = results.to_frame("user:job").set_index("group").sort_index()
    assert by_job["users"].to_dict() == lists.groupby("job")["user"].nunique().to_dict()
    np.testing.assert_allclose(by_job["precision@5"], lists.groupby("job")["relevant"].mean())
    hits = lists.explode("genres").groupby("genres")["relevant"].sum()
    by_genre = results.to_frame("item:genres").set_index("group").sort_index()
    np.testing.assert_allclose(
        by_genre["found@5"], hits / test.explode("genres").groupby("genres").size()
    )


def test_numbers_are_binned_in_order_and_a_flag_has_two_groups(of_ratings):
    def groups(column):
        return of_ratings[0].to_frame(f"user:{column}")["group"].tolist()

    assert groups("children") == [f"{low} to {low + 1}" for low in range(0, 16, 2)]
    ages = groups("age")
    assert (len(ages), ages[0], ages[-1]) == (8, "18 to under 24", "61 to 67")
    assert groups("member") == ["1", "0"]


def test_a_group_s_interval_takes_the_user_as_the_unit():
    """Each user's errors are all alike here, so counting ratings would be far too sure."""
    rng = np.random.default_rng(0)
    split = hold_out_random(FEATURED, 0.5)
    truth = split.test.to_frame().set_index(["user", "item"])["rating"]

    class Off:
        def __init__(self):
            self.errors = pd.Series(rng.uniform(0, 2, 400), STARS.users)

        def fit(self, train):
            return self

        def predict(self, users, items):
            ratings = truth[list(zip(users, items, strict=True))].to_numpy()
            return ratings + np.where(ratings < 3, 1, -1) * self.errors[users].to_numpy()

    frame = evaluate(split, {str(n): Off() for n in range(25)}).to_frame("user:age")
    covered = (frame["mae_low"] < 1) & (frame["mae_high"] > 1)
    assert 0.9 <= covered.mean() <= 0.995


def test_a_group_without_a_hit_has_no_interval():
    liked = STARS.to_frame()["item"].value_counts().rank(ascending=False) <= 40
    split = hold_out_random(STARS.with_features(items=liked.rename("liked").rename_axis("item")))
    frame = evaluate(split, ["popular"], top=1).to_frame("item:liked").set_index("group")
    assert frame.loc["0", "found@1"] == 0 and np.isnan(frame.loc["0", "found@1_high"])
    assert frame.loc["1", "found@1_high"] > 0


def test_saved_results_give_the_same_groups(of_ratings, tmp_path):
    of_ratings[0].save(tmp_path / "results.json")
    again = load_results(tmp_path / "results.json")
    assert again.table(by="user:job") == of_ratings[0].table(by="user:job")


def test_a_wrong_column_lists_the_real_ones(of_ratings, split):
    with pytest.raises(ParameterError, match=r"Did you mean 'user:job'.*user:age.*item:genres"):
        of_ratings[0].table(by="user:jbo")
    with pytest.raises(ParameterError, match="these runs had none"):
        evaluate(split, ["mean"]).to_frame("user:job")


def test_commands_take_any_column_and_refuse_a_wrong_one_before_a_fit(cli, folder):
    STARS.to_frame().to_csv("r.csv", index=False)
    wide = pd.DataFrame({f"c{n}": np.arange(400) % (n + 2) for n in range(14)}, USERS.index)
    wide.join(USERS).to_csv("users.csv")
    command = "file r.csv --solvers mean --format csv --store runs"
    for options, message in [
        ("--by user:job", "--user-features FILE"),
        ("--user-features users.csv --by user:jbo", "Did you mean 'job'? Choose from: c0, c1"),
    ]:
        done = cli(f"{command} {options}")
        assert done.status == 2 and message in done.err and not any((folder / "runs").iterdir())
    cli(f"{command} --user-features users.csv")  # whose stored run lacks so late a column
    done = cli(f"{command} --user-features users.csv --by user:member --predictions p.csv")
    table = pd.read_csv(io.StringIO(done.out))
    assert table["group"].tolist() == [1, 0]
    pd.read_csv("p.csv")[["user", "item", "rating"]].to_csv("test.csv", index=False)
    scored = cli("score test.csv p.csv --user-features users.csv --by user:member --format csv")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(scored.out))["mae"], table["mae"])

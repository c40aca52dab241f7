"""Test ratings that are weighed by 1 / their propensity."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from recsys_mc import (
    DataError,
    ParameterError,
    Ratings,
    Split,
    evaluate,
    hold_out_random,
    load_results,
)
from recsys_mc.datasets import generate_ratings

SHAPE = 60, 25
CHANCES = np.random.default_rng(0).uniform(0.05, 1, SHAPE)
PAIRS = pd.DataFrame(CHANCES).stack().rename_axis(["user", "item"]).reset_index(name="propensity")


@pytest.fixture(scope="module")
def split():
    stars = generate_ratings(*SHAPE).to_sparse().toarray()
    ratings = Ratings.from_matrix(np.where(stars == 0, np.nan, stars), scale=(-10, 10))
    kinds = pd.DataFrame({"item": range(SHAPE[1]), "kind": ["a", "b", "b", "c", "c"] * 5})
    return hold_out_random(ratings.with_features(items=kinds), 0.3)


def scored(split, folder, solvers, **options):
    """Return the results, and the predictions with their weights."""
    results = evaluate(split, solvers, propensities=PAIRS, predictions=folder / "p.csv", **options)
    answers = pd.read_csv(folder / "p.csv")
    return results, answers.assign(w=1 / CHANCES[answers["user"], answers["item"]])


def mae(rows):
    return np.average(abs(rows["median"] - rows["rating"]), weights=rows["w"])


def test_figures_tests_and_breakdowns_are_weighted(split, folder):
    results, answers = scored(split, folder, ["biases", "mean"], metrics=["mae", "rmse"])
    rows, others = (answers[answers["solver"] == name] for name in ("biases", "mean"))
    row, errors = results.to_frame().iloc[0], rows["mean"] - rows["rating"]
    assert row["mae"] == pytest.approx(mae(rows))
    assert row["rmse"] == pytest.approx(np.sqrt(np.average(errors**2, weights=rows["w"])))
    assert row["plain_mae"] == pytest.approx(errors.abs().mean())
    size = rows["w"].sum() ** 2 / (rows["w"] ** 2).sum()
    assert row["effective_size"] == pytest.approx(size)
    assert results.compare("biases", "mean").difference == pytest.approx(mae(rows) - mae(others))
    group = results.to_frame("item:kind").query("solver == 'biases' and group == 'a'")
    assert group["mae"].item() == pytest.approx(mae(rows[rows["item"] % 5 == 0]))
    results.save("r.json")
    table = load_results("r.json").table(by="user-activity")
    assert "plain MAE" in table
    assert f"effective sample size is {size:.0f}" in table


def test_equal_propensities_change_no_figure(split):
    weighted = evaluate(split, ["biases", "mean"], propensities=np.full(SHAPE, 0.3))
    plain = evaluate(split, ["biases", "mean"])
    names = ["nmae", "nmae_low", "nmae_high", "rmse", "p_holm"]
    pd.testing.assert_frame_equal(weighted.to_frame()[names], plain.to_frame()[names])
    assert "plain" not in plain.table().partition("\n\n")[2].partition("\n")[0]


def test_the_interval_covers_the_error_on_every_cell():
    rng, covered = np.random.default_rng(0), []
    stars = rng.integers(1, 6, (150, 20)).astype(float)
    train = Ratings.from_matrix(
        np.pad(np.full((150, 1), 5.0), ((0, 0), (20, 0)), constant_values=np.nan), scale=(1, 5)
    )
    chances = np.pad(stars / 8, ((0, 0), (0, 1)))
    for _ in range(30):
        seen = np.where(rng.random(stars.shape) < stars / 8, stars, np.nan)
        split = Split.from_ratings(train, Ratings.from_matrix(seen))
        with pytest.warns(match="mostly cold"):
            row = evaluate(split, "mean", propensities=chances).to_frame().iloc[0]
        truth = np.mean(5 - stars)
        covered.append([row[f"{n}_low"] < truth < row[f"{n}_high"] for n in ("mae", "plain_mae")])
    weighted, plain = np.sum(covered, axis=0)
    assert weighted >= 26
    assert plain == 0


def test_recall_is_weighted_within_each_user(split, folder, cli):
    results, lists = scored(split, folder, "popular", top=5, relevant=0)
    wanted = split.test.to_frame().query("rating >= 0").merge(PAIRS)
    weights = (1 / wanted["propensity"]).groupby(wanted["user"]).sum()
    found = (
        lists.query("relevant == 1").groupby("user")["w"].sum().reindex(weights.index, fill_value=0)
    )
    row = results.to_frame().iloc[0]
    assert row["recall@5"] == pytest.approx((found / weights).mean())
    assert results.runs[0].metrics["recall@5"] == pytest.approx(row["recall@5"])
    plain = evaluate(split, "popular", top=5, relevant=0).to_frame().iloc[0]
    assert row["plain_recall@5"] == pytest.approx(plain["recall@5"])
    assert "ndcg@5" not in row
    results.save("r.json")
    assert (
        "plain recall@5"
        in cli("report r.json -o r.html --by item-popularity").out + (folder / "r.html").read_text()
    )


@pytest.mark.parametrize("metric", ["ndcg", lambda listed, relevant: 0])
def test_other_metrics_of_lists_are_refused(split, metric):
    with pytest.raises(ParameterError, match="only recall"):
        evaluate(split, "popular", top=5, metrics=metric, propensities=PAIRS)


LABELLED = pd.DataFrame(CHANCES).iloc[::-1, ::-1]
FORMS = {
    "array": lambda: CHANCES,
    "sparse": lambda: sparse.csr_matrix(CHANCES),
    "labelled": lambda: LABELLED,
    "text ids": lambda: PAIRS.astype({"user": str}).sample(frac=1, random_state=0),
    "pairs.csv": lambda: PAIRS.to_csv("pairs.csv", index=False),
    "bare.csv": lambda: PAIRS.to_csv("bare.csv", index=False, header=False),
    "pairs.parquet": lambda: PAIRS.to_parquet("pairs.parquet"),
    "matrix.txt": lambda: np.savetxt("matrix.txt", CHANCES),
    "labelled.csv": lambda: LABELLED.to_csv("labelled.csv"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(split, folder, form):
    given = FORMS[form]()
    found = evaluate(split, "mean", propensities=form if given is None else given).runs[0].mae
    assert found == pytest.approx(evaluate(split, "mean", propensities=PAIRS).runs[0].mae)


@pytest.mark.parametrize(
    ("value", "cause"), [(None, "missing"), (np.nan, "missing"), (0, "0"), (1.5, "1.5")]
)
def test_a_bad_propensity_names_its_pair(split, value, cause):
    user, item = split.test.to_frame().iloc[7, :2].astype(int)
    pairs, at = PAIRS.copy(), user * SHAPE[1] + item
    pairs.loc[at, "propensity"] = value
    with pytest.raises(DataError, match=f"of user {user}, item {item} is {cause}"):
        evaluate(split, "mean", propensities=pairs.drop(at) if value is None else pairs)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (CHANCES[:40], "matrix for 40 users, and the data has 60"),
        (CHANCES[0], "shape"),
        (pd.concat([PAIRS, PAIRS[:1].assign(propensity=1)]), "user 0, item 0 several"),
    ],
)
def test_bad_tables(split, given, message):
    with pytest.raises(DataError, match=message):
        evaluate(split, "mean", propensities=given)


def test_a_store_knows_the_weights_and_trials_ignore_them(split, folder):
    def run(chances):
        options = {"propensities": chances, "store": "runs", "trials": 2}
        return evaluate(split, "als:rank=1/2", **options).runs[0]

    first, second = run(CHANCES), run(CHANCES**2)
    assert first.mae != second.mae
    assert [one["score"] for one in first.trials] == [one["score"] for one in second.trials]

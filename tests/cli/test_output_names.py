"""A file has the format that its name says, or else there is a warning."""

from functools import partial

import pandas as pd
import pytest

from recsys_mc import Ratings, RecsysWarning, evaluate, hold_out_per_user
from recsys_mc.solvers import Biases

READERS = {
    "parquet": pd.read_parquet,
    "json": pd.read_json,
    "jsonl": partial(pd.read_json, lines=True),
    "JSON.gz": pd.read_json,
    "tsv": partial(pd.read_csv, sep="\t"),
    **dict.fromkeys(["csv.gz", "csv.bz2", "csv.xz", "txt"], pd.read_csv),
}


@pytest.fixture
def model(folder, ratings):
    Biases().fit(ratings).save("m.npz")


@pytest.mark.parametrize("ending", READERS)
def test_lists_are_written_as_their_name_says(cli, model, ending, monkeypatch):
    monkeypatch.setattr("recsys_mc.eval.serving._LISTS_PER_BLOCK", 50)
    for name in ("plain.csv", f"lists.{ending}"):
        assert cli(f"recommend m.npz -n 2 -o {name} --quiet").err == ""
    pd.testing.assert_frame_equal(READERS[ending](name), pd.read_csv("plain.csv"))


def test_one_parquet_file_holds_the_predictions_on_ids_of_both_kinds(folder, ratings, split):
    frame = ratings.to_frame()
    texts = Ratings.from_frame(frame.assign(user="=" + frame["user"].astype(str)), name="texts")
    evaluate([split, hold_out_per_user(texts)], "mean", predictions="p.parquet")
    written = pd.read_parquet("p.parquet")
    assert len(written) == 2 * len(split.test) and {"1", "=1"} <= set(written["user"])


@pytest.mark.parametrize(
    ("command", "content"),
    [
        ("recommend m.npz -o lists.xlsx", "CSV"),
        ("demo --users 30 --solvers mean --predictions p.csv.zip", "CSV"),
        ("report r.json -o page.pdf", "an HTML page"),
        ("fit r.csv --solver mean -o model.pkl", "a NumPy archive"),
    ],
)
def test_a_name_that_says_another_format_gets_a_warning(cli, model, split, command, content):
    split.train.to_frame().to_csv("r.csv", index=False)
    evaluate(split, "mean").save("r.json")
    done = cli(f"{command} --quiet")
    assert done.status == 0 and f"is written as {content}, though" in done.err


def test_results_are_saved_as_json_only(folder, split):
    with pytest.warns(RecsysWarning, match="written as JSON"):
        evaluate(split, "mean").save("results.csv")

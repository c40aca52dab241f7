import csv
import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import Ratings, evaluate, hold_out_per_user, k_fold, load_results
from recsys_mc.report.csv_files import to_csv
from recsys_mc.report.rendering import Table, render
from tests.stand_ins import Constant


@pytest.fixture(scope="module")
def results(split):
    solvers = {"a_b & 5% | <i>": "biases", "=1+1": "biases", "007": "mean"}
    return evaluate(replace(split, dataset="@my_data"), solvers)


def test_the_heading_states_data_protocol_and_seed(splits, ratings):
    def heading(splits, **options):
        return str(evaluate(splits, ["mean"], **options)).splitlines()[0]

    start = "generated-jester-120: 2 random ratings of each user held out (per-user:2), "
    assert heading(splits[1]) == start + "seed 1"
    assert heading(splits) == start + "3 repeats, seeds 0 to 2"
    assert heading(splits[1], seed=5) == start + "split seed 1, solver seed 5"
    assert heading(k_fold(ratings, 3)).endswith(": 3-fold cross-validation (kfold:3), seed 0")
    assert heading(k_fold(ratings, 3)[:2]).endswith("(kfold:3), folds 1, 2, seed 0")


def test_cold_pairs_and_unsplit_users_are_counted(tiny):
    text = str(evaluate(replace(tiny, unsplit_users=4), ["mean"]))
    assert re.search(r"^Cold pairs.*: 1 of 3\.$", text, re.M)
    assert "too few ratings to give any up: 4." in text


def test_markdown(results):
    text = results.table("markdown")
    assert r"| **a\_b \& 5% \| \<i\>**" in text
    assert "| **=1+1**" in text and "| 007 " in text


def test_latex(results):
    text = results.table("latex")
    assert r"\textbf{a\_b \& 5\% \textbar{} \textless{}i\textgreater{}}" in text
    assert r"\textbf{=1+1}" in text and r"\textbf{007}" not in text
    assert r"\caption{@my\_data" in text
    assert not re.search(r"(?<!\\)[%_]", text)


def test_csv(results):
    rows = list(csv.DictReader(io.StringIO(results.table("csv"))))
    assert [row["solver"] for row in rows] == ["a_b & 5% | <i>", "'=1+1", "007"]
    assert rows[0]["dataset"] == "'@my_data"
    assert float(rows[0]["nmae"]) == pytest.approx(results.runs[0].nmae)


def test_a_name_that_is_no_valid_text_can_be_saved_and_listed(examples, tmp_path):
    examples["awkward"].save(tmp_path / "results.json")
    assert "\\udcff" in load_results(tmp_path / "results.json").table("csv")


def test_jupyter(results):
    page = results._repr_html_()
    assert "<table>" in page and "<strong>a_b &amp; 5% | &lt;i&gt;</strong>" in page


@pytest.mark.filterwarnings("ignore:.*mostly cold")
def test_predictions_keep_ids_from_being_formulas(tmp_path):
    matrix = pd.DataFrame([[1, 2, 3], [3, 2, 1]], index=["=1+1", "007"], columns=[-1, -2, -3])
    split = hold_out_per_user(Ratings.from_matrix(matrix), 1)
    evaluate(split, {"+x": Constant(-1)}, predictions=tmp_path / "p.csv")
    frame = pd.read_csv(tmp_path / "p.csv", dtype={"user": str})
    assert frame["user"].tolist() == ["007", "'=1+1"]
    assert set(frame["solver"]) == {"'+x"}
    assert (frame[["item", "mean"]] < 0).all(axis=None)  # numbers stay numbers


def test_several_data_sets_get_an_overview(split, tiny):
    results = evaluate([split, tiny], ["mean", "biases"])
    overview = str(results).partition("NMAE by data set")[2].splitlines()
    mean, biases = (f"{run.nmae:.4f}" for run in results.runs[:2])
    assert overview[4].split() == ["generated-jester-120", mean, "*", biases]


@given(st.text(st.sampled_from("a1 =+-@|&%\\\n\r\t\",'")))
def test_no_text_breaks_out_of_its_cell(text):
    table = Table("title", ["name", "value"], [[text, "1"]])
    for format, separator, count in (("markdown", "|", 3), ("latex", "&", 1)):
        unescaped = re.sub(r"\\.", "", render([table], format))
        lines = [line for line in unescaped.splitlines() if separator in line]
        assert {line.count(separator) for line in lines} == {count}
    written = to_csv(pd.DataFrame({"name": [text], "value": 1}))
    _, (cell, value) = csv.reader(io.StringIO(written, newline=""))
    assert value == "1" and not cell.lstrip().startswith(tuple("=+-@"))

"""The table for a paper, `versus`, mean ranks, and several files side by side."""

import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import rankdata

from recsys_mc import ParameterError, RecsysWarning, evaluate, hold_out_random, load_results
from recsys_mc.datasets import generate_ratings
from tests.stand_ins import Constant, FailsOnSeed

MINE = "my_net & 5% -- [x]"
STARS = generate_ratings(80, 40, 1500, style="movielens")


@pytest.fixture(scope="module")
def lists():
    splits = [
        hold_out_random(replace(STARS, name=name), share)
        for name, share in [("films_1 & co", 0.2), ("50% off", 0.5)]
    ]
    solvers = {MINE: "item-cosine", "popular": "popular", "biases": "biases", "random": "random"}
    return evaluate(splits, solvers, top=5)


@pytest.fixture(scope="module")
def errors():
    solvers = {str(value): Constant(value) for value in (3.0, 3.3, 3.4, 3.5, 3.6, 3.7)}
    return evaluate(hold_out_random(STARS), solvers, metrics="rmse")


def rows_of(text):
    lines = [line[:-3] for line in text.splitlines() if line.endswith(r" \\")]
    return {cells[0]: cells[1:] for cells in (re.split(r" & ", line) for line in lines)}


def test_the_best_is_bold_and_the_second_underlined_in_each_column(lists):
    rows = rows_of(lists.table("booktabs", metrics=["recall", "nDCG"], digits=3))
    assert rows["Method"] == ["recall@5", "nDCG@5", "recall@5", "nDCG@5", "Mean rank"]
    body = list(rows.values())[2:]
    frames = [one for _, one in lists.to_frame().groupby("dataset", sort=False)]
    columns = [frame[name].to_numpy() for frame in frames for name in ("recall@5", "ndcg@5")]
    for j, values in enumerate(columns):
        styles = {1: r"\textbf{%.3f}", 2: r"\underline{%.3f}"}
        expected = [
            styles.get(r, "%.3f") % v for r, v in zip(rankdata(-values), values, strict=True)
        ]
        assert [row[j] for row in body] == expected
    ranks = (rankdata(-columns[0]) + rankdata(-columns[2])) / 2
    assert [float(re.search(r"[\d.]+", row[-1])[0]) for row in body] == ranks.tolist()


def test_names_stay_text_and_the_caption_states_the_protocol(lists):
    text = lists.table("booktabs", versus=MINE)
    assert text.count(r"\begin{tabular}") == 1 and not re.search(r"(?<!\\)[%_]", text)
    assert r"my\_net \& 5\% -{}- {[}x{]} &" in text
    assert r"\multicolumn{4}{c}{films\_1 \& co} & \multicolumn{4}{c}{50\% off}" in text
    assert r"\cmidrule(lr){2-5} \cmidrule(lr){6-9}" in text
    assert r"\label{tab:films-1-co-50-off}" in text
    assert r"On 50\% off: a random 0.5 of the ratings held out (random:0.5), seed 0." in text
    assert text.count("top 5 lists, from all unseen items ranked") == 1


def test_the_caption_says_that_figures_are_weighted():
    chances = STARS.to_frame()[["user", "item"]].assign(propensity=0.5)
    results = evaluate(hold_out_random(STARS), "mean", propensities=chances)
    assert "weighed by 1 / their propensity" in results.table("booktabs")


def test_a_study_has_a_table_too(examples):
    rows = rows_of(examples["study"].table("booktabs", versus="svd"))
    assert rows["broken"][:3] == ["failed"] * 3 and "Gain of svd" in rows
    assert "gain" in examples["study"].table(versus="svd")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no LaTeX")
def test_it_compiles_with_booktabs_alone(lists, tmp_path):
    table = lists.table("booktabs", versus=MINE, by="user-activity")
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{table}\n\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_a_row_that_lacks_runs_is_not_ranked():
    splits = [hold_out_random(STARS, seed=seed) for seed in (0, 1)]
    solvers = {"half": FailsOnSeed(1), "none": FailsOnSeed(0), "mean": "mean", "3": Constant(3)}
    rows = rows_of(evaluate(splits, solvers, metrics="mae").table("booktabs", digits=0))
    assert (rows["half"], rows["3"]) == (["(3)"], [r"\underline{1}"])
    assert rows_of(evaluate(splits[0], solvers).table("booktabs"))["none"] == ["failed"] * 3


def test_versus_says_when_it_has_no_effect(examples):
    with pytest.warns(RecsysWarning, match="--versus has no effect unless broken and another"):
        assert "gain" not in examples["awkward"].table(versus="broken")


def test_versus_corrects_for_its_own_comparisons_alone(errors):
    frame = pd.read_csv(io.StringIO(errors.table("csv", versus="3.4")), dtype={"solver": str})
    others = frame[frame["solver"] != "3.4"]
    p = np.array([errors.compare(label, "3.4").p for label in others["solver"]])
    holm = np.minimum(np.maximum.accumulate(np.sort(p) * [5, 4, 3, 2, 1]), 1)
    np.testing.assert_allclose(np.sort(others["p_holm"]), holm)
    assert others["not_separable"].tolist() == (others["p_holm"] >= 0.05).tolist()
    all_pairs = [errors.compare(label, "3.4").p_holm for label in others["solver"]]
    assert (others["p_holm"] <= np.add(all_pairs, 1e-12)).all() and sum(holm) < sum(all_pairs)


@pytest.mark.parametrize("format", ["text", "markdown", "latex", "booktabs"])
def test_the_gain_is_over_the_best_other_row_with_a_dagger_if_separable(errors, format):
    rmse = errors.to_frame().set_index("solver")["rmse"]
    for label, dagger in [("3.0", True), (rmse.idxmin(), False)]:
        gain = 1 - rmse[label] / rmse.drop(label).min()
        lines = errors.table(format, versus=label).splitlines()
        line = next(one for one in lines if re.match(r"\W*[Gg]ain of", one))
        assert f"{gain:+.1%}" in re.sub(r"[$\\]", "", line)
        assert bool(re.search("†|dagger", line)) == dagger


def test_json_holds_the_tests_and_keeps_the_choices(lists, tmp_path):
    (tmp_path / "r.json").write_text(lists.table("json", versus="item-cosine", digits=2))
    first = json.loads((tmp_path / "r.json").read_text())["versus"][0]
    ndcg = lists.to_frame()["ndcg@5"]
    assert first["gain"] == pytest.approx(ndcg[0] / ndcg[1:4].max() - 1)
    assert [test["b"] for test in first["tests"]] == ["popular", "biases", "random"]
    assert load_results(tmp_path / "r.json").table() == lists.table(versus=MINE, digits=2)
    assert "gain" not in lists.table()


def test_mean_ranks_are_in_every_format(lists):
    frame = lists.to_frame()
    ranks = frame.groupby("dataset")["ndcg@5"].rank(ascending=False).groupby(frame["solver"]).mean()
    assert frame["mean_rank"].tolist() == frame["solver"].map(ranks).tolist()
    line = re.search("^mean rank(.*)", lists.table(), re.M)[1]
    assert list(map(float, line.split())) == frame["mean_rank"][:4].tolist()


def test_digits_round_the_metrics_of_a_csv_file(errors):
    frame = pd.read_csv(io.StringIO(errors.table("csv", digits=2)))
    assert frame["rmse"].tolist() == errors.to_frame()["rmse"].round(2).tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"versus": "poplar"}, "Did you mean 'popular'"),
        ({"metrics": ["rmse"]}, "Choose from: ndcg@5"),
        ({"digits": -1}, "digits must be a whole number"),
        ({"digits": 99}, "at most 15"),
    ],
)
def test_bad_choices_are_named(lists, given, message):
    with pytest.raises(ParameterError, match=message):
        lists.table("booktabs", **given)


def test_a_command_refuses_an_unknown_row_before_a_fit_or_else_keeps_its_table(cli):
    done = cli("demo --users 50 --solvers mean biases --versus bias --store runs")
    assert done.status == 2 and "'biases'" in done.err and not list(Path().glob("runs/*.json"))
    done = cli("synthetic --n 30 --eps 20 --repeats 2 --solvers svd mean --versus mine")
    assert done.status == 2 and "svd" in done.out and "mine" in done.err


def test_a_frame_of_runs_has_a_column_for_each_metric_of_lists(lists):
    frame = lists.to_frame("run")
    for name in ("ndcg@5", "coverage@5", "gini@5"):
        assert frame[name].tolist() == [run.metrics[name] for run in lists.runs]


def test_rows_of_one_class_are_labelled_by_what_differs(errors):
    solvers = [FailsOnSeed(7), FailsOnSeed(8), Constant(3), Constant(3)]
    labels = [run.label for run in evaluate(hold_out_random(STARS), solvers).runs]
    assert labels == ["FailsOnSeed:bad=7", "FailsOnSeed:bad=8", "Constant", "Constant #2"]


def test_several_files_stand_side_by_side_and_never_pool(cli):
    months = {
        name: evaluate(hold_out_random(STARS, seed=seed), ["mean", "biases"])
        for seed, name in enumerate(["march", "april"])
    }
    for name, results in months.items():
        results.environment["command"] = f"the command of {name}"
        results.save(f"{name}.json")
    done = cli("report march.json april.json -o both.html --format csv")
    frame, page = pd.read_csv(io.StringIO(done.out)), Path("both.html").read_text("utf-8")
    np.testing.assert_allclose(frame["nmae"], [r.nmae for m in months.values() for r in m.runs])
    for text in ("march and april, side by side", "NMAE by file", "their data or splits differ"):
        assert text in page
    assert page.index("the command of march") < page.index("the command of april")
    assert cli("report march.json march.json -o both.html").status == 2
    assert cli("report march.json april.json -o april.json").status == 2


def test_the_command_says_why_a_row_of_the_table_failed(cli, folder):
    (folder / "log.csv").write_text("".join(f"{n % 7},{n % 11}\n" for n in range(50)))
    (folder / "broken.py").write_text(
        "class Model:\n"
        "    def fit(self, train): raise RuntimeError('no luck')\n"
        "    def recommend(self, users, n): return []\n"
    )
    said = cli("file log.csv --solvers popular broken.Model --repeats 2 --format booktabs")
    assert said.status == 1 and "& failed" in said.out
    assert said.err.count("broken.Model failed:") == said.err.count("no luck") == 1

from dataclasses import replace

import pytest

from recsys_mc import evaluate, hold_out_per_user
from recsys_mc.analysis.summary import summarise
from recsys_mc.data.pairs import take
from recsys_mc.datasets import generate_ratings
from recsys_mc.report.findings import overall_finding, study_finding
from tests.report.test_study_tables import made_up


def finding(results):
    return overall_finding(summarise(results.runs))


def test_the_winner_its_margin_and_the_test(examples):
    results = examples["one"]
    best, second = results.to_frame().nsmallest(2, "nmae").itertuples()
    test = results.compare(second.solver, best.solver)
    sentence, detail, _ = finding(results)
    assert sentence.startswith(f"{best.solver} has the lowest NMAE on jester-100, {best.nmae:.4f}")
    assert f"{1 - best.nmae / second.nmae:.1%} below that of {second.solver}" in sentence
    assert f"{test.low:.4f} to {test.high:.4f}" in detail


@pytest.mark.parametrize(
    ("users", "solvers", "words"),
    [
        (300, ["mean", "biases"], "the difference is significant."),
        (20, ["biases:reg=4", "biases:reg=5"], "the difference is not significant."),
        (20, ["mean", "mean"], "mean and mean #2 tie"),
        (20, ["mean"], "The NMAE of mean on"),
    ],
)
def test_the_verdict(users, solvers, words):
    assert words in finding(evaluate(hold_out_per_user(generate_ratings(users)), solvers)).sentence


def test_a_lead_by_the_median_says_so(examples):
    runs = [replace(run, has_median=True, nmae_of_mean=0.25) for run in examples["one"].runs]
    assert "its median; its mean has 0.2500." in overall_finding(summarise(runs)).detail


def test_one_user_is_no_evidence():
    split = hold_out_per_user(generate_ratings(30))
    alone = replace(split, test=take(split.test, split.test.user_codes == 0))
    assert "one user is too few" in finding(evaluate(alone, ["mean", "biases"])).sentence


def test_several_data_sets_and_failures(examples):
    few_and_many = [hold_out_per_user(generate_ratings(users)) for users in (10, 300)]
    results = evaluate(few_and_many, ["mean", "biases"])
    sentence = finding(results).sentence
    assert sentence.startswith("biases has the lowest NMAE on both data sets")
    assert results.to_frame().not_separable.sum() == 1
    assert sentence.endswith("significant on 1 of them.")
    assert finding(examples["failed"]).sentence == "No solver finished every run on jester-100."
    assert finding(examples["awkward"]).detail.endswith("failed or are missing: broken.")


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        (
            {"a": [1, 2, 3], "b": [2, 3.1, 4]},
            "2.00 times the oracle bound; its lead is significant",
        ),
        ({"a": [1, 2, 3], "b": [2, 1, 4]}, "a has the lowest RMSE, at 2.00 times"),
        ({"a": [1, 2, 3], "b": [2, 1, 4]}, "its lead is not significant"),
        ({"a": [1], "b": [2]}, "one instance is too few"),
        ({"a": [1, 2]}, "The RMSE of a is 1.50 times"),
    ],
)
def test_the_study(examples, errors, words):
    assert words in study_finding(summarise(made_up(examples["study"], **errors).runs)).sentence

"""Click rates that are estimated from a log of impressions."""

import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc import DataError, ParameterError, RecsysWarning, evaluate_off_policy
from recsys_mc._choices import FORMATS
from recsys_mc.analysis import click_rates

pytestmark = pytest.mark.filterwarnings("ignore:The log is too small")

COLUMNS = ["user", "item", "position", "click", "propensity"]
ROWS = [
    ("ann", "tea", 1, 1, 0.5),
    ("ann", "jam", 2, 0, 0.25),
    ("bo", "tea", 1, 1, 0.5),
    ("bo", "oil", 2, 1, 0.2),
    ("bo", "jam", 1, 0, 0.5),
]
LOG = pd.DataFrame(ROWS, columns=COLUMNS)
LISTS = pd.DataFrame(
    {"user": ["ann", "bo"] * 2, "rank": [2, 2, 1, 1], "item": ["jam", "oil", "tea", "jam"]}
)


def random_log(rows=20_000, seed=0):
    """Each of four items is shown at random. Item i is clicked with the chance (i + 1) / 10."""
    rng = np.random.default_rng(seed)
    log = pd.DataFrame({"user": rng.integers(500, size=rows), "item": rng.integers(4, size=rows)})
    return log.assign(position=1, click=rng.random(rows) < (log["item"] + 1) / 10, propensity=0.25)


def only(item):
    return pd.DataFrame({"item": [item]})


def test_figures_worked_by_hand():
    frame = evaluate_off_policy(LOG, {"new": LISTS}).to_frame()
    names = "policy ips ips_low ips_high snips snips_low snips_high matches effective_size"
    assert list(frame) == names.split()
    # The matches weigh 2, 4, 5 and 2, and the first and third were clicked.
    expected = [["logged", 3 / 5, 3 / 5, 5, 5], ["new", 7 / 5, 7 / 13, 4, 13**2 / 49]]
    found = frame[["policy", "ips", "snips", "matches", "effective_size"]].to_numpy().tolist()
    assert found == [pytest.approx(row) for row in expected]


def test_files_and_other_names_give_the_same(cli):
    header = ["customer_id", "sku", "slot", "clicked", "pscore"]
    LOG.astype({"click": bool}).set_axis(header, axis=1).to_csv("log.csv", sep=";", decimal=",")
    LISTS.assign(score=-LISTS["rank"]).drop(columns="rank").to_csv("new.csv", index=False)
    expected = evaluate_off_policy(LOG, {"new.csv": LISTS})
    assert evaluate_off_policy("log.csv", "new.csv").to_frame().equals(expected.to_frame())
    assert (
        cli("off-policy log.csv new.csv --format csv").out.strip() == expected.table("csv").strip()
    )


def test_the_command_chooses_columns_and_rows_and_writes_a_page(cli):
    log = random_log().rename(columns={"click": "hit"})
    pd.concat([log.assign(page="home"), log.assign(page="cart", hit=True)]).to_csv("log.csv")
    Path("<b>.csv").write_text("item\n3\n")
    done = cli("off-policy log.csv <b>.csv --columns click=hit --where page=home --report p.html")
    assert f"{4 * log.query('item == 3')['hit'].sum() / len(log):.4f}  *" in done.out
    assert "20,000 impressions of 500 users" in done.out
    page = Path("p.html").read_text()
    assert "&lt;b&gt;.csv has an estimated click rate" in page
    assert "as logged; the difference is significant" in page
    assert "<svg" in page


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_has_the_estimate(format):
    assert "1.4" in evaluate_off_policy(LOG, {"new": LISTS}).table(format)


def test_differences_are_tested():
    estimates = evaluate_off_policy(random_log(), {"a": only(3), "b": only(3), "c": only(2)})
    gain = estimates.compare("a")
    assert gain.low < 0.4 - 0.25 < gain.high < gain.low + 0.06
    assert gain.p < gain.p_holm < 1e-6
    assert estimates.compare("c", "a").high < 0
    assert (estimates.compare("a", "b").difference, estimates.compare("a", "b").p) == (0, 1)


def test_intervals_resample_users():
    log = random_log(5000)
    repeated = pd.concat([log] * 9)

    def width(log):
        frame = evaluate_off_policy(log, {"a": only(3)}).to_frame()
        return (frame["ips_high"] - frame["ips_low"])[1]

    assert width(repeated) == pytest.approx(width(log), rel=0.05)
    assert width(repeated.drop(columns="user")) == pytest.approx(width(log) / 3, rel=0.15)


@pytest.mark.parametrize(("rows", "most"), [(4000, 0.99), (200, 1)])
def test_intervals_cover_the_truth_with_rare_heavy_clicks(rows, most):
    """Two equal policies are each shown once in 50. At 200 rows, most logs have no click of one."""
    rng, covered, separated = np.random.default_rng(0), [], []
    for _ in range(200):
        items = rng.choice(3, rows, p=[0.02, 0.02, 0.96])
        clicks = rng.random(rows) < np.array([0.15, 0.15, 0.05])[items]
        log = click_rates.Log.of(np.arange(rows) // 4, clicks, np.array([0.02, 0.02, 0.96])[items])
        a, b = (click_rates.estimate("", log, np.flatnonzero(items == one), 1) for one in (0, 1))
        covered.append([low <= 0.15 <= high for _, low, high in (a.ips, a.snips, b.ips, b.snips)])
        separated.append(click_rates.comparisons([a, b], log, rows // 4)[0].p < 0.05)
    assert 0.92 <= np.mean(covered) <= most
    assert np.mean(separated) <= 0.07


def test_no_click_gives_a_wide_interval_and_a_warning():
    with pytest.warns(RecsysWarning, match="too small to judge a"):
        estimates = evaluate_off_policy(random_log(100).assign(click=0), {"a": only(3)})
    assert (estimates.to_frame()["ips_high"] > 0.02).all()
    assert "too small to judge a" in estimates.table()


def test_items_that_were_never_shown_are_not_called_worse():
    lists = pd.DataFrame({"user": range(500), "item": [0, 99] * 250})
    with pytest.warns(RecsysWarning, match=r"never could show.*cover about (4|5)\d%"):
        estimates = evaluate_off_policy(random_log(), {"half": lists})
    assert estimates.to_frame()["ips_high"][1] > 0.5
    assert estimates.compare("half").p == 1


def test_propensities_that_are_too_low_get_a_warning():
    with pytest.warns(RecsysWarning, match="seem too low"):
        evaluate_off_policy(random_log().assign(propensity=0.1), {"a": only(3)})


def test_short_lists_get_a_warning():
    with pytest.warns(RecsysWarning, match="leaves 40.0% of the slots empty"):
        assert evaluate_off_policy(LOG, only("tea")).to_frame()["ips"][1] == 4 / 5


@pytest.mark.parametrize(
    ("log", "lists", "message"),
    [
        (LOG.drop(columns="propensity"), LISTS, "no column for the propensity.*Show random items"),
        (LOG.drop(columns="click"), LISTS, "no column for the click"),
        (LOG.drop(columns="user"), LISTS, "has no column of users"),
        (LOG.assign(propensity=[1, 1, 0, 1, 1]), LISTS, "row 2: the propensity is 0"),
        (LOG.assign(propensity=[1, None, 1, 1, 1]), LISTS, "row 1: the propensity is no number"),
        (LOG.assign(position=LOG["position"] - 1), LISTS, "row 0: the position is 0"),
        (LOG.assign(click=[0, 0, 0, 2, 0]), LISTS, "row 3: the click is 2"),
        (LOG, LISTS.query("user == 'ann'"), "no list for 1 of the 2 users.*'bo'"),
        (LOG, LISTS.assign(rank=1), "user 'ann' has the rank 1.* twice"),
        (LOG, LISTS.rename(columns={"user": "who"}), "one list for everybody has the item"),
    ],
)
def test_refusals(log, lists, message):
    with pytest.raises(DataError, match=message):
        evaluate_off_policy(log, {"new": lists})


def test_the_name_logged_is_taken():
    with pytest.raises(ParameterError, match="is taken"):
        evaluate_off_policy(LOG, {"logged": LISTS})


@pytest.mark.parametrize("command", ["file log.csv --solvers popular", "score log.csv lists.csv"])
@pytest.mark.parametrize("dropped", ["propensity", "click"])
def test_other_commands_name_this_one(cli, command, dropped):
    random_log(300).drop(columns=dropped).astype(object).to_csv("log.csv", index=False)
    LISTS.to_csv("lists.csv", index=False)
    assert "`recsys-mc off-policy`" in cli(f"{command} --quiet").err


@pytest.mark.real_data
def test_ips_and_snips_are_open_bandit_pipelines(tmp_path):
    """`eval/record_off_policy.py` wrote the fixture."""
    recorded = json.loads((Path(__file__).parent / "fixtures/obp.json").read_text())["estimates"]
    if not (sample := Path(os.environ["RECSYS_MC_MIRROR"], "open-bandit-sample.zip")).exists():
        pytest.skip("the Open Bandit sample is not in the catalog, and the mirror lacks it")
    with zipfile.ZipFile(sample) as archive:
        archive.extractall(tmp_path)
    assert sum(one["ips"] > 0 for one in recorded) >= 6
    for log, expected in pd.DataFrame(recorded).groupby("log"):
        lists = {str(items): pd.DataFrame({"item": items}) for items in expected["items"]}
        found = evaluate_off_policy(tmp_path / log, lists).to_frame()[1:]
        np.testing.assert_allclose(found[["ips", "snips"]], expected[["ips", "snips"]], rtol=1e-12)

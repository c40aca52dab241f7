"""Faults in a log's times, as the commands meet them."""

import pandas as pd
import pytest

from recsys_mc import load_model, read_ratings
from recsys_mc.datasets import generate_ratings


@pytest.fixture
def log(folder):
    """Write a log whose eighth line has this date, and return its number of rows."""
    events = generate_ratings(30, 20, 300, style="orders").events().drop(columns="count")
    events["timestamp"] = pd.to_datetime(events["timestamp"], unit="s").dt.strftime("%Y-%m-%d")

    def log(date):
        events.loc[6, "timestamp"] = date
        events.to_csv("log.csv", index=False)
        return len(events)

    return log


FIT = "fit log.csv --solver trending:half_life=7 -o m.npz --quiet"


@pytest.mark.parametrize("date", ["", "0000-00-00"])
def test_fit_skips_an_undated_row_aloud(cli, log, date):
    log(date)
    assert "1 row(s) with no date, the first at log.csv, line 8" in cli(FIT).err
    assert "dates" in load_model("m.npz").uses


def test_fit_names_a_far_time(cli, log):
    log("2142-01-31")
    assert "log.csv, line 8: the time 2142-01-31 is far from the rest" in cli(FIT).err


@pytest.mark.parametrize(("protocol", "lost"), [("random:0.2", 0), ("time:0.2", 1)])
def test_only_a_split_by_time_skips_an_undated_row(cli, log, protocol, lost):
    rows = log("")
    cli(f"split log.csv --split {protocol} --include-seen")
    counts = [pd.read_csv(f"{side}.csv")["interactions"].sum() for side in ("train", "test")]
    assert sum(counts) == rows - lost


def test_sequences_read_back_from_split(cli, folder):
    (folder / "s.txt").write_text("".join(f"{u} {u + 3} {u + 1} {u + 2} 1\n" for u in range(1, 9)))
    cli("split s.txt --sequences --split next")
    train, test = read_ratings("train.csv"), read_ratings("test.csv")
    assert (train.time_kind, test.time_kind) == ("positions", "positions")
    assert train.events().query("user == 1")["item"].tolist() == [4, 2, 3]
    assert test.timestamps.tolist() == [4] * 8

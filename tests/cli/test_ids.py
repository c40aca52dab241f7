"""Ids of another kind than a model's are matched by their spelling, or are unknown."""

import io
from pathlib import Path

import pandas as pd


def fitted(cli, *users):
    rows = (f"{user},{item},{at + item}\n" for at, user in enumerate(users) for item in (1, 2))
    Path("r.csv").write_text("user,item,rating\n" + "".join(rows))
    assert cli("fit r.csv --solver biases -o m.npz").status == 0


def test_a_text_user_among_integers_is_unknown(cli, folder):
    fitted(cli, 1, 2, 3)
    Path("pairs.csv").write_text("user,item\n1,1\nguest,1\n3,1\n")
    done = cli("predict m.npz pairs.csv")
    low, guest, high = pd.read_csv(io.StringIO(done.out))["prediction"]
    assert low < guest < high
    assert "such as guest" in done.err


def test_a_text_item_of_a_new_user_is_left_out(cli, folder):
    fitted(cli, 1, 2, 3)
    Path("new.csv").write_text("user,item,rating\n9,1,3\n9,gift,4\n")
    done = cli("recommend m.npz --new new.csv")
    assert pd.read_csv(io.StringIO(done.out))["item"].tolist() == [2]
    assert "1 rating(s) are left out" in done.err

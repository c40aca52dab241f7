"""Ratings of so many stars or more, as interactions."""

import io
import json

import pandas as pd
import pytest

from recsys_mc import DataError, ParameterError, Ratings, split_by_time
from recsys_mc.datasets import generate_ratings

FILMS = generate_ratings(40, 60, 900, style="movielens")
FRAME = FILMS.to_frame()
LIKED = FRAME[FRAME["rating"] >= 4]


@pytest.fixture
def films(tmp_path):
    FRAME.to_csv(tmp_path / "films.csv", index=False)
    return tmp_path / "films.csv"


def test_the_high_ratings_become_interactions():
    liked = FILMS.binarize(4)
    assert (liked.implicit, liked.scale) == (True, None)
    assert liked.shape == (LIKED["user"].nunique(), LIKED["item"].nunique())
    pd.testing.assert_frame_equal(liked.to_frame(), LIKED.assign(rating=1.0).reset_index(drop=True))


def test_a_later_rating_of_a_pair_does_not_reach_across_a_cut():
    rows = [(1, "a", 2, 1), (1, "a", 5, 9), (1, "b", 5, 2), (1, "b", 1, 8), (2, "b", 4, 9)]
    frame = pd.DataFrame(rows, columns=["user", "item", "rating", "timestamp"])
    train, test = split_by_time(Ratings.from_frame(frame, duplicates="last").binarize(4), "5")
    assert (train.to_frame()["item"].tolist(), len(test)) == (["b"], 2)


def test_refusals():
    with pytest.raises(DataError, match="The highest is 5"):
        FILMS.binarize(6)
    with pytest.raises(DataError, match="interactions already"):
        FILMS.binarize(4).binarize(1)
    with pytest.raises(ParameterError, match="must be a rating"):
        FILMS.binarize("4")


def test_the_heading_states_it_and_the_minimums_count_what_is_kept(cli, films):
    said = cli("file --solvers popular --binarize 4 --min-user-ratings 8", films).out
    assert "films.csv (ratings of 4 or more; users with 8+ ratings)" in said
    assert f"{(LIKED['user'].value_counts() >= 8).sum()} users" in said


def test_both_sides_of_a_fixed_split_are_binarized(cli, tmp_path):
    sides = {tmp_path / "a.csv": FRAME.iloc[::2], tmp_path / "b.csv": FRAME.iloc[1::2]}
    for path, side in sides.items():
        side.to_csv(path, index=False)
    said = cli("file --solvers popular --binarize 4 --test", *reversed(sides)).out
    train, test = ((side["rating"] >= 4).sum() for side in sides.values())
    assert "(ratings of 4 or more)" in said and f"{train} training and {test} test inter" in said


@pytest.mark.parametrize("again", ["--binarize 4", ""])
def test_a_new_users_low_ratings_are_left_out_too(cli, films, tmp_path, again):
    low, high = LIKED["item"].value_counts().index[:2]
    (tmp_path / "new.csv").write_text(f"user,item,rating\n99,{low},1\n99,{high},5\n")
    cli("fit --solver popular --binarize 4 -o", tmp_path / "m.npz", films)
    lists = cli(f"recommend {again} --new", tmp_path / "new.csv", tmp_path / "m.npz").out
    items = set(pd.read_csv(io.StringIO(lists))["item"])
    assert (low in items, high in items) == (True, False)


def test_a_binarized_model_lists_for_every_new_user(cli, films, tmp_path):
    item = LIKED["item"].value_counts().index[0]
    cli("fit --solver popular --binarize 4 -o m.npz", films)

    def best(text):
        (tmp_path / "new.csv").write_text(text)
        lists = pd.read_csv(io.StringIO(cli("recommend m.npz -n 1 --new new.csv").out))
        return dict(zip(lists["user"], lists["item"] == item, strict=True))

    assert best(f"user,item,rating\n98,{item},1\n99,{item},5\n") == {98: True, 99: False}
    assert best(f"user,item\n99,{item}\n") == {99: False}


def test_describe_takes_it_and_the_minimums_in_every_format(cli, films):
    def described(format):
        return cli("describe --binarize 4 --min-item-ratings 5 --format", format, films).out

    kept = LIKED[LIKED.groupby("item")["user"].transform("size") >= 5]
    users, items, events = kept["user"].nunique(), kept["item"].nunique(), len(kept)
    row = pd.read_csv(io.StringIO(described("csv"))).iloc[0]
    assert row["data"] == "films.csv (ratings of 4 or more; items with 5+ ratings)"
    assert row[["users", "items", "events"]].tolist() == [users, items, events]
    found = json.loads(described("json"))
    assert found["density"] == pytest.approx(events / users / items)
    assert found["activity"]["per item"]["min"] >= 5
    assert described("text").startswith(f"{row['data']}: {events} interactions, {users} users")
    for format in ("markdown", "latex", "booktabs"):
        cells = described(format).replace("|", "&").replace(" ", "")
        assert f"&{users}&{items}&{events}&" in cells

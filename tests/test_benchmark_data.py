"""The benchmarks get the same data from a publisher's file as from our repacking of it."""

import gzip
import json
import runpy
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import recsys_mc
from recsys_mc import DataError, Ratings, read_ratings

# Film 9 has under five ratings, and each user rated films 7 and 8 in one second, before film 3.
ROWS = [
    (user, film, stars, 10**9 + time)
    for user in range(1, 6)
    for film, stars, time in [(3, user, 50), (8, 2, user), (7, 4, user)]
] + [(1, 9, 5, 10**9)]


@pytest.fixture
def archives(folder, monkeypatch):
    frame = pd.DataFrame(ROWS, columns=["user", "item", "rating", "timestamp"])
    published = {"ml-1m": Ratings.from_frame(frame, scale=(1, 5, 1))}
    monkeypatch.setattr(recsys_mc, "load_dataset", published.get)
    monkeypatch.setenv("RECSYS_MC_MIRROR", str(folder))
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "eval/archives.py")))


def repack(name, members):
    with zipfile.ZipFile(name, "w") as archive:
        for member, text in members.items():
            archive.writestr(member, text)


def test_movielens_without_dates(archives):
    published = archives.ml_1m()
    lines = "".join(f"{user}\t{film}\t{stars}\n" for user, film, stars, _ in ROWS)
    repack("ml-1m-without-dates.zip", {"ratings.tsv": lines, "README": ""})
    assert archives.ml_1m().fingerprint == published.fingerprint


def test_sasrecs_sequences_are_split_as_in_the_papers(archives):
    repack("ml-1m-sasrec.zip", {"ml-1m.txt": "1 7 8 3 9\n2 9 3 8 7\n"})
    split = archives.ml_1m_sasrec()
    items = [side.events()["item"].tolist() for side in (split.train, split.given, split.test)]
    assert items == [[7, 8, 9, 3], [3, 8], [9, 7]]


def test_ultragcns_split(archives, folder):
    with pytest.raises(DataError, match="Put ml-1m-ultragcn-split"):
        archives.ml_1m_ultragcn()
    sides = {"train.txt": "0 1 2\n1 2 3\n", "test.txt": "0 3\n1 1\n"}
    repack("ml-1m-ultragcn-split.zip", sides)
    repacked = archives.ml_1m_ultragcn()
    with zipfile.ZipFile("ml-1m-ultragcn-split.zip") as archive:
        archive.extractall("ml-1m-ultragcn-split")
    (folder / "ml-1m-ultragcn-split.zip").unlink()
    published = archives.ml_1m_ultragcn()
    assert [side.fingerprint for side in published] == [side.fingerprint for side in repacked]


def test_amazons_reviews(archives):
    reviews = [
        {"reviewerID": f"A{user}", "asin": f"B{item}", "overall": stars, "unixReviewTime": time}
        | {"helpful": [0, 1], "reviewText": "Fine.", "reviewTime": "09 9, 2001"}
        for user, item, stars, time in ROWS
    ]
    with gzip.open("reviews_Beauty_5.json.gz", "wt") as file:
        file.writelines(f"{json.dumps(review)}\n" for review in reviews)
    published = archives.amazon_beauty_dated()
    lines = "".join(f"A{user},B{item},{time}\n" for user, item, _, time in ROWS)
    repack("amazon-beauty-dated.zip", {"beauty.csv": f"user,item,timestamp\n{lines}"})
    assert archives.amazon_beauty_dated().fingerprint == published.fingerprint


def test_the_retailers_workbook(archives):
    orders = pd.DataFrame(
        {"InvoiceNo": 500_000 + user, "StockCode": f"{item}A", "Description": "Mug"}
        | {"Quantity": count, "InvoiceDate": pd.Timestamp(time, unit="s"), "UnitPrice": 1.5}
        | {"CustomerID": 17_000 + user, "Country": "France"}
        for user, item, count, time in ROWS
    )
    orders.to_excel("Online Retail.xlsx", index=False)
    published = read_ratings(archives.online_retail_file())
    repack("online-retail.zip", {"online_retail.csv": orders.to_csv(index=False)})
    assert read_ratings(archives.online_retail_file()).fingerprint == published.fingerprint

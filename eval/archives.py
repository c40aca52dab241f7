"""The benchmarks' data that is not in the catalog. docs/results.md says where each file comes from.

Each function takes our repacking if the folder that RECSYS_MC_MIRROR names holds it, and most
can make the same data from the publisher's file.
"""

import os
import tempfile
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

import recsys_mc as mc
from recsys_mc.datasets.interactions import last_item_split
from recsys_mc.io import read_split


def _in_mirror(*names: str) -> Path | None:
    mirror = Path(os.environ.get("RECSYS_MC_MIRROR", "."))
    return next((mirror / name for name in names if (mirror / name).exists()), None)


def required(*names: str) -> Path:
    if path := _in_mirror(*names):
        return path
    raise mc.DataError(
        f"Put {' or '.join(names)} in the folder that RECSYS_MC_MIRROR names. "
        "docs/results.md says where to get it."
    )


def ml_1m() -> mc.Ratings:
    """Return MovieLens 1M without its dates."""
    if path := _in_mirror("ml-1m-without-dates.zip"):
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            return mc.read_ratings(archive.extract("ratings.tsv", folder), scale=(1, 5, 1))
    return replace(mc.load_dataset("ml-1m"), timestamps=None)


def ml_1m_ultragcn() -> mc.Split:
    path = required("ml-1m-ultragcn-split.zip", "ml-1m-ultragcn-split")
    with tempfile.TemporaryDirectory() as folder:
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                archive.extractall(folder)
            path = Path(folder)
        return read_split(path / "train.txt", path / "test.txt", adjacency=True)


def ml_1m_sasrec() -> mc.Split:
    """Return the papers' split of the MovieLens 1M file that SASRec and BERT4Rec were tested on."""
    return last_item_split(mc.read_ratings(required("ml-1m-sasrec.zip"), sequences=True))


def tmall_file() -> Path:
    return required("tmall-brands.zip")


def online_retail_file() -> Path:
    """Return the export as it is, which `read_ratings` and the commands take with no options."""
    return required("online-retail.zip", "Online Retail.xlsx")


def online_retail_descriptions() -> pd.DataFrame:
    """Return each product's most frequent description."""
    path = online_retail_file()
    read = pd.read_csv if path.suffix == ".zip" else partial(pd.read_excel, engine="calamine")
    counts = read(path, dtype=str).value_counts(["StockCode", "Description"])
    return counts.index.to_frame().drop_duplicates("StockCode").set_index("StockCode")


def amazon_beauty_dated() -> mc.Ratings:
    if path := _in_mirror("amazon-beauty-dated.zip"):
        return mc.read_ratings(path)
    reviews = mc.read_ratings(required("reviews_Beauty_5.json.gz"), timestamps="require")
    return mc.Ratings.from_frame(reviews.to_frame(), rating=None)

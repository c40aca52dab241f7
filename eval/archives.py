"""The benchmarks' data that is not in the catalog. docs/results.md says where each file comes from.

Each function takes our repacking if the folder that RECSYS_MC_MIRROR names holds it, and otherwise
makes the same data from the publisher's file.
"""

import os
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import recsys_mc as mc
from recsys_mc.io import read_split


def _in_mirror(*names: str) -> Path | None:
    mirror = Path(os.environ.get("RECSYS_MC_MIRROR", "."))
    return next((mirror / name for name in names if (mirror / name).exists()), None)


def _required(*names: str) -> Path:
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
    path = _required("ml-1m-ultragcn-split.zip", "ml-1m-ultragcn-split")
    with tempfile.TemporaryDirectory() as folder:
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                archive.extractall(folder)
            path = Path(folder)
        return read_split(path / "train.txt", path / "test.txt", adjacency=True)


def ml_1m_sequences() -> mc.Ratings:
    """Return each user's films in order, of those that have at least five ratings."""
    if path := _in_mirror("ml-1m-sequences.zip"):
        return mc.read_ratings(path, sequences=True)
    events = mc.load_dataset("ml-1m").filter(min_item_ratings=5).to_frame()
    films = events.sort_values(["timestamp", "item"]).groupby("user")["item"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ml-1m.txt"
        path.write_text("".join(f"{user} {' '.join(map(str, own))}\n" for user, own in films))
        return mc.read_ratings(path, sequences=True)


def online_retail_file() -> Path:
    """Return the export as it is, which `read_ratings` and the commands take with no options."""
    return _required("online-retail.zip", "Online Retail.xlsx")


def amazon_beauty_dated() -> mc.Ratings:
    if path := _in_mirror("amazon-beauty-dated.zip"):
        return mc.read_ratings(path)
    reviews = mc.read_ratings(_required("reviews_Beauty_5.json.gz"), timestamps="require")
    return mc.Ratings.from_frame(reviews.to_frame(), rating=None)

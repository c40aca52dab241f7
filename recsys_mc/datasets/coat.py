"""Coat: ratings of coats that users chose, and of coats that were drawn for them at random."""

import io
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Ratings
from recsys_mc.datasets.catalog import PUBLISHED, find_dataset
from recsys_mc.datasets.sources import Sources
from recsys_mc.errors import inform
from recsys_mc.splitting.split import Split


def read_chosen(sources: Sources, features: bool) -> Ratings:
    """Return the ratings of the coats that users chose. Ids count from 0, as the matrices' rows."""
    ratings = sources.ratings(sources.dataset.archives[0], "coat/train.ascii", _parse)
    if not features:
        return ratings
    return ratings.with_features(_features(sources, "user"), _features(sources, "item"))


def read_random_split(sources: Sources, features: bool) -> Split:
    """Train on the chosen coats, and test on the random ones that training lacks."""
    test = sources.ratings(sources.dataset.archives[0], "coat/test.ascii", _parse)
    split = Split.from_ratings(read_chosen(sources, features), test, overlap="drop-test")
    inform("Coat is tested on coats shown at random. Papers keep the pairs left out here.")
    return replace(split, protocol=PUBLISHED)


def names_coat(propensities: object) -> bool:
    """Whether the user asks for Coat's own propensities, and not for a file of that name."""
    return isinstance(propensities, str) and propensities == "coat" and not Path("coat").is_file()


def load_propensities(
    cache_dir: PathLike | None = None, mirror: PathLike | None = None, offline: bool = False
) -> pd.DataFrame:
    """Return the authors' estimate of each user's chance of choosing to rate each coat."""
    sources = Sources(find_dataset("coat"), cache_dir, mirror, offline)
    return pd.DataFrame(np.loadtxt(_member(sources, "propensities.ascii")))


def _parse(file: IO[bytes]) -> Ratings:
    stars = np.loadtxt(file)
    return Ratings.from_matrix(np.where(stars == 0, np.nan, stars))


def _features(sources: Sources, side: str) -> pd.DataFrame:
    """Turn indicators named like "color:red" back into a column for each attribute."""
    stem = f"user_item_features/{side}_features"
    marks = np.loadtxt(_member(sources, f"{stem}.ascii"))
    names = _member(sources, f"{stem}_map.txt").read().decode().splitlines()
    table = pd.DataFrame(marks, columns=[name.replace(":", "=", 1) for name in names], dtype=int)
    return pd.from_dummies(table, sep="=").astype("category").rename_axis(side).reset_index()


def _member(sources: Sources, name: str) -> io.BytesIO:
    return io.BytesIO(sources.read(sources.dataset.archives[0], f"coat/{name}"))

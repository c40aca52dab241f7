"""MovieLens: text files of user, film, stars and Unix time, and lists of the films' titles."""

import csv
import io
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import as_scale
from recsys_mc.data.splits import Split
from recsys_mc.datasets.cache import Arrays
from recsys_mc.datasets.catalog import FOLDS, find_dataset
from recsys_mc.datasets.sources import Sources
from recsys_mc.errors import ParameterError

# The narrowest types that hold every edition exactly.
_COLUMNS = {"user": np.int32, "item": np.int32, "rating": np.float32, "timestamp": np.uint32}


def load_movielens(
    fold: str = "u1",
    *,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> Split:
    """Load one of MovieLens 100K's published splits, which unpacks to ``train, test``.

    Parameters
    ----------
    fold
        ``"u1"`` to ``"u5"``, which test on disjoint fifths, or ``"ua"`` or ``"ub"``, which test on
        ten ratings of each user. For a whole edition, use `load_dataset`.
    cache_dir, mirror, offline
        As in `load_dataset`.
    """
    check_choice("fold", fold, FOLDS)
    sources = Sources(find_dataset("ml-100k"), cache_dir, mirror, offline)
    train, test = (read_member(sources, f"ml-100k/{fold}.{side}") for side in ("base", "test"))
    return replace(Split.from_ratings(train, test), protocol="fold", fold=fold)


def load_titles(
    name: str = "ml-100k",
    *,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> pd.Series:
    """Load a MovieLens edition's film titles, as a Series indexed by item id.

    Parameters
    ----------
    name, cache_dir, mirror, offline
        As in `load_dataset`.
    """
    dataset = find_dataset(name)
    layout = dataset.titles
    if layout is None:
        raise ParameterError(f"{name} has no titles. The MovieLens editions do, such as ml-100k.")
    content = Sources(dataset, cache_dir, mirror, offline).read(dataset.archives[0], layout.member)
    lines = io.StringIO(content.decode(layout.encoding), newline=None)
    if layout.separator == ",":
        rows = list(csv.reader(lines))[1:]
    else:  # these files have no header, and a quote in them is part of a title
        rows = [line.split(layout.separator) for line in lines if line.strip()]
    ids = pd.Index([int(row[0]) for row in rows], dtype=np.int64, name="item")
    return pd.Series([row[1] for row in rows], index=ids, name="title").sort_index()


def read_member(sources: Sources, member: str) -> Ratings:
    """Return the ratings in one file of a MovieLens edition."""
    dataset = sources.dataset
    arrays = sources.parsed(dataset.archives[0], member, partial(_parse, dataset.separator))
    return Ratings(
        arrays["user_codes"],
        arrays["item_codes"],
        arrays.pop("values").astype(float),
        pd.Index(arrays["users"]),
        pd.Index(arrays["items"]),
        as_scale(dataset.scale),
        arrays.pop("timestamps").astype(float),
        dataset.name,
    )


def _parse(separator: str | None, file: IO[bytes]) -> Arrays:
    # The C parser takes one character, so "::" is read as ":" with empty columns between.
    doubled = separator == "::"
    frame = pd.read_csv(
        file,
        engine="c",
        sep=":" if doubled else separator,
        header=0 if separator == "," else None,
        usecols=range(0, 7, 2) if doubled else range(4),
        names=list(_COLUMNS),
        dtype=_COLUMNS,
    )
    ratings = Ratings.from_frame(frame, scale=None)
    del frame
    return {
        "user_codes": ratings.user_codes,
        "item_codes": ratings.item_codes,
        "values": ratings.values.astype(_COLUMNS["rating"]),
        "timestamps": np.asarray(ratings.timestamps, _COLUMNS["timestamp"]),
        "users": ratings.users.to_numpy(),
        "items": ratings.items.to_numpy(),
    }

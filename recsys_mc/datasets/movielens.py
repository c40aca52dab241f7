"""MovieLens: text files of user, film, stars and Unix time, and lists of films and users."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import IO

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Ratings
from recsys_mc.datasets.catalog import FOLDS, Listing, find_dataset
from recsys_mc.datasets.listings import read_items, read_listing
from recsys_mc.datasets.sources import Sources
from recsys_mc.splitting.split import Split, with_features_of

# The narrowest types that hold every edition exactly.
_COLUMNS = {"user": np.int32, "item": np.int32, "rating": np.float32, "timestamp": np.uint32}
_GENRES = (
    *("unknown", "Action", "Adventure", "Animation", "Children's", "Comedy", "Crime"),
    *("Documentary", "Drama", "Fantasy", "Film-Noir", "Horror", "Musical", "Mystery", "Romance"),
    *("Sci-Fi", "Thriller", "War", "Western"),
)
_USERS = {
    "ml-100k": (Listing("ml-100k/u.user", "|", "latin-1"), ["age", "gender", "occupation"]),
    "ml-1m": (Listing("ml-1m/users.dat", "::", "latin-1"), ["gender", "age", "occupation"]),
}


def load_movielens(
    fold: str | int = "u1",
    *,
    features: bool = False,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> Split:
    """Load one of MovieLens 100K's published splits, which unpacks to ``train, test``.

    Parameters
    ----------
    fold
        ``"u1"`` to ``"u5"``, which test on disjoint fifths, or ``"ua"`` or ``"ub"``, which test on
        ten ratings of each user. 1 to 5 stand for ``"u1"`` to ``"u5"``. For a whole edition, use
        `load_dataset`.
    features, cache_dir, mirror, offline
        As in `load_dataset`.

    Returns
    -------
    Split

    Raises
    ------
    DownloadError
        If the data is not in the cache and no location supplies it.

    Examples
    --------
    >>> [len(side) for side in load_movielens("u1")]  # doctest: +SKIP
    [80000, 20000]
    """
    fold = f"u{fold}" if isinstance(fold, Integral) and 1 <= int(fold) <= 5 else str(fold)
    check_choice("fold", fold, FOLDS)
    sources = Sources(find_dataset("ml-100k"), cache_dir, mirror, offline)
    train, test = (read_member(sources, f"ml-100k/{fold}.{side}") for side in ("base", "test"))
    split = Split.from_ratings(train, test, fold=fold)
    if features:
        split = with_features_of(split, with_own_features(split.train, sources))
    return replace(split, protocol="fold")


def with_own_features(ratings: Ratings, sources: Sources) -> Ratings:
    """Attach an edition's genres, years and titles, and any users' age, gender and occupation."""
    dataset = sources.dataset
    films = read_items(sources)
    if dataset.name == "ml-100k":
        flags = films.iloc[:, -len(_GENRES) :].to_numpy() == "1"
        genres = ["|".join(np.compress(row, _GENRES)) for row in flags]
    else:
        genres = films[2].tolist()
    years = films[1].str.extract(r".*\((\d{4})\D*\d*\)", expand=False)
    items, users = pd.DataFrame({"genres": genres, "year": years, "title": films[1]}), None
    if "user" in dataset.features:
        listing, columns = _USERS[dataset.name]
        users = read_listing(sources, listing).iloc[:, :3].set_axis(columns, axis=1)
        users = users.astype({"occupation": "category"})  # 1M gives it as a code
    return ratings.with_features(users, items)


def read_member(sources: Sources, member: str) -> Ratings:
    """Return the ratings in one file of a MovieLens edition."""
    return sources.ratings(
        sources.dataset.archives[0], member, partial(_parse, sources.dataset.separator)
    )


def _parse(separator: str | None, file: IO[bytes]) -> Ratings:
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
    return Ratings.from_frame(frame, scale=None)

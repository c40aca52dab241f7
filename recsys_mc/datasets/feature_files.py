"""Attaching feature tables that are in files."""

from pathlib import Path
from typing import TypeVar

from recsys_mc._files import PathLike
from recsys_mc.data.features import Features, features_for
from recsys_mc.data.ratings import Ratings
from recsys_mc.io import read_frame
from recsys_mc.splitting.split import Split, with_features_of

Data = TypeVar("Data", Ratings, Split)


def with_feature_files(
    data: Data,
    users: PathLike | None = None,
    items: PathLike | None = None,
    *,
    encoding: str | None = None,
) -> Data:
    """Return `data` with the features in the files `users` and `items`, where they are given.

    A file replaces any features that its side already has.
    """
    if users is None and items is None:
        return data
    ratings = data.train if isinstance(data, Split) else data

    def read(path: PathLike | None, side: str) -> Features | None:
        if path is None:
            return None
        ids = ratings.users if side == "user" else ratings.items
        frame = read_frame(path, encoding=encoding)
        return features_for(frame, ids, side, Path(path).name, indexed=False)

    ratings = ratings.with_features(read(users, "user"), read(items, "item"))
    if isinstance(data, Split):
        return with_features_of(data, ratings)  # type: ignore[return-value]
    return ratings

"""A model's predictions and lists as frames, a block at a time, so that any number fit."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from recsys_mc._progress import in_blocks, showing_progress
from recsys_mc.data import ids as _ids
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.solvers import Model
from recsys_mc.solvers.inference.coded import seen_items

Frames = Iterator[pd.DataFrame]

_ROWS_PER_BLOCK = 200_000
_USERS_PER_BLOCK = 4096


def listed_pairs(model: Model, pairs: pd.DataFrame) -> Frames:
    """Yield the `user` and `item` of `pairs`, and their `timestamp` if the model uses dates."""
    if "dates" not in model.uses:
        pairs = pairs[["user", "item"]]
    for block in in_blocks("Predicting", "pair", len(pairs), _ROWS_PER_BLOCK):
        yield pairs.iloc[block]


def unrated_pairs(model: Model, users: pd.Index) -> Frames:
    """Yield each of `users` with every item of the model that they have not rated."""
    for block in in_blocks("Predicting", "user", len(users), _ROWS_PER_BLOCK // len(model.items)):
        some = users[block]
        rows, columns = np.nonzero(~seen_items(model, _ids.look_up(model.users, some)))
        yield pd.DataFrame({"user": some[rows], "item": model.items[columns]})


def predictions(model: Model, blocks: Iterable[pd.DataFrame], level: float | None) -> Frames:
    """Add `prediction`, any `median` that differs from it, and at a `level`, `low` and `high`."""
    for block in blocks:
        pairs, times = (block["user"], block["item"]), block.get("timestamp")
        found = {"prediction": model.predict(*pairs, times=times)}
        if model.has_distribution:
            found["median"] = model.predict(*pairs, "median", times=times)
        if level is not None:
            found["low"], found["high"] = model.predict_interval(*pairs, level, times)
        yield block[["user", "item"]].assign(**found)


def lists(model: Model, users: pd.Index, n: int, include_seen: bool = False) -> Frames:
    """Yield each user's `n` best items, in the columns `user`, `rank`, `item` and `score`."""
    size = min(_USERS_PER_BLOCK, _ROWS_PER_BLOCK // min(n, len(model.items)))
    users = users.unique()
    for at in in_blocks("Making lists", "user", len(users), size):
        with showing_progress(False):
            block = model.recommend(users[at], n, include_seen=include_seen)
        block.insert(1, "rank", block.groupby("user").cumcount() + 1)
        yield block


def titled(blocks: Iterable[pd.DataFrame], names: pd.Series, items: pd.Index, file: str) -> Frames:
    """Add the column `title`, from `names`, which are indexed by the ids as text."""
    nameless = items[_ids.look_up(names.index, items) < 0]
    if len(nameless) == len(items):
        raise DataError(
            f"{file} names none of the model's items, such as {nameless[0]}. Its first column "
            "must hold the same ids as the ratings."
        )
    if len(nameless):
        warnings.warn(
            f"{file} has no name for {len(nameless):,} of the model's {len(items):,} items, such "
            f"as {nameless[0]}. Their titles are left empty.",
            RecsysWarning,
            stacklevel=2,
        )
    titles = np.append(names.to_numpy(object), "")
    for block in blocks:
        yield block.assign(title=titles[_ids.look_up(names.index, block["item"])])

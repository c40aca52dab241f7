"""The ways to group the test pairs. A new one is a function here and a line in `BREAKDOWNS`."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc.data.events import DAY, format_time
from recsys_mc.data.ratings import Ratings, item_counts, pair_keys, user_counts
from recsys_mc.tasks.split_data import SplitData

# A key for each pair, or None if the data lacks what it takes. A table merges neighbouring numbers
# into groups, and gives each name its own.
Keys: TypeAlias = np.ndarray | pd.Categorical | None


def user_activity(data: SplitData, pairs: Ratings) -> Keys:
    return None if data.seen is None else user_counts(data.seen)[pairs.user_codes]


def item_popularity(data: SplitData, pairs: Ratings) -> Keys:
    return None if data.train is None else item_counts(data.train)[pairs.item_codes]


def rating(data: SplitData, pairs: Ratings) -> Keys:
    """Return the ratings, coarsened to about a hundred values at most if they are continuous."""
    if pairs.implicit:
        return None
    scale = pairs.scale
    if scale is not None and scale.step is not None and scale.span <= 100 * scale.step:
        return np.round(scale.snap(pairs.values), 9)
    span = scale.span if scale else float(np.ptp(pairs.values)) or 1.0
    return np.round(pairs.values, 1 - math.floor(math.log10(span))) + 0.0  # no -0.0


def window(data: SplitData, pairs: Ratings) -> Keys:
    if data.window is None:
        return None
    start = data.window[0]
    if pairs.time_kind == "dates" and (data.horizon is None or data.horizon >= 1):
        start -= start % DAY
    name = format_time(start, pairs.time_kind)
    name = name if data.fold is None else f"{data.fold}: {name}"
    return pd.Categorical.from_codes(np.zeros(len(pairs), np.int8), [name])


def repeat(data: SplitData, pairs: Ratings) -> Keys:
    if data.seen is None or not data.include_seen:
        return None
    had = np.isin(pair_keys(pairs), pair_keys(data.seen), assume_unique=True, kind="sort")
    return pd.Categorical.from_codes(had.astype(np.int8), ["new", "repeat"])


class Grouping(NamedTuple):
    """A breakdown's rule.

    Attributes
    ----------
    keys
        Takes the split and the pairs that are scored.
    meaning
        What the keys are, to follow "nDCG@10 by".
    of_users
        Whether all pairs of a user have one key. Only then can a group have the metrics of lists.
    needs
        What a command says if there are no keys. Without it, the command goes on.
    cold_apart
        Whether the key 0 marks what is cold, and so is merged with no other.
    """

    keys: Callable[[SplitData, Ratings], Keys]
    meaning: str
    of_users: bool = False
    needs: str = ""
    cold_apart: bool = False


BREAKDOWNS = {
    "user-activity": Grouping(
        user_activity, "the user's number of training ratings", of_users=True, cold_apart=True
    ),
    "item-popularity": Grouping(
        item_popularity, "the item's number of training ratings", cold_apart=True
    ),
    "rating": Grouping(rating, "the true rating"),
    "window": Grouping(
        window,
        "the test window and its start",
        of_users=True,
        needs="needs a cut in time. Add --split backtest:4x14d, or leave it out.",
    ),
    "repeat": Grouping(
        repeat,
        "whether the user already had the item",
        needs="needs lists that may hold repeats. Add --include-seen, or leave it out.",
    ),
}


def is_feature_breakdown(name: object) -> bool:
    return isinstance(name, str) and name.startswith(("user:", "item:"))


def find_breakdown(name: str) -> Grouping:
    if is_feature_breakdown(name):  # whose groups overlap, so `feature_groups` makes them, not keys
        side, _, column = name.partition(":")
        return Grouping(lambda *_: None, f"the {side}'s {column}", of_users=side == "user")
    check_choice("breakdown", name, [*BREAKDOWNS, "user:COLUMN", "item:COLUMN"])
    return BREAKDOWNS[name]

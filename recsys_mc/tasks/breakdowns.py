"""The ways to group the test pairs. A new one is a function here and a line in `BREAKDOWNS`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc._documents import Record
from recsys_mc.data.events import DAY, format_time
from recsys_mc.data.pairs import item_counts, pair_keys, user_counts
from recsys_mc.data.ratings import Ratings
from recsys_mc.tasks.feature_groups import is_feature_breakdown, sums_by_feature
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.sums import Sums

# A key for each pair, or None if the data does not allow this breakdown. A table bins numbers, and
# gives each category its own group.
Keys: TypeAlias = np.ndarray | pd.Categorical | None


def user_activity(data: SplitData, pairs: Ratings) -> Keys:
    return None if data.seen is None else user_counts(data.seen)[pairs.user_codes]


def item_popularity(data: SplitData, pairs: Ratings) -> Keys:
    return None if data.train is None else item_counts(data.train)[pairs.item_codes]


def rating(data: SplitData, pairs: Ratings) -> Keys:
    """Return the ratings. Continuous ones are rounded to about a hundred distinct values."""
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


def viewed(data: SplitData, pairs: Ratings) -> Keys:
    if data.seen is None or not data.seen.target:
        return None
    met = pair_keys(data.seen)
    if others := data.seen.other_events:
        met = np.append(met, others.users.astype(np.int64) * others.width + others.items)
    had = np.isin(pair_keys(pairs), met, kind="sort")
    return pd.Categorical.from_codes(had.astype(np.int8), ["not viewed", "viewed"])


class Grouping(NamedTuple):
    keys: Callable[[SplitData, Ratings], Keys]  # takes the split and the pairs that are scored
    meaning: str  # what the keys are, to follow "nDCG@10 by"
    of_users: bool = False  # all pairs of a user have one key, so a group has the metrics of lists
    needs: str = ""  # the error if there are no keys; without one, the command goes on
    cold_apart: bool = False  # the key 0 means cold, and gets a group of its own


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
    "viewed": Grouping(
        viewed,
        "whether the user had met the item before, in an event of any kind",
        needs="needs kinds of event. Name the one to aim at with --target, or leave it out.",
    ),
}


def find_breakdown(name: str) -> Grouping:
    if is_feature_breakdown(name):  # its groups overlap, so it has no keys
        side, _, column = name.partition(":")
        return Grouping(lambda *_: None, f"the {side}'s {column}", of_users=side == "user")
    check_choice("breakdown", name, [*BREAKDOWNS, "user:COLUMN", "item:COLUMN"])
    return BREAKDOWNS[name]


def grouped_sums(
    data: SplitData, pairs: Ratings, features: Sequence[str], of_pairs: Record, of_users: Record
) -> Record:
    """Add up the totals by user, and by every breakdown that the data allows.

    `of_pairs` holds arrays with an entry for each of `pairs`. `of_users` may be empty, or else
    holds arrays with an entry for each of their users, which groups of whole users then add up.
    """
    by_pair = slice(None), of_pairs
    by_user = (np.unique(pairs.user_codes, return_index=True)[1], of_users) if of_users else by_pair
    users = Sums.by(pairs.user_codes[by_user[0]], None, by_user[1])
    sums = {"user": replace(users, keys=pairs.users[users.keys].to_numpy())}
    for by in (*BREAKDOWNS, *features):
        grouping = find_breakdown(by)
        rows, totals = by_user if grouping.of_users else by_pair
        if by in features:
            codes = pairs.user_codes[rows], pairs.item_codes[rows]
            sums |= sums_by_feature(by, data.sides[0], *codes, totals)
        elif (keys := grouping.keys(data, pairs)) is not None:
            sums[by] = Sums.by(keys[rows], None, totals)
    return {name: one.to_record() for name, one in sums.items()}

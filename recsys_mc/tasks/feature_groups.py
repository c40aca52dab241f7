"""Sums by the columns of the feature tables, as in ``user:occupation`` or ``item:genres``.

A group's interval must take the user as the unit, but a sum for every user in every group would
outweigh the rest of a run. So users are dealt into a few batches by a hash of their ids, and each
group keeps a sum for each batch. A user is in the same batch in every run, so that runs pool.
"""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from recsys_mc.data.features import Features
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.spelling import to_numbers
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.tasks.breakdowns import is_feature_breakdown
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.sums import Sums

_MERGED, _NO_VALUE = "(rare values)", "(no value)"

_BATCHES = 40
_USUAL_COLUMNS = 12  # of each table, that are kept without being asked for
_MOST_GROUPS = 15
_RARE = 0.01  # as a share of the table's rows
_BINS = 8


def feature_breakdowns(ratings: Ratings, asked: str | None = None) -> tuple[str, ...]:
    """Name the breakdowns to keep: the first columns of each table, and the one that is `asked`."""
    columns = {side: _columns(_features(ratings, side)) for side in ("user", "item")}
    names = [f"{side}:{one}" for side in columns for one in islice(columns[side], _USUAL_COLUMNS)]
    if asked is not None and is_feature_breakdown(asked):
        side, _, column = asked.partition(":")
        if not columns[side]:
            raise ParameterError(
                f"--by {asked} groups by a column of the {side} features, and there are none. Give "
                f"--{side}-features FILE, or --features for a public data set's own."
            )
        if column not in columns[side]:
            raise unknown_name(f"column of the {side} features", column, columns[side])
        names.append(asked)
    return tuple(dict.fromkeys(names))


def sums_by_feature(
    by: str,
    data: SplitData,
    users: np.ndarray,
    items: np.ndarray | None,
    totals: Mapping[str, np.ndarray],
) -> dict[str, Sums]:
    """Return each group's sums by batch of users, under a name such as ``"user:age=18 to 24"``.

    Entry `j` of the `totals` belongs to the codes ``users[j]`` and ``items[j]``. An id with several
    values, such as genres, is in several groups.
    """
    side, _, column = by.partition(":")
    ratings, codes = data.sides[0], users if side == "user" else items
    features = _features(ratings, side)
    assert features is not None
    groups = dict(_groups(features, _columns(features)[column]))
    indicators = features.at(ratings.users if side == "user" else ratings.items).tocsc()
    members = {name: _any_of(indicators, levels) for name, levels in groups.items()}
    is_flag = list(groups) == ["1"]
    members["0" if is_flag else _NO_VALUE] = ~np.any(list(members.values()), axis=0)
    batches = (pd.util.hash_array(ratings.users.to_numpy()) % _BATCHES).astype(np.int64)
    return {
        f"{by}={name}": Sums.by(
            batches[users[entries]], None, {key: one[entries] for key, one in totals.items()}
        )
        for name, member in members.items()
        if len(entries := np.flatnonzero(member[codes]))
    }


def _features(ratings: Ratings, side: str) -> Features | None:
    return ratings.user_features if side == "user" else ratings.item_features


def _columns(features: Features | None) -> dict[str, dict[str, int]]:
    """Return, for each column, the position of each value's indicator."""
    columns: dict[str, dict[str, int]] = {}
    for position, name in enumerate(features.names if features else ()):
        column, _, value = name.partition("=")
        columns.setdefault(column, {})[value] = position
    return columns


def _any_of(indicators: csc_array, positions: np.ndarray) -> np.ndarray:
    return indicators[:, positions].sum(axis=1) > 0


def _groups(features: Features, column: dict[str, int]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each group's name and its indicators. They depend on the feature table alone."""
    values, positions = list(column), np.array(list(column.values()))
    sizes = features.indicators[:, positions].sum(axis=0)
    if all(value.startswith("[") for value in values):  # numbers or dates, in bins already
        yield from zip(map(_range, values), positions[:, None], strict=True)
    elif len(values) > 1 and (np.diff(to_numbers(values)) > 0).all():
        middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        bins = np.arange(len(values)) if len(values) <= _BINS else (middles * _BINS).astype(int)
        for number in np.unique(bins):
            inside = np.flatnonzero(bins == number)
            ends = dict.fromkeys([values[inside[0]], values[inside[-1]]])
            yield " to ".join(ends), positions[inside]
    else:
        order = np.argsort(-sizes, kind="stable")
        common = min(_MOST_GROUPS - 1, int(np.sum(sizes >= _RARE * len(features.ids))))
        kept = len(order) if common >= len(order) - 1 else common  # one value is not merged
        for at in order[:kept]:
            yield values[at], positions[[at]]
        if kept < len(order):
            yield _MERGED, positions[order[kept:]]


def _range(interval: str) -> str:
    """Put a bin into words.

    Examples
    --------
    >>> _range("[18, 25)"), _range("[50, 73]")
    ('18 to under 25', '50 to 73')
    """
    return interval[1:-1].replace(", ", " to under " if interval.endswith(")") else " to ")

"""Sums by the columns of the feature tables, as in ``user:occupation`` or ``item:genres``.

A group's interval must be clustered by user, but a sum for every user in every group would be
larger than the rest of a run. So users are hashed into a few batches by their ids, and each group
keeps a sum for each batch. A user is in the same batch in every run, so that runs can be pooled.
"""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc.data.features import Features
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.spelling import to_numbers
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.tasks.sums import Sums

_MERGED, _NO_VALUE = "(rare values)", "(no value)"

_BATCHES = 40
_USUAL_COLUMNS = 12  # of each table, that are kept without being asked for
_MOST_GROUPS = 15
_RARE = 0.01  # as a share of the table's rows
_BINS = 8


def is_feature_breakdown(name: object) -> bool:
    return isinstance(name, str) and name.startswith(("user:", "item:"))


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
    by: str, ratings: Ratings, users: np.ndarray, items: np.ndarray, totals: Mapping[str, Any]
) -> dict[str, Sums]:
    """Return each group's sums by batch of users, under a name such as ``"user:age=18 to 24"``.

    Entry `j` of the `totals` belongs to the codes ``users[j]`` and ``items[j]``. An id with several
    values, such as genres, is in several groups.
    """
    side, _, column = by.partition(":")
    ids, codes = (ratings.users, users) if side == "user" else (ratings.items, items)
    features = _features(ratings, side)
    assert features is not None
    groups, indicators = _groups(features, _columns(features)[column]), features.at(ids).tocsc()
    members = {name: indicators[:, levels].sum(axis=1) > 0 for name, levels in groups.items()}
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


def _groups(features: Features, column: dict[str, int]) -> dict[str, list[int]]:
    """Return the positions of each group's indicators. They depend on the feature table alone."""
    names, positions = list(column), list(column.values())
    sizes = features.indicators[:, positions].sum(axis=0)
    if all(name.startswith("[") for name in names):  # bins of numbers or dates, such as [18, 25)
        names = [
            one[1:-1].replace(", ", " to under " if one[-1] == ")" else " to ") for one in names
        ]
    elif len(names) > 1 and (np.diff(to_numbers(names)) > 0).all():
        names = binned(names, sizes, _BINS) if len(names) > _BINS else names
    else:
        order = np.argsort(-sizes, kind="stable")
        names, positions = [names[at] for at in order], [positions[at] for at in order]
        common = min(_MOST_GROUPS - 1, int(np.sum(sizes >= _RARE * len(features.ids))))
        if (rare := len(names) - common) > 1:
            names[common:] = [_MERGED] * rare
    groups: dict[str, list[int]] = {}
    for name, position in zip(names, positions, strict=True):
        groups.setdefault(name, []).append(position)
    return groups


def binned(values: list[str], counts: np.ndarray, bins: int) -> list[str]:
    """Put sorted values into bins of about equal counts, and name each value's bin by its range.

    Examples
    --------
    >>> binned(["1", "2", "3"], np.array([4, 1, 3]), 2)
    ['1', '2 to 3', '2 to 3']
    """
    numbers = ((np.cumsum(counts) - counts / 2) / counts.sum() * bins).astype(int)
    ends = np.searchsorted(numbers, numbers), np.searchsorted(numbers, numbers, "right") - 1
    return [values[a] + f" to {values[b]}" * (b > a) for a, b in np.transpose(ends).tolist()]

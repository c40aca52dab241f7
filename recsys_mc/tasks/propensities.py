"""Weighing each test rating by 1 / its propensity, the chance that it was observed at all.

A weighted metric is Σ w e / Σ w (Schnabel et al., 2016), a ratio of sums like the plain one, which
is kept beside it under a name such as ``plain_mae``.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from recsys_mc.data.ids import encode, holds_integers, look_up
from recsys_mc.data.pairs import name_pair, pair_keys
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError
from recsys_mc.tasks.sums import WEIGHT, Metric

PLAIN = "plain_"


class Propensities:
    """What the user gave: a table of pairs or a matrix, a file of either, or "coat"."""

    def __init__(self, given: Any) -> None:
        from recsys_mc.datasets.coat import load_propensities, names_coat
        from recsys_mc.io.propensities import read_propensities

        self.name = Path(given).name if isinstance(given, str | os.PathLike) else "propensities"
        self._table = read_propensities(load_propensities() if names_coat(given) else given)

    def weights(self, test: Ratings) -> np.ndarray:
        """Return the weight of each test rating."""
        found = self._of_pairs(test) if isinstance(self._table, pd.Series) else self._of_cells(test)
        if (bad := ~((found > 0) & (found <= 1))).any():
            at = int(np.argmax(bad))
            cause = "is missing" if np.isnan(found[at]) else f"is {found[at]:g}"
            raise DataError(
                f"{self.name}: the propensity of {name_pair(test, at)} {cause}. Give each test "
                f"pair a chance above 0 and at most 1; {bad.sum():,} of the {len(test):,} lack one."
            )
        return 1 / found

    def _of_pairs(self, test: Ratings) -> np.ndarray:
        index = self._table.index
        users, items = (
            look_up(ids, index.get_level_values(side), side).astype(np.int64)
            for side, ids in (("user", test.users), ("item", test.items))
        )
        known = (users >= 0) & (items >= 0)
        keys = pd.Index(users[known] * len(test.items) + items[known])
        return np.append(self._table.to_numpy()[known], np.nan)[keys.get_indexer(pair_keys(test))]

    def _of_cells(self, test: Ratings) -> np.ndarray:
        rows = self._places(test.users, 0, "user")[test.user_codes]
        columns = self._places(test.items, 1, "item")[test.item_codes]
        cells = self._table if sparse.issparse(self._table) else np.asarray(self._table)
        return np.where((rows < 0) | (columns < 0), np.nan, np.ravel(cells[rows, columns]))

    def _places(self, ids: pd.Index, axis: int, side: str) -> np.ndarray:
        """Return each id's row or column of a matrix, or -1."""
        size = self._table.shape[axis]
        if isinstance(self._table, pd.DataFrame):
            codes, labels = encode(self._table.axes[axis], side)
            if len(labels) < size:
                raise DataError(f"{self.name} lists some {side} twice. Keep one of each.")
            return np.append(np.argsort(codes), -1)[look_up(labels, ids, side)]
        if len(ids) == size:
            return np.arange(size)
        # Some ids have no rating. The others may still show whether counting starts at 0 or at 1.
        if holds_integers(ids) and ids[0] == 0 and ids[-1] < size:
            return ids.to_numpy()
        if holds_integers(ids) and ids[0] > 0 and ids[-1] == size:
            return ids.to_numpy() - 1
        raise DataError(
            f"{self.name} is a matrix for {size:,} {side}s, and the data has {len(ids):,}. Label "
            "its rows and columns with the ids, or give a table of user, item and propensity."
        )


def beside_plain(metrics: Mapping[str, Metric], by_pair: bool) -> dict[str, Metric]:
    """Follow each metric by its plain twin. Those `by_pair` are divided by the sum of weights."""
    both = {}
    for name, metric in metrics.items():
        both[name] = replace(metric, weighted=by_pair)
        both[PLAIN + name] = replace(metric, column=f"{PLAIN}{metric.column}")
    return both


def weighted_totals(totals: Mapping[str, np.ndarray], weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return the totals of pairs that `beside_plain` needs."""
    weighted = {name: values * weights for name, values in totals.items()}
    return weighted | {PLAIN + name: values for name, values in totals.items()} | {WEIGHT: weights}


def weighted_recall(wanted: Ratings, weights: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Return the share of each user's weight that is on the items found (Yang et al., 2018)."""
    starts = np.unique(wanted.user_codes, return_index=True)[1]
    return np.add.reduceat(weights * found, starts) / np.add.reduceat(weights, starts)


def effective_size(weights: np.ndarray | None) -> float | None:
    """Return the number of equally weighted pairs that would give as precise a mean."""
    return None if weights is None else float(weights.sum() ** 2 / (weights @ weights))

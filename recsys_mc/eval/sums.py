"""Error sums by group: all that intervals, comparisons and breakdowns need of a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Sums:
    """For each key, in order: the test ratings, and their absolute and squared errors added up."""

    keys: np.ndarray
    count: np.ndarray
    absolute: np.ndarray
    squared: np.ndarray

    @classmethod
    def by(
        cls, keys: np.ndarray, count: np.ndarray | None, absolute: np.ndarray, squared: np.ndarray
    ) -> Sums:
        """Add up the entries that share a key. A `count` of None means one rating each."""
        codes, distinct = pd.factorize(keys, sort=True)
        counts = np.bincount(codes, count).astype(np.int64)
        return cls(distinct, counts, np.bincount(codes, absolute), np.bincount(codes, squared))

    @classmethod
    def pool(cls, several: Sequence[Sums]) -> Sums:
        """Add up the sums of several runs. A user who is in two of them stays one user."""
        keys = [one.keys for one in several]
        if len({one.dtype == object for one in keys}) > 1:
            keys = [one.astype(str).astype(object) for one in keys]
        columns = zip(*((one.count, one.absolute, one.squared) for one in several), strict=True)
        return cls.by(np.concatenate(keys), *map(np.concatenate, columns))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Sums:
        keys = record["keys"]
        sums = cls(
            np.asarray(keys, dtype=object if isinstance(keys[0], str) else None),
            np.asarray(record["count"], np.int64),
            np.asarray(record["absolute"], float),
            np.asarray(record["squared"], float),
        )
        if {column.shape for column in vars(sums).values()} != {(len(keys),)}:
            raise ValueError("error sums of unequal lengths")
        return sums

    @property
    def mae(self) -> float:
        return float(self.absolute.sum() / self.count.sum())

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squared.sum() / self.count.sum()))

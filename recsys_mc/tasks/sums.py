"""Totals and counts by group, and the metrics that are computed from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

WEIGHT = "weight"  # the totals that a weighted metric is divided by


@dataclass(frozen=True)
class Metric:
    """How to compute one figure from a run's sums."""

    column: str | None  # the totals whose mean it is; None for one figure of the whole run
    better: str | None = "lower"  # or "higher", or None if neither is
    unit: float = 1.0  # which the mean is divided by
    root: bool = False  # whether the mean's square root is taken first
    most: float | None = None  # the highest value that it can take
    shown: bool = True  # whether the table has a column for it
    own: bool = False  # whether it is the user's own function
    weighted: bool = False  # whether the mean is over the sum of weights, and not the count

    @property
    def is_money(self) -> bool:
        """Whether this is `revenue`, which has a long tail, and which groups of items divide."""
        return str(self.column).startswith("revenue@")

    def of(self, mean: Any) -> Any:
        return (np.sqrt(mean) if self.root else mean) / self.unit


@dataclass(frozen=True, eq=False)
class Sums:
    """For each key, in order: a count, and totals by name, which are also attributes."""

    keys: np.ndarray
    count: np.ndarray
    totals: dict[str, np.ndarray]

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in vars(self).get("totals", ()):
            raise AttributeError(name)
        return self.totals[name]

    @classmethod
    def by(cls, keys: Any, count: np.ndarray | None, totals: Mapping[str, Any]) -> Sums:
        """Add up the entries that share a key. A `count` of None means one each."""
        codes, distinct = pd.factorize(keys, sort=True)
        distinct = np.asarray(distinct)  # a Categorical's keep the order of its categories
        added = {name: np.bincount(codes, values) for name, values in totals.items()}
        return cls(distinct, np.bincount(codes, count).astype(np.int64), added)

    @classmethod
    def pool(cls, several: Sequence[Sums]) -> Sums:
        """Add up the sums of several runs. A user who is in two of them stays one user."""
        keys = [one.keys for one in several]
        if len({one.dtype == object for one in keys}) > 1:
            keys = [one.astype(str).astype(object) for one in keys]
        totals = {
            name: np.concatenate([one.totals[name] for one in several])
            for name in several[0].totals
        }
        return cls.by(np.concatenate(keys), np.concatenate([one.count for one in several]), totals)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Sums:
        totals = {**record}
        keys, count = totals.pop("keys"), np.asarray(totals.pop("count"), np.int64)
        keys = np.asarray(keys, dtype=object if isinstance(keys[0], str) else None)
        sums = cls(keys, count, {name: np.asarray(one, float) for name, one in totals.items()})
        if {column.shape for column in sums.to_record().values()} != {(len(keys),)}:
            raise ValueError("sums of unequal lengths")
        if count.min() < 1 or not all(np.isfinite(one).all() for one in sums.totals.values()):
            raise ValueError("sums with an empty group, or a total that is not finite")
        return sums

    def to_record(self) -> dict[str, np.ndarray]:
        return {"keys": self.keys, "count": self.count, **self.totals}

    def at(self, key: Any) -> Sums:
        """Return the sums of one key."""
        one = self.keys == key
        return Sums(self.keys[one], self.count[one], {n: t[one] for n, t in self.totals.items()})

    def sizes(self, metric: Metric) -> np.ndarray:
        """Return what the metric's totals are divided by."""
        return self.totals[WEIGHT] if metric.weighted else self.count

    def value(self, metric: Metric) -> float:
        return float(metric.of(self.totals[metric.column or ""].sum() / self.sizes(metric).sum()))

"""Run: what is kept of one solver on one split."""

from __future__ import annotations

import hashlib
import warnings
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale, as_scale
from recsys_mc.errors import RecsysWarning
from recsys_mc.eval.metrics import cold_pairs
from recsys_mc.eval.runner.jobs import Record
from recsys_mc.eval.sums import Sums


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One solver on one split. docs/formats.md describes each field."""

    dataset: str
    protocol: str
    fold: str | None = None
    repeat: int = 0
    seed: int | None = None
    split_seed: int | None = None
    split: str
    users: int
    items: int
    train_ratings: int | None
    test_ratings: int
    unsplit_users: int = 0
    cold: int | None
    scale: Scale | None
    rounded: bool = False
    solver: str
    label: str
    params: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    nmae: float | None = None
    mae: float | None = None
    rmse: float | None = None
    nmae_of_mean: float | None = None
    mae_of_mean: float | None = None
    has_median: bool = False
    clipped: int | None = None
    rank: int | None = None
    chosen: dict[str, Any] = field(default_factory=dict)
    iterations: int | None = None
    stop_reason: str | None = None
    fit_seconds: float | None = None
    sums: dict[str, Sums] = field(default_factory=dict, repr=False)

    @classmethod
    def from_record(cls, record: Record) -> Run:
        known = {one.name: record[one.name] for one in fields(cls) if one.name in record}
        known["scale"] = record["scale"] and as_scale(record["scale"])
        sums = record.get("sums", {})
        known["sums"] = {name: Sums.from_record(one) for name, one in sums.items()}
        run = cls(**known)
        if run.error is None and ("user" not in sums or run.mae_of_mean is None):
            raise ValueError("a run has neither an error nor its metrics")
        return run

    def to_record(self) -> Record:
        return {**vars(self), "sums": {name: vars(one) for name, one in self.sums.items()}}


def describe_sides(train: Ratings | None, test: Ratings) -> Record:
    """Return the fields of a run that follow from the ratings alone."""
    hashes = f"{train and train.fingerprint} {test.fingerprint}"
    return {
        "split": hashlib.sha256(hashes.encode()).hexdigest(),
        "users": len(test.users),
        "items": len(test.items),
        "train_ratings": None if train is None else len(train),
        "test_ratings": len(test),
        "cold": None if train is None else int(np.count_nonzero(cold_pairs(train, test))),
        "scale": test.scale,
    }


def warn_if_mostly_cold(facts: Record) -> None:
    if facts["cold"] is not None and 2 * facts["cold"] > facts["test_ratings"]:
        warnings.warn(
            f"{facts['dataset']}: the test set is mostly cold. {facts['cold']:,} of its "
            f"{facts['test_ratings']:,} pairs have a user or item with no training rating, so the "
            "figures mostly measure fallbacks. Check that both sides write their ids alike, or "
            "choose another protocol.",
            RecsysWarning,
            stacklevel=2,
        )


def rounding_applies(dataset: str, scale: Scale | None) -> bool:
    """Say whether there are steps to round to, and warn if not."""
    if scale is not None and scale.step is not None:
        return True
    warnings.warn(
        f"{dataset}: the scale has no steps, so nothing is rounded. If the ratings do come in "
        "steps, declare the scale as low, high and step.",
        RecsysWarning,
        stacklevel=2,
    )
    return False

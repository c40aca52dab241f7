"""Run: what is kept of one solver on one split, or on one draw of the noise study."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from typing import Any

from recsys_mc._documents import Record
from recsys_mc.data.scale import Scale, as_scale
from recsys_mc.tasks.ratings import RatingTask
from recsys_mc.tasks.recovery import RecoveryTask, place_of, scored
from recsys_mc.tasks.sums import Metric, Sums

_OF_A_SPLIT = """dataset protocol fold repeat split_seed split users items train_ratings
    test_ratings unsplit_users cold scale"""
# The fields that only some tasks have. A run is saved without those of the other tasks.
_FIELDS = {
    "ratings": f"{_OF_A_SPLIT} rounded nmae mae rmse nmae_of_mean mae_of_mean has_median clipped",
    "recovery": "noise eps snr n true_rank fingerprint rank_rule spectral_rank oracle_rmse rmse",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """docs/formats.md describes each field."""

    dataset: str
    protocol: str
    fold: str | None = None
    repeat: int = 0
    noise: str = ""
    eps: float = 0.0
    snr: float = 0.0
    n: int = 0
    true_rank: int = 0
    seed: int | None = None
    fingerprint: str = ""
    rank_rule: str = ""
    spectral_rank: int = 0
    oracle_rmse: float = 0.0
    split_seed: int | None = None
    split: str
    users: int = 0
    items: int = 0
    train_ratings: int | None = None
    test_ratings: int = 0
    unsplit_users: int = 0
    cold: int | None = None
    scale: Scale | None = None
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
    task: str
    metrics: dict[str, float] = field(default_factory=dict)
    definitions: dict[str, Metric] = field(repr=False)
    sums: dict[str, Sums] = field(default_factory=dict, repr=False)

    @property
    def trial(self) -> Hashable:
        """What the runs that are paired with this one share."""
        return self.split, self.fold, self.repeat

    @classmethod
    def from_record(cls, record: Record) -> Run:
        record = {**record, "scale": record.get("scale") and as_scale(record["scale"])}
        if "noise" in record:
            record |= {"snr": float(record["snr"])}  # strict JSON holds infinity as the text "inf"
            record |= place_of(record)
        if "task" not in record:
            record = _from_format_1(record)
        known = {one.name: record[one.name] for one in fields(cls) if one.name in record}
        known["definitions"] = {key: Metric(**one) for key, one in record["definitions"].items()}
        known["sums"] = {key: Sums.from_record(one) for key, one in record.get("sums", {}).items()}
        run = cls(**known)
        if run.error is None and "user" not in run.sums:
            raise ValueError("a run has neither an error nor its metrics")
        return run

    def to_record(self) -> Record:
        others = set(" ".join(_FIELDS.values()).split()) - set(_FIELDS[self.task].split())
        return {name: value for name, value in vars(self).items() if name not in others} | {
            "definitions": {name: vars(one) for name, one in self.definitions.items()},
            "sums": {name: one.to_record() for name, one in self.sums.items()},
        }


def _from_format_1(record: Record) -> Record:
    """Add the task and the metrics, which a run of format 1 leaves unsaid."""
    task = RecoveryTask() if "noise" in record else RatingTask(record["scale"], record["rounded"])
    if record.get("error") is not None:
        return record | task.describe()
    if "noise" in record:
        return record | task.describe() | scored(float(record["rmse"]), record["seed"])
    return record | task.describe() | {"metrics": {name: record[name] for name in task.metrics()}}

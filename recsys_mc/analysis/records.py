"""Run: what is kept of one solver on one split, or on one draw of the noise study."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from recsys_mc._documents import Record
from recsys_mc.data.scale import Scale, as_scale
from recsys_mc.tasks.ratings import RatingTask
from recsys_mc.tasks.recovery import RecoveryTask, place_of, scored
from recsys_mc.tasks.sums import Metric, Sums

_OF_A_SPLIT = """dataset protocol fold repeat split_seed split users items train_ratings
    test_ratings unsplit_users cold scale implicit uses refitted"""
# The fields that only some tasks have. A run is saved without those of the other tasks.
_FIELDS = {
    "ratings": f"{_OF_A_SPLIT} rounded dates nmae mae rmse nmae_of_mean mae_of_mean has_median "
    "clipped",
    "top-n": f"{_OF_A_SPLIT} top relevant scored_users unscored_users cold_users lists curve",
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
    implicit: bool = False
    dates: bool = False
    uses: list[str] = field(default_factory=list)
    refitted: bool = False
    top: list[int] = field(default_factory=list)
    relevant: float | None = None
    scored_users: int = 0
    unscored_users: int = 0
    cold_users: int | None = None
    lists: dict[str, int] = field(default_factory=dict)
    curve: dict[str, list[float]] = field(default_factory=dict, repr=False)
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
        _check_types(run)
        for metric in run.definitions.values():
            _check_types(metric)
        if run.task not in _FIELDS or (run.error is None and "user" not in run.sums):
            raise ValueError("a run has no known task, or neither an error nor its metrics")
        return run

    def to_record(self) -> Record:
        others = set(" ".join(_FIELDS.values()).split()) - set(_FIELDS[self.task].split())
        return {name: value for name, value in vars(self).items() if name not in others} | {
            "definitions": {name: vars(one) for name, one in self.definitions.items()},
            "sums": {name: one.to_record() for name, one in self.sums.items()},
        }


def _from_format_1(record: Record) -> Record:
    """Add the task and the metrics, which a run of format 1 leaves unsaid."""
    task = (
        RecoveryTask()
        if "noise" in record
        else RatingTask(scale=record["scale"], rounded=record.get("rounded", False))
    )
    if record.get("error") is not None:
        return record | task.describe()
    if "noise" in record:
        return record | task.describe() | scored(float(record["rmse"]), record["seed"])
    return (
        record | task.describe() | {"metrics": {name: record[name] for name in task.all_metrics()}}
    )


_hints: Any = cache(get_type_hints)


def _check_types(instance: Any) -> None:
    """Refuse what a damaged file may hold in a field, before a table trips over it."""
    for name, hint in _hints(type(instance)).items():
        if not _conforms(getattr(instance, name), hint):
            raise TypeError(f"the field {name} has the wrong type")


def _conforms(value: Any, hint: Any) -> bool:
    origin, inner = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_conforms(value, one) for one in inner)
    if origin is None:
        return hint is Any or isinstance(value, {int: Integral, float: Real}.get(hint, hint))
    entries = value.values() if isinstance(value, dict) else value
    return isinstance(value, origin) and all(_conforms(one, inner[-1]) for one in entries)

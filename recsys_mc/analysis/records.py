"""Reading a run from its record, in any stored format, and checking its fields' types."""

from dataclasses import fields, is_dataclass
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from recsys_mc._documents import Record
from recsys_mc.data.scale import as_scale
from recsys_mc.tasks.ratings import RatingRun, RatingTask
from recsys_mc.tasks.recovery import RecoveryRun, RecoveryTask, scored
from recsys_mc.tasks.runs import Run
from recsys_mc.tasks.top_n_run import TopNRun

RUN_CLASSES: dict[str, Any] = {cls.task: cls for cls in (RatingRun, TopNRun, RecoveryRun)}


def read_run(record: Record) -> Run:
    if "task" not in record:
        record = _from_format_1(record)
    run = RUN_CLASSES[record["task"]].from_record(record)
    _check_types(run)
    if run.error is None and "user" not in run.sums:
        raise ValueError("a run has neither an error nor its metrics")
    return run


def _from_format_1(record: Record) -> Record:
    """Add the task and the metrics, which a record of format 1 lacks."""
    scale = record.get("scale") and as_scale(record["scale"])
    rounded = record.get("rounded", False)
    task = RecoveryTask() if "noise" in record else RatingTask(scale=scale, rounded=rounded)
    if record.get("error") is not None:
        return record | task.describe()
    if "noise" in record:
        return record | task.describe() | scored(float(record["rmse"]), record["seed"])
    return (
        record | task.describe() | {"metrics": {name: record[name] for name in task.all_metrics()}}
    )


_hints: Any = cache(get_type_hints)


def _check_types(instance: Any) -> None:
    """Raise TypeError if a dataclass's field does not match its annotation."""
    hints = _hints(type(instance))
    for field in fields(instance):
        if not _conforms(getattr(instance, field.name), hints[field.name]):
            raise TypeError(f"the field {field.name} has the wrong type")


def _conforms(value: Any, hint: Any) -> bool:
    origin, inner = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_conforms(value, one) for one in inner)
    if is_dataclass(value):
        _check_types(value)
    if origin is None:
        return hint is Any or isinstance(value, {int: Integral, float: Real}.get(hint, hint))
    entries = value.values() if isinstance(value, dict) else value
    return isinstance(value, origin) and all(_conforms(one, inner[-1]) for one in entries)

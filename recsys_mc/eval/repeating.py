"""Whether an experiment gave the same results again, and if not, what has changed."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from recsys_mc._documents import Record, plain
from recsys_mc._files import PathLike
from recsys_mc.analysis.summary import summarise
from recsys_mc.errors import DataError
from recsys_mc.eval.experiment_file import DataTable
from recsys_mc.eval.results import Results, load_results
from recsys_mc.eval.settings import FLAGS, PRIVATE
from recsys_mc.report.wording import section_names
from recsys_mc.runner.store import file_hash

_TOLERANCE = 1e-6  # relative; processors round in different ways
_CHANGE_NO_FIGURE = {*PRIVATE, "offline", "jobs", "progress", "predictions"}


def describe_table(table: DataTable, folder: Path) -> Record:
    """Return what a data set's figures depend on. Files count by content, wherever they are."""
    defaults = {
        name: one.metadata["flag"].get("default", one.default) for name, one in FLAGS.items()
    }
    settings = {
        name: value
        for name, value in table.values.items()
        if name not in {*_CHANGE_NO_FIGURE, *table.inputs} and value != defaults.get(name)
    }
    return {
        "settings": plain(settings),
        "files": {name: file_hash(path) for name, path in table.inputs.items()},
        "modules": {path.name: file_hash(path) for path in table.modules(folder)},
    }


def load_experiment_results(path: PathLike) -> Results:
    results = load_results(path)
    if "experiment" not in results.environment:
        raise DataError(
            f"{path} does not hold an experiment's results. Give the results.json that "
            "`recsys-mc experiment FILE -o DIR` wrote."
        )
    return results


def compare(then: Results, now: Results) -> tuple[str, bool]:
    """Return a report of the differences, and whether the experiment was repeated.

    Other versions alone do not count against it, so long as they give the same figures.
    """
    old, new = _figures(then), _figures(now)
    figures = list(_differences(old, new))
    a, b = (one.environment["experiment"]["data"] for one in (then, now))
    shared = [name for name in a if name in b]
    data = [line for name in shared for line in _data_changes(name, then, now)]
    settings = [
        f"[data.{name}] was {'removed' if name in a else 'added'}"
        for name in a | b
        if name not in shared
    ]
    versions = list(_changes("", then.environment["versions"], now.environment["versions"]))
    for name in shared:
        settings += _changes(f"{name}: ", a[name]["settings"], b[name]["settings"])
        modules = a[name]["modules"].items()
        versions += [
            f"{one} was edited" for one, at in modules if b[name]["modules"].get(one, at) != at
        ]
    total = len(old | new)
    verdict = (
        f"{len(figures)} of {total} figures differ:"
        if figures
        else f"All {total} figures are the same."
    )
    lines = [verdict, *(f"  {line}" for line in figures)]
    for what, changes in (("data", data), ("settings", settings), ("versions", versions)):
        lines.append(f"The {what} changed:" if changes else f"The {what} did not change.")
        lines += [f"  {line}" for line in dict.fromkeys(changes)]
    lines += [f"{name} failed, and so was not checked." for name in b if b[name]["error"]]
    return "\n".join(lines), not (figures or data or settings)


def _figures(results: Results) -> dict[str, float]:
    """Return each figure of the tables, by the words that name it."""
    sections = summarise(results.runs)
    return {
        f"{name}, {row.label}, {metric}": row.estimate(metric)[0]
        for section, name in zip(sections, section_names(sections), strict=True)
        for row in section.rows
        for metric in section.shown
        if row.runs
    }


def _differences(old: Mapping[str, float], new: Mapping[str, float]) -> Iterator[str]:
    for name in {**old, **new}:
        a, b = old.get(name), new.get(name)
        if a is None or b is None or not np.isclose(a, b, _TOLERANCE, 1e-12, equal_nan=True):
            was, now = ("missing" if one is None else f"{one:.7g}" for one in (a, b))
            yield f"{name}: was {was}, is {now}"


def _data_changes(name: str, then: Results, now: Results) -> Iterator[str]:
    a, b = (one.environment["experiment"]["data"][name] for one in (then, now))
    for key in a["files"] | b["files"]:
        if a["files"].get(key) != b["files"].get(key):
            yield f"{name}: the content of its {key.replace('_', '-')} differs"
    splits = [{run.split for run in one.runs if run.dataset == name} for one in (then, now)]
    if all(splits) and splits[0] != splits[1] and a["settings"] == b["settings"]:
        yield f"{name}: the splits hold other ratings"


def _changes(prefix: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            was, now = (one.get(name, "not given") for one in (old, new))
            key = name.replace("_", "-") if name in FLAGS else name
            yield f"{prefix}{key} was {was}, and is {now}"

"""From the study's runs to its curves: means over instances, and paired tests between solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from itertools import combinations
from statistics import fmean
from typing import Any, Literal, NamedTuple

import numpy as np

from recsys_mc.eval.analysis.statistics import ALPHA, clustered_mean, error_interval, holm
from recsys_mc.eval.runner.jobs import Record

_NAMES = {
    "gaussian": "Gaussian noise",
    "multiplicative": "Multiplicative noise",
    "outliers": "Outliers",
    "quantisation": "Quantisation",
    "ill-conditioned": "Ill-conditioned matrix",
}


class Setting(NamedTuple):
    noise: str
    eps: float
    snr: float
    n: int
    true_rank: int


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyRun:
    """One solver on one random instance. docs/synthetic.md describes each field."""

    noise: str
    eps: float
    snr: float
    n: int
    true_rank: int
    seed: int
    fingerprint: str
    rank_rule: str
    spectral_rank: int
    oracle_rmse: float
    solver: str
    label: str
    params: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    rmse: float | None = None
    rank: int | None = None
    chosen: dict[str, Any] = field(default_factory=dict)
    iterations: int | None = None
    stop_reason: str | None = None
    fit_seconds: float | None = None

    @classmethod
    def from_record(cls, record: Record) -> StudyRun:
        known = {one.name: record[one.name] for one in fields(cls) if one.name in record}
        numbers = ["eps", "snr", "oracle_rmse"]  # strict JSON holds infinity as the text "inf"
        if record["error"] is None:
            numbers += ["rmse", "fit_seconds"]
        known.update({name: float(record[name]) for name in numbers})
        return cls(**known)

    @property
    def setting(self) -> Setting:
        return Setting(self.noise, self.eps, self.snr, self.n, self.true_rank)


class Point:
    """One solver in one setting: the mean RMSE of its finished instances, and its 95% interval."""

    def __init__(self, runs: Sequence[StudyRun]) -> None:
        self.label = runs[0].label
        self.runs = [run for run in runs if run.error is None]
        self.errors = [run.error for run in runs if run.error is not None]
        self.values = np.array([run.rmse for run in self.runs], float)
        self.rmse = self.low = self.high = self.fit_seconds = math.nan
        if self.runs:
            self.rmse = float(self.values.mean())
            self.low, self.high = error_interval(self.values, np.ones(len(self.runs)))
            self.fit_seconds = fmean(run.fit_seconds or 0 for run in self.runs)


class Cell:
    """All solvers in one setting. `leaders` is the best and those not separable from it."""

    def __init__(self, runs: Sequence[StudyRun]) -> None:
        self.setting, self.oracle = runs[0].setting, runs[0].oracle_rmse
        self.instances = list({run.seed: run for run in runs}.values())
        labels = dict.fromkeys(run.label for run in runs)
        self.points = {name: Point([run for run in runs if run.label == name]) for name in labels}
        self.complete = [p for p in self.points.values() if len(p.runs) == len(self.instances)]
        self.leaders = _leaders(self.complete)

    @property
    def name(self) -> str:
        return f"{self.setting.noise}, eps {self.setting.eps:g}, SNR {self.setting.snr:g}"

    def over_oracle(self, point: Point) -> float:
        return point.rmse / self.oracle if self.oracle else math.nan


def _leaders(points: Sequence[Point]) -> list[Point]:
    if len(points) < 2:
        return []
    pairs = list(combinations(sorted(points, key=lambda point: point.rmse), 2))
    tests = [clustered_mean(a.values - b.values, np.ones(len(a.values))).p for a, b in pairs]
    best = pairs[0][0]
    if len(best.values) == 1:  # nothing can be tested
        return [best]
    adjusted = zip(pairs, holm(tests), strict=True)
    return [best, *(b for (a, b), p in adjusted if a is best and p >= ALPHA)]


@dataclass(frozen=True)
class Sweep:
    """The cells that differ only along `axis`, in order of rising ε or of rising noise."""

    axis: Literal["eps", "snr"]
    cells: list[Cell]

    @property
    def title(self) -> str:
        noise, eps, snr, *_ = self.cells[0].setting
        fixed = f"SNR {snr:g}" if self.axis == "eps" else f"eps {eps:g}"
        return f"{_NAMES.get(noise, noise)}, {fixed}"


def cells_of(runs: Iterable[StudyRun]) -> list[Cell]:
    groups = defaultdict(list)
    for run in runs:
        groups[run.setting].append(run)
    return [Cell(group) for group in groups.values()]


def sweeps_of(cells: Sequence[Cell]) -> list[Sweep]:
    """Return every line of two or more cells along either axis, and each lone cell by itself."""
    sweeps = []
    for noise in dict.fromkeys(cell.setting.noise for cell in cells):
        by_snr, by_eps = defaultdict(list), defaultdict(list)
        for cell in sorted(cells, key=lambda cell: (cell.setting.eps, -cell.setting.snr)):
            if cell.setting.noise == noise:
                by_snr[cell.setting.snr].append(cell)
                by_eps[cell.setting.eps].append(cell)
        sweeps += [
            Sweep("eps", line)
            for line in by_snr.values()
            if len(line) > 1 or len(by_eps[line[0].setting.eps]) == 1
        ]
        sweeps += [Sweep("snr", line) for line in by_eps.values() if len(line) > 1]
    return sweeps

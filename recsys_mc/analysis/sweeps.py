"""The noise study's sections, arranged in sweeps along eps or along the signal-to-noise ratio."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from recsys_mc.analysis.summary import Row, Section, groups

_NAMES = {
    "gaussian": "Gaussian noise",
    "multiplicative": "Multiplicative noise",
    "outliers": "Outliers",
    "quantisation": "Quantisation",
    "ill-conditioned": "Ill-conditioned matrix",
}


def over_oracle(section: Section, row: Row) -> float:
    oracle = section.first.oracle_rmse
    return row.value / oracle if oracle else math.nan


class Sweep(NamedTuple):
    """The sections that differ only along `axis`, in order of rising ε or of rising noise."""

    axis: Literal["eps", "snr"]
    sections: list[Section]

    @property
    def title(self) -> str:
        run = self.sections[0].first
        fixed = f"SNR {run.snr:g}" if self.axis == "eps" else f"eps {run.eps:g}"
        return f"{_NAMES.get(run.noise, run.noise)}, {fixed}"


def sweeps_of(sections: Sequence[Section]) -> list[Sweep]:
    """Group the settings into sweeps over eps or SNR. A setting in neither is its own sweep."""
    sweeps = []
    for alike in groups(sections, lambda one: one.first.noise):
        alike.sort(key=lambda one: (one.first.eps, -one.first.snr))
        by_snr = [line for line in groups(alike, lambda one: one.first.eps) if len(line) > 1]
        for line in groups(alike, lambda one: one.first.snr):
            if len(line) > 1 or not any(line[0] in other for other in by_snr):
                sweeps.append(Sweep("eps", line))
        sweeps += [Sweep("snr", line) for line in by_snr]
    return sweeps

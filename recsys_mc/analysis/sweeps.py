"""The noise study's sections, arranged in sweeps along eps or along the signal-to-noise ratio."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from recsys_mc.analysis.summary import Row, Section
from recsys_mc.tasks.recovery import RecoveryRun

_NAMES = {
    "gaussian": "Gaussian noise",
    "multiplicative": "Multiplicative noise",
    "outliers": "Outliers",
    "quantisation": "Quantisation",
    "ill-conditioned": "Ill-conditioned matrix",
}


def is_study(sections: Sequence[Section]) -> bool:
    return any(isinstance(section.first, RecoveryRun) for section in sections)


def over_oracle(section: Section, row: Row) -> float:
    oracle = section.first.oracle_rmse
    return row.value / oracle if oracle else math.nan


@dataclass(frozen=True)
class Sweep:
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
    for noise in dict.fromkeys(section.first.noise for section in sections):
        by_snr, by_eps = defaultdict(list), defaultdict(list)
        for section in sorted(
            sections, key=lambda section: (section.first.eps, -section.first.snr)
        ):
            if section.first.noise == noise:
                by_snr[section.first.snr].append(section)
                by_eps[section.first.eps].append(section)
        sweeps += [
            Sweep("eps", line)
            for line in by_snr.values()
            if len(line) > 1 or len(by_eps[line[0].first.eps]) == 1
        ]
        sweeps += [Sweep("snr", line) for line in by_eps.values() if len(line) > 1]
    return sweeps

"""How rows stand against each other: their places, one row's gain, and mean ranks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from recsys_mc.analysis.statistics import ALPHA
from recsys_mc.analysis.summary import Comparison, Section


class Gain(NamedTuple):
    """How much better a row is than the best other, as a share of that other's figure."""

    share: float
    separable: bool


def places(section: Section, metric: str) -> dict[str, float]:
    """Rank the complete rows from 1, best first. Empty if the metric has no best value."""
    return _scores(section, metric).rank(ascending=False, method="dense").to_dict()


def gain(section: Section, metric: str) -> Gain | None:
    """Return the gain of the section's `versus` row, if it has one and a complete rival."""
    scores = _scores(section, metric)
    if section.versus is None or len(scores) < 2:
        return None
    label = section.versus.label
    rival = scores.drop(label).idxmax()
    gap, base = float(scores[label] - scores[rival]), abs(float(scores[rival]))
    share = gap / base if base else math.copysign(math.inf, gap) if gap else 0.0
    test = tests(section, metric).get(rival)
    return Gain(share, test is not None and test.p_holm < ALPHA)


def tests(section: Section, metric: str) -> dict[str, Comparison]:
    """Test the `versus` row against each other one, by label. Coverage, for one, has no test."""
    if section.versus is None or section.metrics[metric].column is None:
        return {}
    found = section.comparisons(metric, section.versus)
    return {b: test for (a, b), test in found.items() if a == section.versus.label}


def mean_ranks(sections: Sequence[Section]) -> dict[str, float]:
    """Return each method's mean rank by the first metric, if there are several data sets.

    Only the methods that are complete in every section are ranked. Ties share their places.
    """
    if len({section.dataset for section in sections}) < 2:
        return {}
    scores = pd.DataFrame([_scores(section, section.metric) for section in sections]).dropna(axis=1)
    return scores.rank(axis=1, ascending=False).mean().to_dict() if scores.shape[1] > 1 else {}


def _scores(section: Section, metric: str) -> pd.Series:
    """Return the complete rows' figures by label, signed so that higher is better."""
    better = section.metrics[metric].better
    sign, rows = 1 if better == "higher" else -1, section.ranked if better else []
    values = [sign * row.estimate(metric)[0] for row in rows]
    return pd.Series(values, pd.Index([row.label for row in rows], object), float).dropna()

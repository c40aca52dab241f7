"""Results as frames, for programs and for CSV."""

import math
from collections.abc import Sequence
from operator import attrgetter
from statistics import median_low

import pandas as pd

from recsys_mc._documents import Record
from recsys_mc.analysis.breakdowns import break_down
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.metrics.lists import ADDED_LATER
from recsys_mc.report import wording
from recsys_mc.tasks.runs import Run


def run_frame(runs: Sequence[Run]) -> pd.DataFrame:
    frame = pd.DataFrame([run.to_record() for run in runs])
    return frame.drop(columns=["sums", "definitions", "curve", "examples"], errors="ignore")


def summary_frame(sections: Sequence[Section]) -> pd.DataFrame:
    return pd.DataFrame(_of_splits(section, row) for section in sections for row in section.rows)


def study_frame(sections: Sequence[Section]) -> pd.DataFrame:
    return pd.DataFrame(_of_study(section, row) for section in sections for row in section.rows)


def _estimate(row: Row, name: str) -> Record:
    return dict(zip((name, f"{name}_low", f"{name}_high"), row.estimate(name), strict=True))


def _of_splits(section: Section, row: Row) -> Record:
    test, first = section.against_best.get(row.label), section.first
    estimates: Record = {}
    later: Record = {}
    for name in section.measured:
        is_later = name.partition("@")[0] in ADDED_LATER and name not in section.shown
        (later if is_later else estimates).update(_estimate(row, name))
    line = {
        "dataset": section.dataset,
        "protocol": section.protocol,
        "folds": " ".join(dict.fromkeys(run.fold for run in section.splits if run.fold)),
        "seed": section.first.seed,
        "solver": row.label,
        "runs": len(row.runs),
        **first.summary_figures(estimates, lambda name: row.mean(attrgetter(name)), row.published),
        "best": row is section.best,
        "not_separable": section.not_separable(row),
        "p_holm": math.nan if test is None else test.p_holm,
        "rank": row.rank,
        "chosen": wording.chosen(row),
        "fit_seconds": row.fit_seconds,
    }
    for name in ("test_ratings", *first.counted_columns):
        unknown = name.startswith("cold") and section.first.cold is None
        line[name] = None if unknown else sum(getattr(run, name) or 0 for run in row.runs)
    line["error"] = row.errors[0] if row.errors else None
    # New columns go last, since programs may read the others by position.
    refitted = any(run.refitted for run in row.runs)
    return line | estimates | {"uses": wording.uses(row), "refitted": refitted} | later


def _of_study(section: Section, row: Row) -> Record:
    return {
        **{
            name: getattr(section.first, name) for name in ("noise", "eps", "snr", "n", "true_rank")
        },
        "solver": row.label,
        "runs": len(row.runs),
        **_estimate(row, "rmse"),
        "oracle_rmse": section.first.oracle_rmse,
        "best": row is section.best,
        "not_separable": section.not_separable(row),
        "rank": row.rank,
        "spectral_rank": median_low(run.spectral_rank for run in section.splits),
        "fit_seconds": row.fit_seconds,
        "error": row.errors[0] if row.errors else None,
    }


def breakdown_frame(sections: Sequence[Section], by: str) -> pd.DataFrame:
    lines = [
        {"dataset": section.dataset, "protocol": section.protocol, "solver": label}
        | {"group": group, found.unit.replace(" ", "_"): found.counts[at]}
        | dict.fromkeys(section.first.fixed_metrics, math.nan)
        | {name: values[label][at] for name, values in found.values.items()}
        | {
            f"{name}_{end}": value
            for name, intervals in found.intervals.items()
            for end, value in zip(("low", "high"), intervals[label][at], strict=True)
        }
        for section in sections
        if (found := break_down(section, by))
        for label in found.values[found.metric]
        for at, group in enumerate(found.groups)
    ]
    columns = ["dataset", "protocol", "solver", "group", "test_ratings", "nmae", "mae", "rmse"]
    return pd.DataFrame(lines) if lines else pd.DataFrame(columns=columns)

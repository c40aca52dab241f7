"""Results as frames, for programs and for CSV."""

import math
from collections.abc import Iterable, Sequence
from operator import attrgetter
from statistics import median_low
from typing import Any

import pandas as pd

from recsys_mc._documents import Record
from recsys_mc.analysis.breakdowns import break_down
from recsys_mc.analysis.standings import gain, mean_ranks, tests
from recsys_mc.analysis.summary import Row, Section, is_study
from recsys_mc.metrics.lists import ADDED_LATER
from recsys_mc.report import wording
from recsys_mc.tasks.ratings import ERRORS
from recsys_mc.tasks.runs import Run


def _frame(lines: Iterable[Record], **rest: Any) -> pd.DataFrame:
    """Make a frame, with escapes for the bytes of a file's name that pandas' text cannot hold."""

    def cell(value: Any) -> Any:
        return value.encode(errors="backslashreplace").decode() if type(value) is str else value

    return pd.DataFrame([{key: cell(one) for key, one in line.items()} for line in lines], **rest)


def run_frame(runs: Sequence[Run]) -> pd.DataFrame:
    """Return a line for each run: its fields, and then each metric that is not among them."""
    frame = _frame(run.to_record() | {"trials": len(run.trials)} for run in runs)
    for name, values in pd.DataFrame(run.metrics for run in runs).items():
        if name not in ERRORS:  # a user's own metric may have the name of a field
            frame[f"{name}_metric" if name in frame else name] = values
    return frame.drop(columns=["sums", "definitions", "curve", "examples"], errors="ignore")


def trial_frame(runs: Sequence[Run]) -> pd.DataFrame:
    """Return a line for each trial. A parameter with the name of another column gets a prefix."""
    first, last = ["dataset", "seed", "solver", "trial"], ["score", "seconds", "metric", "error"]
    last += ["protocol", "fold"]
    lines = [
        {name: getattr(run, name) for name in ("dataset", "seed", "protocol", "fold")}
        | {"solver": run.label, "trial": number, **trial}
        | {f"param_{k}" if k in first + last else k: v for k, v in trial["params"].items()}
        for run in runs
        for number, trial in enumerate(run.trials, 1)
    ]
    names = dict.fromkeys(name for line in lines for name in line if name not in first + last)
    frame = _frame(lines, columns=[*first, *(one for one in names if one != "params"), *last])
    return frame.astype({"score": float})


def summary_frame(sections: Sequence[Section]) -> pd.DataFrame:
    line = _of_study if is_study(sections) else _of_splits
    lines = (line(one, row) | _of_versus(one, row) for one in sections for row in one.rows)
    frame, ranks = _frame(lines), {} if is_study(sections) else mean_ranks(sections)
    return frame.assign(mean_rank=frame["solver"].map(ranks)) if ranks else frame


def rounded(frame: pd.DataFrame, sections: Sequence[Section]) -> pd.DataFrame:
    """Round the metrics and their intervals to the sections' digits, if those were given."""
    digits = {
        name + end: section.digits
        for section in sections
        for name in (*section.metrics, *(f"{error}_of_mean" for error in ERRORS))
        for end in ("", "_low", "_high")
        if section.digits is not None
    }
    return frame.round(digits)


def versus_records(sections: Sequence[Section]) -> list[Record]:
    """Return, for JSON, the gain and the tests of the `versus` row in each column of each table."""
    ranks = mean_ranks(sections)
    return [
        {"dataset": section.dataset, "protocol": section.protocol, "metric": name}
        | {"gain": found.share, "separable": found.separable, "mean_ranks": ranks}
        | {"tests": [vars(test) for test in tests(section, name).values()]}
        for section in sections
        for name in section.shown
        if (found := gain(section, name))
    ]


def _of_versus(section: Section, row: Row) -> Record:
    """Return the columns that `versus` adds. Only the row that it names has gains."""
    if section.versus is None:
        return {}
    test = section.tests.get(row.label)
    columns = {"p_holm": test.p_holm if test else math.nan, "versus": section.versus.label}
    for name in section.shown if row is section.versus else ():
        if found := gain(section, name):
            columns |= {f"{name}_gain": found.share, f"{name}_separable": found.separable}
    return columns


def _estimates(row: Row, metrics: Iterable[str]) -> Record:
    """Return the columns of each metric: its value, and the ends of its interval."""
    return {
        name + end: value
        for name in metrics
        for end, value in zip(("", "_low", "_high"), row.estimate(name), strict=True)
    }


def _of_splits(section: Section, row: Row) -> Record:
    test, first = section.tests.get(row.label), section.first
    unshown = (name for name in section.measured if name not in section.shown)
    later = _estimates(row, (name for name in unshown if name.partition("@")[0] in ADDED_LATER))
    estimates = _estimates(row, (name for name in section.measured if name not in later))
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
    sizes = (run.effective_size for run in row.runs)
    return (
        line
        | estimates
        | {"uses": wording.uses(row), "refitted": refitted}
        | later
        | {"trials": row.mean(lambda run: len(run.trials))}
        | ({"effective_size": sum(sizes)} if first.effective_size else {})
    )


def _of_study(section: Section, row: Row) -> Record:
    return {
        **{
            name: getattr(section.first, name) for name in ("noise", "eps", "snr", "n", "true_rank")
        },
        "solver": row.label,
        "runs": len(row.runs),
        **_estimates(row, ["rmse"]),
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
        | {"group": name, found.unit.replace(" ", "_"): count}
        | dict.fromkeys(section.first.fixed_metrics, math.nan)
        | {metric: group.estimate(metric)[0] for metric in group.metrics}
        | (_estimates(group, group.metrics) if found.feature else {})
        for section in sections
        if (found := break_down(section, by))
        for label, groups in found.rows.items()
        for name, count, group in zip(found.groups, found.counts, groups, strict=True)
    ]
    columns = ["dataset", "protocol", "solver", "group", "test_ratings", "nmae", "mae", "rmse"]
    return _frame(lines) if lines else pd.DataFrame(columns=columns)

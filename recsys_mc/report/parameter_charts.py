"""A metric against a parameter, from a table's rows or from the trials of their searches."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from recsys_mc.analysis.statistics import clustered_mean
from recsys_mc.analysis.summary import Section, groups
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.report.charts import Chart, Curve, banded, curve_chart, name_ticks, plain_log_scale
from recsys_mc.report.looks import Look
from recsys_mc.report.wording import section_names, title
from recsys_mc.tasks.ratings import ERRORS

_MOST_VALUES, _BINS = 8, 6  # more values than that are binned


def parameter_charts(sections: Sequence[Section], x: str, looks: Mapping[str, Look]) -> list[Chart]:
    """Return each section's charts. Test scores and validation scores never share axes."""
    charts = [
        replace(chart, title=f"{name}: {chart.title}")
        for section, name in zip(sections, section_names(sections), strict=True)
        for chart in (*_of_rows(section, x, looks), *_of_trials(section, x, looks))
    ]
    if charts:
        return charts
    runs = [run for section in sections for row in section.rows for run in row.runs]
    tried = (name for run in runs for trial in run.trials for name in trial["params"])
    known = dict.fromkeys([*tried, *(name for run in runs for name in run.params)])
    if x not in known:
        raise unknown_name("parameter", x, known)
    raise ParameterError(
        f"No table has two values of {x}. Evaluate rows that differ in it, or search it, as in "
        "als:rank=4/8/16."
    )


def _of_rows(section: Section, x: str, looks: Mapping[str, Look]) -> Iterator[Chart]:
    """Chart the test metric against `x`: a curve for each solver's rows with fixed values of it."""
    fixed = {
        row: run.params[x]
        for row in section.ranked
        if x in (run := row.runs[0]).params and x not in run.space and run.params[x] != "auto"
    }
    if len(set(map(repr, fixed.values()))) < 2:
        return
    place, finish = _axis(list(fixed.values()))
    curves = {}
    for alike in groups(sorted(fixed, key=lambda row: place(fixed[row])), lambda row: row.solver):
        others = {row: row.runs[0].params | {x: None} for row in alike}
        lines = groups(alike, lambda row: repr(row.runs[0].params | {x: None}))
        if len(lines) == len({place(fixed[row]) for row in alike}) == len(alike):
            lines, others = [alike], {row: {} for row in alike}  # other parameters move with x
        for first, *rest in lines:
            own = others[first].items()
            differing = [f"{k}={v}" for k, v in own if any(o.get(k) != v for o in others.values())]
            name = ":".join(filter(None, [first.solver, ",".join(differing)]))
            points = [(place(fixed[row]), row) for row in (first, *rest)]
            curves[name if rest else first.label] = banded(looks[first.label], points)
    metric = title(section.metric)
    labels = x, f"{metric} with its 95% interval"
    yield curve_chart(f"{metric} against {x}", "", curves, labels, finish)


def _of_trials(section: Section, x: str, looks: Mapping[str, Look]) -> Iterator[Chart]:
    """Show every trial as a dot, and the best score at each value, as a mean over the runs."""
    trials = pd.DataFrame(
        [
            (row.label, number, one["metric"], one["params"][x], one["score"])
            for row in section.rows
            for number, run in enumerate(row.runs)
            for one in run.trials
            if x in one["params"] and one["score"] is not None
        ],
        columns=["label", "run", "metric", "value", "score"],
        dtype=object,
    )
    for metric, scored in trials.groupby("metric", sort=False):
        if scored["value"].map(repr).nunique() < 2:
            continue
        place, finish = _axis(scored["value"].tolist())
        scored = scored.assign(x=scored["value"].map(place), score=scored["score"].astype(float))
        best = "min" if _lower_is_better(section, str(metric)) else "max"
        curves = {
            str(label): _best_by_value(own, best, looks[str(label)])
            for label, own in scored.groupby("label", sort=False)
        }
        labels = x, f"{title(str(metric))} on validation data"
        yield curve_chart(f"trials against {x}", "", curves, labels, finish)


def _best_by_value(trials: pd.DataFrame, best: str, look: Look) -> Curve:
    """Return the curve of a row's trials. Its intervals are over the runs, so one run has none."""
    x = trials["x"]
    if x.nunique() > _MOST_VALUES:
        x = x.groupby(pd.qcut(x, _BINS, labels=False, duplicates="drop")).transform("median")
    scores = trials["score"].groupby([x, trials["run"]]).agg(best)
    points = [
        (value, *clustered_mean(runs.to_numpy(), np.ones(len(runs)))[:3])
        for value, runs in scores.groupby(level=0)
    ]
    places, means, *band = zip(*points, strict=True)
    return Curve(look.line(), places, means, band, (trials["x"], trials["score"]))


def _axis(values: Sequence[Any]) -> tuple[Callable[[Any], float], Callable[[Axes], None]]:
    """Return two functions: one maps a value to its x coordinate, and one formats the x axis."""
    numbers = sorted({one for one in values if type(one) in (int, float) and math.isfinite(one)})
    if any(isinstance(one, bool) or one not in numbers for one in values):
        names = list(dict.fromkeys(map(str, [*numbers, *values])))
        return lambda value: names.index(str(value)), partial(name_ticks, names)

    def finish(axes: Axes) -> None:
        if numbers[-1] >= 8 * numbers[0] > 0:
            axes.set_xscale("log")
            axes.set_xlim(plain_log_scale(axes.xaxis, numbers, 1.2))
        if len(numbers) <= _MOST_VALUES:
            axes.set_xticks(numbers, [f"{one:.3g}" if one % 1 else f"{one:g}" for one in numbers])

    return float, finish


def _lower_is_better(section: Section, metric: str) -> bool:
    return metric in ERRORS or getattr(section.metrics.get(metric), "better", "") == "lower"


def trials_chart(section: Section, looks: Mapping[str, Look]) -> Chart | None:
    """Show the best validation score against the trials so far, as a mean over a row's runs."""
    tuned = [row for row in section.rows if row.runs and all(run.trials for run in row.runs)]
    shared = [row for row in tuned if row.runs[0].space]
    if not tuned:
        return None
    metric = (shared or tuned)[0].runs[0].trials[0]["metric"]
    lower = _lower_is_better(section, metric)
    curves = {}
    for row in shared or tuned:
        if row.runs[0].trials[0]["metric"] == metric:
            by_run = (pd.Series([one["score"] for one in run.trials]) for run in row.runs)
            scores = pd.concat(by_run, axis=1).astype(float)
            so_far = scores.cummin() if lower else scores.cummax()
            best = so_far.ffill().mean(axis=1, skipna=False)
            style = looks[row.label].line() | {"drawstyle": "steps-post", "markevery": [-1]}
            curves[row.label] = Curve(style, range(1, len(best) + 1), best.to_numpy())
    caption = "A curve that still improves at its end could gain from more trials. " + (
        "All were scored on the same validation data."
        if shared
        else "Each method held out its own validation data, so their levels cannot be compared."
    )
    labels = "trials so far", f"best {title(metric)} on validation data"

    def finish(axes: Axes) -> None:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    return curve_chart("The best score against the trials", caption, curves, labels, finish)

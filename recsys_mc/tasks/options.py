"""From the options of an evaluation to the task for each split."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from recsys_mc._checks import check_integer
from recsys_mc._documents import Record
from recsys_mc.data.ratings import item_counts
from recsys_mc.errors import DataError, ParameterError, unknown_name
from recsys_mc.metrics.lists import ADDED_LATER, LIST_METRICS
from recsys_mc.tasks.base import SplitTask
from recsys_mc.tasks.breakdowns import find_breakdown
from recsys_mc.tasks.feature_groups import feature_breakdowns
from recsys_mc.tasks.ratings import ERRORS, RatingTask, rounding_applies
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.top_n import TopNTask

log = logging.getLogger(__name__)

_USUAL_TOP = 10
_USUAL_FOR_LISTS = ("ndcg", "recall", "precision", "coverage")
_USUAL_FOR_SEQUENCES = ("ndcg", "hit")  # as in the papers
_MOST_TOP = 10**6


class EvaluationOptions:
    """What the user asks for, checked before any data is read. See `evaluate` for each option.

    `by` is the breakdown that a command will print, so that it can be refused before any fit.
    """

    def __init__(
        self,
        top: Any = None,
        relevant: float | None = None,
        metrics: Any = None,
        snap: bool = False,
        dates: bool = False,
        keep: bool = False,
        include_seen: bool = False,
        by: str | None = None,
        examples: int = 0,
    ) -> None:
        check_integer("examples", examples, minimum=0)
        self.examples = int(examples)
        self.include_seen, self.by = bool(include_seen), by
        self.grouping = None if by is None else find_breakdown(by)
        self.names, self.own = _read_metrics(metrics)
        self.relevant, self.snap, self.dates, self.keep = relevant, snap, bool(dates), keep
        top = () if top is None else top
        given = list(top) if isinstance(top, Iterable) else [top]
        stated = [int(name.partition("@")[2]) for name in self.names if "@" in name]
        for k in given + stated:
            check_integer("top", k)
            if k > _MOST_TOP:
                raise ParameterError(f"A list of {k:,} items is too long. Give a smaller --top.")
        self.top = tuple(dict.fromkeys(map(int, given + stated)))
        if relevant is not None:
            if not isinstance(relevant, Real) or not math.isfinite(relevant):
                raise ParameterError(f"relevant must be a rating, such as 4, not {relevant!r}.")
            self.relevant = float(relevant)
        of_lists = any(name in LIST_METRICS and name not in self.own for name in self.names)
        self.wants_lists = bool(self.top) or of_lists or relevant is not None or self.include_seen
        if self.wants_lists:
            self._refuse_rating_options("this run scores top-N lists")

    def task_for(self, data: SplitData, facts: Record) -> tuple[SplitTask, Record]:
        """Return the task, and a run's `facts` with those that follow from the task."""
        if not data.test:
            where = "" if data.fold is None else f" in window {data.fold}"
            raise DataError(
                f"Every test event of {facts['dataset']}{where} repeats an item that its user "
                "already had, so there is no new item to find. Count the repeats with "
                "--include-seen (include_seen=True in Python), or choose another split."
            )
        if self.grouping and self.grouping.needs and self.grouping.keys(data, data.test) is None:
            raise ParameterError(f"--by {self.by} {self.grouping.needs}")
        by_features = feature_breakdowns(data.sides[0], self.by)
        task = self._task(data, facts["dataset"], facts["seed"] or 0)
        task = replace(task, conditions=data.conditions(), by_features=by_features)
        task.warn_of_split(facts)
        _count_unusable(data)
        return task, facts | task.counts(data)

    def _task(self, data: SplitData, dataset: str, seed: int) -> SplitTask:
        test = data.test
        if test.implicit:
            self._refuse_rating_options(f"{dataset} holds interactions, which have no ratings")
            if self.relevant is not None:
                raise ParameterError(
                    f"--relevant is a rating, and {dataset} holds interactions, where every test "
                    "item is a hit. Leave it out."
                )
        if test.implicit or self.wants_lists:
            return self._lists(data, dataset, seed)
        if self.examples:
            raise ParameterError(
                "--examples shows users' lists, and this run predicts ratings. Add --top 10."
            )
        if "nmae" in self.names and test.scale is None:
            raise ParameterError(
                f"{dataset} has no scale, so no NMAE. Declare one, or ask for mae."
            )
        if self.dates and any(side.timestamps is None for side in data.sides):
            raise DataError(
                f"--dates needs the time of every rating, and {dataset} has no timestamps. Supply "
                "a timestamp column, or leave it out."
            )
        rounded = self.snap and rounding_applies(dataset, test.scale)
        shared: dict[str, Any] = {"shown": tuple(self.names), "own": self.own, "keep": self.keep}
        return RatingTask(scale=test.scale, rounded=rounded, dates=self.dates, **shared)

    def _lists(self, data: SplitData, dataset: str, seed: int) -> TopNTask:
        if self.relevant is not None and self.relevant > data.test.values.max():
            raise DataError(
                f"No test rating of {dataset} is {self.relevant:g} or more, so no list can have a "
                f"hit. The highest is {data.test.values.max():g}: lower --relevant."
            )
        top, has_training = self.top or (_USUAL_TOP,), data.train is not None
        lacking = [] if has_training else [n for n, m in LIST_METRICS.items() if m.needs_training]
        ours = [name.partition("@")[0] for name in self.names if name not in self.own]
        for name in ours:
            if name in lacking:
                raise ParameterError(f"{name} is measured on the training data. Give it: --train.")
        sequential = data.test.time_kind == "positions" and data.validation == "next"
        usual = _USUAL_FOR_SEQUENCES if sequential else _USUAL_FOR_LISTS
        names = self.names or [name for name in usual if name not in lacking]
        shown = (name if "@" in name else f"{name}@{k}" for name in names for k in top)
        alike_by = "training users" if data.sides[0].item_features is None else "features"
        return TopNTask(
            top=top,
            relevant=self.relevant,
            include_seen=data.include_seen,
            has_training=has_training,
            diversity_by=alike_by if any(LIST_METRICS[one].needs_vectors for one in ours) else None,
            examples=self.examples,
            examples_seed=seed,
            shown=tuple(dict.fromkeys(shown)),
            own=self.own,
            keep=self.keep,
        )

    def _refuse_rating_options(self, reason: str) -> None:
        asked = [name.upper() for name in self.names if name in ERRORS]
        asked += [flag for flag, on in (("--round", self.snap), ("--dates", self.dates)) if on]
        if asked:
            raise ParameterError(
                f"{asked[0]} is for predicted ratings, and {reason}. Leave it out. The metrics of "
                f"lists are: {', '.join(LIST_METRICS)}."
            )


def _count_unusable(data: SplitData) -> None:
    if data.train is None or data.given is None:
        return
    if new := np.count_nonzero(item_counts(data.train)[data.given.item_codes] == 0):
        sizes = f"{new:,} of the {len(data.given):,}"
        log.info("%s given pairs are of items that training lacks. Our models skip them.", sizes)


def _read_metrics(metrics: Any) -> tuple[list[str], dict[str, Callable[..., Any]]]:
    """Return the names in order, and the user's own functions by name."""
    if metrics is None:
        metrics = []
    elif isinstance(metrics, str | Mapping) or not isinstance(metrics, Iterable):
        metrics = [metrics]
    names, known = [], [*ERRORS, *LIST_METRICS]
    own: dict[str, Callable[..., Any]] = {}
    for one in metrics:
        if isinstance(one, str):
            family, at, k = one.lower().partition("@")
            if family not in known:
                raise unknown_name("metric", family, known)
            if at and (family in ERRORS or not k.isdecimal()):
                raise ParameterError(
                    f"Cannot read the metric {one!r}. Write it like ndcg@10 or mae."
                )
            names.append(f"{family}@{int(k)}" if at else family)
            continue
        named = one if isinstance(one, Mapping) else {getattr(one, "__name__", "metric"): one}
        for name, function in named.items():
            if not callable(function):
                raise ParameterError(f"A metric is a name or a function, not {function!r}.")
            taken = {*known, "found"}.difference(ADDED_LATER).union(names)
            if not isinstance(name, str) or name in taken or "@" in name:
                raise ParameterError(
                    f"Your metric cannot be called {name!r}: the name is taken, or holds an @. "
                    "Give it another, as in metrics=[{'mine': function}]."
                )
            names.append(name)
            own[name] = function
    return list(dict.fromkeys(names)), own

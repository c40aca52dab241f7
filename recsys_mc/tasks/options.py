"""From the options of an evaluation to the task for each split."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from recsys_mc._checks import as_list, check_integer
from recsys_mc._choices import ScoreOptions
from recsys_mc._documents import Record
from recsys_mc.data.pairs import item_counts, spending
from recsys_mc.errors import DataError, ParameterError, inform, unknown_name
from recsys_mc.metrics.lists import ADDED_LATER, LIST_METRICS
from recsys_mc.solvers.inference.rules import as_rules
from recsys_mc.splitting.split import Split
from recsys_mc.tasks.base import SplitTask
from recsys_mc.tasks.breakdowns import find_breakdown
from recsys_mc.tasks.candidates import ListSource
from recsys_mc.tasks.feature_groups import feature_breakdowns
from recsys_mc.tasks.propensities import Propensities
from recsys_mc.tasks.ratings import ERRORS, RatingTask, rounding_applies
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.top_n import TopNTask

_USUAL_TOP = 10
_USUAL_FOR_LISTS = ("ndcg", "recall", "precision", "coverage")
_USUAL_FOR_SEQUENCES = ("ndcg", "hit")  # as in the papers
_MOST_TOP = 10**6


class Scoring:
    """Checks the scoring options before any data is read, and then makes each split's task.

    `by` is the breakdown that a command will print, so that it can be refused before any fit.
    """

    def __init__(self, options: ScoreOptions, by: str | None = None) -> None:
        self.by, self.grouping = by, None if by is None else find_breakdown(by)
        self.names, self.own = _read_metrics(options.metrics)
        top = _read_lengths(options.top, self.names)
        self._given, self.weighted = options.propensities, options.propensities is not None
        # A task is sent to workers, who need none of these as they were given.
        self.options = replace(options, top=top, metrics=None, item_names=None, propensities=None)
        self.rules = as_rules(options.rules)
        of_lists = any(name in LIST_METRICS and name not in self.own for name in self.names)
        asked = top, of_lists, options.include_seen, options.candidates, self.rules
        self.wants_lists = any(asked) or options.relevant is not None
        if options.candidates == "test" and options.relevant is None:
            raise ParameterError(
                "Under --candidates test, every candidate would be a hit. Say which ratings count, "
                "as with --relevant 4."
            )
        if self.wants_lists:
            self._refuse_rating_options("this run scores top-N lists")

    def candidates(self, data: SplitData) -> str:
        """Return what this split's lists are chosen from, if it is scored by lists."""
        has_lists = self.wants_lists or data.test.implicit
        usual = "new" if has_lists and data.protocol.startswith("new-items") else "all"
        return self.options.candidates or usual

    @cached_property
    def _propensities(self) -> Propensities:
        return Propensities(self._given)

    def task_for(self, data: SplitData, facts: Record) -> tuple[SplitTask, Record]:
        """Return the task, and a run's `facts` with those that follow from the task."""
        refuse_only_repeats(data, facts["dataset"])
        if self.grouping and self.grouping.needs and self.grouping.keys(data, data.test) is None:
            raise ParameterError(f"--by {self.by} {self.grouping.needs}")
        keep = self.options.predictions is not None
        by_features = feature_breakdowns(data.sides[0], self.by)
        task = self._task(data, facts["dataset"], facts["seed"] or 0)
        task = replace(task, options=self.options, conditions=data.conditions())
        task = replace(task, by_features=by_features, own=self.own, keep=keep)
        if self.weighted:
            task = replace(task, weights=self._propensities.weights(data.test))
        task.warn_of_split(facts)
        _count_unusable(data)
        return task, facts | task.counts(data)

    def _task(self, data: SplitData, dataset: str, seed: int) -> SplitTask:
        test, options = data.test, self.options
        if test.implicit:
            self._refuse_rating_options(f"{dataset} holds interactions, which have no ratings")
            if options.relevant is not None:
                raise ParameterError(
                    f"--relevant is a rating, and {dataset} holds interactions, where every test "
                    "item is a hit. Leave it out."
                )
        if test.implicit or self.wants_lists:
            return self._lists(data, dataset, seed)
        if options.examples:
            raise ParameterError(
                "--examples shows users' lists, and this run predicts ratings. Add --top 10."
            )
        if "nmae" in self.names and test.scale is None:
            raise ParameterError(
                f"{dataset} has no scale, so no NMAE. Declare one, or ask for mae."
            )
        if options.dates and any(side.timestamps is None for side in data.sides):
            raise DataError(
                f"--dates needs the time of every rating, and {dataset} has no timestamps. Supply "
                "a timestamp column, or leave it out."
            )
        rounded = options.round and rounding_applies(dataset, test.scale)
        shown = tuple(self.names)
        return RatingTask(scale=test.scale, rounded=rounded, dates=bool(options.dates), shown=shown)

    def _lists(self, data: SplitData, dataset: str, seed: int) -> TopNTask:
        relevant = None if self.options.relevant is None else float(self.options.relevant)
        if relevant is not None and relevant > data.test.values.max():
            raise DataError(
                f"No test rating of {dataset} is {relevant:g} or more, so no list can have a "
                f"hit. The highest is {data.test.values.max():g}: lower --relevant."
            )
        top, has_training = self.options.top or (_USUAL_TOP,), data.train is not None
        lacking = [] if has_training else [n for n, m in LIST_METRICS.items() if m.needs_training]
        ours = [name.partition("@")[0] for name in self.names if name not in self.own]
        for name in ours:
            if name in lacking:
                raise ParameterError(f"{name} is measured on the training data. Give it: --train.")
        if "revenue" in ours and spending(data.test) is None:
            raise DataError(
                f"revenue needs prices, and {dataset} has none. Name their column with --columns "
                'price=COLUMN (columns={"price": COLUMN} in read_ratings, price= in from_frame).'
            )
        sequential = data.test.time_kind == "positions" and data.validation == "next"
        usual: tuple[str, ...] = _USUAL_FOR_SEQUENCES if sequential else _USUAL_FOR_LISTS
        if self.weighted:
            usual = ("recall",)
            if others := [name for name in self.names if name.partition("@")[0] != "recall"]:
                raise ParameterError(
                    "Of the metrics of lists, only recall can be weighed by propensities, and not "
                    f"{others[0]}. Leave out it or --propensities."
                )
        names = self.names or [name for name in usual if name not in lacking]
        shown = (name if "@" in name else f"{name}@{k}" for name in names for k in top)
        features = data.sides[0].item_features
        alike_by = "features" if features is not None and features.names else "training users"
        source = ListSource(self.candidates(data), self.rules, seed)
        source.check(data, dataset)
        return TopNTask(
            top=top,
            relevant=relevant,
            include_seen=data.include_seen,
            source=source,
            has_training=has_training,
            diversity_by=alike_by if any(LIST_METRICS[one].needs_vectors for one in ours) else None,
            has_revenue="revenue" in ours,
            examples=int(self.options.examples),
            examples_seed=seed,
            shown=tuple(dict.fromkeys(shown)),
        )

    def _refuse_rating_options(self, reason: str) -> None:
        asked = [name.upper() for name in self.names if name in ERRORS]
        asked += [f"--{name}" for name in ("round", "dates") if getattr(self.options, name)]
        if asked:
            raise ParameterError(
                f"{asked[0]} is for predicted ratings, and {reason}. Leave it out. The metrics of "
                f"lists are: {', '.join(LIST_METRICS)}."
            )


def refuse_only_repeats(split: Split, dataset: str | None = None) -> None:
    if not len(split.test):
        where = "" if split.fold is None else f" in window {split.fold}"
        raise DataError(
            f"Every test event of {dataset or split.dataset}{where} repeats an item that its user "
            "already had, so there is no new item to find. Count the repeats with "
            "--include-seen (include_seen=True in Python), or choose another split."
        )


def _count_unusable(data: SplitData) -> None:
    if data.train is None or data.given is None:
        return
    if new := np.count_nonzero(item_counts(data.train)[data.given.item_codes] == 0):
        sizes = f"{new:,} of the {len(data.given):,}"
        inform(f"{sizes} given pairs are of items that training lacks. Our models skip them.")


def _read_lengths(top: Any, metrics: list[str]) -> tuple[int, ...]:
    """Return the lengths of list that `top` gives, and those that metrics like ndcg@5 state."""
    lengths = [] if top is None else as_list(top)
    lengths += [int(name.partition("@")[2]) for name in metrics if "@" in name]
    for k in lengths:
        check_integer("top", k)
        if k > _MOST_TOP:
            raise ParameterError(f"A list of {k:,} items is too long. Give a smaller --top.")
    return tuple(dict.fromkeys(map(int, lengths)))


def _read_metrics(metrics: Any) -> tuple[list[str], dict[str, Callable[..., Any]]]:
    """Return the names in order, and the user's own functions by name."""
    names, known = [], [*ERRORS, *LIST_METRICS]
    own: dict[str, Callable[..., Any]] = {}
    for one in [] if metrics is None else as_list(metrics):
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

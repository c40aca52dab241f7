"""A task: the question that a fitted model is asked, and how its answer is scored."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from recsys_mc._choices import ScoreOptions
from recsys_mc._documents import Record
from recsys_mc._files import PathLike
from recsys_mc._seeds import stream
from recsys_mc.adapters.base import Adapter, FittedModel, RunContext
from recsys_mc.data.pairs import compact, take, user_counts
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, warn
from recsys_mc.tasks.propensities import PLAIN, effective_size
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.sums import Metric

_SAMPLE_USERS, _SAMPLE_RATINGS = 100, 2000


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """Everything above this package sees only the sums that `run` returns, and the metrics.

    `shown` names the table's columns (all, if it is empty), and `own` holds the user's own metric
    functions. With `keep`, a run's record also holds the answer itself, as `predictions`.
    """

    name: ClassVar[str]

    shown: tuple[str, ...] = ()
    own: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    keep: bool = False

    @abstractmethod
    def all_metrics(self) -> dict[str, Metric]:
        """Return what is measured, by name."""

    @abstractmethod
    def run(self, adapter: Adapter, data: Any, seed: int) -> Record:
        """Fit, ask and score. Return a run's `metrics` and `sums`, and what else was measured."""

    @abstractmethod
    def probe(self, data: Any) -> tuple["Task", Any]:
        """Return a task and tiny data on which a solver's answer shows whether it has changed."""

    @property
    def first_metric(self) -> str:
        return self.shown[0] if self.shown else next(iter(self.all_metrics()))

    def settings(self) -> Record:
        """Return the fields of a run on which its measurements depend."""
        return {}

    def solver_defaults(self) -> Record:
        """Return what a solver is told of the test. One of ours takes those that it left unset."""
        return {}

    def describe(self) -> Record:
        """Return the fields of a run that say what was asked. The first metric decides marks."""
        metrics = self.all_metrics()
        twins = (twin for name in self.shown for twin in (name, PLAIN + name) if twin in metrics)
        shown = tuple(twins) or tuple(metrics)
        definitions = {
            name: vars(replace(metrics[name], shown=name in shown)) for name in (*shown, *metrics)
        }
        return {"task": self.name, **self.settings(), "definitions": definitions}

    def own_metric(self, name: str, usually: str, k: int | None = None) -> Metric:
        higher = getattr(self.own[name], "higher_is_better", usually == "higher")
        column = f"own:{name}@{k}" if k else f"own:{name}"
        return Metric(column, "higher" if higher else "lower", own=True)


@dataclass(frozen=True, kw_only=True)
class SplitTask(Task):
    """A task on a split. Asking is apart from scoring, so another program can give the answer.

    `options` are the user's, and `conditions` the split's, from `SplitData.conditions`.
    `by_features` names the columns of the feature tables to keep sums by, such as ``"user:age"``.
    `weights` are those of the test ratings, if there are propensities.
    """

    options: ScoreOptions = field(default_factory=ScoreOptions)
    conditions: Record = field(default_factory=dict)
    by_features: tuple[str, ...] = ()
    weights: np.ndarray | None = None

    def settings(self) -> Record:
        weighted = (
            {} if self.weights is None else {"weights": sha256(self.weights.data).hexdigest()}
        )
        return {"by_features": list(self.by_features), **weighted}

    @abstractmethod
    def default_solvers(self, data: SplitData) -> list[str]:
        """Return the names of the solvers that run when the user names none."""

    @abstractmethod
    def query(self, model: FittedModel, data: SplitData) -> Any:
        """Return the model's answer. The model is never handed a test rating."""

    @abstractmethod
    def read(self, path: PathLike, **options: Any) -> pd.DataFrame:
        """Read the file of another program's answer."""

    @abstractmethod
    def from_frame(self, frame: pd.DataFrame, data: SplitData, name: str) -> Any:
        """Return what `query` would, from what `read` found in the file called `name`."""

    @abstractmethod
    def score(self, data: SplitData, answer: Any) -> Record:
        """Return a run's `metrics` and `sums`, and the task's own measured fields."""

    def check_solvers(self, adapters: Iterable[Adapter]) -> None:
        """Refuse, before any fit, a solver that cannot do this task."""

    def counts(self, data: SplitData) -> Record:
        """Return the task's own fields of a run that follow from the split alone."""
        return {"effective_size": effective_size(self.weights)}

    def warn_of_split(self, facts: Record) -> None:
        """Warn if the figures on this split will mean little."""
        if facts["protocol"].startswith("new-items") or facts["cold"] is None:
            return
        if 2 * facts["cold"] > facts["test_ratings"]:
            way_out = "Check that both sides write their ids alike, or choose another protocol."
            if facts["window"]:
                way_out = "Those who are new after the cut are left out by --min-user-ratings 2."
            warn(
                f"{facts['dataset']}: the test set is mostly cold. {facts['cold']:,} of its "
                f"{facts['test_ratings']:,} pairs have a user or item with no training rating, so "
                f"the figures mostly measure fallbacks. {way_out}"
            )

    def solver_defaults(self) -> Record:
        return self.conditions

    def run(self, adapter: Adapter, data: Any, seed: int) -> Record:
        with self.fitted(adapter, data, seed) as model:
            answer = self.query(model, data)
        return model.findings | self.score(data, answer)

    def fitted(self, adapter: Adapter, data: Any, seed: int) -> AbstractContextManager[FittedModel]:
        def validate(train: Ratings) -> tuple[SplitData, Callable[[FittedModel], float]]:
            whole = data if train is data.train else replace(data, train=train)
            task, held = self.validation(whole, seed)
            return held, partial(task.measure, data=held)

        context = RunContext(seed, self.solver_defaults(), data.given, validate)
        return adapter.fitted(data.train, context)

    def measure(self, model: FittedModel, data: SplitData) -> float:
        """Return the first metric alone."""
        return self.score(data, self.query(model, data))["metrics"][self.first_metric]

    def validation(self, data: SplitData, seed: int) -> tuple[Self, SplitData]:
        """Return the validation data of a run with this seed, and the task that scores on it."""
        held = data.for_validation(seed)
        conditions = self.conditions | {"given_after_cut": held.given_after_cut}
        return replace(self, conditions=conditions, by_features=(), weights=None, keep=False), held

    def probe(self, data: Any) -> tuple[Task, Any]:
        """Cut a small split from the training side, whose ids the solver may rely on."""
        train, rng = data.train, stream(0, "sampling")
        last = np.flatnonzero(user_counts(train))[:_SAMPLE_USERS][-1]
        rows = int(np.searchsorted(train.user_codes, last, side="right"))
        drawn = np.sort(rng.choice(rows, min(rows, _SAMPLE_RATINGS), replace=False))
        sample = compact(take(train, drawn))
        if len(sample) < 3:
            return replace(self, keep=True), data
        part = np.arange(len(sample)) % 5  # 0 is tested, and 1 is given if anything is
        given = None if data.given is None else take(sample, part == 1)
        rest = take(sample, part > (0 if given is None else 1))
        test = take(sample, part == 0)
        small = replace(data, train=rest, test=test, given=given)
        return replace(self, weights=None, keep=True), small


def own_value(name: str, function: Callable[..., Any], size: int, *arguments: Any) -> np.ndarray:
    """Call a user's metric for one user. It gives one number, or `size` of them."""
    try:
        values = np.broadcast_to(np.asarray(function(*arguments), float), size)
    except Exception as error:
        raise DataError(
            f"Your metric {name} failed ({type(error).__name__}: {error}). It is called for one "
            "user at a time, with (ratings, predictions) or with (listed items, relevant items), "
            "and returns a number."
        ) from error
    if not np.isfinite(values).all():
        raise DataError(f"Your metric {name} gave NaN or infinity. Return a number for every user.")
    return values

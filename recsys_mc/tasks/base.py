"""A task: the question that a fitted model is asked, and how its answer is scored."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from recsys_mc._documents import Record
from recsys_mc._seeds import stream
from recsys_mc.adapters.base import Adapter, FittedModel
from recsys_mc.data.ratings import Ratings, compact, item_counts, take, user_counts
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.splitting.split import joined
from recsys_mc.tasks.sums import Metric

_SAMPLE_USERS, _SAMPLE_RATINGS = 100, 2000


@dataclass(frozen=True)
class SplitData:
    """A split's ratings. `train` is None where another program's answers are scored without it."""

    train: Ratings | None
    test: Ratings
    given: Ratings | None = None  # what new users show the model after its fit

    @property
    def all(self) -> tuple[Ratings | None, ...]:
        return self.train, self.test, self.given

    @cached_property
    def seen(self) -> Ratings | None:
        """Every rating that the model is shown."""
        if self.train is None or self.given is None:
            return self.train
        return joined(self.train, self.given)

    def cold_pairs(self) -> np.ndarray | None:
        """Mark the test pairs whose user or item has no training rating."""
        if self.train is None or self.seen is None:
            return None
        users, items = user_counts(self.seen) == 0, item_counts(self.train) == 0
        return users[self.test.user_codes] | items[self.test.item_codes]

    def describe(self) -> Record:
        """Return the fields of a run that follow from the ratings alone."""
        train, test, cold = self.train, self.test, self.cold_pairs()
        hashes = f"{train and train.fingerprint} {test.fingerprint}"
        hashes += "" if self.given is None else f" {self.given.fingerprint}"
        return {
            "split": hashlib.sha256(hashes.encode()).hexdigest(),
            "users": len(test.users),
            "items": len(test.items),
            "train_ratings": None if train is None else len(train),
            "test_ratings": len(test),
            "cold": None if cold is None else int(np.count_nonzero(cold)),
            "scale": test.scale,
            "implicit": test.implicit,
        }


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

    def settings(self) -> Record:
        """Return the fields of a run on which its measurements depend."""
        return {}

    def solver_defaults(self) -> Record:
        """Return the parameters that a solver of ours gets if it has left them unset."""
        return {}

    def describe(self) -> Record:
        """Return the fields of a run that say what was asked. The first metric decides marks."""
        metrics = self.all_metrics()
        shown = self.shown or tuple(metrics)
        definitions = {
            name: vars(replace(metrics[name], shown=name in shown)) for name in (*shown, *metrics)
        }
        return {"task": self.name, **self.settings(), "definitions": definitions}

    def own_metric(self, name: str, usually: str, k: int | None = None) -> Metric:
        higher = getattr(self.own[name], "higher_is_better", usually == "higher")
        column = f"own:{name}" + f"@{k}" * bool(k)
        return Metric(column, "higher" if higher else "lower", own=True)


class SplitTask(Task):
    """A task on a split. Asking is apart from scoring, so another program can give the answer."""

    @abstractmethod
    def query(self, model: FittedModel, data: SplitData) -> Any:
        """Return the model's answer. The model is never handed a test rating."""

    @abstractmethod
    def score(self, data: SplitData, answer: Any) -> Record: ...

    def run(self, adapter: Adapter, data: Any, seed: int) -> Record:
        with adapter.fitted(data.train, seed, data.given, self.solver_defaults()) as model:
            answer = self.query(model, data)
        return model.findings | self.score(data, answer)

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
        rest = take(sample, part > (given is not None))
        return replace(self, keep=True), SplitData(rest, take(sample, part == 0), given)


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


def warn_if_mostly_cold(facts: Record) -> None:
    if facts["protocol"].startswith("new-items"):
        if facts["task"] == "top-n":
            warnings.warn(
                "Lists hold only items that have training data, so under new-items they can have "
                "no hit. Leave out --top, or choose another protocol.",
                RecsysWarning,
                stacklevel=2,
            )
    elif facts["cold"] is not None and 2 * facts["cold"] > facts["test_ratings"]:
        warnings.warn(
            f"{facts['dataset']}: the test set is mostly cold. {facts['cold']:,} of its "
            f"{facts['test_ratings']:,} pairs have a user or item with no training rating, so the "
            "figures mostly measure fallbacks. Check that both sides write their ids alike, or "
            "choose another protocol.",
            RecsysWarning,
            stacklevel=2,
        )

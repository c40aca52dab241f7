"""A task: the question that a fitted model is asked, and how its answer is scored."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.adapters.fitted import Contender, Fitted
from recsys_mc.data.ratings import Ratings, item_counts, user_counts
from recsys_mc.errors import RecsysWarning
from recsys_mc.tasks.sums import Metric


@dataclass(frozen=True)
class Sides:
    """A split's ratings. `train` is None where another program's answers are scored without it."""

    train: Ratings | None
    test: Ratings

    def cold_pairs(self) -> np.ndarray | None:
        """Mark the test pairs whose user or item has no training rating."""
        if self.train is None:
            return None
        users, items = user_counts(self.train) == 0, item_counts(self.train) == 0
        return users[self.test.user_codes] | items[self.test.item_codes]

    def describe(self) -> Record:
        """Return the fields of a run that follow from the ratings alone."""
        train, test, cold = self.train, self.test, self.cold_pairs()
        hashes = f"{train and train.fingerprint} {test.fingerprint}"
        return {
            "split": hashlib.sha256(hashes.encode()).hexdigest(),
            "users": len(test.users),
            "items": len(test.items),
            "train_ratings": None if train is None else len(train),
            "test_ratings": len(test),
            "cold": None if cold is None else int(np.count_nonzero(cold)),
            "scale": test.scale,
        }


class Task(ABC):
    """Everything above this package sees only the sums that `run` returns, and the metrics."""

    name: ClassVar[str]

    @abstractmethod
    def metrics(self) -> dict[str, Metric]:
        """Return what is measured, by name. The first decides the marks."""

    @abstractmethod
    def run(self, contender: Contender, data: Any, seed: int) -> Record:
        """Fit, ask and score. Return a run's `metrics` and `sums`, and what else was measured."""

    def describe(self) -> Record:
        """Return the fields of a run that say what was asked."""
        definitions = {name: vars(metric) for name, metric in self.metrics().items()}
        return {"task": self.name, "definitions": definitions}


class SplitTask(Task):
    """A task on a split. Asking is apart from scoring, so another program can give the answer."""

    @abstractmethod
    def ask(self, model: Fitted, data: Sides) -> Any:
        """Return the model's answer. The model is never handed a test rating."""

    @abstractmethod
    def score(self, data: Sides, answer: Any) -> Record: ...

    def run(self, contender: Contender, data: Any, seed: int) -> Record:
        with contender.fitted(data.train, seed) as model:
            answer = self.ask(model, data)
        return model.findings | self.score(data, answer)


def warn_if_mostly_cold(facts: Record) -> None:
    if facts["cold"] is not None and 2 * facts["cold"] > facts["test_ratings"]:
        warnings.warn(
            f"{facts['dataset']}: the test set is mostly cold. {facts['cold']:,} of its "
            f"{facts['test_ratings']:,} pairs have a user or item with no training rating, so the "
            "figures mostly measure fallbacks. Check that both sides write their ids alike, or "
            "choose another protocol.",
            RecsysWarning,
            stacklevel=2,
        )

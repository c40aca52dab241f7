"""The one interface to every solver: an adapter is fitted, and the fitted model is then asked."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.adapters.recommendations import Recommendations
from recsys_mc.compute.compiling import compile_clock
from recsys_mc.data.ratings import Ratings, joined


@dataclass(frozen=True)
class FittedModel(ABC):
    """A model, asked by positions in ``train.users`` and ``train.items``."""

    model: Any
    train: Ratings
    findings: Record  # the fields of a run that say what the fit found
    given: Ratings | None = None

    @cached_property
    def seen(self) -> Ratings:
        return self.train if self.given is None else joined(self.train, self.given)

    @abstractmethod
    def points(self, user_codes: Any, item_codes: Any, times: Any = None) -> tuple[Any, Any]:
        """Return each pair's mean and median, unchecked."""

    @abstractmethod
    def recommend(self, user_codes: np.ndarray, n: int, include_seen: bool) -> Recommendations:
        """Return each user's `n` best items, without their own unless `include_seen`."""

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return two factors whose product is every prediction, if there are such."""
        return None


@dataclass(frozen=True)
class Adapter(ABC):
    name: str
    label: str

    @abstractmethod
    def params(self, seed: int, defaults: Record) -> Record:
        """Return the parameters as they are on a run with this seed."""

    @abstractmethod
    def definition(self) -> Any:
        """Return the object whose state and code decide the predictions."""

    @abstractmethod
    def fitted(
        self, train: Ratings, seed: int, given: Ratings | None, defaults: Record
    ) -> AbstractContextManager[FittedModel]:
        """Fit, and take in what is `given`. Ask the model inside the block.

        `defaults` are the task's `solver_defaults`.
        """

    def describe(self, seed: int, defaults: Record) -> Record:
        """Return the fields of a run's record that say what was run."""
        return {"solver": self.name, "label": self.label, "params": self.params(seed, defaults)}


def timed(fit: Callable[[], Any]) -> tuple[Any, Record]:
    """Return what `fit` returns, and its `fit_seconds` without compiling."""
    with compile_clock() as clock:
        start = time.perf_counter()
        model = fit()
        return model, {"fit_seconds": max(0.0, time.perf_counter() - start - clock.seconds)}

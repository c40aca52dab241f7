"""The one interface to every solver: a contender is fitted, and the fitted model is then asked."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.data.ratings import Ratings
from recsys_mc.solvers._compiling import compile_clock


@dataclass(frozen=True)
class Fitted(ABC):
    """A model, asked by positions in ``train.users`` and ``train.items``."""

    model: Any
    train: Ratings
    findings: Record  # the fields of a run that say what the fit found

    @abstractmethod
    def points(self, user_codes: np.ndarray, item_codes: np.ndarray) -> tuple[Any, Any]:
        """Return each pair's mean and median, unchecked."""

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return two factors whose product is every prediction, if there are such."""
        return None


@dataclass(frozen=True)
class Contender(ABC):
    name: str
    label: str

    @abstractmethod
    def params(self, seed: int) -> Record:
        """Return the parameters as they are on a run with this seed."""

    @abstractmethod
    def substance(self) -> Any:
        """Return the object whose state and code decide the predictions."""

    @abstractmethod
    def fitted(self, train: Ratings, seed: int) -> AbstractContextManager[Fitted]:
        """Fit. Ask the model inside the block, where its randomness is still the seed's."""

    def describe(self, seed: int) -> Record:
        """Return the fields of a run's record that say what was run."""
        return {"solver": self.name, "label": self.label, "params": self.params(seed)}


def timed(fit: Callable[[], Any]) -> tuple[Any, Record]:
    """Return what `fit` returns, and its `fit_seconds` without compiling."""
    with compile_clock() as clock:
        start = time.perf_counter()
        model = fit()
        return model, {"fit_seconds": max(0.0, time.perf_counter() - start - clock.seconds)}

"""The package's own solvers, and their subclasses, as contenders."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from recsys_mc._documents import Record, plain
from recsys_mc.adapters.fitted import Contender, Fitted, timed
from recsys_mc.data.ratings import Ratings
from recsys_mc.solvers import Model, Solver, Tuned


@dataclass(frozen=True)
class Native(Contender):
    solver: Solver

    def params(self, seed: int) -> Record:
        return plain(self.solver.with_defaults(seed=seed).params)

    def substance(self) -> Any:
        # The repr holds every parameter, and is the same for equal solvers, unlike their pickles.
        inner = self.solver.solver if isinstance(self.solver, Tuned) else self.solver
        return type(inner), repr(self.solver)

    @contextmanager
    def fitted(self, train: Ratings, seed: int) -> Iterator[Fitted]:
        model, seconds = timed(lambda: self.solver.with_defaults(seed=seed).fit(train))
        yield NativeFit(model, train, findings(model) | seconds)


class NativeFit(Fitted):
    def points(self, user_codes: np.ndarray, item_codes: np.ndarray) -> tuple[Any, Any]:
        return self.model.points(user_codes, item_codes)

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self.model.factors()


def findings(model: Model) -> Record:
    names = "rank", "chosen", "iterations", "stop_reason"
    return plain({name: getattr(model, name) for name in names})


def is_native(solver: Any) -> bool:
    fit = getattr(type(solver), "fit", None)
    return fit in (Solver.fit, Tuned.fit) and hasattr(solver, "name")

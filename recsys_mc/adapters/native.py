"""The package's own solvers, and their subclasses, behind the adapter interface."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from recsys_mc._documents import Record, plain
from recsys_mc.adapters.base import Adapter, FittedModel, fallback_for, timed
from recsys_mc.adapters.recommendations import Recommendations
from recsys_mc.data.kinds import only_target
from recsys_mc.data.pairs import known_items, only_ids
from recsys_mc.data.ratings import Ratings
from recsys_mc.solvers import Model, Solver, Tuned
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.coded import best_items


@dataclass(frozen=True)
class NativeAdapter(Adapter):
    solver: Solver

    def params(self, seed: int, defaults: Record) -> Record:
        return plain(self.solver.with_defaults(seed=seed, **defaults).params)

    def definition(self) -> Any:
        # The repr holds every parameter, and is the same for equal solvers, unlike their pickles.
        inner = self.solver.solver if isinstance(self.solver, Tuned) else self.solver
        return type(inner), repr(self.solver)

    @contextmanager
    def fitted(
        self, train: Ratings, seed: int, given: Ratings | None, defaults: Record
    ) -> Iterator[FittedModel]:
        model, seconds = timed(lambda: self.solver.with_defaults(seed=seed, **defaults).fit(train))
        model = model if given is None else with_given(model, train, given)
        fallback = fallback_for(model, train, seed, defaults)
        yield NativeModel(model, train, findings(model) | seconds, given, fallback)


class NativeModel(FittedModel):
    def points(self, user_codes: Any, item_codes: Any, times: Any = None) -> tuple[Any, Any]:
        return self.model.points(user_codes, item_codes, times)

    @property
    def lists_by_rating(self) -> bool:
        return self.model.predicts_ratings and not self.model.solver.startswith("random")

    def _lists(self, user_codes: np.ndarray, n: int, allowed: Allowed) -> Recommendations:
        codes, scores = best_items(self.model, user_codes, n, allowed)
        return Recommendations(codes, scores, self.train.items, {})

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self.model.factors()


def with_given(model: Model, train: Ratings, given: Ratings) -> Model:
    """Show the model what is given of the items that it knows. The evaluation counts the rest."""
    known = known_items(train if "kinds" in model.uses else only_target(train))
    return model.with_users(only_ids(given, items=known))


def findings(model: Model) -> Record:
    names = "rank", "chosen", "iterations", "stop_reason", "uses"
    return plain({name: getattr(model, name) for name in names})


def is_native(solver: Any) -> bool:
    return getattr(type(solver), "fit", None) is Solver.fit and hasattr(solver, "name")

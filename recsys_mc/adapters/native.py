"""The package's own solvers, and their subclasses, behind the adapter interface."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recsys_mc._documents import Record, plain
from recsys_mc.adapters.base import Adapter, FittedModel, RunContext, fallback_for, timed
from recsys_mc.adapters.recommendations import Recommendations
from recsys_mc.data.kinds import only_target
from recsys_mc.data.pairs import known_items, only_ids
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.coded import best_items
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Space, has_ranges


@dataclass(frozen=True)
class NativeAdapter(Adapter):
    solver: Solver

    def params(self, seed: int, defaults: Record) -> Record:
        return plain(self.solver.with_defaults(seed=seed, **defaults).params)

    def definition(self) -> Any:
        # The repr holds every parameter, and is the same for equal solvers, unlike their pickles.
        solver = getattr(self.solver, "solver", self.solver)
        fixed_at_default = [name for name in solver._stated if name not in solver._changes()]
        return type(solver), repr(self.solver), fixed_at_default

    @contextmanager
    def fitted(self, train: Ratings, run: RunContext) -> Iterator[FittedModel]:
        solver = self.solver.with_defaults(seed=run.seed, **run.defaults)
        model, found = timed(lambda: solver.fit(train))
        model = model if run.given is None else with_given(model, train, run.given)
        fallback = fallback_for(model, train, run)
        yield NativeModel(model, train, findings(model) | found, run.given, fallback)

    def open_space(self, train: Ratings, defaults: Record, has_budget: bool) -> Space:
        """Without a budget, our solvers search for themselves, unless they are given a range."""
        if not has_budget and not has_ranges(getattr(self.solver, "grid", {})):
            return {}
        solver = self.solver.with_defaults(**defaults)
        return solver._space(TrainingSet.of(solver._checked(train)), defaults_too=True)

    def with_parameters(self, values: Record) -> Self:
        return replace(self, solver=self.solver._with(**values))

    def validation_metric(self) -> str | None:
        return self.solver.params.get("validation_metric")


class NativeModel(FittedModel):
    def points(self, user_codes: Any, item_codes: Any, times: Any = None) -> tuple[Any, Any]:
        return self.model.points(user_codes, item_codes, times)

    @property
    def lists_by_rating(self) -> bool:
        return self.model.predicts_ratings and not self.model.solver.startswith("random")

    def _lists(self, user_codes: np.ndarray, n: int, allowed: Allowed) -> Recommendations:
        scorable = self.model._columns[: len(self.train.items)] >= 0
        if self.are_new(allowed) and not scorable[allowed.items].any():
            raise ParameterError(
                "It cannot score items that have no training data. Use content, which can."
            )
        codes, scores = best_items(self.model, user_codes, n, allowed)
        return Recommendations(codes, scores, self.train.items, {})

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        return self.model.factors()


def with_given(model: Model, train: Ratings, given: Ratings) -> Model:
    """Show the model what is given of the items that it knows. The evaluation counts the rest."""
    if "kinds" not in model.uses:
        train, given = only_target(train), only_target(given)
    return model.with_users(only_ids(given, items=known_items(train)))


def findings(model: Model) -> Record:
    names = "rank", "chosen", "iterations", "stop_reason", "uses"
    return plain({name: getattr(model, name) for name in names})


def refuse_rankers(adapters: Iterable[Adapter]) -> None:
    """Say, before any fit, that a ranker cannot be asked for ratings."""
    for one in adapters:
        if isinstance(one, NativeAdapter) and not one.solver.predicts_ratings:
            raise ParameterError(
                f"{one.label} is a ranker: it makes lists, and predicts no rating. Score its lists "
                "with --top 10 (top=10 in Python), or choose a solver of ratings, such as als."
            )


def is_native(solver: Any) -> bool:
    return getattr(type(solver), "fit", None) is Solver.fit and hasattr(solver, "name")

"""Choosing any solver's parameters from a grid."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np

from recsys_mc._progress import progress
from recsys_mc._seeds import stream
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.parameters import Metric, metric_parameter, seed_parameter
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.search import search
from recsys_mc.solvers.tuning.validation import RatingValidation


@dataclass(frozen=True, kw_only=True, init=False)
class Tuned(Solver):
    """A solver with the best of a grid of parameters, chosen on validation ratings and refitted.

    A solver of ratings is judged by its error, and a ranker by the nDCG of its lists. Every
    combination is tried, and the model's `chosen` names the winner.

    Parameters
    ----------
    solver : Solver
        With any parameters that stay fixed. A ranker's `validation` says what is held out.
    validation_metric : {"mae", "rmse"}, optional
        For a solver of ratings. If unset, it is the solver's, or else mae where there is a scale.
    seed : int, optional
        The source of all randomness. If unset, it is the solver's, the run's, or else 0.
    **grid : list
        The values to try for each parameter, as in ``rank=[8, 16]``.

    Raises
    ------
    ParameterError
        If there is no grid, or it names a parameter that the solver lacks or that cannot be
        chosen, such as `seed`.

    Examples
    --------
    >>> from recsys_mc.solvers import Biases
    >>> tuned = Tuned(Biases(), reg=[1000, 0])
    >>> tuned.label
    'biases:reg=1000/0'
    >>> tuned.fit(Ratings.from_matrix(np.add.outer(range(9), range(9)))).chosen
    {'reg': 0}
    """

    solver: Solver
    grid: dict[str, tuple[Any, ...]]
    validation_metric: Metric | None = metric_parameter()
    seed: int | None = seed_parameter()

    def __init__(
        self,
        solver: Solver,
        *,
        validation_metric: Metric | None = None,
        seed: int | None = None,
        **grid: Any,
    ) -> None:
        if not isinstance(solver, Solver) or isinstance(solver, Tuned) or not grid:
            raise ParameterError(
                "Give Tuned a solver and a grid, as in Tuned(ALS(), rank=[8, 16])."
            )
        if validation_metric is not None and not solver.predicts_ratings:
            raise ParameterError(
                f"{solver.name} is a ranker, and is tuned by nDCG. Leave out validation_metric."
            )
        own = {"validation_metric": validation_metric, "seed": seed}
        own = {
            key: solver.params.get(key) if given is None else given for key, given in own.items()
        }
        checked = {key: _checked(solver, key, values) for key, values in grid.items()}
        self.__dict__.update(own, solver=solver, grid=checked)
        self.__post_init__()

    def __hash__(self) -> int:
        return hash(self.label)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.solver.name

    @property
    def predicts_ratings(self) -> bool:  # type: ignore[override]
        return self.solver.predicts_ratings

    @property
    def params(self) -> dict[str, Any]:
        grid = {key: list(values) for key, values in self.grid.items()}
        return self.solver.params | grid | self._own()

    def with_defaults(self, **values: Any) -> Self:
        own = {key: values.get(key) if mine is None else mine for key, mine in self._own().items()}
        arguments: dict[str, Any] = own | self.grid
        return type(self)(self.solver.with_defaults(**values), **arguments)

    def _fitted(self, train: Ratings) -> Model:
        train = self.solver._checked(train)
        # A child stream: the solver's own validation, inside ours, must not repeat these draws.
        rng = stream(self.seed or 0, "solving").spawn(1)[0]
        solver = self.solver.with_defaults(**self._own())
        loss = self._judge(solver, TrainingSet.of(train), rng)
        grid = [dict(zip(self.grid, one, strict=True)) for one in product(*self.grid.values())]
        with progress(f"Tuning {self.name}", "trial", len(grid)) as advance:
            tried = (one for one in grid if not advance())
            choice = search(((one, loss(replace(solver, **one))) for one in tried), operator.lt)
        model = replace(solver, **choice).fit(train)
        return replace(model, solver=self.label, chosen=choice | model.chosen)

    def _judge(
        self, solver: Solver, train: TrainingSet, rng: np.random.Generator
    ) -> Callable[[Solver], float]:
        """Hold out validation data, and return the function that gives a candidate's loss."""
        if isinstance(solver, Ranker):
            lists = solver.list_validation(train, rng)
            return lambda one: -lists.quality(lambda held: one.fit(held.rest.ratings)._predictor)
        ratings = RatingValidation.draw(train, self.validation_metric, rng)
        rest = ratings.rest.ratings
        return lambda one: ratings.loss(one.fit(rest))

    def _own(self) -> dict[str, Any]:
        metric = {"validation_metric": self.validation_metric} if self.predicts_ratings else {}
        return {**metric, "seed": self.seed}

    def _changes(self) -> dict[str, Any]:
        grid = {key: "/".join(map(str, values)) for key, values in self.grid.items()}
        own = {key: value for key, value in self._own().items() if value is not None}
        return self.solver._changes() | grid | own


def check_tunable(key: str) -> None:
    if key in ("seed", "validation_metric", "relevant", "validation", "include_seen", "horizon"):
        raise ParameterError(f"{key} cannot be chosen on validation. Give one value.")


def _checked(solver: Solver, key: str, values: Iterable[Any]) -> tuple[Any, ...]:
    check_tunable(key)
    if key not in solver.params:
        raise unknown_name(f"{solver.name} parameter", key, solver.params)
    listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise ParameterError(f"Tuned takes a list of values for {key}, not {values!r}.")
    return tuple(replace(solver, **{key: value}).params[key] for value in listed)

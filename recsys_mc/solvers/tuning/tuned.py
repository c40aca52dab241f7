"""`Tuned`: any model, with the values to search for its parameters."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from recsys_mc._seeds import stream
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.inference.arguments import sound_ratings
from recsys_mc.solvers.parameters import Metric, metric_parameter, seed_parameter
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.list_validation import LIST_METRIC
from recsys_mc.solvers.tuning.recipes import Recipe, parameters
from recsys_mc.solvers.tuning.space import Range, Values, as_record, extremes, has_ranges, spelled
from recsys_mc.solvers.tuning.trials import Trials, attempt_trial, recording
from recsys_mc.solvers.tuning.validation import RatingValidation

_OF_THE_TEST = ("relevant", "validation", "include_seen", "horizon")


@dataclass(frozen=True, kw_only=True, init=False)
class Tuned(Solver):
    """Any model, with the best of some values of its parameters, chosen on validation data.

    Lists are tried in every combination, and ranges get 30 trials, unless `evaluate` is given
    another number of `trials`. The model is then fitted to all the training data, and its `chosen`
    names the winner. A trial that raises an error loses.

    Parameters
    ----------
    solver
        One of our solvers, an object of your own, a model of Surprise, implicit or Cornac, or the
        class of any of these. The parameters that it was given stay fixed.
    validation_metric : {"mae", "rmse"}, optional
        What judges predicted ratings. If unset, it is the solver's, or else the run's first
        metric, or else mae where there is a scale.
    seed : int, optional
        The seed of the fits. If unset, it is the solver's, the run's, or else 0.
    **grid : list or Range
        The values to try for each parameter, as in ``rank=[8, 16]`` or ``lr=Range(0.001, 0.3)``.
        Beside a class, any other value is a fixed argument.

    Raises
    ------
    ParameterError
        If there is nothing to search, a value is one that the model refuses, or a parameter is
        one that it lacks or that cannot be chosen, such as `seed`.

    Examples
    --------
    >>> from recsys_mc.solvers import Biases
    >>> tuned = Tuned(Biases(), reg=[1000, 0])
    >>> tuned.label
    'biases:reg=1000/0'
    >>> tuned.fit(Ratings.from_matrix(np.add.outer(range(9), range(9)))).chosen
    {'reg': 0}
    """

    solver: Any  # a Solver, or the Recipe of any other model
    grid: dict[str, Values]
    validation_metric: Metric | None = metric_parameter()
    seed: int | None = seed_parameter()

    def __init__(
        self,
        solver: Any,
        *,
        validation_metric: Metric | None = None,
        seed: int | None = None,
        **grid: Any,
    ) -> None:
        own = {"validation_metric": validation_metric, "seed": seed}
        for key, given in own.items():
            if _is_searched(given):
                raise _not_tunable(key)
        if inspect.isclass(solver) or (callable(solver) and not hasattr(solver, "fit")):
            fixed = {key: grid.pop(key) for key in list(grid) if not _is_searched(grid[key])}
            fixed |= {"seed": seed} if seed is not None and "seed" in parameters(solver) else {}
            solver = Recipe.of_class(solver, fixed)
        if isinstance(solver, Recipe) and Solver in getattr(solver.source, "__mro__", ()):
            solver = solver.checked()
        is_model = isinstance(solver, Recipe) or callable(getattr(solver, "fit", None))
        if not is_model or isinstance(solver, Tuned) or not grid:
            raise ParameterError(
                "Give Tuned a model or its class, and the values to try, as in "
                "Tuned(ALS(), rank=[8, 16], reg=Range(1.0, 100.0))."
            )
        vars(self).update(
            solver=solver if isinstance(solver, Solver | Recipe) else Recipe.of(solver)
        )
        if validation_metric is not None and not self.predicts_ratings:
            raise ParameterError(
                f"{self.name} is a ranker, and is tuned by its lists. Leave out validation_metric."
            )
        for key, given in own.items():
            inherits = given is None and self._is_ours
            vars(self)[key] = self.solver.params.get(key) if inherits else given
        vars(self)["grid"] = self._checked_grid(grid)
        self.__post_init__()

    def __hash__(self) -> int:
        return hash(self.label)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.solver.name

    @property
    def predicts_ratings(self) -> bool:  # type: ignore[override]
        return not self._is_ours or self.solver.predicts_ratings

    @property
    def params(self) -> dict[str, Any]:
        fixed = self.solver.params if self._is_ours else self.solver.settings()
        return fixed | as_record(self.grid) | self._own()

    def with_defaults(self, **values: Any) -> Self:
        own = {key: values.get(key) if mine is None else mine for key, mine in self._own().items()}
        solver = self.solver.with_defaults(**values) if self._is_ours else self.solver
        arguments: dict[str, Any] = own | self.grid
        return type(self)(solver, **arguments)

    @property
    def _is_ours(self) -> bool:
        return isinstance(self.solver, Solver)

    def _with(self, **values: Any) -> Any:
        """Return the solver that a trial of these values fits."""
        return self.solver.with_defaults(**self._own())._with(**values)

    def _space(self, train: TrainingSet, defaults_too: bool) -> dict[str, Any]:
        """Add what the solver would choose itself, so that no trial hides a search."""
        last = self.solver._with(**{key: extremes(one)[-1] for key, one in self.grid.items()})
        return self.grid | last._space(train, defaults_too=False) | self.grid

    def _checked(self, train: Ratings) -> Ratings:
        return self.solver._checked(train) if self._is_ours else sound_ratings(train, "fit")

    def _fitted(self, train: Ratings) -> Any:
        train, seed = self._checked(train), self.seed or 0
        if not self._is_ours:
            # Only a task knows how to ask and score any model, so this one import points upwards.
            from recsys_mc.tasks.tuning import fit_tuned

            return fit_tuned(self.solver, self.grid, train, self.validation_metric, seed)
        data = TrainingSet.of(train)
        space = self._space(data, False) if has_ranges(self.grid) else self.grid
        # A child stream: the solver's own validation, inside ours, must not repeat these draws.
        judge, metric = self._judge(data, stream(seed, "solving").spawn(1)[0])
        better = "higher" if metric == LIST_METRIC else "lower"
        trials = Trials(self.name, space, None, seed, metric, better)
        for values in trials:
            trials.tell(attempt_trial(partial(judge, values)))
        with recording():  # the trials that are kept are those of this search alone
            model = self._with(**trials.best()).fit(train)
        return replace(model, solver=self.label, chosen=trials.best() | model.chosen)

    def _judge(
        self, train: TrainingSet, rng: np.random.Generator
    ) -> tuple[Callable[[Mapping[str, Any]], float], str]:
        """Hold out validation data. Return the function that scores parameters, and its metric."""
        if isinstance(solver := self._with(), Ranker):
            lists = solver.list_validation(train, rng)
            return lambda values: lists.quality(
                lambda held: self._with(**values).fit(held.rest.ratings)._predictor
            ), LIST_METRIC
        ratings = RatingValidation.draw(train, self.validation_metric, rng)
        rest = ratings.rest.ratings
        return lambda values: ratings.error_of(self._with(**values).fit(rest)), ratings.metric

    def _own(self) -> dict[str, Any]:
        metric = {"validation_metric": self.validation_metric} if self.predicts_ratings else {}
        return {**metric, "seed": self.seed}

    def _changes(self) -> dict[str, Any]:
        grid = {key: spelled(values) for key, values in self.grid.items()}
        own = {key: value for key, value in self._own().items() if value is not None}
        return (self.solver._changes() if self._is_ours else {}) | grid | own

    def _checked_grid(self, grid: Mapping[str, Any]) -> dict[str, Values]:
        """Return the lists as tuples, once the model has been made with each value or end."""
        space: dict[str, Values] = {}
        for key, given in grid.items():
            if key == "random_state" or (self._is_ours and key in _OF_THE_TEST):
                raise _not_tunable(key)
            if self._is_ours and key not in self.solver.params:
                raise unknown_name(f"{self.name} parameter", key, self.solver.params)
            if isinstance(given, Range):
                space[key] = given
            elif listed := tuple(given) if _is_searched(given) else ():
                space[key] = tuple(
                    one.item() if isinstance(one, np.generic) else one for one in listed
                )
            else:
                raise ParameterError(f"Tuned takes a list or a Range for {key}, not {given!r}.")
        if not self._is_ours:
            self.solver.check_space({key: extremes(values) for key, values in space.items()})
            return space
        for key, values in space.items():
            checked = [self.solver._with(**{key: one}).params[key] for one in extremes(values)]
            space[key] = values if isinstance(values, Range) else tuple(checked)
        return space


def _is_searched(value: Any) -> bool:
    return isinstance(value, Range | Iterable) and not isinstance(value, str | Mapping)


def _not_tunable(key: str) -> ParameterError:
    return ParameterError(f"{key} cannot be chosen on validation. Give one value.")

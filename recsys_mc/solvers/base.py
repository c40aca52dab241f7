"""The contract of a solver."""

from collections.abc import Sized
from contextlib import AbstractContextManager
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from recsys_mc._context import holding
from recsys_mc._seeds import stream
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.threads import serial_blas
from recsys_mc.data.kinds import only_target
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.inference.arguments import sound_ratings
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.parameters import with_parameters
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.training import TrainingSet

_run: ContextVar[tuple[dict[str, Any], tuple[Ratings, ...]]] = ContextVar("run")


def run_defaults(defaults: dict[str, Any], *data: Ratings) -> AbstractContextManager[object]:
    """Inside the block, a solver that is fitted to one of `data` takes these defaults.

    So one of our solvers is told of the test inside a user's model, as it is in a row of its own.
    """
    return holding(_run, (defaults, data))


class _NotesKeywords:
    """Notes which parameters were given, since one that equals its default must stay fixed too."""

    _stated: tuple[str, ...] = ()  # sorted, so that equal solvers have equal pickles

    def __new__(cls, *args: Any, **given: Any) -> Self:
        solver: Any = super().__new__(cls)
        if not 1 < len(given) == len(fields(solver)):  # `dataclasses.replace` names them all
            vars(solver)["_stated"] = tuple(sorted(given))
        return solver


@dataclass(frozen=True, kw_only=True)
class Solver(_NotesKeywords):
    """A method with its parameters: a frozen dataclass, checked when it is made.

    Each solver's own docstring lists its parameters, which are given by keyword. A subclass sets
    `name`, declares each field with `parameter`, and implements `_fit`.

    Attributes
    ----------
    name : str
        What the command line and the tables call it.
    predicts_ratings : bool
        False for a ranker, which only orders items.

    Raises
    ------
    ParameterError
        If a parameter has a value that it cannot take.

    Examples
    --------
    >>> from recsys_mc.solvers import Biases
    >>> solver = Biases(reg=10)
    >>> solver.label, solver.params
    ('biases:reg=10', {'reg': 10})
    """

    name: ClassVar[str]
    predicts_ratings: ClassVar[bool] = True
    takes_interactions: ClassVar[bool] = False  # if so, it is a ranker when it is fitted to them
    uses_kinds: ClassVar[bool] = False  # if not, it is fitted as if the log held only its target

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__doc__ and with_parameters(cls.__doc__, cls)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.generic):  # as in a grid made by np.logspace; JSON needs plain
                object.__setattr__(self, field.name, value := value.item())
            if "check" in field.metadata:
                field.metadata["check"](field.name, value)

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def label(self) -> str:
        """The solver as `--solvers` spells it, such as ``"als:rank=20"``."""
        settings = ",".join(f"{key}={value}" for key, value in self._changes().items())
        return f"{self.name}:{settings}" if settings else self.name

    def with_defaults(self, **values: Any) -> Self:
        """Return a copy with those of `values` that this solver takes and has left unset.

        Parameters
        ----------
        **values
            Parameters by name. One that is not None here, or that this solver lacks, is ignored.

        Returns
        -------
        Solver

        Examples
        --------
        >>> from recsys_mc.solvers import ALS
        >>> ALS().with_defaults(seed=7, rank=2).label
        'als:seed=7'
        """
        return self._with(**{key: values[key] for key in self._unset() & values.keys()})

    def __sklearn_clone__(self) -> Self:
        return copy(self)  # a solver holds nothing but its parameters

    def fit(self, train: Ratings) -> Model:
        """Fit to `train`, on which any rank or penalty is also chosen.

        Parameters
        ----------
        train : Ratings
            Ratings, or for a ranker also interactions.

        Returns
        -------
        Model

        Raises
        ------
        DataError
            If `train` is empty, or lacks something that the method needs.
        ParameterError
            If `train` is not `Ratings`, or holds interactions and the solver needs ratings.

        Examples
        --------
        >>> from recsys_mc.solvers import Mean
        >>> Mean().fit(Ratings.from_matrix([[4, 2]]))
        <Model mean: 1 users, 2 items>
        """
        defaults, data = _run.get(({}, ()))
        solver = self.with_defaults(**defaults) if any(train is one for one in data) else self
        return solver._fitted(train)

    def _fitted(self, train: Ratings) -> Model:
        train = self._checked(train)
        with off_the_clock():
            import scipy.linalg  # noqa: F401
        with serial_blas:
            data = TrainingSet.of(train)
            fit = self._fit(data, stream(self.params.get("seed") or 0, "solving"))
        return Model.of(fit, train, data, self.label, self.predicts_ratings and not train.implicit)

    def _with(self, **values: Any) -> Self:
        """Return a copy in which these parameters count as given by the user."""
        solver = replace(self, **values)
        vars(solver)["_stated"] = tuple(sorted({*self._stated, *values}))
        return solver

    def _space(self, train: TrainingSet, defaults_too: bool) -> dict[str, Any]:
        """Return the values to search for each parameter that the solver would choose itself.

        With `defaults_too`, add those with a fixed default, unless the user has given them.
        """
        found, changed = {}, self._changes()
        for field in fields(self):
            values, automatic = field.metadata.get("space"), field.default in ("auto", None)
            is_open = automatic or (defaults_too and field.name not in self._stated)
            if values is not None and is_open and field.name not in changed:
                found[field.name] = values(self, train) if callable(values) else values
        return {k: v for k, v in found.items() if not isinstance(v, Sized) or len(v) > 1}

    def _unset(self) -> set[str]:
        """Name the parameters that `with_defaults` may fill in."""
        return {key for key, value in self.params.items() if value is None}

    def _checked(self, train: Ratings) -> Ratings:
        train = sound_ratings(train, "fit")
        if not len(train):
            raise DataError("There are no training ratings. Give at least one.")
        if train.implicit and not self.takes_interactions:
            raise ParameterError(
                f"{self.name} predicts ratings, but {train.name} holds interactions, which have "
                "none. Use a ranker, such as popular, ease, ials or blend."
            )
        return train if self.uses_kinds else only_target(train)

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        raise NotImplementedError

    def _changes(self) -> dict[str, Any]:
        defaults = {field.name: field.default for field in fields(self)}
        return {key: value for key, value in self.params.items() if value != defaults[key]}

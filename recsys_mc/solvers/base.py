"""The contract of a solver."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from recsys_mc._seeds import stream
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.threads import serial_blas
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.inference.arguments import sound_ratings
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, kw_only=True)
class Solver:
    """A method with its parameters: a frozen dataclass, checked when it is made.

    A subclass sets `name`, declares each field with `parameter`, and implements `_fit`.
    """

    name: ClassVar[str]
    predicts_ratings: ClassVar[bool] = True  # False for a ranker, which only orders items
    takes_interactions: ClassVar[bool] = False  # if so, it is a ranker when it is fitted to them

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
        """Return a copy with those of `values` that this solver takes and has left unset."""
        unset = {key for key, value in self.params.items() if value is None}
        return replace(self, **{key: values[key] for key in unset & values.keys()})

    def __sklearn_clone__(self) -> Self:
        return copy(self)  # a solver holds nothing but its parameters

    def fit(self, train: Ratings) -> Model:
        """Fit to `train`, on which any rank or penalty is also chosen."""
        train = self._checked(train)
        with off_the_clock():
            import scipy.linalg  # noqa: F401
        with serial_blas:
            data = TrainingSet.of(train)
            fit = self._fit(data, stream(self.params.get("seed") or 0, "solving"))
        return Model.of(fit, train, data, self.label, self.predicts_ratings and not train.implicit)

    def _checked(self, train: Ratings) -> Ratings:
        train = sound_ratings(train, "fit")
        if not len(train):
            raise DataError("There are no training ratings. Give at least one.")
        if train.implicit and not self.takes_interactions:
            raise ParameterError(
                f"{self.name} predicts ratings, but {train.name} holds interactions, which have "
                "none. Use a ranker, such as popular, ease, ials or blend."
            )
        return train

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        raise NotImplementedError

    def _changes(self) -> dict[str, Any]:
        defaults = {field.name: field.default for field in fields(self)}
        return {key: value for key, value in self.params.items() if value != defaults[key]}

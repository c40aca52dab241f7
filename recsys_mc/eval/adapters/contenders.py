"""Whatever `evaluate` is given as a solver, behind one interface."""

from __future__ import annotations

import copy
import inspect
import logging
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError
from recsys_mc.eval.adapters import foreign
from recsys_mc.eval.adapters.source_hash import source_hash
from recsys_mc.eval.documents import plain
from recsys_mc.eval.runner.jobs import Record
from recsys_mc.solvers._compiling import compile_clock
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.registry import parse_parameters, parse_solver
from recsys_mc.solvers.tuned import Tuned

log = logging.getLogger(__name__)

T = TypeVar("T")
Outcome = tuple[Record, Any, Any]  # what the fit found, the means, the medians


@dataclass(frozen=True)
class Contender(ABC):
    name: str
    label: str

    @abstractmethod
    def params(self, seed: int) -> Record:
        """Return the parameters as they are on a run with this seed."""

    def describe(self, seed: int) -> Record:
        """Return the fields of a run's record that say what was run."""
        return {"solver": self.name, "label": self.label, "params": self.params(seed)}

    def identity(self, seed: int) -> Record | None:
        """Return all that decides the predictions, or None if that cannot be known."""
        if self._source is None:
            return None
        return {"solver": self.name, "params": self.params(seed), "source": self._source}

    @cached_property
    def _source(self) -> str | None:
        # Taken once: an edit in the middle of a grid does not change the code that is running.
        source = source_hash(self._substance())
        if source is None:
            log.info(
                "%s is not stored: it has no source file or cannot be pickled, so a change to it "
                "would not show. Define it at the top level of a module.",
                self.label,
            )
        return source

    @abstractmethod
    def _substance(self) -> Any:
        """Return the object whose state and code decide the predictions."""

    @abstractmethod
    def fit_and_predict(
        self, train: Ratings, user_codes: np.ndarray, item_codes: np.ndarray, seed: int
    ) -> Outcome: ...


def timed(fit: Callable[[], T]) -> tuple[T, float]:
    """Return what `fit` returns, and its seconds without compiling."""
    with compile_clock() as clock:
        start = time.perf_counter()
        model = fit()
        return model, max(0.0, time.perf_counter() - start - clock.seconds)


@dataclass(frozen=True)
class _Native(Contender):
    solver: Solver

    def params(self, seed: int) -> Record:
        return plain(self.solver.with_defaults(seed=seed).params)

    def _substance(self) -> Any:
        # The repr holds every parameter, and is the same for equal solvers, unlike their pickles.
        inner = self.solver.solver if isinstance(self.solver, Tuned) else self.solver
        return type(inner), repr(self.solver)

    def fit_and_predict(
        self, train: Ratings, user_codes: np.ndarray, item_codes: np.ndarray, seed: int
    ) -> Outcome:
        model, seconds = timed(lambda: self.solver.with_defaults(seed=seed).fit(train))
        mean, median = model.points(user_codes, item_codes)
        return {**foreign.findings(model), "fit_seconds": seconds}, mean, median


@dataclass(frozen=True)
class _Foreign(Contender):
    """A user's object, or with `arguments` a class to make one from. Each run gets a fresh one."""

    template: Any
    arguments: Record | None = None

    def params(self, seed: int) -> Record:
        if self.arguments is not None:
            return plain(foreign.seeded_arguments(self.template, self.arguments, seed))
        return foreign.settings(self.template) | foreign.unset_seeds(self.template, seed)

    def _substance(self) -> Any:
        return self.template, self.arguments

    def fit_and_predict(
        self, train: Ratings, user_codes: np.ndarray, item_codes: np.ndarray, seed: int
    ) -> Outcome:
        # Standard output is for the results.
        with redirect_stdout(sys.stderr), foreign.global_seed(seed):
            model, seconds = timed(foreign.prepare(self._fresh(seed), train))
            ids = train.users.to_numpy()[user_codes], train.items.to_numpy()[item_codes]
            mean, median = foreign.predict(model, *ids)
        return {**foreign.findings(model), "fit_seconds": seconds}, mean, median

    def _fresh(self, seed: int) -> Any:
        if self.arguments is not None:
            arguments = foreign.seeded_arguments(self.template, self.arguments, seed)
            return self.template(**copy.deepcopy(arguments))
        solver = copy.deepcopy(self.template)
        for name, value in foreign.unset_seeds(solver, seed).items():
            object.__setattr__(solver, name, value)
        return solver


def line_up(solvers: Iterable[Any] | Mapping[str, Any]) -> list[Contender]:
    """Check every solver before any work, and give each a label of its own."""
    if isinstance(solvers, Mapping):
        found = [replace(_contender(one), label=str(name)) for name, one in solvers.items()]
    else:
        several = isinstance(solvers, Iterable) and not isinstance(solvers, str)
        found = [_contender(one) for one in (solvers if several else [solvers])]
    if not found:
        raise ParameterError('Give at least one solver, such as "biases".')
    labels = distinct([one.label for one in found])
    return [replace(one, label=label) for one, label in zip(found, labels, strict=True)]


def distinct(labels: Iterable[str]) -> list[str]:
    """Number the labels that repeat.

    Examples
    --------
    >>> distinct(["als", "mean", "als"])
    ['als', 'mean', 'als #2']
    """
    given: list[str] = []
    for label in labels:
        candidates = (label if n == 1 else f"{label} #{n}" for n in range(1, len(given) + 2))
        given.append(next(one for one in candidates if one not in given))
    return given


def _contender(given: Any) -> Contender:
    if isinstance(given, str):
        name, _, settings = given.partition(":")
        if "." not in name:
            return _contender(parse_solver(given))
        arguments = foreign.nested(parse_parameters(settings))
        return _from_class(foreign.import_class(name), arguments, name, given)
    if inspect.isclass(given):
        return _from_class(given, {}, foreign.class_name(given), foreign.class_name(given))
    if _is_native(given):
        return _Native(given.name, given.label, given)
    foreign.check_solver(given)
    return _Foreign(foreign.class_name(type(given)), foreign.class_name(type(given)), given)


def _from_class(cls: Any, arguments: Record, name: str, label: str) -> Contender:
    with redirect_stdout(sys.stderr):
        solver = foreign.construct(cls, arguments, name)
    if _is_native(solver):
        return _Native(solver.name, solver.label, solver)
    foreign.check_solver(solver)
    return _Foreign(name, label, cls, arguments)


def _is_native(solver: Any) -> bool:
    fit = getattr(type(solver), "fit", None)
    return fit in (Solver.fit, Tuned.fit) and hasattr(solver, "name")

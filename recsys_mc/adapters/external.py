"""The adapter of solvers from outside the package: the user's own objects, and peers'."""

import copy
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from recsys_mc._documents import Record, plain
from recsys_mc._seeds import stream
from recsys_mc.adapters import native, peers
from recsys_mc.adapters.base import Adapter, FittedModel, timed
from recsys_mc.adapters.classes import make, parameters
from recsys_mc.adapters.external_model import ExternalModel
from recsys_mc.data.ratings import Ratings, joined
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.model import Model

_MOST_ENTRIES = 30  # a longer list or dict is data, and no setting
_SEED_NAMES = ("seed", "random_state")


@dataclass(frozen=True)
class ExternalAdapter(Adapter):
    """A user's object, or with `arguments` a class to make one from. Each run gets a fresh one."""

    template: Any
    arguments: Record | None = None

    def params(self, seed: int, defaults: Record) -> Record:
        if self.arguments is not None:
            return plain(seeded_arguments(self.template, self.arguments, seed))
        return settings(self.template) | unset_seeds(self.template, seed)

    def definition(self) -> Any:
        return self.template, self.arguments

    @contextmanager
    def fitted(
        self, train: Ratings, seed: int, given: Ratings | None, defaults: Record
    ) -> Iterator[FittedModel]:
        # Standard output is for the results.
        with redirect_stdout(sys.stderr), global_seed(seed):
            # Only the fitted model shows whether it takes in new users.
            model, found = self._fit(train, seed)
            if given is not None and isinstance(model, Model):
                model = native.with_given(model, train, given)
            elif given is not None and callable(getattr(model, "with_users", None)):
                model = model if (wider := model.with_users(given)) is None else wider
            elif given is not None and defaults["validation"] == "next" and peers.folds_in(model):
                model = model.with_histories(joined(train, given))
            elif given is not None and defaults["given_after_cut"]:
                raise ParameterError(
                    "It has no with_users(events), which takes in each user's events since the "
                    "cut. A refit on them would show it other users' futures. Add that method, or "
                    "use --split next or a back-test, which need none."
                )
            elif given is not None:
                del model
                model, found = self._fit(joined(train, given), seed)
                found["refitted"] = True
            if defaults.get("dates") and "times" in parameters(getattr(model, "predict", None)):
                found.setdefault("uses", ["dates"])
            yield ExternalModel(model, train, found, given)

    def _fit(self, train: Ratings, seed: int) -> tuple[Any, Record]:
        solver = self._fresh(seed)
        model, seconds = timed(peers.prepare(solver, train) or (lambda: solver.fit(train)))
        model = solver if model is None else model  # then `fit` has fitted the object itself
        if isinstance(model, Model):
            return model, native.findings(model) | seconds
        rank = getattr(model, "rank", None)
        return model, {"rank": int(rank) if isinstance(rank, Integral) else None} | seconds

    def _fresh(self, seed: int) -> Any:
        if self.arguments is not None:
            return make(self.template, seeded_arguments(self.template, self.arguments, seed))
        solver = copy.deepcopy(self.template)
        for name, value in unset_seeds(solver, seed).items():
            object.__setattr__(solver, name, value)
        return solver


def settings(solver: Any) -> Record:
    """Return the plain public attributes, which are an object's parameters as far as we know."""
    return {
        name: plain(value)
        for name, value in getattr(solver, "__dict__", {}).items()
        if not name.startswith("_") and _is_setting(value)
    }


def _is_setting(value: Any, depth: int = 2) -> bool:
    if isinstance(value, dict | list | tuple):
        entries = value.values() if isinstance(value, dict) else value
        short = depth > 0 and len(value) <= _MOST_ENTRIES
        return short and all(_is_setting(one, depth - 1) for one in entries)
    return isinstance(value, str | int | float | np.number | None)


def seeded_arguments(cls: Any, arguments: Record, seed: int) -> Record:
    """Add the run's seed, if the class takes one that would otherwise be None."""
    accepted = parameters(cls)
    unset = [name for name in _SEED_NAMES if name in accepted and accepted[name].default is None]
    return dict.fromkeys(unset, seed) | arguments


def unset_seeds(solver: Any, seed: int) -> Record:
    return {name: seed for name in _SEED_NAMES if getattr(solver, name, False) is None}


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator, which many solvers draw from, and restore it afterwards."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(stream(seed, "solving").integers(2**32))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002

"""Solvers from outside the package: the user's own objects, and Surprise's algorithms."""

import copy
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from importlib import import_module, invalidate_caches
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from recsys_mc._documents import Record, plain
from recsys_mc._seeds import stream
from recsys_mc.adapters import native
from recsys_mc.adapters.fitted import Contender, Fitted, timed
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.model import Model

_SEED_NAMES = ("seed", "random_state")


@dataclass(frozen=True)
class Foreign(Contender):
    """A user's object, or with `arguments` a class to make one from. Each run gets a fresh one."""

    template: Any
    arguments: Record | None = None

    def params(self, seed: int) -> Record:
        if self.arguments is not None:
            return plain(seeded_arguments(self.template, self.arguments, seed))
        return settings(self.template) | unset_seeds(self.template, seed)

    def substance(self) -> Any:
        return self.template, self.arguments

    @contextmanager
    def fitted(self, train: Ratings, seed: int) -> Iterator[Fitted]:
        # Standard output is for the results.
        with redirect_stdout(sys.stderr), global_seed(seed):
            model, seconds = timed(prepare(self._fresh(seed), train))
            yield ForeignFit(model, train, findings(model) | seconds)

    def _fresh(self, seed: int) -> Any:
        if self.arguments is not None:
            arguments = seeded_arguments(self.template, self.arguments, seed)
            return self.template(**copy.deepcopy(arguments))
        solver = copy.deepcopy(self.template)
        for name, value in unset_seeds(solver, seed).items():
            object.__setattr__(solver, name, value)
        return solver


class ForeignFit(Fitted):
    def points(self, user_codes: np.ndarray, item_codes: np.ndarray) -> tuple[Any, Any]:
        users, items = self.train.users.to_numpy(), self.train.items.to_numpy()
        return predict(self.model, users[user_codes], items[item_codes])


def import_class(path: str) -> Any:
    """Find ``module.Class`` among the installed modules, or in the current folder."""
    module_name, _, name = path.rpartition(".")
    if str(Path.cwd()) not in sys.path:  # `python -m` adds it, but a console script does not
        sys.path.append(str(Path.cwd()))
    invalidate_caches()
    try:
        with redirect_stdout(sys.stderr):
            module = import_module(module_name)
    except Exception as error:
        way_out = (
            "Name it as module.Class, with a module in this folder or installed, that imports."
        )
        if isinstance(error, ModuleNotFoundError) and error.name == "surprise":
            way_out = "Install it with: pip install scikit-surprise"
        raise ParameterError(
            f"Cannot load the solver {path} ({type(error).__name__}: {error}). {way_out}"
        ) from error
    if not callable(getattr(module, name, None)):
        known = [key for key, value in vars(module).items() if hasattr(value, "fit")]
        raise unknown_name(f"class of {module_name}", name, known)
    return getattr(module, name)


def nested(arguments: Record) -> Record:
    """Turn dotted keys into dicts, as Surprise's options need.

    Examples
    --------
    >>> nested({"k": 20, "sim_options.user_based": False})
    {'k': 20, 'sim_options': {'user_based': False}}
    """
    result = {key: value for key, value in arguments.items() if "." not in key}
    for key, value in arguments.items():
        outer, dot, inner = key.partition(".")
        if dot:
            if outer in arguments:
                raise ParameterError(f"Give {outer} or {key}, not both.")
            result.setdefault(outer, {})[inner] = value
    return result


def construct(cls: Any, arguments: Record, name: str) -> Any:
    accepted = _parameters(cls)
    if accepted and not any(one.kind is one.VAR_KEYWORD for one in accepted.values()):
        for key in arguments:
            if key not in accepted:
                raise unknown_name(f"{name} parameter", key, accepted)
    try:
        return cls(**copy.deepcopy(arguments))
    except Exception as error:
        raise ParameterError(
            f"Cannot make the solver {name} ({type(error).__name__}: {error}). "
            "Check its parameters, given as in my_module.MySolver:rank=5."
        ) from error


def check_solver(solver: Any) -> None:
    if not callable(getattr(solver, "fit", None)):
        raise ParameterError(
            f"A {type(solver).__name__} is not a solver. Give a name such as 'als', or an object "
            "whose fit(train) returns something with predict(users, items)."
        )


def class_name(cls: type) -> str:
    return "surprise." * cls.__module__.startswith("surprise.") + cls.__name__


def settings(solver: Any) -> Record:
    """Return the plain public attributes, which are an object's parameters as far as we know."""
    return {
        name: plain(value)
        for name, value in getattr(solver, "__dict__", {}).items()
        if not name.startswith("_") and isinstance(value, str | int | float | np.number | None)
    }


def seeded_arguments(cls: Any, arguments: Record, seed: int) -> Record:
    """Add the run's seed, if the class takes one that would otherwise be None."""
    accepted = _parameters(cls)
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


def prepare(solver: Any, train: Ratings) -> Callable[[], Any]:
    """Return the call that fits. Converting the ratings comes first, so that it is not timed."""
    if not _is_surprise(solver):
        # A `fit` that returns nothing has fitted the object itself.
        return lambda: solver if (model := solver.fit(train)) is None else model
    from surprise import Dataset, Reader

    low, high = train.scale[:2] if train.scale else (train.values.min(), train.values.max())
    frame = train.to_frame()[["user", "item", "rating"]]
    trainset = Dataset.load_from_df(frame, Reader(rating_scale=(low, high))).build_full_trainset()
    return lambda: solver.fit(trainset) or solver


def predict(model: Any, users: np.ndarray, items: np.ndarray) -> tuple[Any, Any]:
    """Return the means and the medians, which are the same unless `predict` takes `point`."""
    if not callable(getattr(model, "predict", None)):
        raise ParameterError(
            f"fit gave a {type(model).__name__}, which has no predict(users, items). "
            "Return an object that has."
        )
    if _is_surprise(model):
        pairs = zip(users.tolist(), items.tolist(), strict=True)
        mean = [model.predict(user, item, clip=False).est for user, item in pairs]
    elif "point" in _parameters(model.predict):
        return model.predict(users, items, point="mean"), model.predict(
            users, items, point="median"
        )
    else:
        mean = model.predict(users, items)
    return mean, mean


def findings(model: Any) -> Record:
    """Return what the fit found. Of another's model, only a `rank` is understood."""
    if isinstance(model, Model):
        return native.findings(model)
    rank = getattr(model, "n_factors" if _is_surprise(model) else "rank", None)
    return {"rank": int(rank) if isinstance(rank, Integral) else None}


def _is_surprise(solver: Any) -> bool:
    surprise = sys.modules.get("surprise")
    return surprise is not None and isinstance(solver, surprise.AlgoBase)


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}

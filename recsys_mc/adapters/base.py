"""The one interface to every solver: an adapter is fitted, and the fitted model is then asked."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.adapters.recommendations import Recommendations
from recsys_mc.compute.compiling import fit_clock
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.top_k import empty_top_k
from recsys_mc.data.kinds import only_target
from recsys_mc.data.pairs import joined, known_items, known_users
from recsys_mc.data.ratings import Ratings
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.coded import best_items
from recsys_mc.solvers.inference.lists import in_id_order
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.ranking.popular import Popular
from recsys_mc.solvers.ranking.trending import Trending
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.space import Space
from recsys_mc.solvers.tuning.trials import recording
from recsys_mc.splitting.split import Split

# Each trial, and each epoch of a model that stops early, needs the same fallback.
_fallbacks: WeakKeyDictionary[Ratings, dict[Solver, Model]] = WeakKeyDictionary()


@dataclass(frozen=True)
class FittedModel(ABC):
    """A model, asked by positions in ``train.users`` and ``train.items``."""

    model: Any
    train: Ratings
    findings: Record  # the fields of a run that say what the fit found
    given: Ratings | None = None
    fallback: Solver | None = None  # lists for the cold users; if None, the model is asked

    @cached_property
    def seen(self) -> Ratings:
        return self.train if self.given is None else joined(self.train, self.given)

    @cached_property
    def _histories(self) -> SparseMatrix:
        return TrainingSet(self.seen).matrix

    def unseen(self, allowed: Allowed, user_codes: np.ndarray) -> Allowed:
        """Leave out of these users' lists what they have had, unless that is allowed."""
        return allowed.without_seen(self._histories, user_codes)

    def are_new(self, allowed: Allowed) -> bool:
        """Say whether the lists are of items with no training data."""
        items = allowed.items
        return bool(items is not None and items.any() and not known_items(self.train)[items].any())

    def learnt_from(self, ratings: Ratings) -> Ratings:
        """Leave out other kinds unless the model used them, since only then are they its data."""
        return ratings if "kinds" in self.findings.get("uses", ()) else only_target(ratings)

    @abstractmethod
    def points(self, user_codes: Any, item_codes: Any, times: Any = None) -> tuple[Any, Any]:
        """Return each pair's mean and median, unchecked."""

    @property
    @abstractmethod
    def lists_by_rating(self) -> bool:
        """Whether the model's lists are in the order of predicted ratings."""

    @abstractmethod
    def _lists(self, user_codes: np.ndarray, n: int, allowed: Allowed) -> Recommendations:
        """Return the model's own lists."""

    def recommend(self, user_codes: np.ndarray, n: int, allowed: Allowed) -> Recommendations:
        """Return each user's `n` best items. `allowed` numbers items as `train` does."""
        self.findings["lists_by_rating"] = self.lists_by_rating
        if allowed.items is not None and not self.are_new(allowed):
            known = known_items(self.learnt_from(self.train))
            allowed = replace(allowed, items=allowed.items & known)
        warm = known_users(self.learnt_from(self.seen))[user_codes]
        if self.fallback is None or warm.all():
            return self._lists(user_codes, n, allowed)
        lists = self._lists(user_codes[warm], n, allowed.take(np.flatnonzero(warm)))
        codes, scores = empty_top_k(len(user_codes), n, float)
        cold, for_cold = user_codes[~warm], allowed.take(np.flatnonzero(~warm))
        if self.are_new(allowed):
            self.findings["fallback"] = "new items in order of id"
            found = in_id_order(len(cold), n, self.unseen(for_cold, cold))
        else:
            self.findings["fallback"] = self.fallback.name
            found = best_items(_fitted_once(self.fallback, self.train), cold, n, for_cold)
        codes[~warm], scores[~warm] = found
        width = lists.codes.shape[1]
        codes[warm, :width], scores[warm, :width] = lists.codes, lists.scores
        return lists._replace(codes=codes, scores=scores)

    def factors(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return two factors whose product is every prediction, if there are such."""
        return None


class RunContext(NamedTuple):
    """What a fit is told of its run.

    Attributes
    ----------
    defaults
        The task's `solver_defaults`.
    given
        What the model is shown after its fit.
    validate
        Takes training data. Returns a split of it that is shaped like the test, and the function
        that scores a `FittedModel` on that split.
    """

    seed: int
    defaults: Record
    given: Ratings | None = None
    validate: Callable[[Ratings], tuple[Split, Callable[[FittedModel], float]]] | None = None


@dataclass(frozen=True)
class Adapter(ABC):
    name: str
    label: str

    @abstractmethod
    def params(self, seed: int, defaults: Record) -> Record:
        """Return the parameters as they are on a run with this seed."""

    @abstractmethod
    def definition(self) -> Any:
        """Return the object whose state and code decide the predictions."""

    @abstractmethod
    def fitted(self, train: Ratings, run: RunContext) -> AbstractContextManager[FittedModel]:
        """Fit, and take in what the `run` gives after that. Ask the model inside the block."""

    @abstractmethod
    def open_space(self, train: Ratings, defaults: Record, has_budget: bool) -> Space:
        """Return what the run must search before the fit. It may be nothing."""

    @abstractmethod
    def with_parameters(self, values: Record) -> Self:
        """Return the adapter with one point of its space. Raise if the solver refuses that."""

    @abstractmethod
    def validation_metric(self) -> str | None:
        """Return the metric that the user named for the search, if any."""

    def libraries(self) -> dict[str, str]:
        """Return the versions of the outside libraries that the solver uses."""
        return {}

    def describe(self, seed: int, defaults: Record) -> Record:
        """Return the fields of a run's record that say what was run."""
        return {"solver": self.name, "label": self.label, "params": self.params(seed, defaults)}


def fallback_for(model: Any, train: Ratings, run: RunContext) -> Solver | None:
    """Return the ranker that lists for the cold users of `model`, or None if it does so itself.

    As in our rankers, that is `trending` if the test follows the training, and else `popular`.
    """
    is_ranker = isinstance(model, Model) and not model.predicts_ratings
    if is_ranker or getattr(model, "handles_cold_users", False):
        return None
    has_clock = train.timestamps is not None and train.time_kind != "positions"
    if has_clock and run.defaults.get("validation", "random") != "random":
        return Trending().with_defaults(seed=run.seed, **run.defaults)
    return Popular()


def _fitted_once(solver: Solver, train: Ratings) -> Model:
    fits = _fallbacks.setdefault(train, {})
    if solver not in fits:
        with recording():  # its trials are not the row's
            fits[solver] = solver.fit(train)
    return fits[solver]


def timed(fit: Callable[[], Any]) -> tuple[Any, Record]:
    """Return what `fit` returns, with its `trials` and its `fit_seconds` without compiling."""
    start = fit_clock()
    with recording() as trials:
        model = fit()
    return model, {"fit_seconds": max(0.0, fit_clock() - start), "trials": trials}

"""The adapter of solvers from outside the package: the user's own objects, and peers'."""

import copy
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np

from recsys_mc._documents import Record, plain
from recsys_mc._seeds import stream
from recsys_mc.adapters import native, peers
from recsys_mc.adapters.base import Adapter, FittedModel, RunContext, fallback_for, timed
from recsys_mc.adapters.external_model import ExternalModel
from recsys_mc.adapters.fingerprints import libraries_of
from recsys_mc.data.kinds import noting_use
from recsys_mc.data.pairs import joined
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.base import run_defaults
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.tuning.recipes import Recipe, attributes, parameters
from recsys_mc.solvers.tuning.space import Space, as_record, extremes

_PAIRS, _USERS = 64, 4  # that a model is asked about before its fit
_METHODS = ("predict", "scores", "recommend")


@dataclass(frozen=True)
class ExternalAdapter(Adapter):
    """Each run makes a fresh solver from `recipe`. `space` and `metric` are those of a `Tuned`."""

    recipe: Recipe
    space: Space = field(default_factory=dict)
    metric: str | None = None

    def params(self, seed: int, defaults: Record) -> Record:
        return plain(self.recipe.seeded(seed).settings() | as_record(self.space))

    def definition(self) -> Any:
        return self.recipe, self.space, self.metric

    def libraries(self) -> dict[str, str]:
        return libraries_of(self.recipe)

    def open_space(self, train: Ratings, defaults: Record, has_budget: bool) -> Space:
        return self.space

    def with_parameters(self, values: Record) -> Self:
        return replace(self, recipe=self.recipe.with_parameters(values), space={})

    def validation_metric(self) -> str | None:
        return self.metric

    def example(self) -> Any:
        """Make the solver, with the first values of its space."""
        first = {name: extremes(one)[0] for name, one in self.space.items()}
        return self.recipe.with_parameters(first).checked()

    @contextmanager
    def fitted(self, train: Ratings, run: RunContext) -> Iterator[FittedModel]:
        if self.space:
            raise ParameterError(
                f"Only evaluate can tune {self.name}. Give each parameter one value."
            )
        recipe = self.recipe.seeded(run.seed)
        with global_seed(run.seed), redirect_stdout(sys.stderr):
            prefitted = answers_before_fit(recipe.make(), train)
        # Standard output is for the results.
        with global_seed(run.seed), redirect_stdout(sys.stderr):
            model, found = _fit(solver := recipe.make(), train, run)
            # Only the fitted model shows whether it takes in new users.
            if run.given is not None and (model := _with_given(model, train, run)) is None:
                model, found = _fit(solver := recipe.make(), joined(train, run.given), run)
                found["refitted"] = True
            if run.defaults.get("dates") and "times" in parameters(getattr(model, "predict", None)):
                found.setdefault("uses", ["dates"])
            declares = solver if getattr(solver, "handles_cold_users", False) else model
            fallback = fallback_for(declares, train, run)
            yield ExternalModel(model, train, found | {"prefitted": prefitted}, run.given, fallback)


class Validation:
    """What ``fit(train, validation)`` is given, so that a model can stop early.

    Attributes
    ----------
    train : Ratings
        The training data, less a part that is shaped like the test.
    """

    def __init__(self, solver: Any, train: Ratings, run: RunContext, uses: list[str]) -> None:
        if run.validate is None:
            raise ParameterError(
                "Its fit takes validation data, which only evaluate can give. Give that argument "
                "a default."
            )
        self._split, self._measure = run.validate(train)
        self.train, given = self._split.train, self._split.given
        if given and not hasattr(solver, "with_users") and not self._split.given_after_cut:
            self.train, given = joined(self.train, given), None  # as its refit will have them
        self._run, self._uses = run._replace(given=given), uses
        self._declares = solver if getattr(solver, "handles_cold_users", False) else None

    def score(self, model: Any) -> float:
        """Return the run's first metric on the held-out part, for a model fitted to `train`."""
        run = self._run
        if run.given is not None:  # with_users may change the model, whose fit goes on
            model = _with_given(copy.deepcopy(model), self.train, run) or model
        fallback = fallback_for(self._declares or model, self.train, run)
        found = {"uses": model.uses if isinstance(model, Model) else self._uses}
        return self._measure(ExternalModel(model, self.train, found, run.given, fallback))


def _fit(solver: Any, train: Ratings, run: RunContext) -> tuple[Any, Record]:
    """Return the fitted model, and the fields of a run that say what the fit found."""
    wanted, options, data = parameters(solver.fit).get("validation"), {}, [train]
    with noting_use() as uses:
        if wanted is not None and wanted.default is wanted.empty:
            options["validation"] = validation = Validation(solver, train, run, uses)
            data.append(validation.train)
        with run_defaults(run.defaults | {"seed": run.seed}, *data):
            fit = peers.prepare(solver, train, run) or partial(solver.fit, train, **options)
            model, found = timed(fit)
    found |= {"uses": uses} if uses else {}
    model = solver if model is None else model  # then `fit` has fitted the object itself
    if isinstance(model, Model):
        found |= native.findings(model)
    elif isinstance(rank := getattr(model, "rank", None), Integral):
        found["rank"] = int(rank)
    for holder in (solver, model):
        if isinstance(chosen := getattr(holder, "chosen", None), Mapping):
            found["chosen"] = found.get("chosen", {}) | plain(chosen)
    return model, found


def _with_given(model: Any, train: Ratings, run: RunContext) -> Any:
    """Return the model that has taken in what the run gives, or None if that needs a refit."""
    assert run.given is not None
    if isinstance(model, Model):
        return native.with_given(model, train, run.given)
    if callable(getattr(model, "with_users", None)):
        return model if (wider := model.with_users(run.given)) is None else wider
    if run.defaults["validation"] == "next" and peers.folds_in(model):
        return model.with_histories(joined(train, run.given))
    if run.defaults["given_after_cut"]:
        raise ParameterError(
            "It has no with_users(events), which takes in each user's events since the cut. A "
            "refit on them would show it other users' futures. Add that method, or use --split "
            "next or a back-test, which need none."
        )
    return None


def answers_before_fit(solver: Any, train: Ratings) -> bool:
    """Say whether a solver that has not been fitted gives answers that vary, and not at random.

    That finds an earlier fit which rebuilding did not remove. It may be kept in a constructor's
    argument, a class attribute, a global or a file.
    """
    if peers.is_peer(solver) or not len(train):
        return bool(getattr(solver, "is_fitted", False))  # Cornac's; the others start afresh
    at = np.unique(np.linspace(0, len(train) - 1, _PAIRS).astype(int))
    users, items = train.users[train.user_codes[at]], train.items[train.item_codes[at]]
    asked = [solver]
    if not any(callable(getattr(solver, method, None)) for method in _METHODS):
        asked = list(attributes(solver).values())  # its fit may hand back one of these
    for model in asked:
        for method in _METHODS:
            # A model that was never fitted usually raises, and may do so in any way.
            with suppress(Exception, SystemExit), warnings.catch_warnings(action="ignore"):
                if _varies(model, method, users.to_numpy(), items.to_numpy()):
                    return True
    return False


def _varies(model: Any, method: str, users: np.ndarray, items: np.ndarray) -> bool:
    """Ask twice, in opposite orders. Random guesses then disagree, and learnt answers do not."""
    some = users[np.unique(users, return_index=True)[1][:_USERS]]
    if method == "recommend":
        first, second = (
            set(zip(frame["user"], frame["item"], strict=True))
            for frame in (model.recommend(some, 3), model.recommend(some[::-1], 3))
        )
        return len(first) > len(some) and first == second
    if method == "scores":
        answers = model.scores(some), model.scores(some[::-1])
    else:
        answers = model.predict(users, items), model.predict(users[::-1], items[::-1])
    there, back = (np.asarray(a.toarray() if hasattr(a, "toarray") else a, float) for a in answers)
    finite = np.isfinite(there) & np.isfinite(back := back[::-1])
    return np.ptp(there[finite]) > 0 and np.corrcoef(there[finite], back[finite])[0, 1] > 0.8


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator, which many solvers draw from, and restore it afterwards."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(stream(seed, "solving").integers(2**32))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002

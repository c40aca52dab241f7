"""The adapter of solvers from outside the package: the user's own objects, and peers'."""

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
from recsys_mc.adapters.base import Adapter, FittedModel, fallback_for, timed
from recsys_mc.adapters.external_model import ExternalModel
from recsys_mc.adapters.fingerprints import libraries_of
from recsys_mc.adapters.probing import answers_before_fit
from recsys_mc.data.kinds import noting_use
from recsys_mc.data.pairs import joined
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError
from recsys_mc.solvers.base import run_defaults
from recsys_mc.solvers.model import Model
from recsys_mc.solvers.tuning.recipes import Recipe, attributes, is_setting, parameters


@dataclass(frozen=True)
class ExternalAdapter(Adapter):
    """Each run makes a fresh solver from `recipe`. `from_object` means that the user gave one."""

    recipe: Recipe
    from_object: bool = False

    def params(self, seed: int, defaults: Record) -> Record:
        recipe = self.recipe.seeded(seed)
        if not self.from_object:
            return plain(recipe.arguments)
        # An object's plain public attributes are its parameters, as far as we know.
        held = attributes(recipe.make()).items()
        return plain({k: v for k, v in held if not k.startswith("_") and is_setting(v)})

    def definition(self) -> Any:
        return self.recipe

    def libraries(self) -> dict[str, str]:
        return libraries_of(self.recipe)

    @contextmanager
    def fitted(
        self, train: Ratings, seed: int, given: Ratings | None, defaults: Record
    ) -> Iterator[FittedModel]:
        recipe = self.recipe.seeded(seed)
        with global_seed(seed), redirect_stdout(sys.stderr):
            prefitted = answers_before_fit(recipe.make(), train)
        # Standard output is for the results.
        with global_seed(seed), redirect_stdout(sys.stderr):
            # Only the fitted model shows whether it takes in new users.
            model, found = _fit(solver := recipe.make(), train, seed, defaults)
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
                model, found = _fit(solver := recipe.make(), joined(train, given), seed, defaults)
                found["refitted"] = True
            if defaults.get("dates") and "times" in parameters(getattr(model, "predict", None)):
                found.setdefault("uses", ["dates"])
            declares = solver if getattr(solver, "handles_cold_users", False) else model
            fallback = fallback_for(declares, train, seed, defaults)
            yield ExternalModel(model, train, found | {"prefitted": prefitted}, given, fallback)


def _fit(solver: Any, train: Ratings, seed: int, defaults: Record) -> tuple[Any, Record]:
    """Return the fitted model, and the fields of a run that say what the fit found."""
    with run_defaults(defaults | {"seed": seed}, train), noting_use() as uses:
        model, seconds = timed(peers.prepare(solver, train) or (lambda: solver.fit(train)))
    model = solver if model is None else model  # then `fit` has fitted the object itself
    if isinstance(model, Model):
        return model, native.findings(model) | seconds
    rank = getattr(model, "rank", None)
    return model, {"rank": int(rank) if isinstance(rank, Integral) else None} | seconds | (
        {"uses": uses} if uses else {}
    )


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator, which many solvers draw from, and restore it afterwards."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(stream(seed, "solving").integers(2**32))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002

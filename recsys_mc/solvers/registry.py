"""The solvers by name, and the text that names one: ``als:rank=10/20,reg=5``."""

import inspect
import re
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from recsys_mc import solvers
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.tuning.space import Range
from recsys_mc.solvers.tuning.tuned import Tuned

_KINDS: tuple[type[Solver], ...] = (
    solvers.Random,
    solvers.Mean,
    solvers.Biases,
    solvers.SVD,
    solvers.OptSpace,
    solvers.IncrementalOptSpace,
    solvers.FPCA,
    solvers.ADMiRA,
    solvers.SoftImpute,
    solvers.ALS,
    solvers.ItemKNN,
    solvers.Eigentaste,
    solvers.BayesianMF,
    solvers.Popular,
    solvers.Trending,
    solvers.BuyAgain,
    solvers.RecentlyViewed,
    solvers.SequentialRules,
    solvers.ItemCosine,
    solvers.UserCosine,
    solvers.RP3beta,
    solvers.EASE,
    solvers.SLIM,
    solvers.ImplicitALS,
    solvers.BPR,
    solvers.Blend,
    solvers.Content,
)
SOLVERS = {solver.name: solver for solver in _KINDS}
RANKERS = tuple(kind for kind in _KINDS if issubclass(kind, Ranker))
_IN_CORNAC = {
    "lightgcn": "LightGCN",
    "multvae": "VAECF",
    "ncf": "NeuMF",
    "neumf": "NeuMF",
    "ngcf": "NGCF",
    "recvae": "RecVAE",
}


def summary(name: str) -> str:
    """Say in one line what the solver of this name is."""
    return (inspect.getdoc(SOLVERS[name]) or "").partition("\n")[0]


def parse_solver(text: str) -> Solver:
    """Return the solver that `text` names. With a grid or a range in it, that is a `Tuned`."""
    name, _, settings = text.partition(":")
    if name not in SOLVERS:
        raise unknown_solver(name)
    fixed, searched = parse_space(settings)
    known = [field.name for field in fields(SOLVERS[name])]
    for key in (*fixed, *searched):
        if key not in known:
            raise unknown_name(f"{name} parameter", key, known)
    solver = SOLVERS[name](**fixed)
    return Tuned(solver, **searched) if searched else solver


def unknown_solver(name: str) -> ParameterError:
    """Offer the nearest name only if this looks like a slip. Otherwise say how to plug it in."""
    plain = re.sub(r"[-_ ]", "", name.lower())
    spellings = {known.replace("-", ""): known for known in SOLVERS}
    nearest = get_close_matches(plain, spellings, n=1, cutoff=0.75)
    if plain in _IN_CORNAC:
        hint = f"Cornac has it: pip install cornac, and name it cornac.models.{_IN_CORNAC[plain]}."
    elif nearest:
        hint = f"Did you mean {spellings[nearest[0]]!r}?"
    else:
        hint = (
            "To plug in a method that is not built in, name its class: one of your own with "
            "fit(train) and scores(users) or predict(users, items), as in my_module.MyModel, or "
            "one of Cornac, implicit or Surprise, as in cornac.models.BPR. See docs/your-model.md."
        )
    return ParameterError(f"Unknown solver {name!r}. {hint} Ours are: {', '.join(SOLVERS)}.")


def parse_space(text: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the fixed parameters, and those to search: ``rank=8/16`` and ``lr=0.001..0.3``.

    Text in quotes is fixed, and so is text that looks like a path.
    """
    fixed, searched = parse_parameters(text), dict[str, Any]()
    for key, value in list(fixed.items()):
        if not isinstance(value, str):
            continue
        ends, parts = [_value(end) for end in value.split("..")], value.split("/")
        if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
            fixed[key] = value[1:-1]
        elif len(ends) > 1 and len(parts) == 1 and not all(isinstance(end, str) for end in ends):
            searched[key] = Range(ends[0], _value(value.partition("..")[2]))
        elif len(parts) > 1 and not _is_path(parts):
            searched[key] = [_value(part) for part in parts]
    return {key: one for key, one in fixed.items() if key not in searched}, searched


def _is_path(parts: list[str]) -> bool:
    words = [part for part in parts if isinstance(_value(part), str)]
    is_odd = any(not re.fullmatch(r"[\w+-]+", word) for word in words)
    return is_odd or (parts[0] in words and Path(parts[0]).is_dir())


def parse_parameters(text: str) -> dict[str, Any]:
    """Read ``key=value,key=value``. A value is a number, True, False, None, or else text."""
    parameters: dict[str, Any] = {}
    for setting in text.split(",") if text else ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value or key in parameters:
            raise ParameterError(
                f"Cannot read {setting!r} in {text!r}. Give each parameter once, as in "
                "als:rank=20,reg=10. A grid is like rank=10/20, and a range like reg=1..50."
            )
        parameters[key] = _value(value)
    return parameters


def _value(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    # Lower-case "none" stays a word, since it is a choice of `center`.
    return {"True": True, "true": True, "False": False, "false": False, "None": None}.get(
        text, text
    )

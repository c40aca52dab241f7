"""The solvers by name, and the text that names one: ``als:rank=10/20,reg=5``."""

import inspect
from dataclasses import fields
from typing import Any

from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.completion.admira import ADMiRA
from recsys_mc.solvers.completion.nuclear import FPCA, SoftImpute
from recsys_mc.solvers.completion.optspace import IncrementalOptSpace, OptSpace
from recsys_mc.solvers.completion.svd import SVD
from recsys_mc.solvers.ranking import RANKERS
from recsys_mc.solvers.rating.als import ALS
from recsys_mc.solvers.rating.baselines import Biases, Mean
from recsys_mc.solvers.rating.bayes.solver import BayesianMF
from recsys_mc.solvers.rating.eigentaste import Eigentaste
from recsys_mc.solvers.rating.item_knn import ItemKNN
from recsys_mc.solvers.rating.random_scores import Random
from recsys_mc.solvers.tuning.tuned import Tuned, check_tunable

_KINDS: tuple[type[Solver], ...] = (
    Random,
    Mean,
    Biases,
    SVD,
    OptSpace,
    IncrementalOptSpace,
    FPCA,
    ADMiRA,
    SoftImpute,
    ALS,
    ItemKNN,
    Eigentaste,
    BayesianMF,
    *RANKERS,
)
SOLVERS = {solver.name: solver for solver in _KINDS}


def summary(name: str) -> str:
    """Say in one line what the solver of this name is."""
    return (inspect.getdoc(SOLVERS[name]) or "").partition("\n")[0]


def parse_solver(text: str) -> Solver:
    """Return the solver that `text` names. Values joined by ``/`` are a grid for `Tuned`."""
    name, _, settings = text.partition(":")
    if name not in SOLVERS:
        raise unknown_name("solver", name, SOLVERS)
    given = parse_parameters(settings)
    known = [field.name for field in fields(SOLVERS[name])]
    grid: dict[str, Any] = {}
    for key, value in list(given.items()):
        if key not in known:
            raise unknown_name(f"{name} parameter", key, known)
        if isinstance(value, str) and "/" in value:
            check_tunable(key)
            grid[key] = [_value(part) for part in given.pop(key).split("/")]
    solver = SOLVERS[name](**given)
    return Tuned(solver, **grid) if grid else solver


def parse_parameters(text: str) -> dict[str, Any]:
    """Read ``key=value,key=value``. A value is a number, True, False, None, or else text."""
    parameters: dict[str, Any] = {}
    for setting in text.split(",") if text else ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value or key in parameters:
            raise ParameterError(
                f"Cannot read {setting!r} in {text!r}. Give each parameter once, as in "
                "als:rank=20,reg=10, and join the values of a grid with /, as in rank=10/20."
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

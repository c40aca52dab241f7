"""Fitting one of our solvers to the whole of a file, to serve what comes after it."""

import logging
from dataclasses import replace

from recsys_mc._files import PathLike
from recsys_mc._options import warn_unused
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError, inform
from recsys_mc.eval.loading import binarized, read_one, with_features
from recsys_mc.eval.settings import Settings
from recsys_mc.solvers import Model, Solver
from recsys_mc.solvers.registry import parse_solver

log = logging.getLogger(__name__)


def fit_file(path: PathLike, name: str | None, settings: Settings) -> Model:
    """Fit the solver that is named, or else the one that suits the data."""
    if name and "." in name.partition(":")[0]:
        raise ParameterError(
            f"Only our own solvers can be saved, and {name} is not one. Fit it in Python."
        )
    aim, solver = settings.scoring, parse_solver(name) if name else None
    is_ranker = solver is not None and not solver.predicts_ratings
    times = "require" if aim.dates else "auto" if is_ranker else "interactions"
    ratings = binarized(read_one(path, settings, times, uses_time=True), settings)
    for_lists = ratings.implicit or aim.relevant is not None
    solver = solver or parse_solver("blend" if for_lists else "bayes")
    if aim.relevant is not None and (solver.predicts_ratings or ratings.implicit):
        raise ParameterError("--relevant is for a ranker that is fitted to ratings. Leave it out.")
    if aim.include_seen and "include_seen" not in solver.params:
        raise ParameterError(
            f"--include-seen changes nothing in a fit of {solver.name}. Give it to `recommend`."
        )
    given = {
        "seed": settings.running.seed or None,
        "relevant": aim.relevant,
        "include_seen": aim.include_seen or None,
    }
    for option, value in given.items():
        if value is not None and solver.with_defaults(**{option: value}) == solver:
            warn_unused(f"on {solver.label}, which takes none or has its own", option)
    solver = solver.with_defaults(**given, validation=_validation(solver, ratings, aim.dates))
    model = solver.fit(with_features(ratings, settings))
    offered = {"features": settings.data.files("input"), "dates": aim.dates}
    if unused := [what for what in offered if offered[what] and what not in model.uses]:
        log.warning("warning: %s made no use of the %s.", solver.name, " or the ".join(unused))
    return replace(model, _binarize=settings.data.binarize)


def _validation(solver: Solver, ratings: Ratings, dates: bool) -> str | None:
    """Return what a ranker should be tuned for, unless it was told: a model serves the future."""
    unset = "validation" in solver.params and solver.params["validation"] is None
    if not unset or ratings.timestamps is None or not (ratings.implicit or dates):
        return None
    if ratings.time_kind == "positions":
        kind, why, aim = "next", "These are sequences", "each user's next item"
    else:
        kind, why, aim = "time", "The events have times", "the time after the last one"
    inform(
        f"{why}, so {solver.name} aims at {aim} (validation={kind}). For another aim, give one, as "
        f"in --solver {solver.name}:validation=random."
    )
    return kind

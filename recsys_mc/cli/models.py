"""The commands that put a model to work: fit, predict and recommend."""

from __future__ import annotations

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from recsys_mc._choices import DataOptions, RunOptions
from recsys_mc.cli.options import (
    FEATURE_FILES,
    RATINGS_HELP,
    add_command,
    add_flags,
    from_flags,
    settings_of,
    whole_number,
)
from recsys_mc.cli.output import show
from recsys_mc.errors import ParameterError
from recsys_mc.io.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from recsys_mc.data.ratings import Ratings
    from recsys_mc.solvers import Model, Solver

log = logging.getLogger(__name__)


def add_commands(subparsers: Any) -> None:
    fit = add_command(subparsers, "fit", "fit a model to all your data, and save it", _fit)
    add = fit.add_argument
    add("ratings", metavar="RATINGS", help=RATINGS_HELP)
    add("--solver", help="such as als:rank=20 (default: bayes for ratings, blend for interactions)")
    add("-o", "--output", metavar="MODEL.npz", required=True, help="where to save the model")
    add("--relevant", type=float, metavar="RATING", help="the least rating that a ranker aims at")
    add("--include-seen", action="store_true", help="aim at what users have again, too")
    add("--dates", action="store_true", help="learn from the time of each rating")
    add_flags(fit, RunOptions, "seed")
    add_flags(fit, DataOptions, *FEATURE_FILES)
    add_flags(fit, ReadOptions)

    predict = add_command(subparsers, "predict", "write a saved model's predictions", _predict)
    _add_shared_options(predict)
    add = predict.add_argument
    add("pairs", nargs="?", metavar="PAIRS", help="a file of user, item and perhaps time")
    add("--all-unrated", action="store_true", help="instead, every item that a user has not rated")
    add("--interval", type=float, metavar="LEVEL", help="add an interval's ends, as for 0.9")

    recommend = add_command(
        subparsers, "recommend", "write a model's lists, best first", _recommend
    )
    _add_shared_options(recommend)
    recommend.add_argument(
        "-n", type=whole_number(), default=10, help="items in each list (default: 10)"
    )
    recommend.add_argument(
        "--include-seen", action="store_true", help="let a list hold what its user has already had"
    )


def _add_shared_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL.npz", help="a file that `fit` wrote")
    text = "only these users (default: all, or the new ones)"
    add("--users", dest="user_ids", nargs="+", metavar="ID", help=text)
    add(
        "--new",
        metavar="FILE",
        help="ratings or latest events to take in first, with no new fit",
    )
    add("--item-names", metavar="FILE", help="a table of item ids and titles, to add to each row")
    add("-o", "--output", metavar="FILE.csv", help="write to this file (default: standard output)")
    add_flags(parser, ReadOptions)


def _fit(args: Namespace) -> int:
    from recsys_mc.eval.loading import read_one, with_features
    from recsys_mc.solvers.registry import parse_solver

    if args.solver and "." in args.solver.partition(":")[0]:
        raise ParameterError(
            f"Only our own solvers can be saved, and {args.solver} is not one. Fit it in Python."
        )
    solver = parse_solver(args.solver) if args.solver else None
    is_ranker = solver is not None and not solver.predicts_ratings
    times = "require" if args.dates else "auto" if is_ranker else "interactions"
    settings = settings_of(args)
    ratings = read_one(args.ratings, settings, times)
    for_lists = ratings.implicit or args.relevant is not None
    solver = solver or parse_solver("blend" if for_lists else "bayes")
    if args.relevant is not None and (solver.predicts_ratings or ratings.implicit):
        raise ParameterError("--relevant is for a ranker that is fitted to ratings. Leave it out.")
    if args.include_seen and "include_seen" not in solver.params:
        raise ParameterError(
            f"--include-seen changes nothing in a fit of {solver.name}. Give it to `recommend`."
        )
    solver = solver.with_defaults(
        seed=args.seed or None,
        relevant=args.relevant,
        include_seen=args.include_seen or None,
        validation=_validation(solver, ratings, args.dates),
    )
    model = solver.fit(with_features(ratings, settings))
    given = {"features": args.user_features or args.item_features, "dates": args.dates}
    if unused := [name for name in given if given[name] and name not in model.uses]:
        log.warning("warning: %s made no use of the %s.", solver.name, " or the ".join(unused))
    model.save(args.output)
    chosen = ", ".join(f"{name}={value}" for name, value in model.chosen.items())
    summary = f"{args.output}: {repr(model).removeprefix('<Model ').removesuffix('>')}"
    show(f"{summary}; chose {chosen}" if chosen else summary)
    return 0


def _validation(solver: Solver, ratings: Ratings, dates: bool) -> str | None:
    """Return what a ranker should be tuned for, unless it was told: a model serves the future."""
    unset = "validation" in solver.params and solver.params["validation"] is None
    if not unset or ratings.timestamps is None or not (ratings.implicit or dates):
        return None
    if ratings.time_kind == "positions":
        kind, why = "next", "These are sequences, so %s aims at each user's next item"
    else:
        kind, why = "time", "The events have times, so %s aims at the time after the last one"
    advice = " (validation=%s). For another aim, give one, as in --solver %s:validation=random."
    log.info(why + advice, solver.name, kind, solver.name)
    return kind


def _predict(args: Namespace) -> int:
    from recsys_mc.eval import serving
    from recsys_mc.io import read_pairs
    from recsys_mc.report.csv_files import unescaped

    if (args.pairs is not None) == args.all_unrated:
        raise ParameterError("Give either a file of pairs or --all-unrated.")
    if args.pairs is not None and args.user_ids:
        raise ParameterError("The file of pairs names the users. Leave out --users.")
    model, users = _model_and_users(args)
    if args.all_unrated:
        pairs = serving.unrated_pairs(model, users)
    else:
        listed = read_pairs(args.pairs, from_flags(ReadOptions, args), time_kind=model._time_kind)
        pairs = serving.listed_pairs(model, unescaped(listed, model.users, model.items))
    return _write(args, model, serving.predictions(model, pairs, args.interval))


def _recommend(args: Namespace) -> int:
    from recsys_mc.eval import serving

    model, users = _model_and_users(args)
    return _write(args, model, serving.lists(model, users, args.n, args.include_seen))


def _model_and_users(args: Namespace) -> tuple[Model, pd.Index]:
    import pandas as pd

    from recsys_mc.data.ids import spelled_like
    from recsys_mc.io import read_more
    from recsys_mc.solvers import load_model

    model = load_model(args.model)
    users = model.users
    if args.new is not None:
        times = "auto" if "dates" in model.uses else "skip"
        reading = from_flags(ReadOptions, args, timestamps=times, implicit=model.implicit)
        new = read_more(args.new, reading, time_kind=model._time_kind)
        model, users = model.with_users(new), new.users
    return model, spelled_like(model.users, pd.Index(args.user_ids or users))


def _write(args: Namespace, model: Model, blocks: Iterable[pd.DataFrame]) -> int:
    from recsys_mc._files import replacing
    from recsys_mc.eval import serving
    from recsys_mc.io import read_names
    from recsys_mc.report.csv_files import escaped, write_csv

    if args.item_names is not None:
        names = read_names(args.item_names, encoding=args.encoding, items=model.items)
        blocks = serving.titled(blocks, names, model.items, args.item_names)
    texts = (write_csv(escaped(block), None, header=not at) for at, block in enumerate(blocks))
    if args.output is None:
        for text in filter(None, texts):
            show(text.removesuffix("\n"), exact=True)
    else:
        with (
            replacing(args.output) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            file.writelines(texts)
        log.info("Wrote %s.", args.output)
    return 0

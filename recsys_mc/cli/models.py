"""The commands that put a model to work: fit, predict and recommend."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from recsys_mc._choices import DataOptions, RuleOptions, RunOptions
from recsys_mc.cli.options import (
    FEATURE_FILES,
    RATINGS_HELP,
    add_command,
    add_flags,
    settings_of,
    whole_number,
)
from recsys_mc.cli.output import show
from recsys_mc.errors import ParameterError, inform
from recsys_mc.io.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from recsys_mc.solvers import Model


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
    add_flags(fit, DataOptions, "binarize", *FEATURE_FILES)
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
    _add_list_options(recommend)
    recommend.add_argument(
        "--include-seen", action="store_true", help="let a list hold what its user has already had"
    )

    similar = add_command(subparsers, "similar", "write each item's most similar items", _similar)
    _add_model_and_output(similar)
    _add_list_options(similar)
    text = "only for these items (default: all)"
    similar.add_argument("--items", dest="item_ids", nargs="+", metavar="ID", help=text)
    add_flags(similar, ReadOptions, "encoding")


def _add_model_and_output(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL.npz", help="a file that `fit` wrote")
    add("--item-names", metavar="FILE", help="a table of item ids and titles, to add to each row")
    text = "write to this .csv, .tsv, .json, .jsonl or .parquet file (default: standard output)"
    add("-o", "--output", metavar="FILE", help=text)


def _add_shared_options(parser: ArgumentParser) -> None:
    _add_model_and_output(parser)
    add = parser.add_argument
    text = "only these users (default: all, or the new ones)"
    add("--users", dest="user_ids", nargs="+", metavar="ID", help=text)
    add("--new", metavar="FILE", help="ratings or latest events to take in first, with no new fit")
    add_flags(parser, DataOptions, "binarize")
    add_flags(parser, ReadOptions)


def _add_list_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-n", type=whole_number, default=10, help="items in each list (default: 10)")
    text = "list all items with training data, or the new ones with only features (default: all)"
    add("--candidates", choices=("all", "new"), help=text)
    add_flags(parser, RuleOptions)


def _fit(args: Namespace) -> int:
    from recsys_mc.eval.fitting import fit_file

    model = fit_file(args.ratings, args.solver, settings_of(args))
    model.save(args.output)
    chosen = ", ".join(f"{name}={value}" for name, value in model.chosen.items())
    summary = f"{args.output}: {repr(model).removeprefix('<Model ').removesuffix('>')}"
    show(f"{summary}; chose {chosen}" if chosen else summary)
    return 0


def _predict(args: Namespace) -> int:
    from recsys_mc.eval import serving

    if (args.pairs is not None) == args.all_unrated:
        raise ParameterError("Give either a file of pairs or --all-unrated.")
    if args.pairs is not None and args.user_ids:
        raise ParameterError("The file of pairs names the users. Leave out --users.")
    settings = settings_of(args)
    model, users = serving.open_model(args.model, args.new, args.user_ids, settings, args.pairs)
    if args.all_unrated:
        pairs = serving.unrated_pairs(model, users)
    else:
        pairs = serving.listed_pairs(model, args.pairs, settings.reading, args.new)
    return _write(args, model, serving.predictions(model, pairs, args.interval))


def _recommend(args: Namespace) -> int:
    from recsys_mc.eval import serving
    from recsys_mc.eval.rule_files import with_rules

    settings = with_rules(settings_of(args))
    model, users = serving.open_model(args.model, args.new, args.user_ids, settings)
    return _write(args, model, serving.lists(model, users, args.n, settings.scoring))


def _similar(args: Namespace) -> int:
    from recsys_mc.eval import serving
    from recsys_mc.eval.rule_files import with_rules
    from recsys_mc.solvers import load_model

    settings = with_rules(settings_of(args))
    if not settings.files("input"):
        settings.reading.unused("without a file to read")
    model = load_model(args.model)
    return _write(args, model, serving.similar(model, args.item_ids, args.n, settings.scoring))


def _write(args: Namespace, model: Model, blocks: Iterable[pd.DataFrame]) -> int:
    from recsys_mc.eval import serving
    from recsys_mc.io import read_names
    from recsys_mc.report.csv_files import table_texts, write_table

    if args.item_names is not None:
        names = read_names(args.item_names, encoding=args.encoding, items=model.items)
        blocks = serving.titled(blocks, names, model.items, args.item_names)
    if args.output is None:
        for text in filter(None, table_texts(blocks)):
            show(text.removesuffix("\n"), exact=True)
    else:
        write_table(args.output, blocks)
        inform(f"Wrote {args.output}.")
    return 0

"""The commands on the user's own files: file, split and score."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recsys_mc._choices import DEFAULT_SOLVERS
from recsys_mc.cli import evaluating, options
from recsys_mc.cli.options import add_command
from recsys_mc.cli.output import deliver, show
from recsys_mc.cli.reading import add_file_options, file_options
from recsys_mc.errors import ParameterError

if TYPE_CHECKING:
    from recsys_mc.eval.results import Results

_PROTOCOL = "random:0.2"
_RATINGS_HELP = "CSV or other delimited text (plain, gzip or zip), Excel or Parquet"


def add_commands(subparsers: Any) -> None:
    file = add_command(subparsers, "file", "evaluate on your own ratings", _file)
    file.add_argument("ratings", metavar="RATINGS", help=_RATINGS_HELP)
    file.add_argument("--test", metavar="FILE", help="test on this file, and train on RATINGS")
    add_file_options(file)
    options.add_split_options(file, _PROTOCOL)
    options.add_run_options(file, DEFAULT_SOLVERS)
    options.add_output_options(file)

    split = add_command(subparsers, "split", "write train.csv and test.csv for any program", _split)
    split.add_argument("ratings", metavar="RATINGS", help=_RATINGS_HELP)
    split.add_argument(
        "-o", "--output", metavar="DIR", default=".", help="the folder (default: this one)"
    )
    split.add_argument("--force", action="store_true", help="replace the files of an earlier split")
    options.add_seed_option(split)
    add_file_options(split)
    options.add_split_options(split, _PROTOCOL)

    score = add_command(subparsers, "score", "score predictions that another program made", _score)
    score.add_argument("test", metavar="TEST", help="the test ratings")
    score.add_argument(
        "files",
        nargs="+",
        metavar="PREDICTIONS",
        help="a file of user, item and prediction for each model",
    )
    score.add_argument(
        "--train", metavar="FILE", help="the training ratings: for the scale, cold pairs and --by"
    )
    add_file_options(score)
    options.add_output_options(score)


def _file(args: Namespace) -> int:
    from recsys_mc.datasets.files import read_ratings, read_split

    reading = file_options(args)
    if args.test is not None:
        evaluating.refuse_splitting(args, "--test")
        splits = evaluating.repeated(
            args, lambda: [read_split(args.ratings, args.test, **reading, timestamps="skip")]
        )
        return evaluating.run_splits(args, splits, args.repeats, [args.ratings, args.test])
    protocol = evaluating.protocol(args, _PROTOCOL)
    reading["timestamps"] = "require" if protocol.uses_time else "skip"
    return evaluating.run_protocol(
        args, protocol, lambda _: read_ratings(args.ratings, **reading), inputs=[args.ratings]
    )


def _split(args: Namespace) -> int:
    from recsys_mc.datasets.files import read_ratings
    from recsys_mc.eval.split_files import plan_split_files, write_split_files

    protocol, reading = evaluating.protocol(args, _PROTOCOL), file_options(args)
    reading["timestamps"] = "require" if protocol.uses_time else "auto"
    paths = plan_split_files(args.output, protocol.folds, args.ratings, replace=args.force)
    ratings = evaluating.filtered(read_ratings(args.ratings, **reading), args)
    for split, pair in zip(protocol.apply(ratings, args.seed), paths, strict=True):
        write_split_files(split, pair)
        for side, path in zip(split, pair, strict=True):
            show(f"{path}: {len(side):,} ratings")
    return 0


def _score(args: Namespace) -> int:
    from recsys_mc.adapters.contenders import distinct
    from recsys_mc.datasets.files import read_predictions, read_ratings, read_split
    from recsys_mc.eval.outside import score_predictions

    if args.train is None and args.by not in (None, "rating"):
        raise ParameterError(f"--by {args.by} counts training ratings. Give them with --train.")
    reading = {**file_options(args), "timestamps": "skip"}

    def work() -> Results:
        if args.train is None:
            train, test = None, read_ratings(args.test, **reading)
        else:
            train, test = read_split(args.train, args.test, **reading)
        names = distinct(_short_names(args.files))
        read = partial(read_predictions, sep=args.sep, encoding=args.encoding)
        frames = dict(zip(names, map(read, args.files), strict=True))
        return score_predictions(train, test, frames, snap=args.round, predictions=args.predictions)

    return deliver(args, work, [args.test, args.train, *args.files])


def _short_names(paths: list[str]) -> list[str]:
    """Name each file by itself, or with its folder if two have the same name."""
    names = [Path(path).name for path in paths]
    return names if len(set(names)) == len(names) else ["/".join(Path(p).parts[-2:]) for p in paths]

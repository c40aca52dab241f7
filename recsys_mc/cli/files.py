"""The commands on the user's own files: file, split and score."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recsys_mc.cli import evaluating, options
from recsys_mc.cli.options import add_command
from recsys_mc.cli.output import deliver, show
from recsys_mc.cli.overwriting import reserve_output
from recsys_mc.cli.reading import RATINGS_HELP, add_file_options, file_options
from recsys_mc.errors import ParameterError

if TYPE_CHECKING:
    from recsys_mc.eval.results import Results

_PROTOCOL = "random:0.2"


def add_commands(subparsers: Any) -> None:
    file = add_command(subparsers, "file", "evaluate on your own ratings or interactions", _file)
    file.add_argument("ratings", metavar="RATINGS", help=RATINGS_HELP)
    file.add_argument("--test", metavar="FILE", help="test on this file, and train on RATINGS")
    add_file_options(file)
    options.add_evaluation_options(file, _PROTOCOL)

    split = add_command(subparsers, "split", "write train.csv and test.csv for any program", _split)
    split.add_argument("ratings", metavar="RATINGS", help=RATINGS_HELP)
    split.add_argument(
        "-o",
        "--output",
        dest="folder",
        metavar="DIR",
        default=".",
        help="the folder (default: this one)",
    )
    split.add_argument("--force", action="store_true", help="replace the files of an earlier split")
    options.add_seed_option(split)
    add_file_options(split)
    options.add_split_options(split, _PROTOCOL)

    score = add_command(
        subparsers, "score", "score the predictions or lists of another program", _score
    )
    score.add_argument("test", metavar="TEST", help="the test ratings")
    score.add_argument(
        "files",
        nargs="+",
        metavar="PREDICTIONS",
        help="for each model, a file of user, item and prediction; with --top, of user, item and "
        "rank, or user, item and score",
    )
    score.add_argument(
        "--train",
        metavar="FILE",
        help="the training ratings: for the scale, cold pairs, --by and lists",
    )
    options.add_metric_options(score)
    add_file_options(score)
    options.add_output_options(score)


def _file(args: Namespace) -> int:
    from recsys_mc.io import read_ratings, read_split

    reading = file_options(args)
    if args.test is not None:
        evaluating.refuse_splitting(args, "--test")
        reading["timestamps"] = "require" if args.dates else "auto"
        files = args.ratings, args.test
        return evaluating.run_fixed(args, [partial(read_split, *files, **reading)])
    protocol = evaluating.protocol(args, _PROTOCOL)
    reading["timestamps"] = "require" if protocol.uses_time or args.dates else "auto"
    return evaluating.run_protocol(args, protocol, lambda _: read_ratings(args.ratings, **reading))


def _split(args: Namespace) -> int:
    from recsys_mc.eval.split_files import plan_split_files, write_split_files
    from recsys_mc.io import read_ratings
    from recsys_mc.splitting.split import seen_ratings

    protocol, reading = evaluating.protocol(args, _PROTOCOL), file_options(args)
    reading["timestamps"] = "require" if protocol.uses_time else "auto"
    paths = plan_split_files(args.folder, protocol.folds, replace=args.force)
    for path in chain.from_iterable(paths):
        reserve_output(path, str(path))
    ratings = read_ratings(args.ratings, **reading)
    splits = protocol.repeat(lambda _: ratings, range(args.seed, args.seed + 1))
    for split, pair in zip(splits, paths, strict=True):
        write_split_files(split, pair)
        for side, path in zip((seen_ratings(split), split.test), pair, strict=True):
            show(f"{path}: {len(side):,} {'interactions' if side.implicit else 'ratings'}")
    return 0


def _score(args: Namespace) -> int:
    from recsys_mc.adapters.choosing import distinct
    from recsys_mc.eval.outside import score_files
    from recsys_mc.io import read_ratings, read_split
    from recsys_mc.tasks.base import SplitData

    if args.train is None and args.by not in (None, "rating"):
        raise ParameterError(f"--by {args.by} counts training ratings. Give them with --train.")
    reading = {**file_options(args), "timestamps": "skip"}
    asked = evaluating.evaluation_options(args)

    def work() -> Results:
        if args.train is None:
            train, test = None, read_ratings(args.test, **reading)
        else:
            train, test = read_split(args.train, args.test, **reading)
        paths = dict(zip(distinct(_short_names(args.files)), args.files, strict=True))
        text = {"sep": args.sep, "encoding": args.encoding}
        return score_files(SplitData(train, test), paths, asked, args.predictions, **text)

    return deliver(args, work)


def _short_names(paths: list[str]) -> list[str]:
    """Name each file by itself, or with its folder if two have the same name."""
    names = [Path(path).name for path in paths]
    return names if len(set(names)) == len(names) else ["/".join(Path(p).parts[-2:]) for p in paths]

"""The commands on the user's own files: file, split and score."""

from argparse import Namespace
from typing import Any

from recsys_mc._choices import (
    FILE_PROTOCOL,
    DataOptions,
    OutputOptions,
    RuleOptions,
    RunOptions,
    ScoreOptions,
    SplitOptions,
)
from recsys_mc.cli.options import (
    FEATURE_FILES,
    RATINGS_HELP,
    add_command,
    add_evaluation_flags,
    add_flags,
    settings_of,
)
from recsys_mc.cli.output import deliver, show
from recsys_mc.io.options import ReadOptions


def add_commands(subparsers: Any) -> None:
    file = add_command(subparsers, "file", "evaluate on your own ratings or interactions", _file)
    file.add_argument("ratings", metavar="RATINGS", help=RATINGS_HELP)
    add_flags(file, ReadOptions)
    add_evaluation_flags(file, FILE_PROTOCOL, "test")

    split = add_command(subparsers, "split", "write train.csv and test.csv for any program", _split)
    add = split.add_argument
    add("ratings", metavar="RATINGS", help=RATINGS_HELP)
    text = "the folder (default: this one)"
    add("-o", "--output", dest="folder", metavar="DIR", default=".", help=text)
    add("--force", action="store_true", help="replace the files of an earlier split")
    text = "keep in test.csv the events that repeat a pair of the training file"
    add("--include-seen", action="store_true", help=text)
    add_flags(split, RunOptions, "seed")
    add_flags(split, DataOptions, "binarize")
    add_flags(split, ReadOptions)
    add_flags(split, SplitOptions, without=["repeats"], split=FILE_PROTOCOL)

    score = add_command(
        subparsers, "score", "score the predictions or lists of another program", _score
    )
    add = score.add_argument
    add("test", metavar="TEST", help="the test ratings")
    add(
        "files",
        nargs="+",
        metavar="PREDICTIONS",
        help="for each model, a file of user, item and prediction; with --top, of user, item and "
        "rank, or user, item and score",
    )
    add(
        "--train",
        metavar="FILE",
        help="the training ratings: for the scale, cold pairs, --by and lists",
    )
    add(
        "--given",
        dest="given_file",
        metavar="FILE",
        help="with --train, the events that the models were shown after their fit, such as the "
        "given.csv that `split` writes",
    )
    add_flags(score, DataOptions, "binarize", *FEATURE_FILES)
    add_flags(score, ScoreOptions, without=["dates"])
    add_flags(score, RuleOptions)
    add_flags(score, ReadOptions)
    add_flags(score, OutputOptions)


def _file(args: Namespace) -> int:
    from recsys_mc.eval.loading import on_file

    return deliver(args, on_file(args.ratings, settings_of(args)).run)


def _split(args: Namespace) -> int:
    from recsys_mc.eval.outside import split_file

    for line in split_file(args.ratings, args.folder, args.force, settings_of(args)):
        show(line)
    return 0


def _score(args: Namespace) -> int:
    from recsys_mc.eval.outside import score_files

    files = args.test, args.files, args.train, args.given_file
    return deliver(args, lambda: score_files(*files, settings_of(args)))

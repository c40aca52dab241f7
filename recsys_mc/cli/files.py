"""The commands on the user's own files: file, split and score."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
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
    from recsys_mc.io.options import ReadOptions
    from recsys_mc.splitting.split import Split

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
    split.add_argument(
        "--include-seen",
        action="store_true",
        help="keep in test.csv the events that repeat a pair of the training file",
    )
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
    options.add_feature_options(score, dates=None)
    score.add_argument(
        "--given",
        metavar="FILE",
        help="with --train, the events that the models were shown after their fit, such as the "
        "given.csv that `split` writes",
    )
    add_file_options(score)
    options.add_output_options(score)


def _file(args: Namespace) -> int:
    from recsys_mc.io import read_file

    if args.test is not None:
        evaluating.refuse_splitting(args, "--test")
        reading = file_options(args, timestamps=_timestamps(args, args.dates))
        return evaluating.run_fixed(args, [partial(_read_sides, args.ratings, args, reading)])
    protocol = evaluating.protocol(args, _PROTOCOL)
    reading = file_options(args, timestamps=_timestamps(args, protocol.uses_time or args.dates))
    return evaluating.run_protocol(args, protocol, lambda _: read_file(args.ratings, reading))


def _timestamps(args: Namespace, required: bool) -> str:
    """Say how to read times. Rankers can use them, but predicted ratings need none unless asked."""
    if required:
        return "require"
    return "auto" if evaluating.evaluation_options(args).wants_lists else "interactions"


def _read_sides(train: str, args: Namespace, reading: ReadOptions) -> Split:
    from recsys_mc.io import read_split

    repeats = args.include_seen and reading.overlap == "error"
    return read_split(train, args.test, reading, overlap="repeat" if repeats else None)


def _split(args: Namespace) -> int:
    from recsys_mc.data.events import count_events
    from recsys_mc.eval.split_files import plan_split_files, write_split_files
    from recsys_mc.io import read_file

    protocol = evaluating.protocol(args, _PROTOCOL)
    reading = file_options(args, timestamps="require" if protocol.uses_time else "auto")
    plan = plan_split_files(args.folder, protocol, replace=args.force)
    for path in (path for paths in plan for path in paths.values()):
        reserve_output(path, str(path))
    seeds = range(args.seed, args.seed + 1)
    splits = protocol.repeat(lambda _: read_file(args.ratings, reading), seeds)
    for split, paths in zip(splits, plan, strict=True):
        for path, side in write_split_files(split, paths, args.include_seen).items():
            events = f" in {count_events(side):,} events" if side.pair_events else ""
            show(f"{path}: {len(side):,} {'interactions' if side.implicit else 'ratings'}{events}")
        if split.repeated is not None and not args.include_seen:
            repeats = count_events(split.repeated)
            show(
                f"{repeats / (repeats + count_events(split.test)):.0%} of the held-out events are "
                "repeats, and were left out. --include-seen keeps them."
            )
    return 0


def _score(args: Namespace) -> int:
    from recsys_mc.adapters.choosing import distinct
    from recsys_mc.eval.outside import score_files
    from recsys_mc.io import read_file, read_more
    from recsys_mc.splitting.split import with_given
    from recsys_mc.tasks.split_data import SplitData

    if args.train is None and args.by not in (None, "rating") and ":" not in args.by:
        raise ParameterError(f"--by {args.by} needs the training ratings. Give them with --train.")
    if args.train is None and args.given is not None:
        raise ParameterError("--given adds to the training ratings. Give those with --train.")
    reading = file_options(args, timestamps="interactions")
    asked = evaluating.evaluation_options(args)

    def read() -> SplitData:
        if args.train is None:
            test = evaluating.with_features(read_file(args.test, reading), args)
            return SplitData(None, test, None, args.include_seen)
        split = _read_sides(args.train, args, reading)
        if args.given is not None:
            train = split.train
            given = read_more(
                args.given, reading, time_kind=train.time_kind, implicit=train.implicit
            )
            split = with_given(split, given)
        return SplitData.of(evaluating.with_features(split, args), args.include_seen)

    def work() -> Results:
        paths = dict(zip(distinct(_short_names(args.files)), args.files, strict=True))
        text = {"sep": args.sep, "encoding": args.encoding}
        return score_files(
            read(), paths, asked, evaluating.examples(args), args.predictions, **text
        )

    return deliver(args, work)


def _short_names(paths: list[str]) -> list[str]:
    """Name each file by itself, or with its folder if two have the same name."""
    names = [Path(path).name for path in paths]
    return names if len(set(names)) == len(names) else ["/".join(Path(p).parts[-2:]) for p in paths]

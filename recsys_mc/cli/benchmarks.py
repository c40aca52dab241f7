"""The commands on generated and public data: demo, jester, movielens and table."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from recsys_mc import datasets
from recsys_mc._choices import DEFAULT_SOLVERS, PAPER_SOLVERS
from recsys_mc.cli import evaluating, options
from recsys_mc.cli.options import add_command, data_options, whole_number
from recsys_mc.errors import ParameterError

if TYPE_CHECKING:
    from recsys_mc.data.ratings import Ratings
    from recsys_mc.data.splits import Split

_JESTER_PROTOCOL = "per-user:2"
_MOVIELENS_PROTOCOL = "random:0.1"
_ALL_FOLDS = ("u1", "u2", "u3", "u4", "u5")


def add_commands(subparsers: Any) -> None:
    demo = add_command(subparsers, "demo", "evaluate on generated ratings, with no network", _demo)
    add = partial(demo.add_argument, type=whole_number(), metavar="N")
    add("--users", default=1000, help="(default: 1000)")
    add("--items", default=100, help="(default: 100)")
    add("--ratings", help="in all (default: as dense as the style's data)")
    demo.add_argument(
        "--style",
        choices=("jester", "movielens"),
        default="jester",
        help="dense from -10 to 10, or skewed half stars with timestamps (default: jester)",
    )
    _add_shared(demo, f"{_JESTER_PROTOCOL}, or {_MOVIELENS_PROTOCOL} in the MovieLens style")

    jester = add_command(subparsers, "jester", "evaluate on Jester's joke ratings", _jester)
    jester.add_argument(
        "--users", type=whole_number(), metavar="N", help="draw N for each repeat (default: all)"
    )
    jester.add_argument(
        "--parts", type=_parts, default=(1, 2), metavar="1,2,3", help="workbooks (default: 1,2)"
    )
    _add_shared(jester, _JESTER_PROTOCOL)
    options.add_data_options(jester)

    movielens = add_command(subparsers, "movielens", "evaluate on MovieLens", _movielens)
    movielens.add_argument(
        "--fold",
        choices=(*_ALL_FOLDS, "ua", "ub", "all"),
        help="one of 100K's own splits; all pools u1 to u5 (default: u1)",
    )
    movielens.add_argument(
        "--variant",
        default="100k",
        metavar="EDITION",
        help="100k, 1m, 10m, 20m, 25m, 32m or latest-small (default: 100k)",
    )
    _add_shared(movielens, f"the fold for 100k, else {_MOVIELENS_PROTOCOL}")
    options.add_data_options(movielens)

    table = add_command(subparsers, "table", "reproduce the paper's NMAE table", _table)
    options.add_run_options(table, PAPER_SOLVERS)
    options.add_output_options(table)
    options.add_data_options(table)


def _add_shared(parser: ArgumentParser, protocol: str) -> None:
    options.add_split_options(parser, protocol)
    options.add_run_options(parser, DEFAULT_SOLVERS)
    options.add_output_options(parser)


def _parts(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"give some of 1, 2 and 3, as in 1,2, not {text!r}") from None


def _demo(args: Namespace) -> int:
    default = _JESTER_PROTOCOL if args.style == "jester" else _MOVIELENS_PROTOCOL
    protocol = evaluating.protocol(args, default)

    def generate(seed: int) -> Ratings:
        sizes = args.users, args.items, args.ratings
        return _timed_if(
            protocol.uses_time, datasets.generate_ratings(*sizes, style=args.style, seed=seed)
        )

    return evaluating.run_protocol(args, protocol, generate, redraw=True)


def _jester(args: Namespace) -> int:
    def load(seed: int) -> Ratings:
        return datasets.load_jester(args.users, parts=args.parts, seed=seed, **data_options(args))

    protocol = evaluating.protocol(args, _JESTER_PROTOCOL)
    return evaluating.run_protocol(args, protocol, load, redraw=args.users is not None)


def _movielens(args: Namespace) -> int:
    name = "ml-" + args.variant.lower().removeprefix("ml-")
    if args.fold is not None and name != "ml-100k":
        raise ParameterError("Only MovieLens 100K has folds. Use --split for the other editions.")
    if args.fold is None and (name != "ml-100k" or args.split is not None):
        protocol = evaluating.protocol(args, _MOVIELENS_PROTOCOL)

        def load(_: int) -> Ratings:
            return _timed_if(protocol.uses_time, datasets.load_dataset(name, **data_options(args)))

        return evaluating.run_protocol(args, protocol, load)
    evaluating.refuse_splitting(args, "--fold" if args.fold else "Without --split, the fold u1")
    folds = _ALL_FOLDS if args.fold == "all" else [args.fold or "u1"]
    splits = evaluating.repeated(
        args, lambda: [datasets.load_movielens(fold, **data_options(args)) for fold in folds]
    )
    return evaluating.run_splits(args, splits, args.repeats * len(folds))


def _table(args: Namespace) -> int:
    from recsys_mc.analysis.published import JESTER_USERS
    from recsys_mc.data.protocols import Protocol

    def draw(users: int, seed: int) -> Ratings:
        return datasets.load_jester(users, seed=seed, **data_options(args))

    def splits() -> Iterator[Split]:
        # Loaded first, so that a failed download does not come after all of Jester's runs.
        movielens = datasets.load_movielens("u1", **data_options(args))
        protocol = Protocol.parse(_JESTER_PROTOCOL)
        for users in JESTER_USERS:
            yield from protocol.repeat(partial(draw, users), evaluating.seeds(args), redraw=True)
        yield from [movielens] * args.repeats

    return evaluating.run_splits(args, splits(), args.repeats * (len(JESTER_USERS) + 1))


def _timed_if(needed: bool, ratings: Ratings) -> Ratings:
    """Drop timestamps that the protocol does not use: they are a third of the memory."""
    return ratings if needed else replace(ratings, timestamps=None)

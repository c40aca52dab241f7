"""The commands on generated and public data: demo, jester, movielens, run and table."""

from __future__ import annotations

from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from recsys_mc import datasets
from recsys_mc._choices import PAPER_SOLVERS
from recsys_mc.cli import evaluating, options
from recsys_mc.cli.options import add_command, data_options, whole_number
from recsys_mc.errors import ParameterError

if TYPE_CHECKING:
    from recsys_mc.data.ratings import Ratings
    from recsys_mc.splitting.split import Split

_JESTER_PROTOCOL = "per-user:2"
_MOVIELENS_PROTOCOL = "random:0.1"
_DEMO_PROTOCOLS = {
    "jester": _JESTER_PROTOCOL,
    "movielens": _MOVIELENS_PROTOCOL,
    "clicks": "random:0.2",
    "orders": "backtest:4x14d",
}
_ALL_FOLDS = ("u1", "u2", "u3", "u4", "u5")


def add_commands(subparsers: Any) -> None:
    demo = add_command(subparsers, "demo", "evaluate on generated ratings, with no network", _demo)
    add = partial(demo.add_argument, type=whole_number(), metavar="N")
    add("--users", default=1000, help="how many users (default: 1000)")
    add("--items", help="how many items (default: 100, or 500 for clicks and orders)")
    add("--ratings", help="how many ratings (default: as dense as the style's data)")
    demo.add_argument(
        "--style",
        choices=tuple(_DEMO_PROTOCOLS),
        default="jester",
        help="dense ratings from -10 to 10, skewed half stars with timestamps, interactions, or "
        "a shop's year of orders (default: jester)",
    )
    options.add_evaluation_options(demo, f"by style, {', '.join(_DEMO_PROTOCOLS.values())}")

    jester = add_command(subparsers, "jester", "evaluate on Jester's joke ratings", _jester)
    jester.add_argument(
        "--users",
        type=whole_number(),
        metavar="N",
        help="draw this many users, anew for each repeat (default: all)",
    )
    jester.add_argument(
        "--parts",
        type=_parts,
        default=(1, 2),
        metavar="1,2,3",
        help="which of Jester's three files (default: 1,2)",
    )
    options.add_evaluation_options(jester, _JESTER_PROTOCOL)
    options.add_data_options(jester)

    movielens = add_command(subparsers, "movielens", "evaluate on MovieLens", _movielens)
    movielens.add_argument(
        "--fold",
        choices=(*_ALL_FOLDS, "ua", "ub", "all"),
        help="a published split of MovieLens 100K; `all` pools u1 to u5 (default: u1)",
    )
    movielens.add_argument(
        "--variant",
        default="100k",
        metavar="EDITION",
        help="100k, 1m, 10m, 20m, 25m, 32m or latest-small (default: 100k)",
    )
    usual = f"the fold for 100k, else {_MOVIELENS_PROTOCOL}"
    options.add_evaluation_options(movielens, usual, features=True)
    options.add_data_options(movielens)

    run = add_command(subparsers, "run", "evaluate on any public data set", _run)
    run.add_argument("name", metavar="NAME", help="such as gowalla; `datasets` lists them")
    options.add_evaluation_options(run, "the data set's usual protocol", features=True)
    options.add_data_options(run)

    table = add_command(subparsers, "table", "reproduce the paper's NMAE table", _table)
    options.add_metric_options(table)
    options.add_run_options(table, f"{' '.join(PAPER_SOLVERS)}; for lists, rankers")
    options.add_output_options(table)
    options.add_data_options(table)


def _parts(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"give some of 1, 2 and 3, as in 1,2, not {text!r}") from None


def _demo(args: Namespace) -> int:
    protocol = evaluating.protocol(args, _DEMO_PROTOCOLS[args.style])
    usual_items = 500 if args.style in ("clicks", "orders") else 100
    sizes = args.users, args.items or usual_items, args.ratings

    def generate(seed: int) -> Ratings:
        return datasets.generate_ratings(*sizes, style=args.style, seed=seed)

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
    if args.fold is None:
        return _on_catalog(args, name, "Without --split, the fold u1")
    evaluating.refuse_splitting(args, "--fold")
    _take_titles(args, name)
    load = partial(datasets.load_movielens, features=args.features, **data_options(args))
    folds = _ALL_FOLDS if args.fold == "all" else [args.fold]
    return evaluating.run_fixed(args, [partial(load, fold) for fold in folds])


def _run(args: Namespace) -> int:
    return _on_catalog(args, args.name, "Without --split, the published split")


def _on_catalog(args: Namespace, name: str, fixed_by: str) -> int:
    from recsys_mc.datasets.catalog import PUBLISHED, find_dataset

    dataset, loading = find_dataset(name), {"features": args.features, **data_options(args)}
    _take_titles(args, name)
    if dataset.protocol == PUBLISHED and args.split is None:
        evaluating.refuse_splitting(args, fixed_by)
        return evaluating.run_fixed(args, [partial(datasets.load_split, name, **loading)])
    protocol = evaluating.protocol(args, dataset.protocol)
    return evaluating.run_protocol(args, protocol, lambda _: datasets.load_dataset(name, **loading))


def _take_titles(args: Namespace, name: str) -> None:
    """Give the examples a public data set's own titles, unless the user names others."""
    from recsys_mc.datasets.catalog import find_dataset

    if args.examples and args.item_names is None and find_dataset(name).titles:
        args.item_names = datasets.load_titles(name, **data_options(args))


def _table(args: Namespace) -> int:
    from recsys_mc.analysis.published import JESTER_USERS
    from recsys_mc.splitting.protocols import parse_protocol

    seeds = evaluating.seeds(args)
    if args.solvers is None and not evaluating.evaluation_options(args).wants_lists:
        args.solvers = PAPER_SOLVERS

    def draw(users: int, seed: int) -> Ratings:
        return datasets.load_jester(users, seed=seed, **data_options(args))

    def splits() -> Iterator[Split]:
        # Loaded first, so that a failed download does not come after all of Jester's runs.
        movielens = datasets.load_movielens("u1", **data_options(args))
        protocol = parse_protocol(_JESTER_PROTOCOL)
        for users in JESTER_USERS:
            yield from protocol.repeat(partial(draw, users), seeds, redraw=True)
        yield from [movielens] * args.repeats

    return evaluating.run_splits(args, splits(), args.repeats * (len(JESTER_USERS) + 1))

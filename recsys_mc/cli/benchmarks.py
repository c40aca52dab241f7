"""The commands on public and generated data, such as table, run, demo and synthetic."""

from argparse import Namespace
from functools import partial
from typing import Any

from recsys_mc import datasets
from recsys_mc._choices import (
    PAPER_SOLVERS,
    DownloadOptions,
    OutputOptions,
    RuleOptions,
    RunOptions,
    ScoreOptions,
    SplitOptions,
)
from recsys_mc.cli.options import (
    add_command,
    add_evaluation_flags,
    add_flags,
    settings_of,
    whole_number,
)
from recsys_mc.cli.output import deliver
from recsys_mc.errors import ParameterError

_DEMO_PROTOCOLS = {
    "jester": "per-user:2",
    "movielens": "random:0.1",
    "clicks": "random:0.2",
    "orders": "backtest:4x14d",
    "funnel": "backtest:4x14d",
}


def add_commands(subparsers: Any) -> None:
    demo = add_command(subparsers, "demo", "evaluate on generated ratings, with no network", _demo)
    add = partial(demo.add_argument, type=whole_number, metavar="N")
    add("--users", default=1000, help="how many users (default: 1000)")
    add("--items", help="how many items (default: 100, or 500 for interactions)")
    add("--ratings", help="how many ratings (default: as dense as the style's data)")
    demo.add_argument(
        "--style",
        choices=tuple(_DEMO_PROTOCOLS),
        default="jester",
        help="dense ratings from -10 to 10, skewed half stars with timestamps, interactions, a "
        "shop's year of orders, or its views, carts and purchases (default: jester)",
    )
    add_evaluation_flags(demo, f"by style, {', '.join(_DEMO_PROTOCOLS.values())}")

    jester = add_command(subparsers, "jester", "evaluate on Jester's joke ratings", _run)
    jester.set_defaults(name="jester")
    add_evaluation_flags(jester, "per-user:2", "users", "parts")

    movielens = add_command(subparsers, "movielens", "evaluate on MovieLens", _movielens)
    movielens.add_argument(
        "--variant",
        default="100k",
        metavar="EDITION",
        help="100k, 1m, 10m, 20m, 25m, 32m or latest-small (default: 100k)",
    )
    add_evaluation_flags(movielens, "the fold for 100k, else random:0.1", "fold", "features")

    run = add_command(subparsers, "run", "evaluate on any public data set", _run)
    run.add_argument("name", metavar="NAME", help="such as gowalla; `datasets` lists them")
    add_evaluation_flags(run, "the data set's usual protocol", "features")

    table = add_command(subparsers, "table", "reproduce the paper's NMAE table", _table)
    add_flags(table, SplitOptions, "repeats")
    add_flags(table, ScoreOptions, without=["dates"])
    add_flags(table, RuleOptions)
    add_flags(table, RunOptions, solvers=f"{' '.join(PAPER_SOLVERS)}; for lists, rankers")
    add_flags(table, OutputOptions)
    for parser in (jester, movielens, run, table):
        add_flags(parser, DownloadOptions)
    _add_synthetic(subparsers)


def _add_synthetic(subparsers: Any) -> None:
    summary = "recover random low-rank matrices from noisy entries, as in the paper"
    parser = add_command(subparsers, "synthetic", summary, _synthetic)
    add = parser.add_argument_group("the matrices").add_argument
    add("--all", action="store_true", help="every sweep of the paper's section 3.1; takes minutes")
    add(
        "--noise",
        nargs="+",
        metavar="MODEL",
        help="gaussian, multiplicative, outliers, quantisation or ill-conditioned "
        "(default: gaussian)",
    )
    numbers = partial(add, nargs="+", type=float, metavar="X")
    numbers(
        "--eps",
        help="entries revealed per row (default: 40 80 160 400 and n; 40 if --snr is swept)",
    )
    numbers("--snr", help="signal-to-noise ratios; inf for no noise (default: 4)")
    whole = partial(add, type=whole_number)
    whole("--n", default=500, metavar="N", help="rows, and as many columns (default: 500)")
    whole("--true-rank", default=4, metavar="R", help="the matrix's rank (default: 4)")
    add(
        "--rank",
        choices=("auto", "spectral", "true"),
        default="auto",
        help="what solvers without a stated rank use: their own choice, the paper's rule or the "
        "true rank; fpca and soft-impute take none (default: auto)",
    )
    stated = "svd optspace incremental-optspace fpca admira, and with outliers als:loss=huber"
    add_flags(parser, SplitOptions, "repeats")
    parser.set_defaults(repeats=10)
    add_flags(parser, RunOptions, without=["trials"], solvers=stated)
    add_flags(parser, OutputOptions, "format", "versus", "digits", "report", "plot")


def _demo(args: Namespace) -> int:
    from recsys_mc.eval.loading import on_ratings, protocol_of

    settings = settings_of(args)
    protocol = protocol_of(settings.splitting, _DEMO_PROTOCOLS[args.style])
    usual_items = 100 if args.style in ("jester", "movielens") else 500
    sizes = args.users, args.items or usual_items, args.ratings
    generate = partial(datasets.generate_ratings, *sizes, style=args.style)
    evaluation = on_ratings(lambda seed: generate(seed=seed), protocol, settings, redraw=True)
    return deliver(args, evaluation.run)


def _movielens(args: Namespace) -> int:
    args.name = "ml-" + args.variant.lower().removeprefix("ml-")
    return _run(args)


def _run(args: Namespace) -> int:
    from recsys_mc.eval.loading import on_catalog

    return deliver(args, on_catalog(args.name, settings_of(args)).run)


def _table(args: Namespace) -> int:
    from recsys_mc.eval.loading import on_paper_data

    return deliver(args, on_paper_data(settings_of(args)).run)


def _synthetic(args: Namespace) -> int:
    from recsys_mc.eval.study import run_study

    if args.all and (args.noise or args.eps or args.snr):
        raise ParameterError("--all fixes --noise, --eps and --snr. Give it or them, not both.")
    names = "solvers eps snr n true_rank rank repeats seed jobs scheduler store"
    given = {name: getattr(args, name) for name in names.split()}
    noise = "all" if args.all else args.noise or "gaussian"
    return deliver(args, lambda: run_study(noise, **given))

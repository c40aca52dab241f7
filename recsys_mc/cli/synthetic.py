"""The `synthetic` command: the paper's experiments on random matrices."""

from argparse import Namespace
from functools import partial
from typing import Any

from recsys_mc import eval as library
from recsys_mc._choices import OutputOptions, RunOptions, SplitOptions
from recsys_mc.cli.options import add_command, add_flags, whole_number
from recsys_mc.cli.output import deliver
from recsys_mc.errors import ParameterError


def add_commands(subparsers: Any) -> None:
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
    whole = partial(add, type=whole_number())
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
    add_flags(parser, RunOptions, solvers=stated)
    add_flags(parser, OutputOptions, "format", "versus", "digits", "report", "plot")


def _synthetic(args: Namespace) -> int:
    if args.all and (args.noise or args.eps or args.snr):
        raise ParameterError("--all fixes --noise, --eps and --snr. Give it or them, not both.")
    names = "eps snr n true_rank rank repeats seed jobs scheduler store"
    given = {name: getattr(args, name) for name in names.split()}
    noise = "all" if args.all else args.noise or "gaussian"
    work = partial(library.run_study, noise, args.solvers, **given)
    return deliver(args, work)

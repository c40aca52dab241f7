"""The option groups that commands share, and how each becomes arguments for the library."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any, TypeVar

from recsys_mc._choices import DEFAULT_SOLVERS, FORMATS
from recsys_mc._options import Options, check_option, flag_of

Group = TypeVar("Group", bound=Options)


def add_command(
    subparsers: Any, name: str, summary: str, run: Callable[[Namespace], int]
) -> ArgumentParser:
    """Add a command, which has --quiet. `run` returns the exit status."""
    description = f"{summary[0].upper()}{summary[1:]}."
    # An abbreviation that works today would break when an option is added.
    parser = subparsers.add_parser(name, help=summary, description=description, allow_abbrev=False)
    parser.add_argument("--quiet", action="store_true", help="no notices and no progress bars")
    parser.set_defaults(run=run)
    return parser


def add_flags(parser: Any, group: type[Options], *names: str, title: str | None = None) -> None:
    """Add a flag for each option of the `group`, or for those that are named, under a `title`."""
    add = (parser if title is None else parser.add_argument_group(title)).add_argument
    for one in group.flags():
        if names and one.name not in names:
            continue
        text, parsing = one.metadata["help"], one.metadata["flag"]
        if one.default is False:
            add(flag_of(one.name), action="store_true", help=text)
            continue
        if one.metadata["file"]:
            parsing = {"metavar": "FILE", **parsing}
        default = None if "nargs" in parsing else one.default
        if default and "default" not in text:
            text += f" (default: {default})"
        add(flag_of(one.name), default=default, help=text, **parsing)


def from_flags(group: type[Group], args: Namespace, **fixed: Any) -> Group:
    """Return the options of the `group` that a command was given, but for those that it `fixed`."""
    given = {}
    for one in group.flags():
        if one.name not in fixed and (value := getattr(args, one.name, None)) is not None:
            check_option(one, flag_of(one.name), value)
            given[one.name] = value
    return group(**given, **fixed)


def whole_number(minimum: int = 1) -> Callable[[str], int]:
    """Return an argparse type for whole numbers from `minimum` up."""

    def read(text: str) -> int:
        if not text.replace("_", "").isdecimal() or int(text) < minimum:
            raise ArgumentTypeError(f"give a whole number of {minimum} or more, not {text!r}")
        return int(text)

    read.__name__ = "whole number"
    return read


def _breakdown(name: str) -> str:
    from recsys_mc.errors import ParameterError
    from recsys_mc.tasks.breakdowns import find_breakdown

    try:
        find_breakdown(name)
    except ParameterError as error:
        raise ArgumentTypeError(str(error)) from None
    return name


def add_data_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("public data sets").add_argument
    add("--cache-dir", metavar="DIR", help="where downloads are kept (or RECSYS_MC_CACHE)")
    add(
        "--mirror",
        metavar="DIR|URL",
        help="take the archives from here and nowhere else (or RECSYS_MC_MIRROR)",
    )
    add("--offline", action="store_true", help="use no network (or RECSYS_MC_OFFLINE=1)")


def data_options(args: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of a loader."""
    return {"cache_dir": args.cache_dir, "mirror": args.mirror, "offline": args.offline}


def add_split_options(parser: ArgumentParser, default: str) -> None:
    """Add --split and the filters. `default` is for the help: `args.split` is None unless given."""
    add = parser.add_argument_group("splitting").add_argument
    add(
        "--split",
        metavar="PROTOCOL",
        help="what to hold out for testing: per-user:2, random:0.2, kfold:5, time:2015-01-01, "
        "time:0.2, backtest:4x14d, latest:2, next, next:0.1, new-users:0.2 or new-items:0.1 "
        f"(default: {default})",
    )
    add(
        "--given",
        nargs="+",
        metavar="N",
        help="under new-users, how many ratings each new user gives, or what share of them; "
        "several values give a table each (default: 10)",
    )
    add("--given-items", metavar="A,B,...", help="under new-users, the items that they all rate")
    for side in ("user", "item"):
        add(
            f"--min-{side}-ratings",
            type=whole_number(),
            metavar="N",
            help=f"first leave out {side}s with fewer ratings; this counts test ratings too, and "
            "so hints at them, except under a cut in time, where it counts the past alone",
        )


def add_feature_options(
    parser: ArgumentParser,
    *,
    own: bool = False,
    dates: str | None = "tell the solvers when each test rating was made",
) -> None:
    """Add the feature files and --dates; with `own`, also --features, for a public data set's."""
    add = parser.add_argument_group("features and dates").add_argument
    if own:
        add("--features", action="store_true", help="use the data set's own, such as film genres")
    for side in ("user", "item"):
        add(f"--{side}-features", metavar="FILE", help=f"a table with a row for each {side}")
    if dates:
        add("--dates", action="store_true", help=dates)


def add_metric_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("what to measure").add_argument
    add(
        "--top",
        nargs="+",
        type=whole_number(),
        metavar="K",
        help="score each user's list of K items instead of predicted ratings "
        "(default: 10 for interactions)",
    )
    add(
        "--relevant",
        type=float,
        metavar="RATING",
        help="the least test rating that counts as a hit in a list (default: every one does)",
    )
    add(
        "--include-seen",
        action="store_true",
        help="let a list hold what its user already had, and count a repeat as a hit",
    )
    add(
        "--metrics",
        nargs="+",
        metavar="NAME",
        help="the table's columns, of which the first decides the marks: nmae, mae or rmse for "
        "ratings; ndcg, recall, precision, hit, mrr, map, coverage, popularity, novelty, "
        "diversity or gini for lists",
    )


def add_evaluation_options(
    parser: ArgumentParser, protocol: str, *, features: bool = False
) -> None:
    """Add all that a command needs to split one data set, run solvers on it and print a table."""
    add_metric_options(parser)
    add_split_options(parser, protocol)
    add_feature_options(parser, own=features)
    usual = f"{' '.join(DEFAULT_SOLVERS)}, or fewer on large data; for lists, rankers that suit it"
    add_run_options(parser, usual)
    add_output_options(parser)


def add_seed_option(parser: Any) -> None:
    text = "the source of all randomness (default: 0)"
    parser.add_argument("--seed", type=whole_number(0), default=0, metavar="N", help=text)


def add_run_options(parser: ArgumentParser, solvers: str, repeats: int = 1) -> None:
    """Add --solvers, --seed and --repeats, and where to run: --jobs, --scheduler and --store.

    `solvers` says, for the help, which run by default: `args.solvers` is None unless given.
    """
    group = parser.add_argument_group("running")
    add = group.add_argument
    add(
        "--solvers",
        nargs="+",
        metavar="SOLVER",
        help="such as als:rank=20,reg=10, als:rank=10/20/40 to tune, my_module.MySolver or "
        f"surprise.SVD; the `solvers` command lists ours (default: {solvers})",
    )
    add_seed_option(group)
    add(
        "--repeats",
        type=whole_number(),
        default=repeats,
        metavar="N",
        help=f"run everything N times, each time with the next seed (default: {repeats})",
    )
    add("--jobs", type=whole_number(), default=1, metavar="N", help="run in N local processes")
    add("--scheduler", metavar="ADDRESS", help="run on Dask, as in tcp://host:8786")
    add("--store", metavar="DIR", help="keep each run as it ends, and do only what is missing")


def add_output_options(parser: ArgumentParser, *, ratings: bool = True) -> None:
    """Add --format, --report and --plot; for test `ratings`, also --round, --by, --predictions."""
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, default="text", help="how to print the table (default: text)")
    if ratings:
        add("--round", action="store_true", help="round predictions to the scale's steps for MAE")
        add(
            "--by",
            type=_breakdown,
            metavar="GROUPS",
            help="add a table of the first metric by user-activity, item-popularity, rating, "
            "window (of a back-test), repeat (with --include-seen), or a column of the features, "
            "as in user:age or item:genres",
        )
        add("--predictions", metavar="FILE.csv", help="write every prediction, or every list")
        add(
            "--examples",
            type=whole_number(0),
            default=0,
            metavar="N",
            help="keep N users' histories and lists in the results, for the page to show",
        )
        add("--item-names", metavar="FILE", help="the examples' titles: a table, or the log itself")
    add("--report", metavar="FILE.html", help="write a self-contained page")
    add("--plot", metavar="FILE", help="write the main figure, as .png, .svg or .pdf")

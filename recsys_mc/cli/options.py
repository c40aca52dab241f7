"""Flags, made from the declared options, and the options that a command's flags come to."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from recsys_mc._choices import (
    DEFAULT_SOLVERS,
    DataOptions,
    DownloadOptions,
    OutputOptions,
    RuleOptions,
    RunOptions,
    ScoreOptions,
    SplitOptions,
)
from recsys_mc._options import Options, check_option, flag_of
from recsys_mc.eval.settings import GROUPS, Settings
from recsys_mc.io.options import ReadOptions

Group = TypeVar("Group", bound=Options)

RATINGS_HELP = "CSV or other text (plain or packed), JSON, Excel, Parquet or a SciPy .npz matrix"
FEATURE_FILES = ("user_features", "item_features")

_TITLES = {
    ReadOptions: "reading ratings (detected unless given)",
    DownloadOptions: "public data sets",
    SplitOptions: "splitting",
    ScoreOptions: "what to measure",
    RuleOptions: "what a list may hold",
    RunOptions: "running",
    OutputOptions: "output",
}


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


def add_flags(
    parser: ArgumentParser,
    group: type[Options],
    *names: str,
    without: Collection[str] = (),
    **usual: str,
) -> None:
    """Add a flag for each option that is named, or else for the whole `group`, under its title.

    `usual` says, for the help, what this command does if an option is left out.
    """
    title = None if names else _TITLES.get(group)
    add = (parser if title is None else parser.add_argument_group(title)).add_argument
    for one in group.flags():
        if one.name in without or (names and one.name not in names):
            continue
        text, parsing = one.metadata["help"], dict(one.metadata["flag"])
        if one.default is False:
            add(flag_of(one.name), action="store_true", help=text)
            continue
        if one.metadata["file"]:
            parsing.setdefault("metavar", "DIR" if one.metadata["file"] == "folder" else "FILE")
        default = parsing.setdefault("default", None if "nargs" in parsing else one.default)
        if one.name in usual or (default is not None and "default" not in text):
            text += f" (default: {usual.get(one.name, '%(default)s')})"
        add(flag_of(one.name), help=text, **parsing)


def add_evaluation_flags(parser: ArgumentParser, protocol: str, *data: str) -> None:
    """Add all that it takes to split one data set, run solvers on it and print a table.

    `data` names the `DataOptions` that the command has beside those that every one has.
    """
    solvers = (
        f"{' '.join(DEFAULT_SOLVERS)}, or fewer on large data; for lists, rankers that suit it"
    )
    add_flags(parser, DataOptions, *data, "binarize", *FEATURE_FILES)
    add_flags(parser, ScoreOptions)
    add_flags(parser, RuleOptions)
    add_flags(parser, SplitOptions, split=protocol)
    add_flags(parser, RunOptions, solvers=solvers)
    add_flags(parser, OutputOptions)


def settings_of(args: Namespace) -> Settings:
    groups: dict[str, Any] = {name: from_flags(group, args) for name, group in GROUPS.items()}
    return Settings(**groups)


def from_flags(group: type[Group], args: Namespace) -> Group:
    """Return the options of the `group` that a command was given."""
    given = {}
    for one in group.flags():
        if (value := getattr(args, one.name, None)) is not None:
            check_option(one, flag_of(one.name), value)
            given[one.name] = value
    return group(**given)


def whole_number(text: str) -> int:
    if not text.replace("_", "").isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"give a whole number of 1 or more, not {text!r}")
    return int(text)

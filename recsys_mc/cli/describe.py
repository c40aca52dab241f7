"""The `describe` command: counts, histogram, activity and spectrum of a data set or a file."""

import os
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from recsys_mc._choices import DownloadOptions
from recsys_mc._options import flag_of
from recsys_mc.cli import options
from recsys_mc.cli.output import show
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.io.options import ReadOptions

if TYPE_CHECKING:
    from recsys_mc.data.ratings import Ratings


def add_commands(subparsers: Any) -> None:
    summary = "show counts, density, histogram, activity, events over time and singular values"
    parser = options.add_command(subparsers, "describe", summary, _describe)
    add = parser.add_argument
    add("data", metavar="NAME|FILE", help="a name that `datasets` lists, or a file of ratings")
    add("--complete", action="store_true", help="only the users who rated every item")
    add(
        "--top",
        type=options.whole_number,
        default=10,
        metavar="N",
        help="how many singular values (default: 10)",
    )
    options.add_flags(parser, ReadOptions)
    options.add_flags(parser, DownloadOptions)


def _describe(args: Namespace) -> int:
    from recsys_mc.datasets import describe

    show(str(describe(_load(args), top=args.top, complete=args.complete)))
    return 0


def _load(args: Namespace) -> "Ratings":
    from recsys_mc.datasets import load_dataset
    from recsys_mc.datasets.catalog import CATALOG
    from recsys_mc.eval.loading import read_one

    settings = options.settings_of(args)
    if args.data in CATALOG:
        if changed := settings.reading.changed():
            raise ParameterError(
                f"{flag_of(changed[0])} is for files, and {args.data} is a public data set. "
                f"Leave it out, or write ./{args.data} for a file of that name."
            )
        return load_dataset(args.data, **vars(settings.downloading))
    bare_word = args.data.replace("-", "").replace("_", "").isalnum()
    if bare_word and not os.path.lexists(args.data):
        raise unknown_name("data set or file", args.data, CATALOG)
    settings.downloading.unused(f"on {args.data}, which is a file")
    return read_one(args.data, settings, "interactions")

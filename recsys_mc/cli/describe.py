"""The `describe` command: counts, histogram, activity and spectrum of a data set or a file."""

import json
import os
from argparse import Namespace
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Any

from recsys_mc._choices import DataOptions, DownloadOptions, OutputOptions, SplitOptions
from recsys_mc._options import flag_of, warn_unused
from recsys_mc.cli import options
from recsys_mc.cli.output import show
from recsys_mc.errors import ParameterError, unknown_name
from recsys_mc.eval.settings import Settings
from recsys_mc.io.options import ReadOptions

if TYPE_CHECKING:
    from recsys_mc.data.ratings import Ratings
    from recsys_mc.datasets.description import Description

_USUAL_TOP = 10


def add_commands(subparsers: Any) -> None:
    summary = "show counts, density, histogram, activity, events over time and singular values"
    parser = options.add_command(subparsers, "describe", summary, _describe)
    add = parser.add_argument
    add("data", metavar="NAME|FILE", help="a name that `datasets` lists, or a file of ratings")
    add("--complete", action="store_true", help="only the users who rated every item")
    add(
        "--top",
        type=options.whole_number,
        default=_USUAL_TOP,
        metavar="N",
        help="how many singular values (default: 10)",
    )
    options.add_flags(parser, DataOptions, "binarize")
    options.add_flags(parser, SplitOptions, "min_user_ratings", "min_item_ratings")
    options.add_flags(parser, OutputOptions, "format")
    options.add_flags(parser, ReadOptions)
    options.add_flags(parser, DownloadOptions)


def _describe(args: Namespace) -> int:
    from recsys_mc.datasets import describe
    from recsys_mc.eval.loading import binarized, protocol_of

    settings = options.settings_of(args)
    ratings = binarized(_load(args, settings), settings)
    if least := protocol_of(settings.splitting).minimums:
        ratings = ratings.filter(min_user_ratings=least.user, min_item_ratings=least.item)
    found = describe(ratings, top=args.top, complete=args.complete)
    if args.format not in ("text", "json") and args.top != _USUAL_TOP:
        warn_unused(f"with --format {args.format}, which has no singular values", "top")
    show(_formatted(found, args.format))
    return 0


def _formatted(found: "Description", format: str) -> str:
    """Return all figures as text or JSON, or else the usual row of a paper's table of data."""
    import pandas as pd

    from recsys_mc._documents import plain
    from recsys_mc.report.csv_files import to_csv
    from recsys_mc.report.paper import as_booktabs
    from recsys_mc.report.rendering import Table, render
    from recsys_mc.report.tables import DENSITY, size_cells

    events = found.ratings if found.timeline is None else found.timeline.events
    size = {"users": found.users, "items": found.items, "events": events, "pairs": found.ratings}
    row = {"data": found.name, **size, "density": found.density}
    if format == "text":
        return str(found)
    if format == "json":
        rest = {
            key: one for key, one in _as_record(found).items() if key not in ("name", "ratings")
        }
        return json.dumps(plain(row | rest))
    if format == "csv":
        return to_csv(pd.DataFrame([row]))
    table = Table.of("The data", [{"data": found.name} | size_cells(size)], notes=[DENSITY])
    return as_booktabs(table) if format == "booktabs" else render([table], format)


def _as_record(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _as_record(one) for name, one in vars(value).items()}
    return json.loads(value.to_json(orient="index")) if hasattr(value, "to_json") else value


def _load(args: Namespace, settings: Settings) -> "Ratings":
    from recsys_mc.datasets import load_dataset
    from recsys_mc.datasets.catalog import CATALOG
    from recsys_mc.eval.loading import read_one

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

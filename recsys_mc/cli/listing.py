"""The commands that list what there is: solvers and datasets."""

import textwrap
from argparse import Namespace
from dataclasses import fields
from pathlib import PurePosixPath
from typing import Any

from recsys_mc._choices import DownloadOptions
from recsys_mc._options import warn_unused
from recsys_mc.cli.options import add_command, add_flags
from recsys_mc.cli.output import show

_USAGE = """\
Set parameters as in --solvers als:rank=20,reg=10, or tune them as in als:rank=10/20,reg=1..50.
Your own class is my_module.MySolver:rank=5, and Surprise's are like surprise.SVD:n_factors=50."""


def add_commands(subparsers: Any) -> None:
    parser = add_command(subparsers, "solvers", "list the solvers and their parameters", _solvers)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these")
    summary = "list the public data sets, their terms, and what is cached"
    add_flags(add_command(subparsers, "datasets", summary, _datasets), DownloadOptions)


def _solvers(args: Namespace) -> int:
    from recsys_mc.solvers.registry import SOLVERS, summary, unknown_solver

    for name in args.names:
        if name not in SOLVERS:
            raise unknown_solver(name)
    entries = [_entry(f"{name}: {summary(name)}", SOLVERS[name]) for name in args.names or SOLVERS]
    show("\n\n".join([*entries, _USAGE]))
    return 0


def _entry(heading: str, solver: Any) -> str:
    lines = [heading]
    for field in fields(solver):
        setting = field.name if field.default is None else f"{field.name}={field.default}"
        lead = f"  {setting:23} "
        text, space = field.metadata["help"], field.metadata["space"]
        if space is not None:
            text += (
                f" (--trials searches {'values that suit the data' if callable(space) else space})"
            )
        lines.append(textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * 26))
    return "\n".join(lines)


def _datasets(args: Namespace) -> int:
    from tabulate import tabulate

    from recsys_mc.data.scale import as_scale
    from recsys_mc.datasets.catalog import CATALOG
    from recsys_mc.datasets.sources import Sources, hide_password

    if args.offline:
        warn_unused("on this list, which needs no network", "offline")
    rows = []
    names_by_terms: dict[str, list[str]] = {}
    for name, record in CATALOG.items():
        sources = Sources(record, args.cache_dir, args.mirror, args.offline)
        unrated = "sequences" if record.sequences else "interactions"
        scale = unrated if record.scale is None else str(as_scale(record.scale))
        for part, archive in enumerate(record.archives, 1):
            which = f"part {part}" if archive.zipped else PurePosixPath(archive.name).stem
            label = name if len(record.archives) == 1 else f"{name}, {which}"
            state = sources.cache_state(archive) or "not cached"
            size = f"{max(1, round(archive.size / 1e6))} MB"
            rows.append((label, archive.ratings, scale, record.protocol, size, state))
        names_by_terms.setdefault(f"{record.terms} Cite: {record.citation}", []).append(name)
    headers = ("data set", "ratings", "scale", "usual split", "download", "cache")
    sides = ("left", "right", "left", "left", "right", "left")
    table = tabulate(rows, headers, intfmt=",", colalign=sides)
    terms = [
        textwrap.fill(f"{', '.join(names)}: {text}", 100, subsequent_indent="  ")
        for text, names in names_by_terms.items()
    ]
    places = f"Cache: {sources.cache}"
    if sources.mirror:
        places += f"\nMirror: {hide_password(str(sources.mirror))}"
    show("\n\n".join([table, *terms, places]))
    return 0

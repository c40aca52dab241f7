"""The `datasets` command: what there is, on which terms, and what the cache holds."""

import textwrap
from argparse import Namespace
from pathlib import PurePosixPath
from typing import Any

from recsys_mc.cli.options import add_command, add_data_options, data_options
from recsys_mc.cli.output import show


def add_commands(subparsers: Any) -> None:
    summary = "list the public data sets, their terms, and what is cached"
    add_data_options(add_command(subparsers, "datasets", summary, _datasets))


def _datasets(args: Namespace) -> int:
    from tabulate import tabulate

    from recsys_mc.data.scale import as_scale
    from recsys_mc.datasets.catalog import CATALOG
    from recsys_mc.datasets.sources import Sources, hide_password

    rows = []
    names_by_terms: dict[str, list[str]] = {}
    for name, record in CATALOG.items():
        sources = Sources(record, **data_options(args))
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

"""The words and figures of a table's heading, cells and notes."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from recsys_mc.analysis.summary import Row, Section

_PROTOCOLS = {
    "per-user": "{} random rating{s} of each user held out",
    "random": "a random {} of the ratings held out",
    "latest": "the latest {} rating{s} of each user held out",
    "time": "ratings from {} on held out",
    "kfold": "{}-fold cross-validation",
    "given": "the given test ratings",
}


def fixed(value: float | None, digits: int) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def figure(value: float | None, digits: int = 4) -> str:
    """Show a metric, which on a small scale or without noise can be far below the last digit."""
    return f"{value:.1e}" if value and abs(value) < 1e-3 else fixed(value, digits)


def section_names(sections: Sequence[Section]) -> list[str]:
    """Name each section by its data, and by its protocol where that alone would not do."""
    counts = Counter(section.dataset for section in sections)
    return [one.dataset + f", {one.protocol}" * (counts[one.dataset] > 1) for one in sections]


def spread(values: Iterable[Any]) -> str:
    """Show what several runs found: the one value, the range of numbers, or each of the others."""
    found = [value for value in values if value is not None]
    numbers = all(type(value) in (int, float) for value in found)
    shown = (min(found), max(found)) if found and numbers else found
    texts = dict.fromkeys(map(_short, shown))
    return (" to " if numbers else "/").join(texts)


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def chosen(row: Row) -> str:
    """Show what validation chose, but for a rank, which has its own column."""
    names = dict.fromkeys(name for run in row.runs for name in run.chosen)
    if "rank=" not in row.label:
        names.pop("rank", None)
    return ", ".join(f"{name}={spread(run.chosen.get(name) for run in row.runs)}" for name in names)


def heading(section: Section) -> str:
    """State the data, the protocol and the seeds."""
    splits = section.splits
    folds = list(dict.fromkeys(run.fold for run in splits if run.fold is not None))
    kind, _, argument = section.protocol.partition(":")
    protocol = section.protocol
    if kind in _PROTOCOLS:
        words = _PROTOCOLS[kind].format(argument, s="s" * (argument != "1"))
        protocol = f"{words} ({protocol})" if argument else words
    if folds and (kind != "kfold" or str(len(folds)) != argument):
        named = f"fold{'s' * (len(folds) > 1)} {', '.join(folds)}"
        protocol = named if kind == "fold" else f"{protocol}, {named}"
    parts = [protocol]
    repeats = len({run.repeat for run in splits})
    if repeats > 1:
        parts.append(f"{repeats} repeats")
    drawn = _seeds([run.split_seed for run in splits])
    solving = _seeds([run.seed for run in splits])
    if drawn and solving != drawn:
        parts += [f"split {drawn}", f"solver {solving}"]
    elif solving:
        parts.append(solving)
    return f"{section.dataset}: {', '.join(parts)}"


def _seeds(given: Sequence[int | None]) -> str:
    seeds = sorted({seed for seed in given if seed is not None})
    if len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}" if seeds else ""


def data_notes(section: Section) -> list[str]:
    """State the sizes and the scale, and count the cold pairs and the unsplit users."""
    splits = section.splits

    def count(name: str) -> str:
        return spread(getattr(run, name) for run in splits)

    each = " in each split" if len(splits) > 1 else ""
    training = f"{count('train_ratings')} training and " if count("train_ratings") else ""
    scale = (
        "no scale, so no NMAE" if section.first.scale is None else f"scale {section.first.scale}"
    )
    notes = [
        f"{count('users')} users, {count('items')} items, {training}{count('test_ratings')} "
        f"test ratings{each}; {scale}."
    ]
    if re.match(r"generated-(jester|movielens)-\d", section.dataset):
        notes.append("These ratings are generated. They say nothing about real data.")
    if count("cold"):
        cold, total = sum(run.cold or 0 for run in splits), sum(run.test_ratings for run in splits)
        notes.append(
            f"Cold pairs (no training rating of the user or item), scored like the rest: "
            f"{cold:,} of {total:,}."
        )
    if any(run.unsplit_users for run in splits):
        notes.append(f"Users with too few ratings to give any up: {count('unsplit_users')}{each}.")
    if any(run.rounded for run in splits):
        notes.append("MAE and NMAE score predictions rounded to the scale's steps; RMSE does not.")
    return notes


def problem_notes(section: Section) -> list[str]:
    """Say which rows failed and why, and which lack some runs."""
    notes = []
    for row in section.rows:
        notes += [f"{row.label} failed: {error}" for error in dict.fromkeys(row.errors)]
        if section.is_partial(row):
            notes.append(
                f"{row.label} finished {len(row.runs)} of {len(section.splits)} runs, so its "
                "figures are of other test ratings than a full row's, and it is not ranked."
            )
    return notes

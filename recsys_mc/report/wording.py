"""The words and figures of a table's heading, cells and notes."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from recsys_mc.analysis.breakdowns import MEANINGS
from recsys_mc.analysis.records import Run
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.splitting.protocols import describe_protocol

_TITLES = {"nmae": "NMAE", "mae": "MAE", "rmse": "RMSE", "ndcg": "nDCG", "mrr": "MRR", "map": "MAP"}
FOUND = "found: the share of the relevant test items in a group that are in their user's list."
_LIST_FAULTS = {
    "training_items": "{} listed {:,} item(s) that the user has in training. They were taken out.",
    "repeats": "{} listed {:,} item(s) a second time. The repeats were taken out.",
    "unknown_items": "{} listed {:,} item(s) that have no training data. They kept their places.",
    "short": "{} gave {:,} list(s) that are short or empty. Each scores what it holds.",
}


def title(metric: str) -> str:
    """Spell a metric's name as tables do, such as nDCG@10."""
    family, at, k = metric.partition("@")
    return _TITLES.get(family, family) + at + k


def new_users(protocol: str) -> tuple[str, str] | None:
    """Return a new-users protocol without what the users give, and that number or share."""
    found = re.fullmatch(r"(new-users:[^,]+),given=([\d.]+)", protocol)
    return (found[1], found[2]) if found else None


def events(run: Run) -> str:
    return "interactions" if run.implicit else "ratings"


def meaning(by: str, run: Run) -> str:
    """Say what the groups of a breakdown are."""
    return MEANINGS[by].replace("ratings", events(run))


def suffix(row: Row, median: str = "m") -> str:
    """Return what follows a row's label: how it was scored and fitted."""
    return f" ({median})" * row.has_median + " (refitted)" * any(run.refitted for run in row.runs)


def uses(row: Row) -> str:
    return " ".join(dict.fromkeys(name for run in row.runs for name in run.uses))


def of_mean(section: Section, row: Row) -> float | None:
    """Return the first metric for the mean prediction, if the row is scored on something else."""
    differs = row.has_median or any(run.rounded for run in row.runs)
    if differs and section.metric in ("nmae", "mae"):
        return row.mean(lambda run: getattr(run, f"{section.metric}_of_mean"))
    return None


def fixed(value: float | None, digits: int) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def figure(value: float | None, digits: int = 4) -> str:
    """Show a metric, which on a small scale or without noise can be far below the last digit."""
    return f"{value:.2e}" if value and abs(value) < 1e-3 else fixed(value, digits)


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
    protocol = describe_protocol(section.protocol)
    if section.first.implicit:
        protocol = protocol.replace("rating", "interaction")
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
    return f"{section.dataset}: {', '.join(parts)}{_question(section.first)}"


def _question(run: Run) -> str:
    if run.task != "top-n":
        return "; solvers are told when each test rating was made" * run.dates
    hit = "any test interaction" if run.implicit else "any test rating"
    hit = hit if run.relevant is None else f"a test rating of {run.relevant:g} or more"
    # Of another program's lists, which have no seed, we cannot know what they were chosen from.
    source = "as given" if run.seed is None else "from all unseen items ranked"
    return f"; top {' and '.join(map(str, run.top))} lists, {source}; a hit is {hit}"


def _seeds(given: Sequence[int | None]) -> str:
    seeds = sorted({seed for seed in given if seed is not None})
    if len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}" if seeds else ""


def data_notes(section: Section) -> list[str]:
    """State the sizes and the scale, and count who is cold, unsplit or left out."""
    first, splits = section.first, section.splits

    def count(name: str) -> str:
        return spread(getattr(run, name) for run in splits)

    each = " in each split" if len(splits) > 1 else ""
    training = f"{count('train_ratings')} training and " if count("train_ratings") else ""
    scale = f"; scale {first.scale}" if first.scale else "; no scale, so no NMAE"
    notes = [
        f"{count('users')} users, {count('items')} items, {training}{count('test_ratings')} "
        f"test {events(first)}{each}{scale * (first.task == 'ratings')}."
    ]
    if re.match(r"generated-[a-z]+-\d", section.dataset):
        notes.append(f"These {events(first)} are generated. They say nothing about real data.")
    if first.task == "top-n":
        notes.append(f"Users whose lists are scored: {count('scored_users')}{each}.")
        if any(run.unscored_users for run in splits):
            notes[-1] += f" Left out, with no relevant test item: {count('unscored_users')}."
        if any(run.cold_users for run in splits):
            treatment = "scored like the rest" if first.seed is None else "given the popular list"
            notes.append(f"Cold users (no training data), {treatment}: {count('cold_users')}.")
    elif count("cold"):
        cold, total = sum(run.cold or 0 for run in splits), sum(run.test_ratings for run in splits)
        notes.append(
            f"Cold pairs (no training rating of the user or item), scored like the rest: "
            f"{cold:,} of {total:,}."
        )
    if any(run.unsplit_users for run in splits):
        few = f"Users with too few {events(first)} to give any up"
        notes.append(f"{few}: {count('unsplit_users')}{each}.")
    if any(run.rounded for run in splits):
        notes.append("MAE and NMAE score predictions rounded to the scale's steps; RMSE does not.")
    return notes


def problem_notes(section: Section) -> list[str]:
    """Say which rows failed and why, which lack some runs, and whose lists had faults."""
    notes = []
    for row in section.rows:
        notes += [f"{row.label} failed: {error}" for error in dict.fromkeys(row.errors)]
        if section.is_partial(row):
            notes.append(
                f"{row.label} finished {len(row.runs)} of {len(section.splits)} runs, so its "
                "figures are of other test ratings than a full row's, and it is not ranked."
            )
    for fault, sentence in _LIST_FAULTS.items():
        alike: dict[int, list[str]] = {}
        for row in section.rows:
            if total := sum(run.lists.get(fault, 0) for run in row.runs):
                alike.setdefault(total, []).append(row.label)
        for total, labels in alike.items():
            notes.append(sentence.format(", ".join(labels) + " each" * (len(labels) > 1), total))
    return notes

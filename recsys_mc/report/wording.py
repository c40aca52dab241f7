"""The words and figures of a table's heading, cells and notes."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from recsys_mc.analysis import standings
from recsys_mc.analysis.breakdowns import Breakdown
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.data.events import format_time
from recsys_mc.splitting.protocols import describe_protocol
from recsys_mc.tasks.breakdowns import find_breakdown
from recsys_mc.tasks.propensities import PLAIN
from recsys_mc.tasks.runs import Run, spread

_TITLES = {"nmae": "NMAE", "mae": "MAE", "rmse": "RMSE", "ndcg": "nDCG", "mrr": "MRR", "map": "MAP"}
_FOUND = "found: the share of the relevant test items in a group that are in their user's list."

MEANINGS = {
    "nmae": "the mean absolute error, as a share of the rating scale. Lower is better.",
    "mae": "how far a predicted rating is from the true one, on average. Lower is better.",
    "rmse": "the root of the mean squared error, which weighs large errors more. Lower is better.",
    "ndcg": "credit for a list's hits, with more for those near the top. A perfect list has 1.",
    "recall": "the share of a user's relevant test items that are in their list.",
    "precision": "the share of a list's places that hold a hit.",
    "hit": "the share of users whose list holds at least one hit.",
    "mrr": "1 divided by the place of a list's first hit, or 0 if it has none.",
    "map": "the precision at each hit's place, averaged over the user's relevant test items.",
    "coverage": "the share of the training items that are in at least one list.",
    "popularity": "the share of the training users who had a listed item, on average.",
    "novelty": "how rare the listed items are. Each step of 1 halves the share of users who had "
    "a typical one.",
    "diversity": "how unlike each other the items of a list are, from 0 to 1.",
    "gini": "0 if all items are listed equally often, and nearly 1 if a few fill every list.",
    "revenue": "what a scored user spent in the test on the items in their list, on average. They "
    "bought without seeing the list, so it is no forecast of extra sales.",
}


def glossary(sections: Sequence[Section]) -> dict[str, str]:
    """Say what the tables' columns mean, except for the user's own metrics."""
    names = (name for one in sections for name in one.shown if not one.metrics[name].own)
    families = (name.partition("@")[0] for name in names)
    meanings = {title(family): MEANINGS[family] for family in families if family in MEANINGS}
    rows = [row for one in sections for row in one.rows]
    if any(row.rank is not None for row in rows):
        meanings["rank"] = "how many factors the model has. It is not a place in the table."
    if any(map(chosen, rows)):
        meanings["chosen"] = "the settings that the method chose for itself, on its training data."
    return meanings


def title(metric: str) -> str:
    """Spell a metric's name as tables do, such as nDCG@10."""
    if metric.startswith(PLAIN):
        return f"plain {title(metric.removeprefix(PLAIN))}"
    family, at, k = metric.partition("@")
    return _TITLES.get(family, family) + at + k


def new_users(protocol: str) -> tuple[str, str] | None:
    """Split a new-users protocol into its name without `given`, and the value of `given`."""
    found = re.fullmatch(r"(new-users:[^,]+),given=([\d.]+)", protocol)
    return (found[1], found[2]) if found else None


def meaning(by: str, run: Run) -> str:
    """Say what the groups of a breakdown are."""
    return find_breakdown(by).meaning.replace("ratings", run.events)


def breakdown_notes(found: Breakdown, section: Section) -> list[str]:
    """Say how to read the groups of a breakdown."""
    notes = [_FOUND] if found.metric.startswith("found@") else []
    if found.unit != "users" and section.metrics[found.metric].is_money:
        notes.append("Each figure is the part of the row's revenue that comes from that group.")
    if found.feature.startswith("item:"):
        notes.append("An item that has several values is in several groups.")
    if found.feature and len(section.splits) > 1:
        notes.append(f"The groups' sizes are added up over the {len(section.splits)} splits.")
    return notes


def suffix(row: Row, median: str = "m") -> str:
    """Return the tags after a row's label, which say how it was scored and fitted."""
    tags = {
        median: row.has_median,
        "refitted": any(run.refitted for run in row.runs),
        "fitted before?": any(run.prefitted for run in row.runs),
    }
    return "".join(f" ({tag})" for tag, applies in tags.items() if applies)


def tag_notes(sections: Sequence[Section]) -> list[str]:
    """Explain each tag of `suffix` that these sections use."""
    runs = [run for section in sections for row in section.rows for run in row.runs]
    notes = []
    if any(run.has_median for run in runs):
        notes.append("(m) MAE and NMAE score this solver's predictive median, and RMSE its mean.")
    refitted = {run.validation for run in runs if run.refitted}
    if "next" in refitted:
        notes.append(
            "(refitted) It has no with_users, so it was fitted on the given events too. That "
            "favours it over the other rows, and over published figures."
        )
    elif refitted:
        notes.append("(refitted) It has no with_users, so it was fitted with what new users gave.")
    return notes


def trials(section: Section, row: Row) -> str:
    """Show how many trials a row had, unless no row of its table had any."""
    shown = any(run.trials for one in section.rows for run in one.runs)
    return spread(len(run.trials) for run in row.runs) if shown else ""


def uses(row: Row) -> str:
    return " ".join(dict.fromkeys(name for run in row.runs for name in run.uses))


def of_mean(section: Section, row: Row) -> float | None:
    """Return the first metric for the mean prediction, if the row is scored on something else."""
    differs = row.has_median or any(run.rounded for run in row.runs)
    if differs and row.runs[0].of_mean(section.metric) is not None:
        return row.mean(lambda run: run.of_mean(section.metric))
    return None


def fixed(value: float | None, digits: int) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def figure(value: float | None, digits: int | None = None) -> str:
    """Format a metric. By default it has four decimals, or an exponent if it is below 0.001."""
    if digits is None and value and abs(value) < 1e-3:
        return f"{value:.2e}"
    return fixed(value, 4 if digits is None else digits)


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def versus_label(sections: Sequence[Section]) -> str | None:
    return next((one.versus.label for one in sections if one.versus and one.ranked[1:]), None)


def gain(section: Section, metric: str) -> str:
    """Format the gain of the `versus` row, with a dagger if it is separable."""
    found = standings.gain(section, metric)
    if found is None:
        return ""
    size = f"{found.share:+.1%}" if math.isfinite(found.share) else f"{found.share:+}"
    return size + "†" * found.separable


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else fixed(p, 3)


def section_names(sections: Sequence[Section]) -> list[str]:
    """Name each section by its data, and by its protocol where that alone would not do."""
    counts = Counter(section.dataset for section in sections)
    return [one.dataset + f", {one.protocol}" * (counts[one.dataset] > 1) for one in sections]


def plural(sections: Sequence[Section]) -> str:
    """Say what the sections are of."""
    if sections[0].file:
        return "files" if len({one.file for one in sections}) == len(sections) else "tables"
    return "protocols" if len({section.dataset for section in sections}) == 1 else "data sets"


def chosen(row: Row) -> str:
    """Format the parameters that validation chose, except the rank, which has its own column."""
    names = dict.fromkeys(name for run in row.runs for name in run.chosen)
    if "rank=" not in row.label:
        names.pop("rank", None)
    values = {name: [run.chosen[name] for run in row.runs if name in run.chosen] for name in names}
    return ", ".join(f"{name}={_spread_or_none(found)}" for name, found in values.items())


def _spread_or_none(values: Sequence[Any]) -> str:
    """Show a choice of None too, such as no half-life, spelled as --solvers takes it."""
    return "/".join(filter(None, [spread(values), "None" * (None in values)]))


def heading(section: Section) -> str:
    return f"{section.dataset}: {setting(section)}"


def setting(section: Section) -> str:
    """State the protocol, the seeds and what the models were asked."""
    splits = section.splits
    folds = list(dict.fromkeys(run.fold for run in splits if run.fold is not None))
    kind, _, argument = section.protocol.partition(":")
    protocol = describe_protocol(section.protocol)
    if section.first.implicit:
        protocol = protocol.replace("rating", "interaction")
    if periods := [run.window for run in splits if run.window]:
        ends = min(start for start, _ in periods), max(end for _, end in periods)
        start, end = (format_time(one, section.first.time_kind).partition("T")[0] for one in ends)
        protocol += f", {start} to {end}"
    if windows := section.windows:
        if not argument.startswith(f"{len(windows)}x"):
            protocol += f", only window {', '.join(folds)}"
    elif folds and (kind != "kfold" or str(len(folds)) != argument):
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
    origin = section.first.origin if section.first.origin != section.first.dataset else None
    weights = f"test {section.first.events} weighed by 1 / their propensity"
    asked = [section.first.question(), weights if section.first.effective_size else ""]
    return "; ".join(filter(None, [origin, ", ".join(parts), *asked]))


def _seeds(given: Sequence[int | None]) -> str:
    seeds = sorted({seed for seed in given if seed is not None})
    if len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}" if seeds else ""


def reading_notes(sections: Sequence[Section]) -> list[str]:
    """Say, for each file of data, which of its rows reading left out."""
    notes = []
    for section in sections:
        run, count = section.first, sum(section.first.skipped.values())
        if count and run.rows_read:
            share = count / run.rows_read
            percent = "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
            reasons = listed([f"{number:,} {why}" for why, number in run.skipped.items()])
            notes.append(
                f"Reading {section.dataset} left out {count:,} of its {run.rows_read:,} rows "
                f"({percent}): {reasons}."
            )
    return list(dict.fromkeys(notes))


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
    for sentence in section.first.faults():
        alike: dict[int, list[str]] = {}
        for row in section.rows:
            if total := sum(run.faults()[sentence] for run in row.runs):
                alike.setdefault(total, []).append(row.label)
        for total, labels in alike.items():
            who = labels[0] if len(labels) == 1 else f"{', '.join(labels)} each"
            notes.append(sentence.format(who, total))
    remarks = [
        (row.label, one) for row in section.rows for run in row.runs for one in run.remarks()
    ]
    for remark in dict.fromkeys(one for _, one in remarks):
        notes.append(remark.format(", ".join(dict.fromkeys(a for a, b in remarks if b == remark))))
    return notes

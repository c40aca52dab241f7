"""What the page's viewer shows: a few users, each with a history, choices and every row's list."""

from typing import NamedTuple

from recsys_mc.analysis.summary import Section
from recsys_mc.tasks.examples import MOST_LISTED, Example
from recsys_mc.tasks.runs import Run

_KEPT_IN_FORMAT_3 = 20


class Viewer(NamedTuple):
    caption: str
    users: list[dict[str, Example]]  # each user's examples, by row label
    hits: dict[str, dict[str, int]]  # by row label and then by user
    in_time: bool  # whether the test is of later events


def viewer_of(section: Section) -> Viewer | None:
    """Return the viewer of the split whose runs kept examples, with the best row's lists first."""
    rows = section.in_order(section.rows)
    runs = {row.label: run for row in rows for run in row.runs if run.examples}
    if not runs:
        return None
    first = next(iter(runs.values()))
    users = [{label: runs[label].examples[n] for label in runs} for n in range(len(first.examples))]
    where = " in the last window" if section.windows else " in the first split"
    caption = (
        f"{len(users)} of the {first.scored_users:,} users who were scored"
        f"{where * (len(section.splits) > 1)}, drawn by the seed across the range of activity, "
        "whatever their scores. A hit is a listed item that the user chose, and a dot beside a "
        "chosen item names a method that listed it."
    )
    length = first.top[0]
    kept = max(len(one.listed) for user in users for one in user.values())
    caption += f" The lists have {length:,} places."
    if kept < min(length, first.items) and kept in (_KEPT_IN_FORMAT_3, MOST_LISTED):
        caption += f" The results keep the first {kept}, but the counts are of all their hits."
    if any(item.repeat for user in users for one in user.values() for item in one.listed):
        caption += " A repeat is an item that the user had before."
    if not any(item.title for one in first.examples for item in one.chosen):
        caption += " For titles in place of ids, evaluate with --item-names."
    hits = {label: _hits(run) for label, run in runs.items()}
    return Viewer(caption, users, hits, first.validation != "random")


def _hits(run: Run) -> dict[str, int]:
    """Count each example's hits from the run's sums, since a long list is not kept whole."""
    sums, length, kept = run.sums["user"], run.top[0], {one.user for one in run.examples}
    precisions = zip(map(str, sums.keys), sums.totals[f"precision@{length}"], strict=True)
    return {user: round(precision * length) for user, precision in precisions if user in kept}

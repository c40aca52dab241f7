"""What the page's viewer shows: a few users, each with a history, choices and every row's list."""

from typing import NamedTuple

from recsys_mc.analysis.summary import Section
from recsys_mc.tasks.examples import Example


class Viewer(NamedTuple):
    """Each of `users` has its examples by row label. `in_time`: the test is of later events."""

    caption: str
    users: list[dict[str, Example]]
    in_time: bool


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
    if any(item.repeat for user in users for one in user.values() for item in one.listed):
        caption += " A repeat is an item that the user had before."
    if not any(item.title for one in first.examples for item in one.chosen):
        caption += " For titles in place of ids, evaluate with --item-names."
    return Viewer(caption, users, first.validation != "random")

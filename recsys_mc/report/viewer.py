"""What the page's viewer shows: a few users, each with a history, choices and every row's list."""

from dataclasses import dataclass

from recsys_mc.analysis.summary import Section
from recsys_mc.tasks.examples import Example, ExampleItem


@dataclass(frozen=True)
class ViewedUser:
    name: str
    activity: str
    history_heading: str
    history: list[ExampleItem]
    chosen_heading: str
    chosen: list[ExampleItem]
    lists: dict[str, list[ExampleItem]]

    @property
    def listed(self) -> set[str]:
        """The items that are in any list."""
        return {one.item for listed in self.lists.values() for one in listed}

    def finders(self, chosen: ExampleItem) -> list[str]:
        """Return the labels of the rows whose lists hold this item."""
        return [
            label
            for label, listed in self.lists.items()
            if any(one.item == chosen.item for one in listed)
        ]


@dataclass(frozen=True)
class Viewer:
    caption: str
    users: list[ViewedUser]

    @property
    def opening(self) -> ViewedUser:
        """The user of middling activity, who is shown first."""
        return self.users[len(self.users) // 2]


def viewer_of(section: Section) -> Viewer | None:
    """Return the viewer of the split whose runs kept examples, with the best row's lists first."""
    rows = section.in_order(section.rows)
    runs = {row.label: run for row in rows for run in row.runs if run.examples}
    if not runs:
        return None
    first = next(iter(runs.values()))
    users = [
        _viewed(dict(zip(runs, examples, strict=True)), first.validation != "random")
        for examples in zip(*(run.examples for run in runs.values()), strict=True)
    ]
    where = ""
    if len(section.splits) > 1:
        where = " in the last window" if section.windows else " in the first split"
    caption = (
        f"{len(users)} of the {first.scored_users:,} users who were scored{where}, drawn by the "
        "seed across the range of activity, whatever their scores. A hit is a listed item that the "
        "user chose, and a dot beside a chosen item names a method that listed it."
    )
    if any(one.repeat for user in users for listed in user.lists.values() for one in listed):
        caption += " A repeat is an item that the user had before."
    if not any(one.title for user in users for one in user.chosen):
        caption += " For titles in place of ids, evaluate with --item-names."
    return Viewer(caption, users)


def _viewed(by_label: dict[str, Example], in_time: bool) -> ViewedUser:
    one = next(iter(by_label.values()))
    rated = one.chosen[0].rating is not None
    dated = bool(one.chosen[0].time)
    order = "latest" if dated else "highest rated" if rated else "most frequent"
    history = f"History: {_items(one.history_size)}"
    if len(one.history) < one.history_size:
        history = f"History: the {len(one.history)} {order} of {_items(one.history_size)}"
    chosen = f"{'Chose next' if in_time else 'Chose, in the test set'}: {_items(one.chosen_size)}"
    if len(one.chosen) < one.chosen_size:
        chosen += f", of which {len(one.chosen)} are kept here"
    return ViewedUser(
        one.user,
        _items(one.history_size) if one.history_size else "new",
        history,
        one.history,
        chosen,
        one.chosen,
        {label: example.listed for label, example in by_label.items()},
    )


def _items(count: int) -> str:
    return "1 item" if count == 1 else f"{count:,} items"

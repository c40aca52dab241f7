"""What was done to the data before its split, such as leaving out users with few ratings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from recsys_mc._checks import check_integer


@dataclass(frozen=True)
class Minimums:
    """The fewest ratings that a user and an item need, or they are left out."""

    user: int = 1
    item: int = 1

    def __post_init__(self) -> None:
        check_integer("min_user_ratings", self.user)
        check_integer("min_item_ratings", self.item)

    def __bool__(self) -> bool:
        return self.user > 1 or self.item > 1

    def describe(self, counted: str) -> str:
        sides = {"users": self.user, "items": self.item}
        return ", ".join(f"{side} with {n}+ {counted}" for side, n in sides.items() if n > 1)


class Step(NamedTuple):
    text: str
    heading: bool = False  # whether tables name it after the data's name
    minimums: Minimums = Minimums()  # those that it applied to all the data, test ratings included
    rows: int = 0  # if it read a file, how many rows of data that had
    skipped: tuple[tuple[str, int], ...] = ()  # and how many it left out, for each reason


def reading_totals(steps: Iterable[Step]) -> dict[str, Any]:
    """Return the `rows_read` and those `skipped`, over the files that these steps read."""
    files = dict.fromkeys(step for step in steps if step.rows)
    skipped = sum((Counter(dict(step.skipped)) for step in files), Counter[str]())
    return {"rows_read": sum(step.rows for step in files) or None, "skipped": dict(skipped)}

"""What was done to the data before its split, such as leaving out users with few ratings."""

from dataclasses import dataclass
from typing import NamedTuple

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

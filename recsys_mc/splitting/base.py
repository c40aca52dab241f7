"""`Protocol`: a rule for splitting, which parses, describes and applies itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from recsys_mc.data.pairs import (
    compact,
    events_by_pair,
    meet_minimums,
    only_ids,
    take_events,
    title,
    with_step,
)
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.steps import Minimums
from recsys_mc.errors import inform, warn
from recsys_mc.splitting.split import Split, check_ratings


@dataclass(frozen=True)
class Protocol(ABC):
    """A rule for splitting. A subclass's fields are what follows the colon in ``--split``.

    Attributes
    ----------
    kind, example : str
        What comes before the colon, and an example of what comes after it.
    uses_time : bool
        Whether the ratings need timestamps.
    """

    kind: ClassVar[str]
    example: ClassVar[str]
    number: ClassVar[type]  # of what follows the colon, unless the subclass parses that itself
    uses_time: ClassVar[bool] = False

    minimums: Minimums = field(default=Minimums(), kw_only=True)

    @classmethod
    def parse(cls, argument: str) -> Self:
        """Make the protocol from what follows the colon. Raise ValueError if it is unreadable."""
        return cls(cls.number(argument))  # type: ignore[call-arg]

    @abstractmethod
    def describe(self) -> str:
        """Say what is held out, for a table's heading."""

    @abstractmethod
    def splits(self, ratings: Ratings, seed: int) -> Iterable[Split]:
        """Make one seed's splits. Where there are several, make each when it is asked for."""

    @property
    def folds(self) -> int:
        """How many splits one seed gives."""
        return 1

    @property
    def has_cut(self) -> bool:
        """Whether training ends at one time for all users. Then `splits` applies the minimums."""
        return False

    @property
    def gives_after_cut(self) -> bool:
        """Whether a model is shown events from after the cut, which it must not be fitted on."""
        return False

    def apply(self, ratings: Ratings, seed: int = 0) -> list[Split]:
        """Return one seed's splits."""
        return list(self.splits(self._prepared(ratings), seed))

    def repeat(
        self, load: Callable[[int], Ratings], seeds: range, *, redraw: bool = False
    ) -> Iterator[Split]:
        """Yield each seed's splits of ``load(seed)``, which is called once unless `redraw`.

        Neither the unsplit ratings nor a split is held longer than it is needed.
        """
        ratings = None
        for seed in seeds:
            if ratings is None:
                ratings = self._prepared(load(seed))
            made = self.splits(ratings, seed)
            if redraw or seed == seeds[-1]:
                ratings = None
            yield from made

    def _prepared(self, ratings: Ratings) -> Ratings:
        """Check the ratings, and apply the minimums if there is no cut."""
        check_ratings(ratings)
        least = self.minimums
        if least and self.has_cut:
            ratings = with_step(ratings, least.describe("earlier ratings"), heading=True)
        elif least:
            ratings = ratings.filter(min_user_ratings=least.user, min_item_ratings=least.item)
        applied = [step.minimums for step in ratings.steps]
        if (of_item := max((one.item for one in applied), default=1)) > 1:
            inform(
                f"--min-item-ratings counts test ratings too, so an item with fewer than {of_item} "
                "in training must be in the test set, and a model could exploit that. A protocol "
                "with a cut in time counts only the past."
            )
        if self.has_cut and any(applied):
            warn(
                f"{title(ratings)} was filtered on all its ratings, so those after the cut decide "
                "who and what is trained on. Give the minimums to the splitter instead, which "
                "counts only the past."
            )
        return ratings

    def _filtered_on(self, ratings: Ratings, past: np.ndarray) -> tuple[Ratings, np.ndarray]:
        """Keep the users and items that meet the minimums in the events that `past` marks.

        Return all their events, earlier and later, and which of them are past.
        """
        if not self.minimums:
            return ratings, past
        users, items = meet_minimums(take_events(ratings, past), self.minimums)
        events = events_by_pair(ratings)
        kept = users[events.users] & items[events.items]
        early, late = (np.count_nonzero(side & ~kept) for side in (past, ~past))
        inform(f"The minimum counts left out {early:,} events before the cut and {late:,} after.")
        return compact(only_ids(ratings, users, items), all_kinds=True), past[kept]


def plural(count: float, noun: str) -> str:
    return f"{count:g} {noun}" if count == 1 else f"{count:g} {noun}s"

"""The contract of a ranker."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar, Literal

import numpy as np

from recsys_mc._checks import check_rating
from recsys_mc.data.events import DAY
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.parameters import (
    Check,
    either,
    not_negative,
    one_of,
    parameter,
    positive,
    switch,
)
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet, without_far_times
from recsys_mc.solvers.tuning.future import Round, cuts_in_time, last_moments
from recsys_mc.solvers.tuning.list_validation import QUERIES, ListRound, ListValidation
from recsys_mc.solvers.tuning.search import coordinate_search

Grid = Mapping[str, tuple[Sequence[Any], Any]]  # a parameter's values in order, and the first

MOST_ROUNDS = 3
MOST_SEARCHED = 2_000_000  # entries; the best settings of sparse weights change little beyond


def exponent(most: float) -> Check:
    """Return the check for a number from 0 to `most`."""

    def check(name: str, value: Any) -> None:
        not_negative(name, value)
        if value > most:
            raise ParameterError(f"{name} must lie from 0 to {most:g}, not {value!r}.")

    return check


def time_unit(train: TrainingSet) -> float:
    """Return the length, on the clock of `train`, of the unit in which users give spans of time."""
    return DAY if train.time_kind == "dates" else 1


@dataclass(frozen=True, kw_only=True)
class Ranker(Solver):
    """A solver whose scores only put items in order.

    A subclass implements `_fit`, and makes its choices on a `ListValidation`.
    """

    predicts_ratings: ClassVar[bool] = False
    takes_interactions: ClassVar[bool] = True
    usual_validation: ClassVar[str] = "random"  # any other means that it always needs times
    needs_clock: ClassVar[bool] = False  # positions in sequences will not do
    most_searched: ClassVar[float] = math.inf  # entries; beyond, the search takes a sample of users

    relevant: float | None = parameter(
        None,
        either(check_rating, None),
        "the least rating that counts as a hit; if unset, --relevant decides",
    )

    validation: Literal["random", "time", "next"] | None = parameter(
        None,
        either(one_of("random", "time", "next"), None),
        "what the tuning holds out: random items, the latest period (time), or each user's last "
        "moment (next); if unset, the run's protocol decides, or else it is random, unless the "
        "ranker cannot do without times",
    )
    include_seen: bool | None = parameter(
        None,
        either(switch, None),
        "aim at lists that may hold what the user already had; if unset, --include-seen decides",
    )
    horizon: float | None = parameter(
        None,
        either(positive, None),
        "the days for which a list must serve, under validation=time; if unset, a back-test's "
        "window decides, or else it is as long as the last tenth of the events",
    )

    @property
    def held_out(self) -> str:
        """The kind of validation in force: "random", "time" or "next"."""
        return self.validation or self.usual_validation

    @property
    def looks_ahead(self) -> bool:
        """Whether the ranker is tuned on its latest training events."""
        return self.held_out != "random"

    def hits(self, observed: TrainingSet) -> np.ndarray:
        """Return a mask of the relevant training entries."""
        if self.relevant is None:
            return np.ones(len(observed.values), bool)
        return observed.values >= self.relevant

    def list_validation(self, train: TrainingSet, rng: np.random.Generator) -> ListValidation:
        """Return validation data that is shaped like the test."""
        if self.looks_ahead:
            # A moment has few hits, so `next` needs more queries to tell settings apart.
            events = Timelines.of(train.events)
            queries = QUERIES * (2 if self.held_out == "next" else 1)
            future = self.future_rounds(train, events, rng, queries, MOST_ROUNDS)
            rounds = [ListRound.in_time(train, events, held) for held in future if len(held.rows)]
        else:
            rounds = [ListRound.draw(train, self.hits(train), rng)]
        # A random round holds out whole pairs, so a seen item could never be its hit.
        include_seen = bool(self.include_seen) and self.looks_ahead
        return ListValidation([held for held in rounds if len(held.rows)], include_seen)

    def future_rounds(
        self,
        train: TrainingSet,
        events: Timelines,
        rng: np.random.Generator,
        queries: int,
        most_rounds: int,
    ) -> Iterator[Round]:
        """Yield the rounds of `time` or `next`, until they have about that many queries."""
        relevant = events.values >= (-np.inf if self.relevant is None else self.relevant)
        asked = events, relevant, bool(self.include_seen)
        if self.held_out == "next":
            yield from last_moments(*asked, queries, most_rounds, rng)
            return
        horizon = self.horizon and self.horizon * time_unit(train)
        # Periods differ, so no one of them gives all the queries.
        for held in islice(cuts_in_time(*asked, horizon, queries // 2, rng), most_rounds):
            yield held
            if (queries := queries - len(held.rows)) <= 0:
                return

    def _needs_times(self) -> str | None:
        """Name what needs the events' times, if anything does."""
        if self.usual_validation != "random":
            return self.name
        return f"validation={self.validation}" if self.looks_ahead else None

    def _checked(self, train: Ratings) -> Ratings:
        train = super()._checked(train)
        if train.timestamps is None and (needer := self._needs_times()):
            other = "use popular or blend" if needer == self.name else f"leave {needer} out"
            raise DataError(
                f"{needer} needs to know when each event happened, but {train.name} has no "
                "timestamps. Supply a timestamp column, or read it with --sequences if each line "
                f"is in order, or {other}."
            )
        if train.time_kind == "positions" and (self.needs_clock or self.held_out == "time"):
            needer = self.name if self.needs_clock else "validation=time"
            other = "popular or sequential-rules" if self.needs_clock else "validation=next"
            raise DataError(
                f"{needer} needs a clock that all users share, but {train.name} has only each "
                f"event's position in its user's sequence. Supply timestamps, or use {other}."
            )
        return without_far_times(train)

    def _choose(
        self,
        train: TrainingSet,
        rng: np.random.Generator,
        grid: Grid,
        trial: Callable[..., Predictor],
        on_best: Callable[[], None] = lambda: None,
    ) -> dict[str, Any]:
        """Return a value for each parameter of `grid`: the one given, or else the best.

        ``trial(held, **values)`` fits to the `rest` of a `ListRound`. `on_best` is called whenever
        the values just tried are the best so far. If there is no hit to hold out, each open
        parameter keeps its first value.
        """
        given = {name: value for name in grid if (value := getattr(self, name)) != "auto"}
        start = {name: first for name, (_, first) in grid.items()} | given
        steps = {
            name: values
            for name, (values, _) in grid.items()
            if name not in given and len(values) > 1
        }
        if not steps:
            return start
        if train.matrix.nnz > self.most_searched:
            order = rng.permutation(train.shape[0])
            users = np.cumsum(train.matrix.row_counts[order]).searchsorted(self.most_searched) + 1
            sampled = train.matrix.per_entry(np.argsort(order) < users)
            train = TrainingSet.of(train.select(sampled).ratings)
        validation = self.list_validation(train, rng)
        if not validation.rounds:
            return start

        def quality(**values: Any) -> float:
            tried = {name: values[name] for name in steps}
            return validation.quality(lambda held: trial(held, **values), tried)

        return coordinate_search(self.name, steps, start, quality, on_best)

    def _chosen(self, values: Mapping[str, Any], train: TrainingSet) -> dict[str, Any]:
        """Return the values that were tuned. On equal entries, `power` has no effect."""
        idle = {"power"} if np.ptp(train.values) == 0 else set()
        open_names = {name for name in values if getattr(self, name) == "auto"} - idle
        return {name: value for name, value in values.items() if name in open_names}

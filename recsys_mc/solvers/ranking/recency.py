"""Letting old events fade: an event of some age weighs 2^(−age / half_life).

Half-lives are given in days. If the times are plain numbers, they are in those numbers' unit, and
for sequences they are in steps.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.data.pairs import events_by_pair
from recsys_mc.solvers.inference.lists import ItemCounts
from recsys_mc.solvers.parameters import either, parameter, positive
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import Grid, Ranker, time_unit
from recsys_mc.solvers.ranking.interaction_weights import InteractionWeights, powers
from recsys_mc.solvers.training import TrainingSet

_HALF_LIVES = [float(f"{digit}e{power}") for power in range(-9, 20) for digit in (1, 3)]
_FAINTEST = 1e-6  # so that an old history still says more than none


class Recency(NamedTuple):
    """The map from an entry to ``2 ** (−age / half_life) / unit``, in the unit of the times.

    An entry is as old as its last event. Ages count back from `end`, or from the user's own last
    event if that is later.
    """

    half_life: float = np.inf
    end: float = -np.inf
    unit: float = 1.0

    @property
    def within_user(self) -> Recency:
        """The map that gives 1 to each user's latest entry."""
        return Recency(self.half_life)

    @property
    def across_users(self) -> Recency:
        """The map for learning about items, which fades nothing unless users share an `end`."""
        return self if self.end > -np.inf else Recency()

    @property
    def as_array(self) -> np.ndarray | None:
        return None if self.half_life == np.inf else np.array(self)

    def of(self, train: TrainingSet) -> np.ndarray | np.float32:
        if self.half_life == np.inf:
            return np.float32(1)
        fading = np.exp2(_ages(train, self.end) / -self.half_life, dtype=np.float32)
        return np.maximum(fading, _FAINTEST) / np.float32(self.unit)


class WeightedSet(NamedTuple):
    """A training set, and the maps that weigh its entries by their values and by their ages."""

    train: TrainingSet
    mapping: InteractionWeights
    recency: Recency
    items: np.ndarray | None = None  # a mask of the only items whose weights a validation needs

    def strengths(self) -> np.ndarray:
        return self.mapping.of(self.train.values)

    def fading(self) -> np.ndarray | np.float32:
        """Return how far each entry has faded, for learning about items."""
        return self.recency.across_users.of(self.train)


@dataclass(frozen=True, eq=False, kw_only=True)
class FadingPredictor(Predictor):
    """What a `FadingRanker` leaves to weigh new events with, and to serve cold users."""

    recency: np.ndarray | None = stored.array(np.float64, len(Recency._fields), optional=True)
    trend: np.ndarray | None = stored.array(np.float64, "items", optional=True)

    def cold_scores(self) -> np.ndarray | None:
        return self.trend

    @property
    def _recency(self) -> Recency:
        return Recency() if self.recency is None else Recency(*self.recency)


@dataclass(frozen=True, kw_only=True)
class FadingRanker(Ranker):
    """A ranker in which old events count for less."""

    half_life: float | Literal["auto"] | None = parameter(
        "auto",
        either(positive, "auto", None),
        "the days (or steps of a sequence) after which an event counts half; None is never",
        lambda ranker, train: ranker._half_lives(train)[0],
    )

    @property
    def _fades(self) -> bool:
        """Whether times may matter. Under random validation, the user has to ask for that."""
        return self._needs_times() is not None and self.half_life is not None

    def _needs_times(self) -> str | None:
        asked = self.half_life not in ("auto", None)
        return super()._needs_times() or (f"half_life={self.half_life}" if asked else None)

    def _half_lives(self, train: TrainingSet) -> tuple[list[float | None], float | None]:
        """Return the half-lives worth trying, and the one to try first."""
        if not self._fades:
            return [None], None
        return half_lives(train, _ages(train, self._end(train)))

    def _recency(self, train: TrainingSet, half_life: float | None) -> Recency:
        """Return the map of this half-life that gives the entries of `train` a mean of 1."""
        if half_life is None:
            return Recency()
        recency = Recency(half_life * time_unit(train), self._end(train))
        return recency._replace(unit=float(np.mean(recency.of(train), dtype=float)))

    def _end(self, train: TrainingSet) -> float:
        """Return when the lists are needed: after all events, or (-inf) after each user's own."""
        if self.held_out == "next" or train.time_kind == "positions":
            return -np.inf
        return float(_last_times(train).max())

    def _tuned_fit(
        self, train: TrainingSet, rng: np.random.Generator, grid: Grid, fit: Callable[..., Any]
    ) -> Fit:
        """Tune the half-life, the parameters of `grid` and `power`, and then fit to all of `train`.

        `fit` takes a `WeightedSet` and the values of `grid`, and returns a `FadingPredictor`.
        """

        def fitted(data: TrainingSet, items: Any, half_life: Any, power: float, **rest: Any) -> Any:
            mapping = InteractionWeights.near_one(data, power)
            return fit(WeightedSet(data, mapping, self._recency(data, half_life), items), **rest)

        grid = {"half_life": self._half_lives(train), **grid, "power": powers(train)}
        values = self._choose(
            train, rng, grid, lambda held, **tried: fitted(held.rest, held.asked_items, **tried)
        )
        found = Fit(fitted(train, None, **values), chosen=self._chosen(values, train))
        return self._finished(found, train, rng)

    def _chosen(self, values: Any, train: TrainingSet) -> dict[str, Any]:
        chosen = super()._chosen(values, train)
        return {key: value for key, value in chosen.items() if key != "half_life" or self._fades}

    def _finished(self, fit: Fit, train: TrainingSet, rng: np.random.Generator) -> Fit:
        """Add what follows from using times: cold users get the list of `trending`."""
        if not self._fades:
            return fit
        half_life = self.half_life
        if half_life == "auto":
            half_life = choose_trend(self, train, rng)
        predictor: Any = fit.predictor
        predictor = replace(predictor, trend=trend_of(train, half_life))
        return replace(fit, predictor=predictor, uses=("dates",))


def half_lives(train: TrainingSet, ages: np.ndarray) -> tuple[list[float | None], float | None]:
    """Return round half-lives that span these ages, and then None; and one from their midst."""
    ages = ages[ages > 0] / time_unit(train)
    if not len(ages):
        return [None], None
    least, middle, most = np.searchsorted(_HALF_LIVES[:-1], np.quantile(ages, [0.003, 0.3, 1]))
    return [*_HALF_LIVES[max(least - 1, 0) : most + 1], None], _HALF_LIVES[middle]


def trend_of(train: TrainingSet, half_life: float | None) -> np.ndarray:
    """Return each item's sum of 2^(−age / half_life) over its events. Without a clock, count."""
    events = events_by_pair(train.ratings)
    items, times = events.items, events.times
    if half_life is None or train.time_kind == "positions":
        return np.bincount(items, minlength=train.shape[1]).astype(float)
    fading = np.exp2((times - times.max()) / (half_life * time_unit(train)))
    return np.bincount(items, fading, train.shape[1])


def choose_trend(ranker: Ranker, train: TrainingSet, rng: np.random.Generator) -> float | None:
    """Return the half-life whose trend makes the best lists on this ranker's validation data."""
    if train.time_kind == "positions":
        return None
    times = events_by_pair(train.ratings).times
    candidates, first = half_lives(train, times.max() - times)
    validation = ranker.list_validation(train, rng)
    if not validation.rounds:
        return first

    def quality(half_life: float | None) -> float:
        # For any other ranker, this is only the fallback for cold users, which every row gets.
        tried = {"half_life": half_life} if ranker.name == "trending" else None
        return validation.quality(lambda held: ItemCounts(trend_of(held.rest, half_life)), tried)

    return max(reversed(candidates), key=quality)  # each is so cheap that all are tried


def _last_times(train: TrainingSet) -> np.ndarray:
    events = train.ratings.pair_events
    assert train.times is not None
    return train.times if events is None else events.times[events.pair_starts()[1:] - 1]


def _ages(train: TrainingSet, end: float) -> np.ndarray:
    times, matrix = _last_times(train), train.matrix
    latest = np.maximum.reduceat(times, matrix.indptr[:-1])
    return matrix.per_entry(np.maximum(latest, end)) - times

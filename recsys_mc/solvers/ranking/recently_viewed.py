"""What the user looked at, and then what is trending: the row to beat where a log has views.

An item with events of other kinds than the target has the score 1 + Σ rate · 2^(−age / half_life)
over those events. A kind's rate is how often it led to the target in training, and ages count back
from the user's last such event. Any other item has its score under `trending`, scaled to at most
1/2. Without times, nothing fades.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.events import Events
from recsys_mc.data.kinds import conversion_rates
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError
from recsys_mc.solvers.parameters import seed_parameter
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import time_unit
from recsys_mc.solvers.ranking.buy_again import OwnItems
from recsys_mc.solvers.ranking.recency import FadingRanker, choose_trend, half_lives, trend_of
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, kw_only=True)
class RecentlyViewed(FadingRanker):
    """The items that the user viewed or put in a cart, with recent and promising ones first.

    It needs a log with a target and other kinds of event.

    Examples
    --------
    >>> import pandas as pd
    >>> from recsys_mc import Ratings
    >>> rows = [(1, "tea", "cart"), (1, "tea", "buy"), (2, "jam", "view"), (2, "ham", "cart")]
    >>> frame = pd.DataFrame(rows, columns=["user", "item", "event"])
    >>> log = Ratings.from_frame(frame, rating=None, kind="event", target="buy")
    >>> RecentlyViewed().fit(log).recommend(2)["item"].tolist()
    ['ham', 'jam', 'tea']
    """

    name = "recently-viewed"
    uses_kinds = True

    seed: int | None = seed_parameter()

    def _checked(self, train: Ratings) -> Ratings:
        train = super()._checked(train)
        if train.other_events is None:
            raise DataError(
                f"recently-viewed needs events such as views beside the target, and {train.name} "
                "has none. Read a log of several kinds with --target (target= in Python), or use "
                "popular or blend."
            )
        return train

    def _half_lives(self, train: TrainingSet) -> tuple[list[float | None], float | None]:
        if train.times is None:
            return [None], None
        return half_lives(train, _ages(train.other_kinds()))

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        if train.times is None:
            return Fit(ViewedItems.of(train, None, None), uses=("kinds",))
        ranker = replace(self, validation=self.validation or "next")
        trend = choose_trend(ranker, train, rng) if self.half_life == "auto" else self.half_life
        values = ranker._choose(
            train,
            rng,
            {"half_life": self._half_lives(train)},
            lambda held, half_life: ViewedItems.of(held.rest, half_life, trend),
        )
        chosen = values if self.half_life == "auto" else {}
        predictor = ViewedItems.of(train, values["half_life"], trend)
        return Fit(predictor, chosen=chosen, uses=("dates", "kinds"))


@dataclass(frozen=True, eq=False)
class ViewedItems(OwnItems):
    """`counts` adds up the events of other kinds, each weighed by the rate of its kind."""

    kind = "viewed-items"
    lists_seen_items = False

    names: np.ndarray = stored.array(np.str_, "kinds")
    rates: np.ndarray = stored.array(np.float64, "kinds")

    @classmethod
    def of(cls, train: TrainingSet, half_life: float | None, of_trend: float | None) -> Self:
        span, trend = np.array((half_life or np.inf) * time_unit(train)), trend_of(train, of_trend)
        rates = conversion_rates(train.ratings)
        kinds = rates.index.to_numpy(str), rates.to_numpy()
        return cls(_weighted_counts(train, span, *kinds), span, trend / (2 * trend.max()), *kinds)

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, counts=_weighted_counts(new, self.half_life, self.names, self.rates))


def _weighted_counts(
    train: TrainingSet, half_life: np.ndarray, names: np.ndarray, rates: np.ndarray
) -> SparseMatrix:
    events = Timelines.of(train.other_kinds(names))
    fading = 1 if half_life == np.inf else np.exp2(-_ages(events) / half_life)
    return events.pair_sums(rates[events.columns["kind"].codes] * fading)


def _ages(events: Events) -> np.ndarray:
    return events.last_times()[events.users] - events.times

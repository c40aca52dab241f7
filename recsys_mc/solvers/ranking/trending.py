"""Popularity that forgets: the row to beat on a cut in time.

An item's score is Σ 2^(−age / half_life) over its training events, where ages count back from the
last event of all. An event counts once, whatever its stars or its quantity.
"""

from dataclasses import dataclass

import numpy as np

from recsys_mc.solvers.inference.lists import ItemCounts
from recsys_mc.solvers.parameters import seed_parameter
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.recency import FadingRanker, choose_trend, trend_of
from recsys_mc.solvers.training import TrainingSet


@dataclass(frozen=True, kw_only=True)
class Trending(FadingRanker):
    """The items that are most popular now, for everyone.

    Examples
    --------
    >>> import pandas as pd
    >>> from recsys_mc import Ratings
    >>> days = ["2024-05-01", "2024-05-01", "2024-05-03"]
    >>> log = {"user": [1, 2, 3], "item": ["old", "old", "new"], "timestamp": days}
    >>> model = Trending(half_life=1).fit(Ratings.from_frame(pd.DataFrame(log), rating=None))
    >>> model.recommend(1, include_seen=True)
      item  score
    0  new    1.0
    1  old    0.5
    """

    name = "trending"
    usual_validation = "time"
    needs_clock = True

    seed: int | None = seed_parameter()

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        half_life = choose_trend(self, train, rng) if self.half_life == "auto" else self.half_life
        chosen = {"half_life": half_life} if self.half_life == "auto" else {}
        return Fit(ItemCounts(trend_of(train, half_life)), chosen=chosen, uses=("dates",))

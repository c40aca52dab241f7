"""The rankers: solvers that make top-N lists, and predict no rating."""

import numpy as np

from recsys_mc.data.ratings import Ratings, item_counts
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.ranking.blend.solver import Blend
from recsys_mc.solvers.ranking.ease import EASE
from recsys_mc.solvers.ranking.ials import ImplicitALS
from recsys_mc.solvers.ranking.item_cosine import ItemCosine
from recsys_mc.solvers.ranking.popular import Popular
from recsys_mc.solvers.ranking.rp3beta import RP3beta

RANKERS: tuple[type[Ranker], ...] = (Popular, ItemCosine, RP3beta, EASE, ImplicitALS, Blend)

_QUICK_EASE = 6_000  # items; its time grows with their cube


def default_rankers(train: Ratings) -> list[str]:
    """Return the names of the rankers to compare on `train` when the user names none."""
    linear = ["ease"] if np.count_nonzero(item_counts(train)) <= _QUICK_EASE else []
    return ["popular", "rp3beta", *linear, "ials", "blend"]

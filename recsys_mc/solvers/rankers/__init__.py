"""The rankers: solvers that make top-N lists, and predict no rating."""

from recsys_mc.solvers.rankers.base import Ranker
from recsys_mc.solvers.rankers.popular import Popular

RANKERS: tuple[type[Ranker], ...] = (Popular,)

"""A fitted `blend`: the filters, the network, and the users to make lists for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import grades_of
from recsys_mc.solvers.ranking.blend.network import Network
from recsys_mc.solvers.ranking.blend.shortlist import Shortlist
from recsys_mc.solvers.ranking.blend.signals import shortlist
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters
from recsys_mc.solvers.ranking.blend.time_signals import shortlist_in_time
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet

_BLOCK = 128  # users at a time


@dataclass(frozen=True, eq=False)
class Mix(Predictor):
    """Scores a user from that user's history alone, so a new user needs no training."""

    filters: Filters = stored.part(Filters)
    network: Network = stored.part(Network)

    def shortlist(self, rows: np.ndarray) -> Shortlist:
        raise NotImplementedError

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        tables = [self._table(rows[first:last]) for first, last in ranges(len(rows), _BLOCK)]
        return tables[0] if len(tables) == 1 else np.vstack(tables)

    def _table(self, rows: np.ndarray) -> np.ndarray:
        """Return the network's scores for the candidates, and the first stage's order below."""
        found = self.shortlist(rows)
        mixed = self.network.scores(found.inputs())
        for line, items, scores in zip(found.rough, found.candidates, mixed, strict=True):
            items, scores = items[items >= 0], scores[items >= 0]
            if not len(items):
                continue
            rough, ordered = line[items[::-1]], np.sort(scores)
            # The network knows nothing of items that were passed over, such as the user's own.
            # Each keeps its first-stage place among the candidates.
            passed = np.flatnonzero(line > rough[0])
            placed = np.interp(line[passed], rough, ordered) + np.maximum(
                line[passed] - rough[-1], 0
            )
            line += ordered[0] - rough[0] - 0.001
            line[passed] = placed
            line[items] = scores
        return found.rough

    def similar(self, column: int) -> np.ndarray:
        """Return the mean of two likenesses: of the directions, and by the item's own links."""
        links = self.filters.links.take(np.array([column]))
        likeness = self.filters.directions @ self.filters.directions[column]
        likeness[links.indices] += links.data / links.data.max(initial=0)
        return likeness / 2

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return self.shortlist(np.zeros(1, int)).inputs().shape[2] == sizes["inputs"]


@dataclass(frozen=True, eq=False)
class TimelessMix(Mix):
    kind = "blend"

    users: SparseMatrix = stored.sparse("users", "items", "users_starts users_items users_grades")

    def shortlist(self, rows: np.ndarray) -> Shortlist:
        return shortlist(self.filters, self.users.take(rows))

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=grades_of(new.matrix, self.filters.levels))


@dataclass(frozen=True, eq=False)
class TimedMix(Mix):
    """`knows_new_users` says whether the network was trained on users without a history."""

    kind = "blend-in-time"

    timed: TimeFilters = stored.part(TimeFilters)
    users: Timelines = stored.table(Timelines, "event_")
    knows_new_users: np.ndarray = stored.array(np.bool_)

    def shortlist(self, rows: np.ndarray) -> Shortlist:
        return shortlist_in_time(self.filters, self.timed, self.users.take(rows))

    def cold_scores(self) -> np.ndarray:
        return self._table(np.array([-1]))[0] if self.knows_new_users else self.timed.trending

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=Timelines.of(new.events))

"""A fitted `blend`: the filters, the network, and the users to make lists for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import grades_of
from recsys_mc.solvers.ranking.blend.network import Network
from recsys_mc.solvers.ranking.blend.shortlist import Shortlist
from recsys_mc.solvers.ranking.blend.signals import StaticHistories
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters
from recsys_mc.solvers.ranking.blend.time_signals import TemporalHistories
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet

CANDIDATES, CANDIDATES_WITH_REPEATS = 200, 300
_LEAST_ALLOWED = 64  # candidates that a list may hold, however narrow its rules are
_BLOCK = 128  # users at a time


@dataclass(frozen=True, eq=False)
class Reranker(Predictor):
    """Scores a user from that user's history alone, so a new user needs no training."""

    filters: Filters = stored.part(Filters)
    network: Network = stored.part(Network)

    @property
    def repeats(self) -> bool:
        """Whether the user's own items are candidates."""
        return False

    def histories(self, rows: np.ndarray) -> StaticHistories | TemporalHistories:
        raise NotImplementedError

    def shortlist(self, rows: np.ndarray, allowed: Allowed | None = None) -> Shortlist:
        """Choose the candidates of these users by the first stage, and describe them."""
        histories = self.histories(rows)
        scores, own = histories.first_stage(), histories.grades
        count = min(CANDIDATES_WITH_REPEATS if self.repeats else CANDIDATES, own.width)
        skipped = own.select(np.full(own.nnz, not self.repeats))
        known = self.filters.seen.column_counts > 0  # a round's past may lack some items
        candidates, _ = top_k(scores, count, skipped.indptr, skipped.indices, known)
        if allowed is not None:
            further = _further_candidates(candidates, scores, allowed.without(skipped))
            candidates = np.hstack([candidates, further])
        signals, features = histories.describe(candidates, count)
        first = np.where(candidates < 0, 0, np.take_along_axis(scores, candidates, axis=1))
        return Shortlist(scores, candidates, {"first stage": first} | signals, features, count)

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        return self.scores_among(rows, None)

    def scores_among(self, rows: np.ndarray, allowed: Allowed | None) -> np.ndarray:
        blocks = (np.arange(first, last) for first, last in ranges(len(rows), _BLOCK))
        tables = [self._scores(rows[at], allowed and allowed.take(at)) for at in blocks]
        return tables[0] if len(tables) == 1 else np.vstack(tables)

    def _scores(self, rows: np.ndarray, allowed: Allowed | None = None) -> np.ndarray:
        """Score all items: the candidates by the network, and the rest by the first stage."""
        found = self.shortlist(rows, allowed)
        mixed = self.network.scores(found.inputs())
        for line, items, scores in zip(found.first_stage, found.candidates, mixed, strict=True):
            items, scores = items[items >= 0], scores[items >= 0]
            if not len(items):
                continue
            before, ordered = line[items[: found.usual][::-1]], np.sort(scores[: found.usual])
            # The network knows nothing of items that were passed over, such as the user's own.
            # Each keeps its first-stage place among the candidates.
            passed = np.flatnonzero(line > before[0])
            beyond = np.maximum(line[passed] - before[-1], 0)
            placed = np.interp(line[passed], before, ordered) + beyond
            line += scores.min() - before[0] - 0.001
            line[passed] = placed
            line[items] = scores
        return found.first_stage

    def similar(self, column: int) -> np.ndarray:
        """Return the mean of the factors' cosine and the item-item weight, scaled to at most 1."""
        own = self.filters.weights.take(np.array([column]))
        similarity = self.filters.factors @ self.filters.factors[column]
        similarity[own.indices] += own.data / own.data.max(initial=0)
        return similarity / 2

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return self.shortlist(np.zeros(1, int)).inputs().shape[2] == sizes["inputs"]


def _further_candidates(usual: np.ndarray, scores: np.ndarray, allowed: Allowed) -> np.ndarray:
    """Return the best allowed items beyond the `usual` ones, for users who have too few there.

    The usual candidates stay, so that a rule changes none of their scores.
    """
    held = allowed.holds(np.arange(len(usual))[:, None], usual).sum(axis=1)
    if held.min() >= _LEAST_ALLOWED:
        return usual[:, :0]
    best, _ = replace(allowed, caps=None).top(scores, _LEAST_ALLOWED)
    best[np.arange(_LEAST_ALLOWED) < held[:, None]] = -1
    return best[:, (best >= 0).any(axis=0)]


@dataclass(frozen=True, eq=False)
class StaticBlend(Reranker):
    kind = "blend"

    users: SparseMatrix = stored.sparse("users", "items", "users_starts users_items users_grades")

    def histories(self, rows: np.ndarray) -> StaticHistories:
        return StaticHistories(self.filters, self.users.take(rows))

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=grades_of(new.matrix, self.filters.cdf))


@dataclass(frozen=True, eq=False)
class TemporalBlend(Reranker):
    """`knows_new_users` says whether the network was trained on users without a history."""

    kind = "blend-in-time"

    temporal: TimeFilters = stored.part(TimeFilters)
    users: Timelines = stored.table(Timelines, "event_")
    knows_new_users: np.ndarray = stored.array(np.bool_)

    @property
    def repeats(self) -> bool:
        return self.temporal.repeats

    def histories(self, rows: np.ndarray) -> TemporalHistories:
        return TemporalHistories(self.filters, self.temporal, self.users.take(rows))

    def cold_scores(self) -> np.ndarray:
        return self._scores(np.array([-1]))[0] if self.knows_new_users else self.temporal.trending

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=Timelines.of(new.events))

"""A fitted `blend`: the filters, the network, and the users to make lists for."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from recsys_mc.compute import stored
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.compute.top_k import top_k
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import grades_of
from recsys_mc.solvers.ranking.blend.kind_filters import KindFilters
from recsys_mc.solvers.ranking.blend.kind_signals import KindHistories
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
    """Scores a user from that user's history alone, so a new user needs no training.

    If it uses other kinds of event, `others` holds the users' events of those kinds.
    """

    filters: Filters = stored.part(Filters)
    network: Network = stored.part(Network)
    _: KW_ONLY
    kind_filters: KindFilters | None = stored.part(KindFilters, "kinds.", optional=True)
    others: Timelines | None = stored.table(Timelines, "other_", optional=True)

    def histories(self, rows: np.ndarray) -> StaticHistories | TemporalHistories:
        raise NotImplementedError

    def shortlist(self, rows: np.ndarray, allowed: Allowed | None = None) -> Shortlist:
        """Choose the candidates of these users by the first stage, and describe them."""
        target = self.histories(rows)
        histories: StaticHistories | TemporalHistories | KindHistories = target
        known = self.filters.seen.column_counts > 0  # a round's past may lack some items
        if self.kind_filters is not None and self.others is not None:
            histories = KindHistories(target, self.kind_filters, self.others.take(rows))
            known = self.kind_filters.degrees > 0
        scores, own = histories.first_stage(), target.grades
        count = min(CANDIDATES_WITH_REPEATS if target.repeats else CANDIDATES, own.width)
        skipped = own.select(np.full(own.nnz, not target.repeats))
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
        """Return the mean of the factors' cosine and the item-item weights, scaled to at most 1."""
        matrices = [self.filters.weights]
        if self.kind_filters is not None:
            matrices.append(self.kind_filters.weights["any"])
        similarity = self.filters.factors @ self.filters.factors[column]
        for own in (weights.take(np.array([column])) for weights in matrices):
            similarity[own.indices] += own.data / own.data.max(initial=0)
        return similarity / (1 + len(matrices))

    def is_sound(self, sizes: stored.Sizes) -> bool:
        kinds = None if self.others is None else len(self.others.columns["kind"].categories)
        inputs = self.shortlist(np.zeros(1, int)).inputs().shape[2]
        return (kinds, inputs) == (sizes.get("kinds"), sizes["inputs"])

    def _others_of(self, new: TrainingSet) -> Timelines | None:
        """Return the new users' events of the kinds that the fit knew, in its form."""
        if self.others is None:
            return None
        events = new.other_kinds(self.others.columns["kind"].categories)
        return Timelines.of(replace(events, times=None) if self.others.times is None else events)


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
        return replace(
            self, users=grades_of(new.matrix, self.filters.cdf), others=self._others_of(new)
        )


@dataclass(frozen=True, eq=False)
class TemporalBlend(Reranker):
    """`knows_new_users` says whether the network was trained on users without a history."""

    kind = "blend-in-time"

    temporal: TimeFilters = stored.part(TimeFilters)
    users: Timelines = stored.table(Timelines, "event_")
    knows_new_users: np.ndarray = stored.array(np.bool_)

    def histories(self, rows: np.ndarray) -> TemporalHistories:
        return TemporalHistories(self.filters, self.temporal, self.users.take(rows))

    def cold_scores(self) -> np.ndarray:
        return self._scores(np.array([-1]))[0] if self.knows_new_users else self.temporal.trending

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=Timelines.of(new.events), others=self._others_of(new))

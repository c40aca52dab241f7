"""A fitted `blend`: the filters, the network, and the users to make lists for."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from recsys_mc.compute.array_checks import expect
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.blend.contents import as_contents
from recsys_mc.solvers.ranking.blend.filters import Filters, check_matrix
from recsys_mc.solvers.ranking.blend.grades import grades_of
from recsys_mc.solvers.ranking.blend.network import Network
from recsys_mc.solvers.ranking.blend.shortlist import Named, Shortlist
from recsys_mc.solvers.ranking.blend.signals import shortlist
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters
from recsys_mc.solvers.ranking.blend.time_signals import shortlist_in_time
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet

_FILTER_ARRAYS = [field.name for field in fields(Filters) if field.type == "np.ndarray"]
_EVENT_ARRAYS = ("indptr", "items", "times", "values")
_BLOCK = 128  # users at a time


@dataclass(frozen=True, eq=False)
class Mix(Predictor):
    """Scores a user from that user's history alone, so a new user needs no training."""

    filters: Filters
    network: Network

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

    def arrays(self) -> Named:
        filters = self.filters
        return {
            **{name: getattr(filters, name) for name in _FILTER_ARRAYS},
            **_saved("seen", filters.seen, "grades"),
            **_saved("link", filters.links, "weights"),
            "content_starts": filters.contents.indptr,
            "content_indicators": filters.contents.indices,
            **self.network._asdict(),
        }

    @staticmethod
    def _parts(arrays: Named) -> tuple[Filters, Network]:
        filters = Filters(
            seen=_matrix(arrays, "seen", "grades"),
            contents=as_contents(arrays["content_starts"], arrays["content_indicators"]),
            links=_matrix(arrays, "link", "weights"),
            **{name: arrays[name] for name in _FILTER_ARRAYS},
        )
        return filters, Network(*(arrays[name] for name in Network._fields))

    def check(self, height: int, width: int) -> None:
        self.filters.check(width)
        network, inputs = self.network, self.shortlist(np.zeros(1, int)).inputs().shape[2]
        expect(network.output, np.float32, None)
        expect(network.offsets, np.float32, len(network.output))
        expect(network.hidden, np.float32, len(network.output), inputs)
        expect(network.direct, np.float32, inputs)


@dataclass(frozen=True, eq=False)
class TimelessMix(Mix):
    kind = "blend"

    users: SparseMatrix  # of grades

    def shortlist(self, rows: np.ndarray) -> Shortlist:
        return shortlist(self.filters, self.users.take(rows))

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=grades_of(new.matrix, self.filters.levels))

    def arrays(self) -> Named:
        return super().arrays() | _saved("users", self.users, "grades")

    @classmethod
    def from_arrays(cls, arrays: Named) -> Self:
        return cls(*cls._parts(arrays), _matrix(arrays, "users", "grades"))

    def check(self, height: int, width: int) -> None:
        check_matrix(self.users, height, width)
        super().check(height, width)


@dataclass(frozen=True, eq=False)
class TimedMix(Mix):
    """`knows_new_users` says whether the network was trained on users without a history."""

    kind = "blend-in-time"

    timed: TimeFilters
    users: Timelines
    knows_new_users: np.ndarray

    def shortlist(self, rows: np.ndarray) -> Shortlist:
        return shortlist_in_time(self.filters, self.timed, self.users.take(rows))

    def cold_scores(self) -> np.ndarray:
        return self._table(np.array([-1]))[0] if self.knows_new_users else self.timed.trending

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=Timelines.of(new))

    def arrays(self) -> Named:
        timed = self.timed
        arrays = super().arrays() | {"knows_new_users": self.knows_new_users}
        arrays |= {"half_lives": timed.half_lives, "now": timed.now}
        arrays |= {f"event_{name}": getattr(self.users, name) for name in _EVENT_ARRAYS}
        for group in ("senders", "receivers", "traits"):
            arrays |= {f"{group}.{name}": one for name, one in getattr(timed, group).items()}
        for name, links in timed.links.items():
            arrays |= _saved(f"links.{name}", links, "weights")
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Named) -> Self:
        def group(prefix: str, suffix: str = "") -> Named:
            """Return the arrays that are named so, in the order in which they were saved."""
            names = (name for name in arrays if name.startswith(prefix) and name.endswith(suffix))
            return {name.removeprefix(prefix).removesuffix(suffix): arrays[name] for name in names}

        filters, network = cls._parts(arrays)
        links = {
            name: _matrix(arrays, f"links.{name}", "weights") for name in group("links.", "_starts")
        }
        named = group("senders."), group("receivers."), group("traits.")
        timed = TimeFilters(links, *named, arrays["half_lives"], arrays["now"])
        users = Timelines(**group("event_"), width=filters.seen.width)
        return cls(filters, network, timed, users, arrays["knows_new_users"])

    def check(self, height: int, width: int) -> None:
        self.timed.check(width)
        self.users.check(height)
        expect(self.knows_new_users, np.bool_)
        super().check(height, width)


def _saved(name: str, matrix: SparseMatrix, values: str) -> Named:
    return {
        f"{name}_starts": matrix.indptr,
        f"{name}_items": matrix.indices,
        f"{name}_{values}": matrix.data,
    }


def _matrix(arrays: Named, name: str, values: str) -> SparseMatrix:
    indptr, items, data = (arrays[f"{name}_{part}"] for part in ("starts", "items", values))
    return SparseMatrix(indptr, items, data, len(arrays["lengths"]))

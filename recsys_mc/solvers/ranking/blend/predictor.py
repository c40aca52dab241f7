"""A fitted `blend`: the filters, the network, and the users to make lists for."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from recsys_mc.compute.array_checks import expect, expect_csr, expect_within
from recsys_mc.compute.padding import padded_width
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.blend.contents import as_contents
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import (
    grades_of,
)
from recsys_mc.solvers.ranking.blend.network import Network
from recsys_mc.solvers.ranking.blend.signals import shortlist
from recsys_mc.solvers.training import TrainingSet

_FILTER_ARRAYS = [field.name for field in fields(Filters) if field.type != "SparseMatrix"]
_BLOCK = 128  # users at a time


@dataclass(frozen=True, eq=False)
class Blended(Predictor):
    """Scores a user from that user's history alone, so a new user needs no training."""

    kind = "blend"

    filters: Filters
    network: Network
    levels: np.ndarray  # the `grading` of the training values
    users: SparseMatrix

    def scores(self, rows: np.ndarray, width: int) -> np.ndarray:
        if len(rows) <= _BLOCK:
            return self._block(self.users.take(rows))
        starts = range(0, len(rows), _BLOCK)
        return np.vstack([self.scores(rows[at : at + _BLOCK], width) for at in starts])

    def _block(self, users: SparseMatrix) -> np.ndarray:
        """Return the network's scores for the candidates, and the first stage's order below."""
        table, candidates, inputs = shortlist(self.filters, users)
        mixed = self.network.scores(inputs)
        for row, (line, count) in enumerate(zip(table, (candidates >= 0).sum(1), strict=True)):
            if not count:
                continue
            items, scores = candidates[row, :count], mixed[row, :count]
            own = users.indices[slice(*users.indptr[row : row + 2])]
            rough, ordered = line[items[::-1]], np.sort(scores)
            # The network knows nothing of a user's own items. Each keeps its first-stage place.
            beyond = line[own] - np.clip(line[own], rough[0], rough[-1])
            placed = np.interp(line[own], rough, ordered) + beyond
            line += ordered[0] - rough[0] - 0.001
            line[own], line[items] = placed, scores
        return table

    def fold_in(self, new: TrainingSet) -> Predictor:
        return replace(self, users=grades_of(new, self.levels))

    def similar(self, column: int) -> np.ndarray:
        """Return the mean of two likenesses: of the directions, and by the item's own links."""
        starts, items, weights = self.filters.links.arrays
        own = slice(*starts[column : column + 2])
        likeness = self.filters.directions @ self.filters.directions[column]
        likeness[items[own]] += weights[own] / weights[own].max(initial=0)
        return likeness / 2

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {name: getattr(self.filters, name) for name in _FILTER_ARRAYS}
        for name, one in (("seen", self.filters.seen), ("users", self.users)):
            arrays[f"{name}_starts"], arrays[f"{name}_items"] = (one.indptr, one.indices)
            arrays[f"{name}_grades"] = one.data
        contents = self.filters.contents
        arrays |= {"content_starts": contents.indptr, "content_indicators": contents.indices}
        return arrays | self.network._asdict() | {"levels": self.levels}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        seen, users = (
            SparseMatrix(
                arrays[f"{name}_starts"],
                arrays[f"{name}_items"],
                arrays[f"{name}_grades"],
                len(arrays["lengths"]),
            )
            for name in ("seen", "users")
        )
        contents = as_contents(arrays["content_starts"], arrays["content_indicators"])
        filters = Filters(seen, contents, *(arrays[name] for name in _FILTER_ARRAYS))
        return cls(
            filters, Network(*(arrays[name] for name in Network._fields)), arrays["levels"], users
        )

    def check(self, height: int, width: int) -> None:
        filters, network = self.filters, self.network
        for one, rows in ((self.users, height), (filters.seen, filters.seen.shape[0])):
            expect_csr(one.indptr, one.indices, rows, width)
            expect(one.data, np.float32, one.nnz)
        contents = filters.contents
        expect_csr(contents.indptr, contents.indices, width, contents.width)
        expect_csr(filters.link_starts, filters.link_items, width, width)
        expect(filters.link_weights, np.float32, len(filters.link_items))
        expect(filters.roots, np.float32, padded_width(len(filters.roots), np.float32))
        expect(filters.directions, np.float32, width, len(filters.roots))
        expect(filters.lengths, np.float32, width)
        expect(filters.head, np.signedinteger, None)
        expect_within(filters.head, 0, width)
        expect(self.levels, np.floating, 2, None)
        views = 1 if self.levels.shape[1] == 1 else 3
        expect(filters.regressions, np.float32, views, len(filters.head), len(filters.head))
        expect(filters.traits, np.float32, None, width)
        inputs = shortlist(filters, self.users.take(np.zeros(1, int))).inputs.shape[1]
        expect(network.output, np.float32, None)
        expect(network.offsets, np.float32, len(network.output))
        expect(network.hidden, np.float32, len(network.output), inputs)
        expect(network.direct, np.float32, inputs)

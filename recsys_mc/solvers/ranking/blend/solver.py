"""`blend`: shortlist items with simple filters, and order the shortlist with a learned mix of them.

1. Hold out a tenth of some users' entries, and build the filters from the rest (filters.py).
2. Give each of those users candidates, and describe each candidate by its signals (signals.py).
3. Repeat with other users, and train a small network to pick the held-out hits (network.py).
4. Build the filters from all the entries. Lists come from those and the network (predictor.py).
"""

from dataclasses import dataclass

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute.threads import ranges, run_blocks, thread_limit
from recsys_mc.solvers.parameters import parameter, seed_parameter, switch
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.ranking.blend.contents import contents_of
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import (
    grades_of,
    grading,
)
from recsys_mc.solvers.ranking.blend.network import UNIT, Examples, Network, train_network
from recsys_mc.solvers.ranking.blend.predictor import Blended
from recsys_mc.solvers.ranking.blend.signals import shortlist
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.validation import ListValidation

_USERS = 30_000  # whose held-out entries train the network, over all rounds
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 6  # with few users, each gives other tenths in further rounds
_FRACTION = 0.1
_SCORES_PER_BLOCK = 1 << 22


@dataclass(frozen=True, kw_only=True)
class Blend(Ranker):
    """A mix of collaborative filters that is learned on held-out interactions. Nothing to tune."""

    name = "blend"

    seed: int | None = seed_parameter()
    features: bool = parameter(True, switch, "use the items' features, if there are any")

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        levels = grading(train.values)
        views = 1 if levels.shape[1] == 1 else 3
        contents = contents_of(train.item_features if self.features else None, train.shape[1])
        rounds = int(np.clip(round(_USERS / train.shape[0]), _LEAST_ROUNDS, _MOST_ROUNDS))
        with progress("Fitting blend", "step", rounds + 2) as advance:
            parts = []
            for _ in range(rounds):
                held = ListValidation.draw(
                    train, self.hits(train), rng, _USERS // rounds, _FRACTION
                )
                if len(held.rows):
                    parts += _examples(
                        Filters.of(grades_of(held.rest, levels), contents, views, rng), held
                    )
                advance()
            examples = [np.concatenate(field) for field in zip(*parts, strict=True)]
            del parts
            network = (
                train_network(Examples(*examples), rng) if examples and len(examples[0]) else None
            )
            del examples
            advance()
            filters = Filters.of(grades_of(train, levels), contents, views, rng)
        if network is None:  # too little data to hold out a hit
            first = filters.seen.take(np.zeros(1, int))
            network = Network.untrained(shortlist(filters, first).inputs.shape[1])
        uses = ("features",) if contents.width else ()
        return Fit(Blended(filters, network, levels, filters.seen), uses=uses)


def _examples(filters: Filters, held: ListValidation) -> list[Examples]:
    """Return, in blocks, the shortlists that hold a held-out hit."""
    width = np.int64(held.hits.width)
    wanted = held.hits.rows() * width + held.hits.indices

    def block(first: int, last: int) -> Examples:
        with thread_limit(1):
            _, candidates, inputs = shortlist(filters, filters.seen.take(held.rows[first:last]))
        real = candidates >= 0
        listed = np.arange(first, last)[:, None] * width + candidates
        hits = real & np.isin(listed, wanted[slice(*held.hits.indptr[[first, last]])])
        targets = hits * held.hits.row_counts[first:last, None].astype(np.float32) ** -0.5
        kept = hits.any(1)
        return Examples(np.rint(inputs[kept] / UNIT).astype(np.int16), real[kept], targets[kept])

    size, count = int(np.clip(_SCORES_PER_BLOCK // width, 1, 128)), len(held.rows)
    return run_blocks(block, ranges(count, size))

"""`blend`: shortlist items with simple filters, and order the shortlist with a learned mix of them.

1. Hold out some of the training data, and build the filters from the rest (filters.py).
2. Give the users candidates, and describe each candidate by its signals (signals.py).
3. Repeat with other data, and train a small network to pick the held-out hits (network.py).
4. Build the filters from all the data. Lists come from those and the network (predictor.py).

Under the validation "random", step 1 holds out a tenth of some users' items, and times are never
read. Under "time" and "next" it holds out the latest events, and there are further filters and
signals, of order, recency and repeats (time_filters.py and time_signals.py).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from recsys_mc._progress import count_step, counting_steps
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks, thread_limit
from recsys_mc.solvers.parameters import parameter, seed_parameter, switch
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import empirical_cdf, grades_of
from recsys_mc.solvers.ranking.blend.network import LabelledLists, Network, train_network
from recsys_mc.solvers.ranking.blend.predictor import Reranker, StaticBlend, TemporalBlend
from recsys_mc.solvers.ranking.blend.shortlist import values_at
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters, half_lives_of
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import SideFeatures, TrainingSet
from recsys_mc.solvers.tuning.list_validation import ListRound

_RANDOM_QUERIES, _RANDOM_ROUNDS, _HIDDEN_SHARE = 15_000, 4, 0.1
_FUTURE_QUERIES, _FUTURE_ROUNDS = 30_000, 5
_RANDOM_STEPS, _FUTURE_STEPS = 500, 1000  # the least that the network is trained for
_SCORES_PER_BLOCK = 1 << 22
_UNTRAINED = Network.untrained(1)


@dataclass(frozen=True, kw_only=True)
class Blend(Ranker):
    """A mix of collaborative filters that is learned on held-out interactions. Nothing to tune.

    Examples
    --------
    >>> from recsys_mc.datasets import generate_ratings
    >>> shop = generate_ratings(users=60, items=30, ratings=600, style="orders")
    >>> model = Blend(validation="time", include_seen=True).fit(shop)
    >>> len(model.recommend(shop.users[0], n=5, include_seen=True))
    5
    """

    name = "blend"

    seed: int | None = seed_parameter()
    features: bool = parameter(True, switch, "use the items' features, if there are any")

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        indicators = _indicators(train.item_features if self.features else None, train.shape[1])
        with counting_steps(self.name):
            predictor = (self._temporal if self.looks_ahead else self._static)(
                train, indicators, rng
            )
        uses = {"features": indicators.width, "dates": self.looks_ahead}
        return Fit(predictor, uses=tuple(name for name, used in uses.items() if used))

    def _static(
        self, train: TrainingSet, indicators: SparseMatrix, rng: np.random.Generator
    ) -> Reranker:
        cdf, examples = empirical_cdf(train.values), []

        def untrained(rest: TrainingSet) -> StaticBlend:
            filters = Filters.of(grades_of(rest.matrix, cdf), indicators, cdf, rng).with_ease()
            count_step()
            return StaticBlend(filters, _UNTRAINED, filters.seen)

        # With few users, each gives other tenths in further rounds.
        rounds = int(np.clip(round(_RANDOM_QUERIES / train.shape[0]), 1, _RANDOM_ROUNDS))
        for _ in range(rounds):
            held = ListRound.draw(
                train, self.hits(train), rng, _RANDOM_QUERIES // rounds, _HIDDEN_SHARE
            )
            if len(held.rows):
                examples += _examples(untrained(held.rest), held.rows, held.hits, rng)
        return _trained(examples, lambda: untrained(train), _RANDOM_STEPS, rng)

    def _temporal(
        self, train: TrainingSet, indicators: SparseMatrix, rng: np.random.Generator
    ) -> Reranker:
        cdf, events = empirical_cdf(train.values), Timelines.of(train.events)
        half_lives = np.empty(0) if train.time_kind == "positions" else half_lives_of(events.times)
        examples, has_new_users = [], False

        def untrained(past: Timelines, users: Timelines) -> TemporalBlend:
            seen = grades_of(past.pairs.take(np.flatnonzero(past.pairs.row_counts)), cdf)
            filters = Filters.of(seen, indicators, cdf, rng)
            temporal = TimeFilters.of(past, half_lives, bool(self.include_seen), rng)
            count_step()
            return TemporalBlend(filters, _UNTRAINED, temporal, users, np.array(has_new_users))

        # Beyond a third of the events, further queries mostly repeat the same histories.
        queries = min(_FUTURE_QUERIES, len(events) // 3 + 2)
        for held in self.future_rounds(train, events, rng, queries, _FUTURE_ROUNDS):
            if len(held.rows):
                past, histories = events.select(held.kept), events.take(held.rows, held.lengths)
                rows = np.arange(len(held.rows))
                examples += _examples(untrained(past, histories), rows, held.hits, rng)
                has_new_users |= not held.lengths.all()
        return _trained(examples, lambda: untrained(events, events), _FUTURE_STEPS, rng)


def _indicators(features: SideFeatures | None, items: int) -> SparseMatrix:
    """Return the items' 0/1 features, less those that one item has, or all. There may be none."""
    if features is None:
        return SparseMatrix.ones(np.zeros(items + 1, np.int64), np.empty(0, np.int32), 0)
    table = features.table.at(features.ids)
    holders = np.bincount(table.indices, minlength=table.shape[1])
    table = table[:, np.flatnonzero((holders > 1) & (holders < items))]
    return SparseMatrix.ones(table.indptr, table.indices, table.shape[1])


def _examples(
    model: Reranker, rows: np.ndarray, hits: SparseMatrix, rng: np.random.Generator
) -> list[LabelledLists]:
    """Return the shortlists of `rows` in blocks, labelled by `hits`, which has a row for each."""
    height, width = hits.shape
    seed = int(rng.integers(2**63))

    def block(first: int, last: int) -> LabelledLists:
        with thread_limit(1):
            found = model.shortlist(rows[first:last])
        wanted, real = hits.take(np.arange(first, last)), found.candidates >= 0
        gains = {"gain": wanted.per_entry(wanted.row_counts**-0.5)}
        targets = values_at(wanted, gains, found.candidates)["gain"]
        draws = np.random.default_rng([seed, first]).random(real.shape)
        return LabelledLists.sampled(found.inputs(), real, targets, draws)

    return run_blocks(block, ranges(height, int(np.clip(_SCORES_PER_BLOCK // width, 1, 128))))


def _trained(
    parts: list[LabelledLists],
    final: Callable[[], Reranker],
    least_steps: int,
    rng: np.random.Generator,
) -> Reranker:
    """Train the network, free its examples, and only then build the `final` filters."""
    network = None
    if any(len(part.inputs) for part in parts):
        examples = LabelledLists(*map(np.concatenate, zip(*parts, strict=True)))
        parts.clear()
        network = train_network(examples, least_steps, rng)
        del examples
    model = final()
    if network is None:  # too little data to hold out a hit
        network = Network.untrained(model.shortlist(np.zeros(1, int)).inputs().shape[2])
    return replace(model, network=network)

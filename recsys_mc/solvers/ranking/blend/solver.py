"""`blend`: shortlist items with simple filters, and order the shortlist with a learned mix of them.

1. Hold out some of the training data, and build the filters from the rest (filters.py).
2. Give the users candidates, and describe each candidate by its signals (signals.py).
3. Repeat with other data, and train a small network to pick the held-out hits (network.py).
4. Build the filters from all the data. Lists come from those and the network (predictor.py).

Under the validation "random", step 1 holds out a tenth of some users' items, and times are never
read. Under "time" and "next" it holds out the latest events, and there are further filters and
signals, of order, recency and repeats (time_filters.py and time_signals.py).

Other kinds of event, such as views, add filters and signals to either form (kind_filters.py and
kind_signals.py). Only the target's events are ever hits.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from recsys_mc._progress import count_step, counting_steps
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks, thread_limit
from recsys_mc.data.features import Features
from recsys_mc.solvers.parameters import parameter, seed_parameter, switch
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import empirical_cdf, grades_of
from recsys_mc.solvers.ranking.blend.kind_filters import KindFilters, ranked_kinds
from recsys_mc.solvers.ranking.blend.network import LabelledLists, Network, Schedule, train_network
from recsys_mc.solvers.ranking.blend.predictor import Reranker, StaticBlend, TemporalBlend
from recsys_mc.solvers.ranking.blend.shortlist import values_at
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters, half_lives_of
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.future import Round
from recsys_mc.solvers.tuning.list_validation import ListRound

_RANDOM_QUERIES, _RANDOM_ROUNDS, _HIDDEN_SHARE = 15_000, 4, 0.1
_FUTURE_ROUNDS = 5
_SCORES_PER_BLOCK = 1 << 22
_UNTRAINED = Network.untrained(1)


class _Sizes(NamedTuple):
    rank: int  # of the target's SVD
    ease_items: int
    future_queries: int
    static: Schedule
    temporal: Schedule


_USUAL = _Sizes(256, 3000, 30_000, Schedule(500), Schedule(1000))
# Beside views, purchases are scarce. So their own filters are small, and the network, which has
# more inputs, would overfit sooner.
_CAUTIOUS = Schedule(500, most_epochs=8, few_lists=1000, dropout=0.5)
_MOSTLY_OTHERS = _Sizes(64, 1000, 20_000, _CAUTIOUS, _CAUTIOUS)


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
    uses_kinds = True

    seed: int | None = seed_parameter()
    features: bool = parameter(True, switch, "use the items' features, if there are any")

    def _fit(self, train: TrainingSet, rng: np.random.Generator) -> Fit:
        features = train.ratings.item_features if self.features else None
        indicators = _indicators(features, train.ratings.items)
        fit = self._temporal if self.looks_ahead else self._static
        with counting_steps(self.name):
            predictor = fit(train, indicators, rng)
        uses = {"features": indicators.width, "dates": self.looks_ahead, "kinds": train.others}
        return Fit(predictor, uses=tuple(name for name, used in uses.items() if used))

    def _static(
        self, train: TrainingSet, indicators: SparseMatrix, rng: np.random.Generator
    ) -> Reranker:
        cdf, examples = empirical_cdf(train.values), []
        sizes = _sizes(train)
        if train.others:
            others, rates = ranked_kinds(train)
            others = replace(others, times=None)

        def untrained(rest: TrainingSet) -> StaticBlend:
            users = grades_of(rest.matrix, cdf)
            filters = Filters.of(_without_empty_rows(users), indicators, cdf, sizes.rank, rng)
            count_step()
            model = StaticBlend(filters.with_ease(sizes.ease_items), _UNTRAINED, users)
            if not train.others:
                return model
            kinds = KindFilters.of(others, users, rates, np.empty(0), 0, rng)
            return replace(model, kind_filters=kinds, others=others)

        for held in self._folds(train, rng) if train.others else self._draws(train, rng):
            if len(held.rows) and len(held.rest.values):
                examples += _examples(untrained(held.rest), held.rows, held.hits, rng)
        return _trained(examples, lambda: untrained(train), sizes.static, rng)

    def _draws(self, train: TrainingSet, rng: np.random.Generator) -> Iterator[ListRound]:
        """Hold out a tenth of some users' items. With few users, each gives several tenths."""
        rounds = int(np.clip(round(_RANDOM_QUERIES / train.shape[0]), 1, _RANDOM_ROUNDS))
        users = _RANDOM_QUERIES // rounds
        for _ in range(rounds):
            yield ListRound.draw(train, self.hits(train), rng, users, _HIDDEN_SHARE)

    def _folds(self, train: TrainingSet, rng: np.random.Generator) -> Iterator[ListRound]:
        """Hold out one tenth after another. A user's only purchase may go, since the views stay."""
        folds = rng.integers(round(1 / _HIDDEN_SHARE), size=train.matrix.nnz)
        wanted = _RANDOM_QUERIES
        for fold in range(_RANDOM_ROUNDS):
            hits = train.matrix.select((folds == fold) & self.hits(train))
            rows = np.sort(rng.permutation(np.flatnonzero(hits.row_counts))[:wanted])
            yield ListRound(train.select(folds != fold), rows, hits.take(rows))
            if (wanted := wanted - len(rows)) < len(rows) / 4:  # too few to be worth a round
                return

    def _temporal(
        self, train: TrainingSet, indicators: SparseMatrix, rng: np.random.Generator
    ) -> Reranker:
        cdf, events = empirical_cdf(train.values), Timelines.of(train.events)
        half_lives = np.empty(0) if train.time_kind == "positions" else half_lives_of(events.times)
        examples, has_new_users = [], False
        sizes = _sizes(train)
        if train.others:
            others, rates = ranked_kinds(train)

        def untrained(held: Round | None = None) -> TemporalBlend:
            """Fit to the past of a round, with its queries as the users; or else to everything."""
            past = events.select(held.kept) if held else events
            filters = Filters.of(
                _without_empty_rows(grades_of(past.pairs, cdf)), indicators, cdf, sizes.rank, rng
            )
            temporal = TimeFilters.of(past, half_lives, bool(self.include_seen), rng)
            count_step()
            users = events.take(held.rows, held.lengths) if held else events
            model = TemporalBlend(filters, _UNTRAINED, temporal, users, np.array(has_new_users))
            if not train.others:
                return model
            earlier = others.before(held.ends) if held else others
            now = earlier.times.max(initial=past.times.max())
            kinds = KindFilters.of(earlier, past.pairs, rates, half_lives, now, rng)
            asked = others.take(held.rows).before(held.times) if held else others
            return replace(model, kind_filters=kinds, others=asked)

        # Beyond a third of the events, further queries mostly repeat the same histories.
        queries = min(sizes.future_queries, len(events) // 3 + 2)
        for held in self.future_rounds(train, events, rng, queries, _FUTURE_ROUNDS):
            if len(held.rows):
                examples += _examples(untrained(held), np.arange(len(held.rows)), held.hits, rng)
                new = held.lengths == 0
                if train.others:
                    new &= others.first_times()[held.rows] >= held.times
                has_new_users |= new.any()
        return _trained(examples, untrained, sizes.temporal, rng)


def _sizes(train: TrainingSet) -> _Sizes:
    return _MOSTLY_OTHERS if len(train.others or ()) > train.matrix.nnz else _USUAL


def _without_empty_rows(matrix: SparseMatrix) -> SparseMatrix:
    return matrix if matrix.row_counts.all() else matrix.take(np.flatnonzero(matrix.row_counts))


def _indicators(features: Features | None, ids: pd.Index) -> SparseMatrix:
    """Return the items' 0/1 features, less those that one item has, or all. There may be none."""
    if features is None:
        return SparseMatrix.ones(np.zeros(len(ids) + 1, np.int64), np.empty(0, np.int32), 0)
    table = features.at(ids)
    holders = np.bincount(table.indices, minlength=table.shape[1])
    table = table[:, np.flatnonzero((holders > 1) & (holders < len(ids)))]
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
    schedule: Schedule,
    rng: np.random.Generator,
) -> Reranker:
    """Train the network, free its examples, and only then build the `final` filters."""
    network = None
    if any(len(part.inputs) for part in parts):
        examples = LabelledLists(*map(np.concatenate, zip(*parts, strict=True)))
        parts.clear()
        network = train_network(examples, schedule, rng)
        del examples
    model = final()
    if network is None:  # too little data to hold out a hit
        network = Network.untrained(model.shortlist(np.zeros(1, int)).inputs().shape[2])
    return replace(model, network=network)

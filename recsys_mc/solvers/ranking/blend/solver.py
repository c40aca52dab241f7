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
from typing import TypeVar

import numpy as np

from recsys_mc._progress import progress
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import ranges, run_blocks, thread_limit
from recsys_mc.solvers.parameters import parameter, seed_parameter, switch
from recsys_mc.solvers.predictor import Fit
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.ranking.blend.contents import contents_of
from recsys_mc.solvers.ranking.blend.filters import Filters
from recsys_mc.solvers.ranking.blend.grades import grades_of, grading
from recsys_mc.solvers.ranking.blend.network import LabelledLists, Network, train_network
from recsys_mc.solvers.ranking.blend.predictor import Mix, TimedMix, TimelessMix
from recsys_mc.solvers.ranking.blend.shortlist import Shortlist
from recsys_mc.solvers.ranking.blend.time_filters import TimeFilters, half_lives_of
from recsys_mc.solvers.ranking.blend.time_signals import shortlist_in_time
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.future import Round
from recsys_mc.solvers.tuning.list_validation import ListRound

_RANDOM_QUERIES, _RANDOM_ROUNDS, _HIDDEN_SHARE = 15_000, 4, 0.1
_FUTURE_QUERIES, _FUTURE_ROUNDS = 30_000, 5
_RANDOM_STEPS, _FUTURE_STEPS = 500, 1000  # the least that the network is trained for
_SCORES_PER_BLOCK = 1 << 22
_UNTRAINED = Network.untrained(1)

M = TypeVar("M", bound=Mix)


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
        contents = contents_of(train.item_features if self.features else None, train.shape[1])
        uses = ("features",) if contents.width else ()
        with progress("Fitting blend", "step") as advance:
            if not self.looks_ahead:
                return Fit(self._timeless(train, contents, rng, advance), uses=uses)
            return Fit(self._timed(train, contents, rng, advance), uses=(*uses, "dates"))

    def _timeless(
        self,
        train: TrainingSet,
        contents: SparseMatrix,
        rng: np.random.Generator,
        advance: Callable[[], None],
    ) -> Mix:
        levels = grading(train.values)

        def mix(rest: TrainingSet) -> TimelessMix:
            filters = Filters.of(grades_of(rest.matrix, levels), contents, levels, rng).with_ease()
            advance()
            return TimelessMix(filters, _UNTRAINED, filters.seen)

        # With few users, each gives other tenths in further rounds.
        rounds = int(np.clip(round(_RANDOM_QUERIES / train.shape[0]), 1, _RANDOM_ROUNDS))
        parts = []
        for _ in range(rounds):
            held = ListRound.draw(
                train, self.hits(train), rng, _RANDOM_QUERIES // rounds, _HIDDEN_SHARE
            )
            if len(held.rows):
                parts += _examples_at_random(mix(held.rest), held, rng)
        return _trained(parts, lambda: mix(train), _RANDOM_STEPS, rng)

    def _timed(
        self,
        train: TrainingSet,
        contents: SparseMatrix,
        rng: np.random.Generator,
        advance: Callable[[], None],
    ) -> Mix:
        levels, events = grading(train.values), Timelines.of(train.events)
        half_lives = np.empty(0) if train.time_kind == "positions" else half_lives_of(events.times)

        def mix(kept: Timelines) -> TimedMix:
            seen = grades_of(kept.pairs.take(np.flatnonzero(kept.pairs.row_counts)), levels)
            filters = Filters.of(seen, contents, levels, rng)
            timed = TimeFilters.of(kept, half_lives, bool(self.include_seen), rng)
            advance()
            return TimedMix(filters, _UNTRAINED, timed, events, np.array(False))

        parts, has_new_users = [], False
        # Beyond a third of the events, further queries mostly repeat the same histories.
        queries = min(_FUTURE_QUERIES, len(events.items) // 3 + 2)
        for held in self.future_rounds(train, events, rng, queries, _FUTURE_ROUNDS):
            if len(held.rows):
                parts += _examples_in_time(mix(events.select(held.kept)), held, rng)
                has_new_users |= not held.lengths.all()
        fitted = _trained(parts, lambda: mix(events), _FUTURE_STEPS, rng)
        return replace(fitted, knows_new_users=np.array(has_new_users))


def _examples_in_time(mix: TimedMix, held: Round, rng: np.random.Generator) -> list[LabelledLists]:
    def shortlist(at: slice) -> Shortlist:
        histories = mix.users.take(held.rows[at], held.lengths[at])
        return shortlist_in_time(mix.filters, mix.timed, histories)

    return _examples(shortlist, held.hits, rng)


def _examples_at_random(
    mix: TimelessMix, held: ListRound, rng: np.random.Generator
) -> list[LabelledLists]:
    return _examples(lambda at: mix.shortlist(held.rows[at]), held.hits, rng)


def _examples(
    shortlist: Callable[[slice], Shortlist], hits: SparseMatrix, rng: np.random.Generator
) -> list[LabelledLists]:
    """Return, in blocks, the shortlists that hold a hit. Each row of `hits` has one."""
    height, width = hits.shape
    seed = int(rng.integers(2**63))

    def block(first: int, last: int) -> LabelledLists:
        with thread_limit(1):
            found = shortlist(slice(first, last))
        wanted, real = hits.take(np.arange(first, last)), found.candidates >= 0
        listed = np.arange(last - first)[:, None] * np.int64(width) + found.candidates
        marked = real & np.isin(listed, wanted.rows() * np.int64(width) + wanted.indices)
        targets = marked * wanted.row_counts[:, None] ** -0.5
        draws = np.random.default_rng([seed, first]).random(real.shape)
        return LabelledLists.sampled(found.inputs(), real, targets, draws)

    return run_blocks(block, ranges(height, int(np.clip(_SCORES_PER_BLOCK // width, 1, 128))))


def _trained(
    parts: list[LabelledLists], final: Callable[[], M], least_steps: int, rng: np.random.Generator
) -> M:
    """Train the network, free its examples, and only then build the `final` filters."""
    network = None
    if any(len(part.inputs) for part in parts):
        examples = LabelledLists(*map(np.concatenate, zip(*parts, strict=True)))
        parts.clear()
        network = train_network(examples, least_steps, rng)
        del examples
    mix = final()
    if network is None:  # too little data to hold out a hit
        network = Network.untrained(mix.shortlist(np.zeros(1, int)).inputs().shape[2])
    return replace(mix, network=network)

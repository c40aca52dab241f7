"""Judging a ranker by its lists, on data that was held out of its training set."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd

from recsys_mc._documents import Record
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.pairs import known_items, known_users, only_ids, renumbered, with_events
from recsys_mc.metrics.lists import ndcg_of_hits
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.inference.lists import best_columns
from recsys_mc.solvers.inference.user_groups import UserGroup
from recsys_mc.solvers.predictor import Predictor
from recsys_mc.solvers.ranking.timelines import Timelines
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.future import Round
from recsys_mc.solvers.tuning.trials import record
from recsys_mc.solvers.tuning.validation import hold_out

LIST_LENGTH = 20
LIST_METRIC = f"ndcg@{LIST_LENGTH}"
QUERIES = 3000  # enough to tell settings apart; more would only slow a search


@dataclass(frozen=True, eq=False)
class ListRound:
    """Data to fit to, and *queries*: users for whom to make a list, with what it should hold.

    Attributes
    ----------
    rest : TrainingSet
        What is left to fit to. It has no empty row or column.
    rows : ndarray
        Each query's row, or -1 for a user with no history. There may be none.
    hits : SparseMatrix
        The held-out hits, with one row for each query. Columns beyond those of `rest` are items
        with no training data.
    histories : TrainingSet or None
        If there are any, `rows` are rows of these, which have to be folded in, and not of `rest`.
    candidates : ndarray or None
        A mask of the columns that the lists are chosen from, if they are not those of `rest`.
    """

    rest: TrainingSet
    rows: np.ndarray
    hits: SparseMatrix
    histories: TrainingSet | None = None
    candidates: np.ndarray | None = None

    @classmethod
    def draw(
        cls,
        train: TrainingSet,
        hits: np.ndarray,
        rng: np.random.Generator,
        users: int = QUERIES,
        fraction: float = 0.2,
    ) -> Self:
        """Hold out `fraction` of the entries of at most `users` users. `hits` marks the hits."""
        held_out = hold_out(train.matrix, fraction, rng, users)
        wanted = train.select(held_out & hits).matrix
        rows = np.flatnonzero(wanted.row_counts)
        return cls(train.select(~held_out), rows, wanted.take(rows))

    @classmethod
    def in_time(cls, train: TrainingSet, events: Timelines, held: Round) -> Self:
        """Return the round with the row and column numbers of a fit to its kept events."""
        past = train.select_events(held.kept, held.ends)
        rest, known = TrainingSet.of(past.ratings), known_items(past.ratings)
        columns = np.argsort(np.argsort(~known, kind="stable")).astype(np.int32)
        hits = SparseMatrix.ones(held.hits.indptr, columns[held.hits.indices], len(known))
        kept_counts = np.bincount(events.users[held.kept], minlength=events.height)
        if (held.lengths == kept_counts[held.rows]).all():
            return cls(rest, renumbered(known_users(past.ratings))[held.rows], hits)
        others = train.others and train.others.take(held.rows).before(held.times).by_pair()
        asked = replace(train.ratings, users=pd.RangeIndex(len(held.rows)), other_events=others)
        asked = with_events(asked, events.take(held.rows, held.lengths).by_pair())
        asked = only_ids(asked, items=known)
        present = known_users(asked)
        histories = TrainingSet(only_ids(asked, present)) if asked else None
        return cls(rest, renumbered(present), hits, histories)

    @cached_property
    def asked_items(self) -> np.ndarray:
        """A mask of the items in the queries' histories."""
        return (self.histories or self.rest).matrix.take(self.rows).column_counts > 0

    def ndcg(self, predictor: Predictor, include_seen: bool) -> np.ndarray:
        """Return each query's nDCG, for a predictor that was fitted to `rest`."""
        users = UserGroup(predictor, self.rest.matrix)
        groups, rows = [users], self.rows
        if self.histories is not None:
            folded = cast(Predictor, predictor.fold_in(self.histories))
            groups.append(UserGroup(folded, self.histories.matrix))
            rows = np.where(rows < 0, -1, rows + self.rest.shape[0])
        lists = best_columns(groups, rows, LIST_LENGTH, Allowed(include_seen, self.candidates))[0]
        found = self.hits.has(np.arange(len(lists))[:, None], lists)
        return ndcg_of_hits(found, self.hits.row_counts, LIST_LENGTH)


@dataclass(frozen=True, eq=False)
class ListValidation:
    """The rounds on which a ranker's settings are judged. Each has a query; there may be none."""

    rounds: list[ListRound]
    include_seen: bool

    def quality(self, fit: Callable[[ListRound], Predictor], params: Record | None = None) -> float:
        """Return the mean nDCG of all the queries, where `fit` fits to a round's `rest`.

        With `params`, this is recorded as a trial of them.
        """
        start = time.perf_counter()
        each = [held.ndcg(fit(held), self.include_seen) for held in self.rounds]
        score = float(np.concatenate(each).mean()) if each else 0.0
        if params:
            record(params, LIST_METRIC, score, time.perf_counter() - start)
        return score

"""What a run's lists are chosen from: the candidates and the rules, as they come out on a split."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recsys_mc._documents import Record
from recsys_mc._seeds import stream
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data import ids as _ids
from recsys_mc.data.pairs import known_items, recoded, renumbered, user_counts
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.inference.allowed import Allowed, pattern
from recsys_mc.solvers.inference.lists import in_id_order
from recsys_mc.solvers.inference.rules import Rules
from recsys_mc.tasks.split_data import SplitData


@dataclass(frozen=True)
class ListSource:
    """`candidates` is "all", "new", "test" or like "sampled:100", and `seed` draws the samples."""

    candidates: str = "all"
    rules: Rules | None = None
    seed: int = 0

    @property
    def is_narrowed(self) -> bool:
        return self.candidates != "all" or self.rules is not None

    def items(self, data: SplitData, ids: pd.Index) -> np.ndarray:
        """Mark those of the `ids`, which start with the split's, that can be candidates."""
        trained = np.ones(len(data.test.items), bool)
        trained = trained if data.train is None else known_items(data.train)
        trained = np.pad(trained, (0, len(ids) - len(trained)))
        if self.candidates != "new":
            return trained
        features = data.sides[0].item_features
        assert features is not None
        return ~trained & (_ids.look_up(features.ids, ids, "item") >= 0)

    def allowed(self, data: SplitData, relevant: Ratings, users: np.ndarray) -> Allowed:
        """Return what the lists of these user codes may hold."""
        if not self.is_narrowed:
            return Allowed(data.include_seen)
        return self._narrowed(data, relevant, users, data.test.items, everything=False)

    def filter(
        self, data: SplitData, relevant: Ratings, users: np.ndarray, ids: pd.Index
    ) -> Allowed:
        """Return what may stay in another program's lists, where unknown `ids` stay as misses."""
        return self._narrowed(data, relevant, users, ids, everything=self.candidates != "new")

    def check(self, data: SplitData, dataset: str) -> None:
        """Refuse, before any fit, what leaves nothing to choose from."""
        if self.candidates == "new" and (not data.train or data.train.item_features is None):
            lacks = "item features" if data.train else "training data (--train)"
            raise ParameterError(
                f"Lists of new items are made from the items' features, and {dataset} has no "
                f"{lacks}. Give --item-features FILE, or --features for a public data set's own "
                "(with_features in Python), or choose another --split and --candidates."
            )
        items = self.items(data, data.test.items)
        if self.candidates == "new" and not items[data.test.item_codes].any():
            where = "" if data.fold is None else f" in window {data.fold}"
            raise DataError(
                f"No test item of {dataset}{where} is new, with features and no training data, so "
                "no list of new items can have a hit. Use --split new-items:0.2."
            )
        if self.rules is not None:
            self.rules._check(items, data.test.users, data.test.items)

    def counts(self, data: SplitData, relevant: Ratings, users: np.ndarray, k: int) -> Record:
        """Count the relevant items that no list can hold, and the lists that must be short."""
        if not self.is_narrowed:
            return {}
        rows = np.searchsorted(users, relevant.user_codes)
        possible = self.filter(data, relevant, users, data.test.items)
        allowed = self.allowed(data, relevant, users).without_seen(_pairs(data, data.seen), users)
        lists, _ = in_id_order(len(users), min(k, len(data.test.items)), allowed)
        return {
            "relevant_items": len(relevant),
            "barred_items": int(np.count_nonzero(~possible.holds(rows, relevant.item_codes))),
            "short_lists": int(np.count_nonzero((lists >= 0).sum(axis=1) < k)),
        }

    def _narrowed(
        self, data: SplitData, relevant: Ratings, users: np.ndarray, ids: pd.Index, everything: bool
    ) -> Allowed:
        items = np.ones(len(ids), bool) if everything else self.items(data, ids)
        own = self._own_candidates(data, relevant)
        allowed = Allowed(data.include_seen, items, candidates=own and own.take(users))
        if self.rules is None:
            return allowed
        return self.rules._apply(allowed, data.test.users[users], ids)

    def _own_candidates(self, data: SplitData, relevant: Ratings) -> SparseMatrix | None:
        """Return each user code's candidates, if they differ between users."""
        kind, _, size = self.candidates.partition(":")
        if kind != "sampled":
            return _pairs(data, data.test) if kind == "test" else None
        rng, pool = stream(self.seed, "candidates"), self.items(data, data.test.items)
        items, places = np.flatnonzero(pool), renumbered(pool)
        met = _pairs(data, data.test, data.seen)
        rows, columns = [relevant.user_codes], [relevant.item_codes]
        for user in np.flatnonzero(user_counts(data.test)):
            taken = np.unique(places[met.indices[met.indptr[user] : met.indptr[user + 1]]])
            taken = taken[taken >= 0]
            free = len(items) - len(taken)
            drawn = rng.choice(free, min(int(size), free), replace=False)
            # The d-th free place comes after each taken one that has at most d free ones before it.
            drawn += np.searchsorted(taken - np.arange(len(taken)), drawn, side="right")
            columns.append(items[drawn])
            rows.append(np.full(len(drawn), user))
        return pattern(np.concatenate(rows), np.concatenate(columns), data.test.shape)


def with_described_items(data: SplitData) -> SplitData:
    """Add the items that have features to the split's ids, whether or not they have an event.

    Otherwise the new items would be just those that the test has, which no model could know.
    """
    if (features := data.sides[0].item_features) is None:
        return data
    users, same = data.test.users, np.arange(len(data.test.users), dtype=np.int32)
    items, codes, _ = _ids.union(data.test.items, features.ids)
    sides = {name: getattr(data, name) for name in ("train", "test", "given", "repeated")}
    sides = {name: side for name, side in sides.items() if side is not None}
    return replace(data, **{k: recoded(one, users, same, items, codes) for k, one in sides.items()})


def _pairs(data: SplitData, *sides: Ratings | None) -> SparseMatrix:
    """Return the matrix of users × items that has the pairs of those sides that there are."""
    codes = [np.stack([side.user_codes, side.item_codes]) for side in sides if side is not None]
    users, items = np.hstack([np.empty((2, 0), np.int32), *codes])
    return pattern(users, items, data.test.shape)

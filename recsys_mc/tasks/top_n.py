"""Top-N lists: each user's best items, scored against that user's relevant test items."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from recsys_mc._documents import Record
from recsys_mc._files import PathLike
from recsys_mc.adapters import recommendations
from recsys_mc.adapters.base import FittedModel
from recsys_mc.adapters.recommendations import Recommendations
from recsys_mc.data.pairs import known_items, known_users, pair_keys, spending, take, user_counts
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, warn
from recsys_mc.metrics.lists import LIST_METRICS, ListMetric, Lists
from recsys_mc.solvers.ranking import default_rankers
from recsys_mc.solvers.tuning.recipes import parameters
from recsys_mc.splitting.split import held_out_events
from recsys_mc.tasks.base import SplitTask, Task, own_value
from recsys_mc.tasks.breakdowns import grouped_sums
from recsys_mc.tasks.candidates import ListSource
from recsys_mc.tasks.examples import draw_users, example_of
from recsys_mc.tasks.propensities import (
    PLAIN,
    beside_plain,
    effective_size,
    weighted_recall,
    weighted_totals,
)
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.sums import Metric

SAMPLING = (
    "Ranking against sampled items inflates every figure, and can reverse the order of two "
    "methods. Choose between methods with --candidates all."
)

_CURVE = (1, 2, 3, 5, 10, 20, 50, 100, 200, 500)


@dataclass(frozen=True, kw_only=True)
class TopNTask(SplitTask):
    """Lists are made once, at the largest of `top`. A hit is a rating of `relevant` or more.

    `diversity_by` is what makes items alike, if diversity is measured. `examples` is the number of
    users whose histories and lists a run keeps, and `examples_seed` draws them.
    """

    name = "top-n"

    top: tuple[int, ...]
    relevant: float | None = None
    include_seen: bool = False
    source: ListSource = field(default_factory=ListSource)
    has_training: bool = True
    diversity_by: str | None = None
    has_revenue: bool = False
    examples: int = 0
    examples_seed: int = 0
    only_metrics: bool = False  # for a trial, which needs no curves and no breakdowns

    def list_metrics(self) -> dict[str, ListMetric]:
        """Return those of our metrics that this task measures."""
        return {
            name: one
            for name, one in LIST_METRICS.items()
            if name not in self.own
            and (self.has_training or not one.needs_training)
            and (self.diversity_by or not one.needs_vectors)
            and (self.has_revenue or name != "revenue")
            and (self.weights is None or name == "recall")
        }

    def all_metrics(self) -> dict[str, Metric]:
        found = {
            f"{name}@{k}": Metric(f"{name}@{k}" if one.by_user else None, one.better, most=one.most)
            for k in self.top
            for name, one in self.list_metrics().items()
        }
        for k in self.top:
            found |= {f"{name}@{k}": self.own_metric(name, "higher", k) for name in self.own}
            # Only the breakdowns that part a user's items have this one: they count items.
            found[f"found@{k}"] = Metric(f"found@{k}", "higher", most=1.0)
        if self.weights is None:
            return found
        of_items = {name: found.pop(name) for name in list(found) if name.startswith("found@")}
        return beside_plain(found, by_pair=False) | beside_plain(of_items, by_pair=True)

    def settings(self) -> Record:
        return super().settings() | {
            "top": list(self.top),
            "relevant": self.relevant,
            "include_seen": self.include_seen,
            "candidates": self.source.candidates,
            "rules": self.source.rules and str(self.source.rules),
            "diversity_by": self.diversity_by,
            "has_revenue": self.has_revenue,
            "examples_drawn": [self.examples, self.examples_seed] if self.examples else None,
        }

    def solver_defaults(self) -> Record:
        return self.conditions | {"relevant": self.relevant, "dates": False}

    def default_solvers(self, data: SplitData) -> list[str]:
        if self.source.candidates == "new":
            return ["random", "content"]
        return default_rankers(data.sides[0], data.validation, self.include_seen)

    def warn_of_split(self, facts: Record) -> None:
        super().warn_of_split(facts)
        if facts["protocol"].startswith("new-items") and self.source.candidates != "new":
            warn(
                "These lists hold only items that have training data, so under new-items they can "
                "have no hit. Leave out --candidates, or choose another protocol."
            )
        if self.source.candidates.startswith("sampled"):
            warn(SAMPLING)

    def probe(self, data: SplitData) -> tuple[Task, SplitData]:
        task, sample = SplitTask.probe(replace(self, source=ListSource()), data)
        has_hits = self.relevant is None or sample.test.values.max() >= self.relevant
        return task if has_hits else replace(task, relevant=None), sample  # type: ignore[call-arg]

    def validation(self, data: SplitData, seed: int) -> tuple[Self, SplitData]:
        task, held = super().validation(data, seed)
        if not len(self.wanted(held.test)):
            raise DataError(
                "No rating that was held out for validation is a hit. Lower --relevant."
            )
        return replace(task, only_metrics=True), held

    def wanted(self, test: Ratings) -> Ratings:
        """Return the relevant test ratings."""
        return test if self.relevant is None else take(test, test.values >= self.relevant)

    def wanted_weights(self, test: Ratings) -> np.ndarray | None:
        if self.weights is None or self.relevant is None:
            return self.weights
        return self.weights[test.values >= self.relevant]

    def users(self, test: Ratings) -> np.ndarray:
        """Return the codes of the users who are scored: those with a relevant test rating."""
        return np.flatnonzero(user_counts(self.wanted(test))).astype(np.int32)

    def counts(self, data: SplitData) -> Record:
        users, seen = self.users(data.test), data.seen
        known = None if seen is None else known_users(seen)
        left_out = int(np.count_nonzero(user_counts(data.test))) - len(users)
        held_out = data.test if data.include_seen else held_out_events(data)
        return {
            "effective_size": effective_size(self.wanted_weights(data.test)),
            "scored_users": len(users),
            "unscored_users": left_out,
            "known_users": None if known is None else int(known.sum()),
            "cold_users": None if known is None else int(np.count_nonzero(~known[users])),
            "test_spending": float(np.sum(spending(held_out))) if self.has_revenue else None,
            **self.source.counts(data, self.wanted(data.test), users, max(self.top)),
        }

    def query(self, model: FittedModel, data: SplitData) -> Recommendations:
        # Everyone with a test rating is asked about, since who has a hit depends on test ratings.
        asked = np.flatnonzero(user_counts(data.test)).astype(np.int32)
        length = min(max(self.top), len(data.test.items))
        allowed = self.source.allowed(data, self.wanted(data.test), asked)
        answer = model.recommend(asked, length, allowed)
        scored = np.isin(asked, self.users(data.test))
        return answer._replace(codes=answer.codes[scored], scores=answer.scores[scored])

    def read(self, path: PathLike, **options: Any) -> pd.DataFrame:
        from recsys_mc.io import read_lists

        return read_lists(path, **options)

    def from_frame(self, frame: pd.DataFrame, data: SplitData, name: str) -> Recommendations:
        if data.train is None and not self.include_seen:
            warn(
                "Without --train, a user's own training items cannot be told from other items. "
                "They stay in the lists, as misses."
            )
        by_rank = "rank" in frame
        if by_rank and (tied := frame.drop_duplicates().duplicated(["user", "rank"]).sum()):
            warn(
                f"{name}: {tied:,} item(s) share a rank with another in the same user's list, and "
                "are ordered by id. Give one file for each model and each split."
            )
        order = ["rank" if by_rank else "score", "item"]
        frame = frame.sort_values(order, ascending=[by_rank, True], kind="stable")
        users, barred = self.users(data.test), None if self.include_seen else data.seen
        n = max(self.top)
        depth = max(n, len(frame)) if self.source.is_narrowed else n
        try:
            lists = recommendations.from_frame(frame, users, depth, data.test, barred)
        except DataError as error:
            raise DataError(f"{name}: {error}") from error
        if not self.source.is_narrowed:
            return lists
        allowed = self.source.filter(data, self.wanted(data.test), users, lists.items)
        codes, scores = allowed.first((lists.codes, lists.scores), min(n, lists.codes.shape[1]))
        return lists._replace(codes=codes, scores=scores)

    def score(self, data: SplitData, answer: Recommendations) -> Record:
        wanted, users, width = self.wanted(data.test), self.users(data.test), len(data.test.items)
        listed = answer.codes >= 0
        keys = users[:, None].astype(np.int64) * width + answer.codes
        wanted_keys = pair_keys(wanted)
        places = np.searchsorted(wanted_keys, keys).clip(max=len(wanted_keys) - 1)
        matches = listed & (answer.codes < width) & (wanted_keys[places] == keys)
        # An id that the model was never shown in use may be one that only the test side has.
        is_new = self.source.candidates == "new"
        new_items = self.source.items(data, answer.items) if is_new else None
        known = _known_items(data, len(answer.items)) if new_items is None else new_items
        known = known[answer.codes]
        hits = matches & known
        lists = Lists(max(self.top), answer.codes, hits, user_counts(wanted)[users], None)
        lists = replace(lists, catalog=new_items)
        spent = spending(wanted) if self.has_revenue else None
        if spent is not None:
            lists = replace(lists, spent=spent[places] * hits)
        if data.train is not None:
            lists = self._with_training(lists, data.train, len(answer.items))

        metrics = self.list_metrics().items()
        measured = {
            f"{name}@{k}": one.measure(lists.cut(k)) for k in self.top for name, one in metrics
        }
        measured |= self._own(answer, matches & ~known, wanted, users)
        means = {name: float(np.mean(values)) for name, values in measured.items()}
        if self.only_metrics:
            return {"metrics": means}
        rank = np.full(len(wanted), np.inf)  # of each relevant test item, in its user's list
        rank[places[hits]] = np.nonzero(hits)[1] + 1
        ks = sorted({*self.top, *(k for k in _CURVE if k < lists.k)})
        curve = {
            name: [float(np.mean(one.measure(lists.cut(k)))) for k in ks]
            for name, one in metrics
            if not one.needs_vectors
        }
        if (weights := self.wanted_weights(data.test)) is not None:
            recall = {k: weighted_recall(wanted, weights, rank <= k) for k in ks}
            measured = {PLAIN + name: values for name, values in measured.items()}
            measured |= {f"recall@{k}": recall[k] for k in self.top}
            means = {name: float(np.mean(values)) for name, values in measured.items()}
            curve[f"{PLAIN}recall"] = curve["recall"]
            curve["recall"] = [float(recall[k].mean()) for k in ks]
        record = {
            "metrics": means,
            "curve": {"k": ks, **curve},
            "lists": {
                **answer.removed,
                "unknown_items": int(np.count_nonzero(listed & ~known)),
                "short": int(np.count_nonzero(listed.sum(axis=1) < lists.k)),
            },
            "sums": self._sums(data, wanted, measured, rank, spent),
        }
        if data.seen is not None:
            is_known = known_users(data.seen)[users]
            record["known_totals"] = {
                name: float(np.sum(values, where=is_known))
                for name, values in measured.items()
                if name.partition("@")[0] in {"hit", "revenue"} - self.own.keys()
            }
        if spellings := _misspelt(answer, data.test.items):
            record["misspelt"] = spellings
        if self.examples:
            record["examples"] = self._examples(data, wanted, answer, hits)
        if self.keep:
            rows, ranks = np.nonzero(listed)
            record["predictions"] = {
                "user": wanted.users.to_numpy()[users[rows]],
                "rank": ranks + 1,
                "item": answer.items.to_numpy()[answer.codes[listed]],
                "score": answer.scores[rows, ranks],
                "relevant": hits[rows, ranks],
            }
        return record

    def _with_training(self, lists: Lists, train: Ratings, items: int) -> Lists:
        users = int(np.count_nonzero(user_counts(train)))
        shares = np.bincount(train.item_codes, minlength=items) / users
        vectors = None
        if self.diversity_by is not None:
            if train.item_features is not None and self.diversity_by == "features":
                vectors = train.item_features.at(train.items)
            else:
                vectors = csr_array((np.ones(len(train)), (train.item_codes, train.user_codes)))
            vectors.resize(items, vectors.shape[1])
        return replace(lists, shares=shares, training_users=users, vectors=vectors)

    def _examples(
        self, data: SplitData, wanted: Ratings, answer: Recommendations, hits: np.ndarray
    ) -> list[Record]:
        users, seen = self.users(data.test), data.seen
        activity = user_counts(wanted if seen is None else seen)[users]
        examples = []
        for row in draw_users(activity, self.examples, self.examples_seed):
            codes = answer.codes[row, : self.top[0]]
            listed, found = answer.items[codes[codes >= 0]], hits[row, : self.top[0]][codes >= 0]
            examples.append(asdict(example_of(users[row], listed, found, seen, wanted)))
        return examples

    def _sums(
        self, data: SplitData, wanted: Ratings, measured: Record, rank: np.ndarray, spent: Any
    ) -> Record:
        """Add up the users' metrics, and the relevant items that were found, in each grouping."""
        definitions = self.all_metrics()
        totals = {c: v for name, v in measured.items() if (c := definitions[name].column)}
        found = {f"found@{k}": rank <= k for k in self.top}
        if spent is not None:
            found |= {f"revenue@{k}": spent * (rank <= k) for k in self.top}
        if (weights := self.wanted_weights(data.test)) is not None:
            found = weighted_totals(found, weights)
        return grouped_sums(data, wanted, self.by_features, found, totals)

    def _own(
        self, answer: Recommendations, untrained: np.ndarray, wanted: Ratings, users: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Call the user's functions on each user's list of item ids and set of relevant ids.

        Relevant items with no training data, which `untrained` marks, become None: they are misses.
        """
        if not self.own:
            return {}
        ids = answer.items.to_numpy()
        shown = np.where(untrained, None, ids[answer.codes].astype(object))
        lists = [row[codes >= 0].tolist() for row, codes in zip(shown, answer.codes, strict=True)]
        starts = np.searchsorted(wanted.user_codes, users[1:])
        relevant = [set(ids[codes].tolist()) for codes in np.split(wanted.item_codes, starts)]
        asked = list(zip(lists, relevant, wanted.users[users].tolist(), strict=True))
        return {
            f"{name}@{k}": np.hstack(
                [own_value(name, call, 1, a[:k], set(b), u) for a, b, u in asked]
            )
            for name, call in zip(self.own, map(_taking_user, self.own.values()), strict=True)
            for k in self.top
        }


def _misspelt(answer: Recommendations, items: pd.Index) -> list[str]:
    """Return a listed id and one of the data's, if the two seem to be spelled in different ways.

    That is so if they differ only in zeros or spaces around them, or if no listed id is the data's.
    """
    codes = answer.codes[answer.codes >= 0]
    if not len(strangers := answer.items[np.unique(codes[codes >= len(items)])]):
        return []
    listed, known = (
        {re.sub(r"^\s*0*|(\.0+)?\s*$", "", one): one for one in map(str, ids)}
        for ids in (strangers, items)
    )
    if alike := sorted(listed.keys() & known.keys()):
        return [listed[alike[0]], known[alike[0]]]
    return [] if (codes < len(items)).any() else [str(strangers[0]), str(items[0])]


def _taking_user(metric: Callable[..., Any]) -> Callable[..., Any]:
    """Return a user's metric as a function of (listed, relevant, user id)."""
    names = list(parameters(metric))
    if len(names) < 3 or "user" not in names:
        return lambda listed, relevant, _: metric(listed, relevant)
    if (at := names.index("user")) >= 2:
        return lambda listed, relevant, user: metric(listed, relevant, user=user)
    return lambda *given: metric(*given[:at], given[2], *given[at:2])


def _known_items(data: SplitData, items: int) -> np.ndarray:
    """Mark the items that the model was shown in use, or without training data, the test's."""
    if data.seen is None:
        return np.arange(items) < len(data.test.items)
    return np.pad(known_items(data.seen), (0, items - len(data.seen.items)))

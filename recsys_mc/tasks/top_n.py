"""Top-N lists: each user's best unseen items, scored against that user's relevant test items."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recsys_mc._documents import Record
from recsys_mc.adapters.base import FittedModel
from recsys_mc.adapters.recommendations import Recommendations
from recsys_mc.data.ratings import Ratings, item_counts, pair_keys, take, user_counts
from recsys_mc.metrics.lists import LIST_METRICS, Lists
from recsys_mc.tasks.base import SplitData, SplitTask, Task, own_value
from recsys_mc.tasks.ratings import rating_keys
from recsys_mc.tasks.sums import Metric, Sums

_CURVE = (1, 2, 3, 5, 10, 20, 50, 100, 200, 500)


@dataclass(frozen=True, kw_only=True)
class TopNTask(SplitTask):
    """Lists are made once, at the largest of `top`. A hit is a rating of `relevant` or more."""

    name = "top-n"

    top: tuple[int, ...]
    relevant: float | None = None
    has_training: bool = True

    def all_metrics(self) -> dict[str, Metric]:
        found = {
            f"{name}@{k}": Metric(f"{name}@{k}" if one.by_user else None, one.better, most=1.0)
            for k in self.top
            for name, one in LIST_METRICS.items()
            if self.has_training or not one.needs_training
        }
        for k in self.top:
            found |= {f"{name}@{k}": self.own_metric(name, "higher", k) for name in self.own}
            # Only the breakdowns by item and by rating have this one: they count items, not users.
            found[f"found@{k}"] = Metric(f"found@{k}", "higher", most=1.0)
        return found

    def settings(self) -> Record:
        return {"top": list(self.top), "relevant": self.relevant}

    def solver_defaults(self) -> Record:
        return {"relevant": self.relevant, "dates": False}

    def probe(self, data: SplitData) -> tuple[Task, SplitData]:
        task, sample = super().probe(data)
        has_hits = self.relevant is None or sample.test.values.max() >= self.relevant
        return task if has_hits else replace(self, keep=True, relevant=None), sample

    def wanted(self, test: Ratings) -> Ratings:
        """Return the relevant test ratings."""
        return test if self.relevant is None else take(test, test.values >= self.relevant)

    def users(self, test: Ratings) -> np.ndarray:
        """Return the codes of the users who are scored: those with a relevant test rating."""
        return np.flatnonzero(user_counts(self.wanted(test))).astype(np.int32)

    def count_users(self, data: SplitData) -> Record:
        users, seen = self.users(data.test), data.seen
        cold = None if seen is None else int(np.count_nonzero(user_counts(seen)[users] == 0))
        left_out = int(np.count_nonzero(user_counts(data.test))) - len(users)
        return {"scored_users": len(users), "unscored_users": left_out, "cold_users": cold}

    def query(self, model: FittedModel, data: SplitData) -> Recommendations:
        # Everyone with a test rating is asked about, since who has a hit depends on test ratings.
        asked = np.flatnonzero(user_counts(data.test)).astype(np.int32)
        answer = model.recommend(asked, min(max(self.top), len(data.test.items)))
        scored = np.isin(asked, self.users(data.test))
        return answer._replace(codes=answer.codes[scored], scores=answer.scores[scored])

    def score(self, data: SplitData, answer: Recommendations) -> Record:
        wanted, users, width = self.wanted(data.test), self.users(data.test), len(data.test.items)
        listed = (answer.codes >= 0) & (answer.codes < width)
        keys = users[:, None].astype(np.int64) * width + answer.codes
        known = pair_keys(wanted)
        places = np.searchsorted(known, keys).clip(max=len(known) - 1)
        hits = listed & (known[places] == keys)
        shares = None if data.train is None else _shares(data.train, len(answer.items))
        lists = Lists(max(self.top), answer.codes, hits, user_counts(wanted)[users], shares)

        measured = {
            f"{name}@{k}": v for k in self.top for name, v in _measure(lists.cut(k)).items()
        }
        measured |= self._own(answer, wanted, users)
        definitions = self.all_metrics()
        totals = {c: v for name, v in measured.items() if (c := definitions[name].column)}
        rank = np.full(len(wanted), np.inf)  # of each relevant test item, in its user's list
        rank[places[hits]] = np.nonzero(hits)[1] + 1
        found = {f"found@{k}": rank <= k for k in self.top}
        sums = {"user": replace(Sums.by(users, None, totals), keys=wanted.users[users].to_numpy())}
        if not wanted.implicit:
            sums["rating"] = Sums.by(rating_keys(wanted), None, found)
        if data.train is not None and data.seen is not None:
            sums["user-activity"] = Sums.by(user_counts(data.seen)[users], None, totals)
            sums["item-popularity"] = Sums.by(
                item_counts(data.train)[wanted.item_codes], None, found
            )

        ks = sorted({*self.top, *(k for k in _CURVE if k < lists.k)})
        curve = pd.DataFrame({n: np.mean(v) for n, v in _measure(lists.cut(k)).items()} for k in ks)
        in_lists = answer.codes[answer.codes >= 0]
        strange = in_lists >= width if shares is None else shares[in_lists] == 0
        record = {
            "metrics": {name: float(np.mean(values)) for name, values in measured.items()},
            "curve": {"k": ks, **curve.to_dict("list")},
            "lists": {
                **answer.removed,
                "unknown_items": int(np.count_nonzero(strange)),
                "short": int(np.count_nonzero((answer.codes >= 0).sum(axis=1) < lists.k)),
            },
            "sums": {name: one.to_record() for name, one in sums.items()},
        }
        if self.keep:
            rows, ranks = np.nonzero(answer.codes >= 0)
            record["predictions"] = {
                "user": wanted.users.to_numpy()[users[rows]],
                "rank": ranks + 1,
                "item": answer.items.to_numpy()[in_lists],
                "score": answer.scores[rows, ranks],
                "relevant": hits[rows, ranks],
            }
        return record

    def _own(
        self, answer: Recommendations, wanted: Ratings, users: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Call the user's functions on each user's list of item ids and set of relevant ids."""
        if not self.own:
            return {}
        ids = answer.items.to_numpy()
        lists = [ids[row[row >= 0]].tolist() for row in answer.codes]
        starts = np.searchsorted(wanted.user_codes, users[1:])
        relevant = [set(ids[codes].tolist()) for codes in np.split(wanted.item_codes, starts)]
        pairs = list(zip(lists, relevant, strict=True))
        return {
            f"{name}@{k}": np.hstack([own_value(name, call, 1, a[:k], set(b)) for a, b in pairs])
            for name, call in self.own.items()
            for k in self.top
        }


def _measure(lists: Lists) -> dict[str, np.ndarray | float]:
    return {
        name: metric.measure(lists)
        for name, metric in LIST_METRICS.items()
        if lists.shares is not None or not metric.needs_training
    }


def _shares(train: Ratings, items: int) -> np.ndarray:
    counts = np.bincount(train.item_codes, minlength=items)
    return counts / np.count_nonzero(user_counts(train))

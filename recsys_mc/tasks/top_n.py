"""Top-N lists: each user's best items, scored against that user's relevant test items."""

import re
from collections.abc import Callable, Hashable, Sequence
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
from recsys_mc.errors import DataError
from recsys_mc.metrics.lists import LIST_METRICS, ListMetric, Lists
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.ranking import default_rankers
from recsys_mc.solvers.tuning.recipes import parameters
from recsys_mc.splitting.split import held_out_events
from recsys_mc.tasks.base import SplitTask, Task, own_value, warn
from recsys_mc.tasks.breakdowns import grouped_sums
from recsys_mc.tasks.examples import Example, draw_users, example_of
from recsys_mc.tasks.runs import SplitRun, in_each, spread
from recsys_mc.tasks.split_data import SplitData
from recsys_mc.tasks.sums import Metric

_CURVE = (1, 2, 3, 5, 10, 20, 50, 100, 200, 500)
_FAULTS = {
    "training_items": "{} listed {:,} item(s) that the user has in training. They were taken out.",
    "repeats": "{} listed {:,} item(s) a second time. The repeats were taken out.",
    "unknown_items": "{} listed {:,} item(s) that have no training data. They count as misses.",
    "short": "{} gave {:,} list(s) that are short or empty. Each scores what it holds.",
}
_FAULTS_WITHOUT_TRAINING = {
    "unknown_items": "{} listed {:,} item(s) that the test file lacks. They count as misses."
}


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
        return found

    def settings(self) -> Record:
        return super().settings() | {
            "top": list(self.top),
            "relevant": self.relevant,
            "include_seen": self.include_seen,
            "diversity_by": self.diversity_by,
            "has_revenue": self.has_revenue,
            "examples_drawn": [self.examples, self.examples_seed] if self.examples else None,
        }

    def solver_defaults(self) -> Record:
        return self.conditions | {"relevant": self.relevant, "dates": False}

    def default_solvers(self, data: SplitData) -> list[str]:
        return default_rankers(data.sides[0], data.validation, self.include_seen)

    def warn_of_split(self, facts: Record) -> None:
        super().warn_of_split(facts)
        if facts["protocol"].startswith("new-items"):
            warn(
                "Lists hold only items that have training data, so under new-items they can have "
                "no hit. Leave out --top, or choose another protocol."
            )

    def probe(self, data: SplitData) -> tuple[Task, SplitData]:
        task, sample = super().probe(data)
        has_hits = self.relevant is None or sample.test.values.max() >= self.relevant
        return task if has_hits else replace(self, keep=True, relevant=None), sample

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

    def users(self, test: Ratings) -> np.ndarray:
        """Return the codes of the users who are scored: those with a relevant test rating."""
        return np.flatnonzero(user_counts(self.wanted(test))).astype(np.int32)

    def counts(self, data: SplitData) -> Record:
        users, seen = self.users(data.test), data.seen
        known = None if seen is None else known_users(seen)
        left_out = int(np.count_nonzero(user_counts(data.test))) - len(users)
        held_out = data.test if data.include_seen else held_out_events(data)
        return {
            "scored_users": len(users),
            "unscored_users": left_out,
            "known_users": None if known is None else int(known.sum()),
            "cold_users": None if known is None else int(np.count_nonzero(~known[users])),
            "test_spending": float(np.sum(spending(held_out))) if self.has_revenue else None,
        }

    def query(self, model: FittedModel, data: SplitData) -> Recommendations:
        # Everyone with a test rating is asked about, since who has a hit depends on test ratings.
        asked = np.flatnonzero(user_counts(data.test)).astype(np.int32)
        length = min(max(self.top), len(data.test.items))
        answer = model.recommend(asked, length, Allowed(self.include_seen))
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
        try:
            return recommendations.from_frame(frame, users, max(self.top), data.test, barred)
        except DataError as error:
            raise DataError(f"{name}: {error}") from error

    def score(self, data: SplitData, answer: Recommendations) -> Record:
        wanted, users, width = self.wanted(data.test), self.users(data.test), len(data.test.items)
        listed = answer.codes >= 0
        keys = users[:, None].astype(np.int64) * width + answer.codes
        wanted_keys = pair_keys(wanted)
        places = np.searchsorted(wanted_keys, keys).clip(max=len(wanted_keys) - 1)
        matches = listed & (answer.codes < width) & (wanted_keys[places] == keys)
        # An id that the model was never shown in use may be one that only the test side has.
        known = _known_items(data, len(answer.items))[answer.codes]
        hits = matches & known
        lists = Lists(max(self.top), answer.codes, hits, user_counts(wanted)[users], None)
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
            if train.item_features is not None:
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


@dataclass(frozen=True, eq=False, kw_only=True)
class TopNRun(SplitRun):
    subject = "top-N lists"
    prediction_columns = ("user", "rank", "item", "score", "relevant")
    counted_columns = ("scored_users", "cold_users")

    task: str = TopNTask.name
    top: list[int] = field(default_factory=list)
    relevant: float | None = None
    include_seen: bool = False
    scored_users: int = 0
    unscored_users: int = 0
    cold_users: int | None = None
    known_users: int | None = None
    known_totals: dict[str, float] = field(default_factory=dict, repr=False)
    test_spending: float | None = None
    fallback: str | None = None
    lists_by_rating: bool = False
    lists: dict[str, int] = field(default_factory=dict)
    curve: dict[str, list[float]] = field(default_factory=dict, repr=False)
    diversity_by: str | None = None
    misspelt: list[str] = field(default_factory=list)
    examples: list[Example] = field(default_factory=list, repr=False)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        examples = list(map(Example.from_record, record.get("examples", ())))
        return super().from_record(record | {"examples": examples})

    def to_record(self) -> Record:
        return super().to_record() | {"examples": list(map(asdict, self.examples))}

    @property
    def table(self) -> Hashable:
        return super().table, self.implicit, self.relevant, self.include_seen

    def question(self) -> str:
        hit = "any test interaction" if self.implicit else "any test rating"
        hit = f"a test event of the kind {' or '.join(self.target)}" if self.target else hit
        hit = hit if self.relevant is None else f"a test rating of {self.relevant:g} or more"
        # Of another program's lists, which have no seed, we cannot know what they were chosen from.
        if self.include_seen:
            source = "as given" if self.seed is None else "from all items ranked"
            source += ", seen ones included"
        else:
            source = "as given" if self.seed is None else "from all unseen items ranked"
        asked = f"top {' and '.join(map(str, self.top))} lists, {source}; a hit is {hit}"
        return (
            f"{asked}; diversity by the items' {self.diversity_by}" if self.diversity_by else asked
        )

    def group_unit(self, of_users: bool) -> str:
        return "users" if of_users else "relevant items"

    def faults(self) -> dict[str, int]:
        sentences = _FAULTS | ({} if self.train_ratings is not None else _FAULTS_WITHOUT_TRAINING)
        return {sentence: self.lists.get(fault, 0) for fault, sentence in sentences.items()}

    def warnings(self) -> list[str]:
        if not self.misspelt:
            return super().warnings()
        listed, known = (repr(one).replace("{", "{{").replace("}", "}}") for one in self.misspelt)
        return [
            *super().warnings(),
            f"{{}} listed ids like {listed}, where the data has ids like {known}, so they cannot "
            "be hits. Write the ids exactly as the data does.",
        ]

    def remarks(self) -> list[str]:
        found = super().remarks()
        if self.fallback and self.cold_users:
            found.append(
                f"{{}}: cold users got the list of {self.fallback}, as a fallback. A model of "
                "your own is asked about them if it has handles_cold_users = True."
            )
        if self.lists_by_rating:
            ranker = "item-cosine" if "knn" in self.solver.lower() else "ials"
            found.append(
                "{}: the lists are in order of predicted rating, which ignores what people choose "
                f"to rate and usually scores far lower. The ranker to compare with is {ranker}."
            )
        return found

    @classmethod
    def _task_notes(cls, splits: Sequence[Self]) -> list[str]:
        first, scored = splits[0], spread(run.scored_users for run in splits)
        notes = [f"Users whose lists are scored: {scored}{in_each(splits)}."]
        if any(run.unscored_users for run in splits):
            unscored = spread(run.unscored_users for run in splits)
            notes[-1] += f" Left out, with no relevant test item: {unscored}."
        if any(run.cold_users for run in splits):
            cold = spread(run.cold_users for run in splits)
            notes.append(f"Cold users (no training data) among them: {cold}{in_each(splits)}.")
        if repeated := sum(run.repeated_events for run in splits):
            share = repeated / sum(run.test_events or 0 for run in splits)
            amount = f"{share:.1%}" if share >= 0.001 else "Under 0.1%"
            fate = "are left out; --include-seen counts them"
            if first.include_seen:
                fate = "count as hits; --by repeat shows them apart from new items"
            notes.append(f"{amount} of the test events repeat an item the user had. They {fate}.")
        elif first.include_seen and first.train_ratings:
            notes.append(
                "No test event repeats an item the user had, so listing one only costs a place. "
                "Repeats need a split in time, or the files of split --include-seen."
            )
        return notes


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

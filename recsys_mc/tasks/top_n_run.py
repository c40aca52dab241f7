"""What is kept of a run of top-N lists, and the words that its tables use."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Self

from recsys_mc._documents import Record
from recsys_mc.tasks.examples import Example
from recsys_mc.tasks.runs import SplitRun, in_each, spread
from recsys_mc.tasks.top_n import SAMPLING, TopNTask

_FAULTS = {
    "training_items": "{} listed {:,} item(s) that the user has in training. They were taken out.",
    "repeats": "{} listed {:,} item(s) a second time. The repeats were taken out.",
    "unknown_items": "{} listed {:,} item(s) that have no training data. They count as misses.",
    "completed": "{} ran out of allowed items for {:,} list(s), which go on in order of id.",
    "short": "{} gave {:,} list(s) that are short or empty. Each scores what it holds.",
}
_FAULTS_WITHOUT_TRAINING = {
    "unknown_items": "{} listed {:,} item(s) that the test file lacks. They count as misses."
}
_SOURCES = {
    "new": "from the new items, which have features and no training data",
    "test": "from each user's own test items",
    "sampled": "from each user's relevant items and {} sampled others",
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
    candidates: str = "all"
    rules: str | None = None
    relevant_items: int = 0
    barred_items: int = 0
    short_lists: int = 0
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
        asked = self.relevant, self.include_seen, self.candidates, self.rules
        return super().table, self.implicit, *asked

    def question(self) -> str:
        hit = "any test interaction" if self.implicit else "any test rating"
        hit = f"a test event of the kind {' or '.join(self.target)}" if self.target else hit
        hit = hit if self.relevant is None else f"a test rating of {self.relevant:g} or more"
        # Of another program's lists, which have no seed, we cannot know what they were chosen from.
        source = "from all items ranked" if self.include_seen else "from all unseen items ranked"
        source = "as given" if self.seed is None else source
        kind, _, size = self.candidates.partition(":")
        if kind != "all":
            source = f"{_SOURCES[kind].format(size)} (--candidates {self.candidates})"
        source += ", seen ones included" * self.include_seen
        parts = [
            f"top {' and '.join(map(str, self.top))} lists, {source}",
            self.rules and f"rules: {self.rules}",
            f"a hit is {hit}",
            self.diversity_by and f"diversity by the items' {self.diversity_by}",
        ]
        return "; ".join(filter(None, parts))

    def group_unit(self, of_users: bool) -> str:
        return "users" if of_users else "relevant items"

    def faults(self) -> dict[str, int]:
        sentences = _FAULTS | ({} if self.train_ratings is not None else _FAULTS_WITHOUT_TRAINING)
        counts = self.lists | {"short": max(0, self.lists.get("short", 0) - self.short_lists)}
        return {sentence: counts.get(fault, 0) for fault, sentence in sentences.items()}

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
        barred, relevant, short = (
            sum(getattr(run, name) for run in splits)
            for name in ("barred_items", "relevant_items", "short_lists")
        )
        if first.rules or barred or short:
            causes = ["rules"] * bool(first.rules) + ["candidates"] * (first.candidates != "all")
            notes.append(
                f"The {' and '.join(causes)} barred {barred:,} of the {relevant:,} relevant test "
                f"items, which count as misses, and left {short:,} list(s) short."
            )
        if first.candidates.startswith("sampled"):
            notes.append(SAMPLING)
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

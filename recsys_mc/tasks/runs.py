"""Run: what is kept of one solver on one split or draw. Each task adds its fields and wording."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, ClassVar, Self

from recsys_mc._documents import Record
from recsys_mc.data.scale import Scale, as_scale
from recsys_mc.tasks.sums import Metric, Sums

# Programs read the columns of ``to_frame("run")`` by position, so any new field follows these.
_RELEASED_ORDER = """dataset protocol fold repeat noise eps snr n true_rank seed fingerprint
    rank_rule spectral_rank oracle_rmse split_seed split users items train_ratings test_ratings
    unsplit_users cold scale rounded solver label params error nmae mae rmse nmae_of_mean
    mae_of_mean has_median clipped rank chosen iterations stop_reason fit_seconds implicit dates
    uses refitted top relevant scored_users unscored_users cold_users lists curve task metrics
    definitions sums"""
_AT_EDGE = "{}: the best {} lies at the edge of its range, {}. Widen it, or allow more trials."
_UNTUNED = (
    "{}: nothing to tune, so --trials has no effect. A model of your own needs ranges, as in "
    "my_module.MyModel:lr=0.001..0.3."
)
_PREFITTED = (
    "{}: a fresh copy gave answers that vary before its fit, so it may have been fitted before, "
    "perhaps to the test data. If so, its score is too good. Give one that has learnt nothing, "
    "or its class."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """The fields that every run has. docs/formats.md describes them, and each task's."""

    # Whether a row that has too few users for a test is marked as not separable from the best.
    marks_untested: ClassVar[bool] = True

    dataset: str
    protocol: str
    fold: str | None = None
    repeat: int = 0
    seed: int | None = None
    split: str
    solver: str
    label: str
    params: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    rank: int | None = None
    chosen: dict[str, Any] = field(default_factory=dict)
    iterations: int | None = None
    stop_reason: str | None = None
    fit_seconds: float | None = None
    trials: list[Record] = field(default_factory=list, repr=False)
    task: str
    metrics: dict[str, float] = field(default_factory=dict)
    definitions: dict[str, Metric] = field(repr=False)
    sums: dict[str, Sums] = field(default_factory=dict, repr=False)

    def __getattr__(self, name: str) -> Any:
        """Give another task's field its default: a run of lists has an `nmae` of None."""
        for one in _fields_below(Run):
            if one.name == name and one.default is not MISSING:
                return one.default
            if one.name == name and one.default_factory is not MISSING:
                return one.default_factory()
        raise AttributeError(f"A run has no attribute {name!r}.")

    @property
    def own_name(self) -> str:
        """The data's own name, even where an experiment has given it another."""
        return self.origin or self.dataset

    @property
    def pairing(self) -> Hashable:
        """What the runs that are paired with this one share."""
        return self.split, self.fold, self.repeat

    @property
    def table(self) -> Hashable:
        """What the runs that may be compared with this one share."""
        return self.task, self.dataset, self.protocol, tuple(self.definitions)

    @classmethod
    def comparable(cls, runs: Sequence[Self]) -> Sequence[Self]:
        """Return the runs of one table, with their metrics in one unit."""
        return runs

    @classmethod
    def from_record(cls, record: Record) -> Self:
        known = {one.name: record[one.name] for one in fields(cls) if one.name in record}
        known["definitions"] = {key: Metric(**one) for key, one in record["definitions"].items()}
        known["sums"] = {key: Sums.from_record(one) for key, one in record.get("sums", {}).items()}
        return cls(**known)

    def to_record(self) -> Record:
        own = vars(self) | {
            "definitions": {name: vars(one) for name, one in self.definitions.items()},
            "sums": {name: one.to_record() for name, one in self.sums.items()},
        }
        return {name: own[name] for name in _RELEASED_ORDER.split() if name in own} | own


def _fields_below(cls: Any) -> Iterator[Field]:
    for subclass in cls.__subclasses__():
        yield from fields(subclass)
        yield from _fields_below(subclass)


@dataclass(frozen=True, eq=False, kw_only=True)
class SplitRun(Run):
    """A run on a split.

    Attributes
    ----------
    subject
        What the task is, for a page's title.
    prediction_columns
        The task's columns in the file of predictions.
    counted_columns
        The fields that a summary frame adds up over a row's runs.
    fixed_metrics
        The metrics that a breakdown's frame has a column for, even if it is empty.
    """

    subject: ClassVar[str]
    prediction_columns: ClassVar[tuple[str, ...]]
    counted_columns: ClassVar[tuple[str, ...]]
    fixed_metrics: ClassVar[tuple[str, ...]] = ()

    split_seed: int | None = None
    users: int = 0
    items: int = 0
    train_ratings: int | None = None
    test_ratings: int = 0
    unsplit_users: int = 0
    cold: int | None = None
    scale: Scale | None = None
    implicit: bool = False
    uses: list[str] = field(default_factory=list)
    refitted: bool = False
    prefitted: bool = False
    budget: int | None = None
    space: dict[str, Any] = field(default_factory=dict)
    at_edge: list[str] = field(default_factory=list)
    validation: str = "random"
    time_kind: str | None = None
    window: list[float] | None = None
    horizon: float | None = None
    trains_on_future: bool = False
    ties: int | None = None
    test_events: int | None = None
    repeated_events: int = 0
    target: list[str] = field(default_factory=list)
    other_events: int = 0
    shows_later_kinds: bool = False
    rows_read: int | None = None
    skipped: dict[str, int] = field(default_factory=dict)
    by_features: list[str] = field(default_factory=list)
    effective_size: float | None = None
    origin: str | None = None

    @classmethod
    def from_record(cls, record: Record) -> Self:
        scale = record.get("scale") and as_scale(record["scale"])
        return super().from_record(record | {"scale": scale})

    @property
    def events(self) -> str:
        return "interactions" if self.implicit else "ratings"

    def question(self) -> str:
        """Say what was asked, to end a table's heading. It may be empty."""
        raise NotImplementedError

    def group_unit(self, of_users: bool) -> str:
        """Say what a breakdown's groups count."""
        raise NotImplementedError

    def of_mean(self, metric: str) -> float | None:
        """Return a metric of the plain mean prediction, if the task scores anything else."""
        return None

    def faults(self) -> dict[str, int]:
        """Count what was wrong with the answer, by a sentence with room for a label and a count."""
        return {}

    def remarks(self) -> list[str]:
        """Return the notes on this run's row, each with ``{}`` for the labels of such rows."""
        return self.warnings() + [_UNTUNED] * bool(self.budget and not self.space)

    def warnings(self) -> list[str]:
        """Return those of the `remarks` that put the row's figures in doubt."""
        spelled = {
            k: v if isinstance(v, str) else f"{min(v)}..{max(v)}"
            for k, v in self.space.items()
            if k in self.at_edge
        }
        edges = [_AT_EDGE.format("{}", name, values) for name, values in spelled.items()]
        return [_PREFITTED] * self.prefitted + edges

    @classmethod
    def summary_figures(
        cls, estimates: Record, mean: Callable[[str], float], published: float | None
    ) -> Record:
        """Return the figures that open a summary frame's line. `mean` pools a field by name."""
        return estimates

    @classmethod
    def notes(cls, splits: Sequence[Self]) -> list[str]:
        """Return the notes below a table, given one run of each of its splits."""
        first = splits[0]
        users, items, train, test = (
            spread(getattr(run, name) for run in splits)
            for name in ("users", "items", "train_ratings", "test_ratings")
        )
        training = f"{train} training and " if train else ""
        sizes = f"{users} users, {items} items, {training}{test} test {first.events}"
        notes = [f"{sizes}{in_each(splits)}{first._scale_words()}."]
        if re.match(r"generated-[a-z]+-\d", first.own_name):
            notes.append(f"These {first.events} are generated. They say nothing about real data.")
        notes += cls._task_notes(splits)
        if first.effective_size:
            size = spread(round(run.effective_size or 0) for run in splits)
            notes.append(
                f"Test {first.events} are weighed by 1 / their propensity, except in the plain "
                f"figures. The effective sample size is {size}{in_each(splits)}."
            )
        if any(run.unsplit_users for run in splits):
            few = spread(run.unsplit_users for run in splits)
            whose = f"Users with too few {first.events} to give any up"
            notes.append(f"{whose}: {few}{in_each(splits)}.")
        return notes + _time_notes(splits) + _kind_notes(splits)

    def _scale_words(self) -> str:
        return ""

    @classmethod
    def _task_notes(cls, splits: Sequence[Self]) -> list[str]:
        return []


def _time_notes(splits: Sequence[SplitRun]) -> list[str]:
    """Say where a split of dated events is kinder than the future would be."""
    first, notes = splits[0], []
    if any(run.trains_on_future for run in splits):
        if first.validation == "next":
            notes.append(
                "Training holds other users' later events. With a cut, as in --split next:0.1, "
                "it does not."
            )
        elif first.implicit:
            windows = "4x14d" if first.time_kind == "dates" else "4x2"
            notes.append(
                "This split trains on the future: some training events are later than test "
                f"events. To test on the future alone, use --split backtest:{windows}."
            )
    if ties := sum(run.ties or 0 for run in splits):
        total = sum(run.test_events or 0 for run in splits)
        notes.append(
            f"Held-out events that share their time with a training event of their user: {ties:,} "
            f"of {total:,}. Their order is arbitrary; --split next keeps such events together."
        )
    return notes


def _kind_notes(splits: Sequence[SplitRun]) -> list[str]:
    if not any(run.other_events for run in splits):
        return []
    others = spread(run.other_events for run in splits) + in_each(splits)
    notes = [f"Events of other kinds, for the models that use kinds: {others}."]
    if any(run.shows_later_kinds for run in splits):
        way = " A split in time, such as --split next, hides them." * bool(splits[0].time_kind)
        notes.append(
            "These are not cut at the test, so the view or cart that led to a held-out "
            f"{' or '.join(splits[0].target)} is in training. That flatters every model that uses "
            f"them.{way}"
        )
    return notes


def in_each(splits: Sequence[SplitRun]) -> str:
    if len(splits) == 1:
        return ""
    return " in each split" if splits[0].horizon is None else " in each window"


def spread(values: Iterable[Any]) -> str:
    """Show what several runs found: the one value, the range of numbers, or each of the others."""
    found = [value for value in values if value is not None]
    numbers = all(type(value) in (int, float) for value in found)
    shown = (min(found), max(found)) if found and numbers else found
    texts = dict.fromkeys(map(_short, shown))
    return (" to " if numbers else "/").join(texts)


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)

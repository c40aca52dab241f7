"""`evaluate`: every solver on every split."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any

from recsys_mc._checks import check_integer
from recsys_mc._choices import DEFAULT_SOLVERS
from recsys_mc._documents import Record
from recsys_mc._files import PathLike, check_writable
from recsys_mc.adapters.contenders import line_up
from recsys_mc.adapters.fitted import Contender
from recsys_mc.analysis.records import Run
from recsys_mc.data.splits import Split
from recsys_mc.errors import ParameterError, RecsysWarning
from recsys_mc.eval.environment import describe_environment
from recsys_mc.eval.job import Trial, run_trials
from recsys_mc.eval.results import Results
from recsys_mc.report.csv_files import write_predictions
from recsys_mc.runner.grid import Execution, Grid
from recsys_mc.tasks.base import Sides, warn_if_mostly_cold
from recsys_mc.tasks.ratings import RatingTask, rounding_applies


def evaluate(
    splits: Split | Iterable[Split],
    solvers: Iterable[Any] | Mapping[str, Any] = DEFAULT_SOLVERS,
    *,
    seed: int | None = None,
    round: bool = False,
    predictions: PathLike | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    store: PathLike | None = None,
    progress: bool = True,
) -> Results:
    """Fit each solver on each split's training ratings, and score it on the test ratings.

    A solver that fails gets a row that says why, and the others still run.

    Parameters
    ----------
    splits
        One Split or an iterable: repeats, folds, several data sets. Those with the same data set
        name and protocol pool into one row per solver. A generator is read as the work proceeds.
    solvers
        Names such as ``"als:rank=20"`` or ``"my_module.MySolver"``, Solvers, Surprise algorithms,
        or any objects whose ``fit(train)`` returns something with ``predict(users, items)``.
        A dict's keys name the rows.
    seed
        Solvers with no seed of their own get `seed` + k on the k-th repeat. By default they get
        the split's seed, or k if it has none.
    round
        Snap the predictions that MAE and NMAE score to the scale's steps.
    predictions
        A CSV file to write every prediction to.
    jobs
        The number of local processes, which share the cores.
    scheduler
        A Dask client, or a scheduler's address, to run on instead.
    store
        A folder that keeps each run as it ends, so that the same call does only what is missing.
    progress
        Show a progress bar if standard error is a terminal.

    Examples
    --------
    >>> from recsys_mc import k_fold
    >>> from recsys_mc.datasets import generate_ratings
    >>> results = evaluate(k_fold(generate_ratings(users=100), 3), ["mean", "biases"])
    >>> len(results.runs), len(results.to_frame())
    (6, 2)
    """
    execution = Execution(jobs, scheduler, store, progress)
    splits = [splits] if isinstance(splits, Split) else splits
    count = len(splits) if isinstance(splits, Sized) else None
    return Evaluation(line_up(solvers), seed, round, predictions).run(splits, count, execution)


@dataclass
class Evaluation:
    """One pass over some splits. It remembers those seen, to tell repeats from other data."""

    contenders: Sequence[Contender]
    seed: int | None = None
    snap: bool = False
    predictions: PathLike | None = None
    repeats: Counter = field(default_factory=Counter, init=False)
    namesakes: dict[tuple, list[str]] = field(default_factory=dict, init=False)
    hashes: list[Record] = field(default_factory=list, init=False)

    def run(self, splits: Iterable[Split], count: int | None, execution: Execution) -> Results:
        """Evaluate `count` splits, if it is known. On Ctrl-C, `Interrupted` holds the Results."""
        if self.seed is not None:
            check_integer("seed", self.seed, minimum=0)
        if self.predictions is not None:
            check_writable(self.predictions)
        total = count and count * len(self.contenders)
        results = run_trials(self._grid(splits), execution, total, self._results)
        if not results.runs:
            raise ParameterError("There is no split to evaluate. Was the iterator already used?")
        return results

    def _results(self, records: list[Record]) -> Results:
        if self.predictions is not None and records:
            write_predictions(self.predictions, records)
        environment = {**describe_environment(), "data": self.hashes}
        return Results(map(Run.from_record, records), environment)

    def _grid(self, splits: Iterable[Split]) -> Grid:
        for split in splits if isinstance(splits, Iterable) else [splits]:
            if not isinstance(split, Split):
                raise ParameterError(
                    f"evaluate takes Splits, not {type(split).__name__}. Make one with a splitter "
                    "such as hold_out_random(ratings), or with Split.from_ratings(train, test)."
                )
            facts, scale = self._describe(split), split.test.scale
            rounded = self.snap and rounding_applies(facts["dataset"], scale)
            task = RatingTask(scale, rounded, self.predictions is not None)
            yield Sides(*split), [Trial(contender, task, facts) for contender in self.contenders]
            del split  # or it would stay in memory while the next is made

    def _describe(self, split: Split) -> Record:
        sides = Sides(*split).describe()
        dataset = self._name(split, sides["split"])
        repeat = self.repeats[dataset, split.protocol, split.fold]
        self.repeats[dataset, split.protocol, split.fold] += 1
        own_seed = self.seed is None and split.seed is not None
        place = {"dataset": dataset, "protocol": split.protocol, "fold": split.fold}
        hashes = {"train": split.train.fingerprint, "test": split.test.fingerprint}
        entry = {**place, "seed": split.seed, **hashes}
        if entry not in self.hashes:
            self.hashes.append(entry)
        facts = {
            **place,
            **sides,
            "repeat": repeat,
            "seed": split.seed if own_seed else (self.seed or 0) + repeat,
            "split_seed": split.seed,
            "unsplit_users": split.unsplit_users,
        }
        warn_if_mostly_cold(facts)
        return facts

    def _name(self, split: Split, fingerprint: str) -> str:
        """Keep apart data sets that share a name, which would otherwise pool into one row."""
        known = self.namesakes.setdefault(
            (split.dataset, split.protocol, split.fold, split.seed), []
        )
        if fingerprint not in known:
            known.append(fingerprint)
        if fingerprint == known[0]:
            return split.dataset
        warnings.warn(
            f"Different splits share the name {split.dataset!r}, the protocol and the seed, so "
            "they are taken for different data sets and numbered. To pool them as repeats, give "
            "each Split its own seed or fold.",
            RecsysWarning,
            stacklevel=2,
        )
        return f"{split.dataset} #{known.index(fingerprint) + 1}"

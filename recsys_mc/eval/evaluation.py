"""`evaluate`: every solver on every split."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sized
from typing import Any

from recsys_mc._checks import check_integer
from recsys_mc._documents import Record
from recsys_mc._files import PathLike, check_writable
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.choosing import adapt_solvers
from recsys_mc.analysis.records import read_run
from recsys_mc.data.frames import is_frame
from recsys_mc.errors import ParameterError
from recsys_mc.eval.environment import describe_environment
from recsys_mc.eval.examples import Examples
from recsys_mc.eval.job import EvaluationJob, run_jobs
from recsys_mc.eval.pooling import Pools
from recsys_mc.eval.results import Results
from recsys_mc.report.csv_files import write_predictions
from recsys_mc.runner.grid import Execution, Grid
from recsys_mc.splitting.holdout import Split
from recsys_mc.tasks.base import SplitTask
from recsys_mc.tasks.options import EvaluationOptions
from recsys_mc.tasks.split_data import SplitData


def evaluate(
    splits: Split | Iterable[Split],
    solvers: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    top: int | Iterable[int] | None = None,
    relevant: float | None = None,
    include_seen: bool = False,
    metrics: Any = None,
    dates: bool = False,
    seed: int | None = None,
    round: bool = False,
    predictions: PathLike | None = None,
    examples: int = 0,
    item_names: Any = None,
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
        One Split or an iterable: repeats, folds, a back-test's windows, several data sets. Those of
        one data set and protocol pool into one row per solver. A generator is read as the work
        proceeds.
    solvers
        Names such as ``"als:rank=20"`` or ``"my_module.MySolver"``, Solvers, models of Surprise or
        implicit, or any objects whose ``fit(train)`` returns something with ``predict(users,
        items)`` or, for lists, ``recommend(users, n)`` or ``scores(users)``. A dict's keys name
        the rows. By default, those that suit the task, the protocol and the size of the data.
    top
        Score each user's list of this many items, or of several lengths, instead of predicted
        ratings. Interactions are always scored so, by default with 10.
    relevant
        The least test rating that counts as a hit in a list. By default, every one does.
    include_seen
        Let a list hold what its user already had, and count ``split.repeated`` as hits.
    metrics
        The table's columns, of which the first decides the marks: names such as ``"rmse"`` or
        ``"recall@20"``, your own functions, or dicts that name them. Your function is called for
        each user, as ``f(ratings, predictions)`` or ``f(listed_items, relevant_items)``. Lower is
        better for the first kind and higher for the second, unless ``f.higher_is_better`` is set.
    dates
        Tell the solvers when each test rating was made.
    seed
        Solvers with no seed of their own get `seed` + k on the k-th repeat. By default they get
        the split's seed, or k if it has none.
    round
        Snap the predictions that MAE and NMAE score to the scale's steps.
    predictions
        A CSV file to write every prediction, or every list, to.
    examples
        Keep this many users' histories and lists in the results, for the page to show side by
        side. They are drawn by the seed, across the range of activity. They are users' data.
    item_names
        The items' titles, for the examples: a dict or a Series by item id, or a file.
    jobs
        The number of local processes, which share the cores.
    scheduler
        A Dask client, or a scheduler's address, to run on instead.
    store
        A folder that keeps each run as it ends, so that the same call does only what is missing.
    progress
        Show a progress bar if standard error is a terminal.

    Returns
    -------
    Results
        One run for each split and solver. Print it for the table.

    Raises
    ------
    ParameterError
        If an option or a solver makes no sense, or does not suit the data.
    DataError
        If a split has nothing to score, or a file cannot be written.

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
    keep = predictions is not None
    options = EvaluationOptions(
        top, relevant, metrics, round, dates, keep, include_seen, examples=examples
    )
    evaluation = Evaluation(solvers, options, seed, predictions, Examples(examples, item_names))
    return evaluation.run(splits, count, execution)


class Evaluation:
    """One pass over some splits. It remembers those seen, to tell repeats from other data."""

    def __init__(
        self,
        solvers: Any,
        options: EvaluationOptions,
        seed: int | None,
        predictions: PathLike | None,
        examples: Examples,
    ) -> None:
        if seed is not None:
            check_integer("seed", seed, minimum=0)
        if predictions is not None:
            check_writable(predictions)
        self.options, self.seed, self.predictions = options, seed, predictions
        self.examples = examples
        self.named = None if solvers is None else adapt_solvers(solvers)
        self.defaults: dict[tuple[str, str], list[Adapter]] = {}
        self.pools, self.repeats = Pools(), Counter[tuple]()
        self.hashes: list[Record] = []

    def run(self, splits: Iterable[Split], count: int | None, execution: Execution) -> Results:
        """Evaluate `count` splits, if it is known. On Ctrl-C, `Interrupted` holds the Results."""
        total = count and self.named and count * len(self.named)
        results = run_jobs(self._grid(splits), execution, total or None, self._results)
        if not results.runs:
            raise ParameterError("There is no split to evaluate. Was the iterator already used?")
        return results

    def _results(self, records: list[Record]) -> Results:
        if self.predictions is not None and records:
            write_predictions(self.predictions, records)
        environment = {**describe_environment(), "data": self.hashes}
        return Results(self.examples.kept_in(list(map(read_run, records))), environment)

    def _grid(self, splits: Iterable[Split]) -> Grid:
        for split in splits if isinstance(splits, Iterable) and not is_frame(splits) else [splits]:
            if not isinstance(split, Split):
                raise ParameterError(
                    f"evaluate takes Splits, not {type(split).__name__}. Make one with a splitter "
                    "such as hold_out_random(ratings), or with Split.from_ratings(train, test)."
                )
            data = SplitData.of(split, self.options.include_seen)
            task, facts = self.options.task_for(data, self._describe(split, data.describe()))
            self.examples.read_titles(split.train.items)
            adapters = self._adapters(data, task, (facts["dataset"], split.protocol))
            yield data, [EvaluationJob(one, task, facts) for one in adapters]
            del split, data  # or they would stay in memory while the next is made

    def _adapters(self, data: SplitData, task: SplitTask, table: tuple[str, str]) -> list[Adapter]:
        if self.named is not None:
            task.check_solvers(self.named)
            return self.named
        if table not in self.defaults:  # once, so that folds of slightly different sizes agree
            self.defaults[table] = adapt_solvers(task.default_solvers(data))
        return self.defaults[table]

    def _describe(self, split: Split, facts: Record) -> Record:
        dataset = self.pools.name(split, facts["split"])
        repeat = self.repeats[dataset, split.protocol, split.fold]
        self.repeats[dataset, split.protocol, split.fold] += 1
        own_seed = self.seed is None and split.seed is not None
        place = {"dataset": dataset, "protocol": split.protocol, "fold": split.fold}
        hashes = {"train": split.train.fingerprint, "test": split.test.fingerprint}
        entry = {**place, "seed": split.seed, **hashes}
        if entry not in self.hashes:
            self.hashes.append(entry)
        return {
            **place,
            **facts,
            "repeat": repeat,
            "seed": split.seed if own_seed else (self.seed or 0) + repeat,
            "split_seed": split.seed,
            "unsplit_users": split.unsplit_users,
        }

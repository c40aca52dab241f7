"""`evaluate`: every solver on every split."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Sized
from importlib import metadata
from operator import itemgetter
from typing import Any

from recsys_mc._choices import RunOptions, ScoreOptions
from recsys_mc._documents import Record
from recsys_mc._files import PathLike
from recsys_mc._options import documented, flag_of
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.choosing import adapt_solvers
from recsys_mc.adapters.fingerprints import describe_environment
from recsys_mc.adapters.native import NativeAdapter
from recsys_mc.analysis.records import read_run
from recsys_mc.analysis.summary import find_label
from recsys_mc.data.frames import is_frame
from recsys_mc.data.pairs import as_merged, count_events
from recsys_mc.errors import ParameterError, warn
from recsys_mc.eval.examples import Examples
from recsys_mc.eval.overwriting import check_outputs
from recsys_mc.eval.pooling import Pools
from recsys_mc.eval.results import Results
from recsys_mc.eval.rule_files import with_rules
from recsys_mc.eval.settings import Settings
from recsys_mc.eval.unused import warn_of_solver_options
from recsys_mc.report.csv_files import write_predictions
from recsys_mc.runner.grid import Grid, run_grid
from recsys_mc.runner.jobs import Job
from recsys_mc.runner.store import key_of
from recsys_mc.solvers.inference.rules import Rules
from recsys_mc.splitting.split import Split, seen_ratings
from recsys_mc.tasks.base import SplitTask
from recsys_mc.tasks.candidates import with_described_items
from recsys_mc.tasks.options import Scoring, refuse_only_repeats
from recsys_mc.tasks.split_data import SplitData


@documented(ScoreOptions, RunOptions)
def evaluate(
    splits: Split | Iterable[Split],
    solvers: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    top: int | Iterable[int] | None = None,
    relevant: float | None = None,
    include_seen: bool = False,
    candidates: str | None = None,
    propensities: Any = None,
    rules: Rules | None = None,
    metrics: Any = None,
    dates: bool = False,
    seed: int | None = None,
    round: bool = False,
    predictions: PathLike | None = None,
    examples: int = 0,
    item_names: Any = None,
    trials: int | None = None,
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
        Names such as ``"als:rank=20"`` or ``"my_module.MySolver"``, Solvers, models of Surprise,
        implicit or Cornac, a `Tuned`, or any objects whose ``fit(train)`` returns something with
        ``predict(users, items)`` or, for lists, ``recommend(users, n)`` or ``scores(users)``. A
        dict's keys name the rows. By default, those that suit the task, the protocol and the data.
    top
        Score each user's list of this many items, or of several lengths, instead of predicted
        ratings. Interactions are always scored so, by default with 10.
    include_seen
        Let a list hold what its user already had, and count ``split.repeated`` as hits.
    metrics
        The table's columns, of which the first decides the marks: names such as ``"rmse"`` or
        ``"recall@20"``, your own functions, or dicts that name them. Your function is called for
        each user, as ``f(ratings, predictions)`` or ``f(listed_items, relevant_items)``. Lower is
        better for the first kind and higher for the second, unless ``f.higher_is_better`` is set.
        One of the second kind that has a parameter `user` also gets the user's id.
    propensities
        Each test pair's chance of being observed, by whose inverse it is weighed: a frame of
        `user`, `item` and `propensity`, a matrix of users by items, a file of either, or
        ``"coat"`` for that data set's. Of the metrics of lists, only recall can be weighed.
    seed
        Solvers with no seed of their own get `seed` + k on the k-th repeat. By default they get
        the split's seed, or k if it has none.
    examples
        Keep this many users' histories and lists in the results, for the page to show side by
        side. They are drawn by the seed, across the range of activity. They are users' data.
    item_names
        The items' titles, for the examples: a dict or a Series by item id, or a file.
    scheduler
        A Dask client, or a scheduler's address, to run on instead.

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
    return Evaluation(splits, Settings.pick(locals())).run()


def results_of(records: list[Record], environment: Record, examples: Examples) -> Results:
    """Make the results, and warn of what puts a row's figures in doubt."""
    runs = examples.kept_in(list(map(read_run, records)))
    for text in dict.fromkeys(one.format(run.label) for run in runs for one in run.warnings()):
        warn(text)
    return Results(runs, environment)


class Evaluation:
    """One pass over some splits, of which there are `count` if that is known.

    Making it checks the options and the solvers. As it runs, it remembers the splits that it has
    seen, to tell repeats from other data. `redrawn` says whether each seed gives other data.
    """

    def __init__(
        self, splits: Any, settings: Settings, count: int | None = None, redrawn: bool = False
    ) -> None:
        is_one = isinstance(splits, Split) or is_frame(splits) or not isinstance(splits, Iterable)
        settings = with_rules(settings)
        self.splits, self.settings = [splits] if is_one else splits, settings
        self.count = len(self.splits) if isinstance(self.splits, Sized) else count
        self.scoring = Scoring(settings.scoring, settings.output.by)
        self.examples = Examples(settings)
        outputs = {f"{flag_of(name)} {at}": at for name, at in settings.files("output").items()}
        check_outputs(outputs, settings.files("input").values())
        solvers = settings.running.solvers
        self.named = None if solvers is None else adapt_solvers(solvers)
        self.defaults: dict[tuple[str, str], list[Adapter]] = {}
        self.pools, self.repeats = Pools(), Counter[tuple]()
        self.hashes: list[Record] = []
        self.redrawn = redrawn
        self.name: str | None = None  # what an experiment calls the data
        self.size: Record = {"events": 0}  # of the largest split, if there is a name

    def run(self) -> Results:
        """Evaluate. On Ctrl-C, `Interrupted` holds the Results."""
        for split in self.splits if isinstance(self.splits, Sequence) else ():
            if isinstance(split, Split) and not self.settings.scoring.include_seen:
                refuse_only_repeats(split)
        total = self.count and self.named and self.count * len(self.named)
        results = run_grid(self._grid(), self.settings.running, total or None, self._results)
        if not results.runs:
            raise ParameterError("There is no split to evaluate. Was the iterator already used?")
        if not any(run.space or run.error for run in results.runs):
            self.settings.running.unused("on these solvers, which have nothing to tune", "trials")
        ours = all(isinstance(one, NativeAdapter) for one in self.named or ())
        if ours and not results.failed:  # what another model uses cannot be seen
            warn_of_solver_options(results.runs, self.settings, self.redrawn)
        return results

    def first_rows(self) -> dict[str, str]:
        """Check the first split in place of a run, and return each row's solver by its label."""
        _, jobs = next(iter(self._grid()))
        return {job.adapter.label: job.adapter.name for job in jobs}

    def _results(self, records: list[Record]) -> Results:
        if (path := self.settings.scoring.predictions) is not None and records:
            write_predictions(path, records)
        environment = {**describe_environment(), "data": self.hashes}
        for adapter in self.named or ():
            environment["versions"] = environment["versions"] | adapter.libraries()
        if any(record.get("space") for record in records):
            environment["versions"] |= {"optuna": metadata.version("optuna")}
        return results_of(records, environment, self.examples)

    def _grid(self) -> Grid:
        scoring, running = self.settings.scoring, self.settings.running
        key = {} if running.store is None else key_of(scoring) | key_of(running)
        for split in self.splits:
            if not isinstance(split, Split):
                raise ParameterError(
                    f"evaluate takes Splits, not {type(split).__name__}. Make one with a splitter "
                    "such as hold_out_random(ratings), or with Split.from_ratings(train, test)."
                )
            data = SplitData.of(split, bool(scoring.include_seen))
            if self.scoring.candidates(data) == "new":
                data = with_described_items(data)
            task, facts = self.scoring.task_for(data, self._describe(split, data.describe()))
            self.examples.read_titles(data.test.items)
            adapters = self._adapters(data, task, (facts["dataset"], split.protocol))
            if (versus := self.settings.output.versus) is not None and len(self.defaults) < 2:
                find_label({one.label: one.name for one in adapters}, versus)  # before any fit
            yield data, [Job(one, task, facts, key, running.trials) for one in adapters]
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
        if self.name is not None:
            dataset, facts = self.name, facts | {"origin": dataset}
            self.size = max(self.size, _size_of(split), key=itemgetter("events"))
        repeat = self.repeats[dataset, split.protocol, split.fold]
        self.repeats[dataset, split.protocol, split.fold] += 1
        seed = self.settings.running.seed
        own_seed = seed is None and split.seed is not None
        place = {"dataset": dataset, "protocol": split.protocol, "fold": split.fold}
        hashes = {"train": split.train.fingerprint, "test": split.test.fingerprint}
        entry = {**place, "seed": split.seed, **hashes}
        if entry not in self.hashes:
            self.hashes.append(entry)
        return {
            **place,
            **facts,
            "repeat": repeat,
            "seed": split.seed if own_seed else (seed or 0) + repeat,
            "split_seed": split.seed,
            "unsplit_users": split.unsplit_users,
        }


def _size_of(split: Split) -> Record:
    sides = filter(None, (split.train, split.given, split.test, split.repeated))
    return {
        "users": len(split.test.users),
        "items": len(split.test.items),
        "events": sum(count_events(as_merged(side)) for side in sides),
        "pairs": len(seen_ratings(split)) + len(split.test),
    }

"""`run_experiment`: several data sets, each with its own options, from one file."""

import logging
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from recsys_mc._choices import OutputOptions, RunOptions
from recsys_mc._documents import Record
from recsys_mc._files import PathLike, make_folder, replacing
from recsys_mc._options import documented
from recsys_mc.adapters.fingerprints import describe_environment
from recsys_mc.analysis.summary import find_label
from recsys_mc.errors import DataError, ParameterError, inform, warn
from recsys_mc.eval.evaluation import Evaluation
from recsys_mc.eval.experiment_file import DataTable, naming, read_experiment
from recsys_mc.eval.loading import on_catalog, on_file
from recsys_mc.eval.overwriting import check_outputs
from recsys_mc.eval.repeating import describe_table
from recsys_mc.eval.results import Results
from recsys_mc.runner.grid import Interrupted
from recsys_mc.runner.jobs import failure
from recsys_mc.tasks.breakdowns import find_breakdown
from recsys_mc.tasks.feature_groups import is_feature_breakdown

log = logging.getLogger(__name__)

_FILES = ("results.json", "table.tex", "report.html")


@documented(RunOptions)
def run_experiment(
    path: PathLike,
    output: PathLike | None = None,
    *,
    jobs: int = 1,
    scheduler: Any = None,
    store: PathLike | None = None,
    progress: bool = True,
) -> Results:
    """Run the experiment that a TOML file describes. The whole file is checked before any fit.

    A data set that fails gets a warning and a note, and the others still run. The keywords, where
    they are not at their defaults, replace those of the file.

    Parameters
    ----------
    path
        The file. Its keys are the commands' long options, and each ``[data.NAME]`` is a data set.
        Paths and modules are found beside it.
    output
        A folder for results.json, table.tex and report.html. It also holds the store, so that the
        same call does only what is missing.

    Returns
    -------
    Results
        A table for each data set. Its `environment` holds the file's text.

    Raises
    ------
    ParameterError
        If a key is unknown, or an option or a solver makes no sense or does not suit its data.
    DataError
        If the file cannot be read, an output cannot be written, or every data set fails.

    Examples
    --------
    >>> import tempfile
    >>> from recsys_mc.datasets import generate_ratings
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     generate_ratings(users=50).to_frame().to_csv(f"{folder}/r.csv", index=False)
    ...     file = Path(folder, "paper.toml")
    ...     _ = file.write_text('solvers = ["mean", "biases"]\\n[data.jokes]\\nfile = "r.csv"')
    ...     run_experiment(file).to_frame()[["dataset", "solver"]]
      dataset  solver
    0   jokes    mean
    1   jokes  biases
    """
    running = RunOptions.pick(locals())
    return Experiment(path, {one: getattr(running, one) for one in running.changed()}, output).run()


class Experiment:
    """An experiment that writes into `folder`, if any. To `check` it, nothing is stored or written.

    `overrides` are options that replace those of the file.
    """

    def __init__(
        self,
        path: PathLike,
        overrides: Mapping[str, Any],
        folder: PathLike | None = None,
        *,
        check: bool = False,
    ) -> None:
        self.file = read_experiment(path, overrides)
        self.folder = None if folder is None else Path(folder)
        self.output, self.tables = self.file.output, self.file.tables
        if check:
            self.output = replace(self.output, report=None, plot=None)
        for table in self.tables:
            if check:
                table.values.update(store=None, predictions=None)
            elif self.folder:
                table.values.setdefault("store", self.folder / "store")
        self.errors: dict[str, str] = {}

    def run(self, command: str | None = None) -> Results:
        """Check all, run each data set, and write the files. Ctrl-C raises `Interrupted`."""
        finished: dict[str, tuple[Results, Record]] = {}
        with self._importing():
            self._check()
            for table in [one for one in self.tables if one.name not in self.errors]:
                inform(f"Evaluating on {table.name}.")
                try:
                    with self._sparing_the_others(table):
                        evaluation = self._evaluation(table)
                        finished[table.name] = evaluation.run(), evaluation.size
                except KeyboardInterrupt as interrupted:
                    if isinstance(interrupted, Interrupted):
                        finished[table.name] = interrupted.finished, evaluation.size
                    raise Interrupted(self._joined(finished, command)) from None
        if not finished:
            reasons = " ".join(f"{name}: {error}" for name, error in self.errors.items())
            raise DataError(f"No data set of {self.file.path.name} could be evaluated. {reasons}")
        results = self._joined(finished, command)
        view = self.output.view()
        if not any(view["versus"] in (run.label, run.solver) for run in results.runs):
            view["versus"] = None  # its data sets failed
        results = results._with_view(**view)
        if self.folder or self.output.files("output"):
            self._write(results)
        return results

    def _evaluation(self, table: DataTable) -> Evaluation:
        settings, by = table.settings, self.output.by
        featured = is_feature_breakdown(by) and (
            settings.data.features or getattr(settings.data, f"{str(by)[:4]}_features")
        )
        settings = replace(settings, output=OutputOptions(by=by if featured else None))
        if "file" in table.values:
            evaluation = on_file(table.values["file"], settings)
        else:
            evaluation = on_catalog(table.values["dataset"], settings)
        evaluation.name = table.name
        return evaluation

    def _check(self) -> None:
        """Refuse a mistake in the file, and set aside the data sets that cannot be split.

        Each is read here and again for its runs, so that only one is in memory at a time.
        """
        evaluations: dict[str, Evaluation] = {}
        rows: dict[str, str] = {}
        if self.output.by is not None:
            find_breakdown(self.output.by)
        for table in self.tables:
            with (
                naming(self.file.path, table.name),
                self._sparing_the_others(table, ParameterError),
                _quiet(),
            ):
                evaluations[table.name] = self._evaluation(table)
        self._check_outputs()
        for table in [one for one in self.tables if one.name in evaluations]:
            with (
                naming(self.file.path, table.name),
                self._sparing_the_others(table, ParameterError),
                _quiet(),
            ):
                rows |= evaluations.pop(table.name).first_rows()
        if self.output.versus is not None and rows and not self.errors:
            find_label(rows, self.output.versus)

    def _check_outputs(self) -> None:
        outputs = {f"{name} {at}": at for name, at in self.output.files("output").items()}
        inputs: list[PathLike] = [self.file.path]
        for table in self.tables:
            inputs += table.inputs.values()
            named = table.settings.files("output")
            outputs |= {f"{name} of [data.{table.name}]": at for name, at in named.items()}
        if self.folder:
            outputs |= {str(self.folder / name): make_folder(self.folder) / name for name in _FILES}
        check_outputs(outputs, inputs)

    @contextmanager
    def _sparing_the_others(self, table: DataTable, *fatal: type[Exception]) -> Iterator[None]:
        """Note a data set's failure and go on, unless it is `fatal` and no fault of the data."""
        try:
            yield
        except Exception as error:
            if isinstance(error, fatal) and not isinstance(error, DataError):
                raise
            log.debug("A data set failed.", exc_info=True)
            self.errors[table.name] = failure(error)["error"]
            if len(self.tables) > 1:
                warn(f"{table.name} failed, and is left out: {self.errors[table.name]}")

    @contextmanager
    def _importing(self) -> Iterator[None]:
        """Let the modules beside the file come before any others of their names."""
        folder = self.file.folder
        for file in {one for table in self.tables for one in table.modules(folder)}:
            known = getattr(sys.modules.get(file.stem), "__file__", None)
            if known and file.parent == folder and Path(known).resolve() != file.resolve():
                del sys.modules[file.stem]
        sys.path.insert(0, str(folder))
        try:
            yield
        finally:
            sys.path.remove(str(folder))

    def _joined(self, finished: dict[str, tuple[Results, Record]], command: str | None) -> Results:
        environment: Record = describe_environment() | {"command": command}
        for results, _ in finished.values():
            environment["versions"] |= results.environment["versions"]
            environment["data"] += results.environment["data"]
        tables = {
            one.name: describe_table(one, self.file.folder)
            | {"size": finished[one.name][1] if one.name in finished else None}
            | {"error": self.errors.get(one.name)}
            for one in self.tables
        }
        experiment = {"file": self.file.path.name, "text": self.file.text, "data": tables}
        environment["experiment"] = experiment
        return Results((run for one, _ in finished.values() for run in one.runs), environment)

    def _write(self, results: Results) -> None:
        from recsys_mc.report.page import write_report

        if self.folder:
            saved, table, page = (self.folder / name for name in _FILES)
            results.save(saved)
            with replacing(table) as partial:
                partial.write_text(results.table("booktabs") + "\n", encoding="utf-8")
            write_report(results, page)
            inform(f"Wrote {', '.join(_FILES)} in {self.folder}.")
        if self.output.report:
            write_report(results, self.output.report)
        if self.output.plot:
            results.plot(self.output.plot)


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide the notices and warnings that the runs will give again."""
    logger = logging.getLogger("recsys_mc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)

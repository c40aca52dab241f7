"""Results: the runs of an evaluation, and all that can be asked of them without a refit."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc._choices import FORMATS, OutputOptions
from recsys_mc._documents import read_document, to_json, write_document
from recsys_mc._files import PathLike, warn_of_ending
from recsys_mc._options import warn_unused
from recsys_mc.analysis.records import read_run
from recsys_mc.analysis.summary import (
    Comparison,
    Section,
    View,
    find_label,
    find_section,
    is_study,
    summarise,
)
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.report import csv_files, frames, paper, rendering, study_tables, tables
from recsys_mc.report.provenance import provenance_of
from recsys_mc.report.wording import versus_label
from recsys_mc.tasks.breakdowns import BREAKDOWNS
from recsys_mc.tasks.feature_groups import is_feature_breakdown
from recsys_mc.tasks.recovery import RecoveryRun
from recsys_mc.tasks.runs import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DAMAGE = ArithmeticError, AttributeError, LookupError, StopIteration, TypeError, ValueError


class Results:
    """What `evaluate` returns. Printing it, or showing it in Jupyter, gives the table.

    Attributes
    ----------
    runs : tuple
        One for each split and solver, with the fields of a saved run as attributes.
    environment : dict
        The command, versions and data hashes.

    Examples
    --------
    >>> from recsys_mc import evaluate, hold_out_per_user
    >>> from recsys_mc.datasets import generate_ratings
    >>> results = evaluate(hold_out_per_user(generate_ratings(users=300)), ["mean", "biases"])
    >>> results.to_frame()[["solver", "best"]]
       solver   best
    0    mean  False
    1  biases   True
    >>> results.compare("biases", "mean").p < 0.05
    True
    """

    def __init__(self, runs: Iterable[Run], environment: dict[str, Any]) -> None:
        self.runs = tuple(runs)
        self.environment = environment

    @cached_property
    def _sections(self) -> list[Section]:
        return summarise(self.runs, View.of(self.environment))

    @property
    def failed(self) -> bool:
        """Whether any run failed, or any data set of an experiment."""
        return any(run.error is not None for run in self.runs) or bool(self._failures())

    def table(
        self,
        format: str = "text",
        *,
        by: str | None = None,
        metrics: str | Iterable[str] | None = None,
        versus: str | None = None,
        digits: int | None = None,
    ) -> str:
        """Return the table, with its heading and notes.

        Parameters
        ----------
        format
            "text", "markdown", "csv" or "latex"; "booktabs" for one LaTeX table of all the data
            sets, ready for a paper; or "json" for all of the results.
        by
            Add the first metric by "user-activity", "item-popularity", "rating", "window",
            "repeat", "viewed", or a column of the features, as in "user:age" or "item:genres". A
            CSV file holds one table, so there the breakdown takes the main one's place.
        metrics
            The columns, such as ``["ndcg", "recall@20"]``, from the metrics that were measured.
            The first decides the marks.
        versus
            A row to test against each other one, with a correction for those comparisons alone.
            The table adds its gain over the best other row, with a dagger if that is separable.
        digits
            The decimals of the metrics. By default 4, and all of them in CSV. JSON always holds
            all, and keeps this and the two before for later tables.

        Returns
        -------
        str

        Raises
        ------
        ParameterError
            If the format, the breakdown, a metric or the row is unknown.

        Examples
        --------
        >>> from recsys_mc import evaluate, hold_out_per_user
        >>> from recsys_mc.datasets import generate_ratings
        >>> results = evaluate(hold_out_per_user(generate_ratings(users=300)), ["mean", "biases"])
        >>> results.table("csv").split(",")[:5]
        ['dataset', 'protocol', 'folds', 'seed', 'solver']
        >>> "Gain of biases" in results.table("booktabs", metrics="rmse", versus="biases", digits=3)
        True
        """
        check_choice("format", format, FORMATS)
        if by is not None:
            self._check_breakdown(by)
        shown = self._with_view(metrics=metrics, versus=versus, digits=digits)
        if format == "json":
            return to_json(shown._content())
        if format == "csv":
            return csv_files.to_csv(frames.rounded(shown.to_frame(by), shown._sections))
        if format == "booktabs":
            return paper.booktabs(shown._sections, by)
        return rendering.render(shown._tables(by), format)

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """Return the figures as a frame.

        Parameters
        ----------
        by
            "run" for a row for each run, "trial" for one for each fit that a search scored on
            validation data, or a breakdown, as in `table`, for a row for each group.

        Returns
        -------
        DataFrame
            By default, a row for each data set, protocol and solver, pooled over repeats, folds
            and windows.

        Raises
        ------
        ParameterError
            If `by` is unknown.

        Examples
        --------
        >>> from recsys_mc import evaluate, hold_out_per_user
        >>> from recsys_mc.datasets import generate_ratings
        >>> results = evaluate(hold_out_per_user(generate_ratings(users=300)), ["mean", "biases"])
        >>> results.to_frame()[["solver", "runs", "test_ratings"]]
           solver  runs  test_ratings
        0    mean     1           600
        1  biases     1           600
        """
        if by is None:
            frame = frames.summary_frame(self._sections)
        elif by == "run":
            frame = frames.run_frame(self.runs)
        elif by == "trial":
            return frames.trial_frame(self.runs)
        else:
            self._check_breakdown(by, "run", "trial")
            frame = frames.breakdown_frame(self._sections, by)
        return frame.astype({"rank": "Int64"}) if "rank" in frame else frame

    def compare(
        self,
        a: str,
        b: str,
        *,
        metric: str | None = None,
        dataset: str | None = None,
        protocol: str | None = None,
    ) -> Comparison:
        """Test whether solver `a`'s metric differs from `b`'s, on the splits that both finished.

        Parameters
        ----------
        a, b
            As the table calls them.
        metric
            Such as "rmse" or "recall@20". By default the table's first.
        dataset, protocol
            Which table, if the results hold several.

        Returns
        -------
        Comparison
            With `difference` (`a` less `b`), its 95% interval `low` and `high`, `p`, and `p_holm`,
            which is corrected for all pairs in the table.

        Raises
        ------
        ParameterError
            If a row, the metric or the table is unknown or unclear, or the metric has no test.
        DataError
            If the two rows finished no split in common.

        Examples
        --------
        >>> from recsys_mc import evaluate, hold_out_per_user
        >>> from recsys_mc.datasets import generate_ratings
        >>> results = evaluate(hold_out_per_user(generate_ratings(users=300)), ["mean", "biases"])
        >>> test = results.compare("biases", "mean", metric="rmse")
        >>> test.low < test.difference < test.high < 0
        True
        """
        section = find_section(self._sections, dataset, protocol)
        metric = section.find_metric(metric or section.metric)
        if section.metrics[metric].column is None:
            raise ParameterError(
                f"{metric} is one figure for all the lists together, so it has no test. Read it "
                "from to_frame(), or compare another metric."
            )
        solvers = {row.label: row.solver for row in section.rows}
        pair = find_label(solvers, a), find_label(solvers, b)
        if pair[0] == pair[1]:
            raise ParameterError(f"Name two different rows to compare, not {pair[0]!r} twice.")
        test = section.comparisons(metric).get(pair)
        if test is None:
            raise DataError(
                f"{a!r} and {b!r} finished no split in common. The table says which failed and why."
            )
        return test

    def plot(self, path: PathLike | None = None, *, x: str | None = None) -> Figure:
        """Draw the main figure: each solver's first metric, with its interval.

        Parameters
        ----------
        path
            A .png, .svg or .pdf file to save it to as well.
        x
            A parameter, such as "rank", to draw the metric against instead. Rows that fix it give
            a curve of test scores for each class. Rows that searched it give another chart, of
            their trials' scores on validation data, with intervals if there are several runs.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        ParameterError
            If the path has another ending, or no table has two values of `x`.
        DataError
            If no run finished, or the file cannot be written.

        Examples
        --------
        >>> from recsys_mc import evaluate, hold_out_per_user
        >>> from recsys_mc.datasets import generate_ratings
        >>> results = evaluate(hold_out_per_user(generate_ratings(users=300)), ["mean", "biases"])
        >>> figure = results.plot()
        >>> split = hold_out_per_user(generate_ratings(users=100))
        >>> figure = evaluate(split, ["svd:rank=1", "svd:rank=2"]).plot(x="rank")
        """
        from recsys_mc.report.plots import main_charts, plot_charts

        return plot_charts(main_charts(self._sections, x), path)

    def save(self, path: PathLike) -> None:
        """Write the results as JSON, for `load_results` and the `report` command.

        Parameters
        ----------
        path
            The file. It will hold the users' ids.

        Raises
        ------
        DataError
            If it cannot be written.

        Examples
        --------
        >>> from recsys_mc import evaluate, hold_out_per_user
        >>> from recsys_mc.datasets import generate_ratings
        >>> results = evaluate(hold_out_per_user(generate_ratings(users=300)), ["mean", "biases"])
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     results.save(f"{folder}/results.json")
        """
        warn_of_ending(path, "JSON", ".json")
        write_document(path, self._content())

    def __repr__(self) -> str:
        return self.table() or "No run finished."

    def _repr_html_(self) -> str:
        return rendering.render(self._tables(), "html")

    def _with_view(self, **given: Any) -> Self:
        """Return these results with another `by`, `metrics`, `versus` or `digits`, unless None.

        The environment keeps them, so that the page and the saved results agree with the table.
        """
        view = {name: value for name, value in given.items() if value is not None}
        OutputOptions.pick(view)  # which checks them
        if "by" in view:
            self._check_breakdown(view["by"])
        if "metrics" in view:
            several = isinstance(view["metrics"], Iterable) and not isinstance(view["metrics"], str)
            view["metrics"] = list(view["metrics"]) if several else [view["metrics"]]
        if "versus" in view:
            view["versus"] = find_label(
                {run.label: run.solver for run in self.runs}, view["versus"]
            )
        if not view:
            return self
        shown = copy(self)
        shown.environment = self.environment | view
        vars(shown).pop("_sections", None)
        if "versus" in view and versus_label(shown._sections) is None:
            warn_unused(f"unless {view['versus']} and another row finish every run", "versus")
        return shown

    def _check_breakdown(self, by: str, *others: str) -> None:
        kept = dict.fromkeys(name for run in self.runs for name in run.by_features)
        if is_feature_breakdown(by) and not kept:
            raise ParameterError(
                f"{by} is a column of a feature table, and these runs had none. Evaluate again "
                "with features."
            )
        check_choice("breakdown", by, (*others, *BREAKDOWNS, *kept))
        sums = {name for run in self.runs for name in run.sums}
        if by in BREAKDOWNS and sums and by not in sums:
            warn_unused(f"on these runs, which kept no figures by {by}", "by")

    def _tables(self, by: str | None = None) -> list[rendering.Table]:
        if is_study(self._sections):
            return study_tables.all_tables(self._sections)
        shown = tables.all_tables(self._sections, by)
        return [*shown[:-1], *(last.with_notes(self._failures()) for last in shown[-1:])]

    def _failures(self) -> list[str]:
        data = self.environment.get("experiment", {}).get("data", {})
        return [f"{name} failed: {one['error']}" for name, one in data.items() if one["error"]]

    def _environments(self) -> dict[str, dict]:
        """Return the environment, or that of each file if several stand side by side."""
        return {"": self.environment}

    def _methods(self) -> dict[str, str]:
        """Return the one-line summary of each of our solvers that ran, for the page."""
        from recsys_mc.solvers.registry import SOLVERS, summary

        # A run with no seed was scored from a file, whose name may be a solver's by chance.
        fitted = dict.fromkeys(run.solver for run in self.runs if run.seed is not None)
        return {name: summary(name) for name in fitted if name in SOLVERS}

    def _content(self) -> dict[str, Any]:
        content = {"environment": self.environment, "runs": [run.to_record() for run in self.runs]}
        if self.environment.get("versus") is None:
            return content
        return content | {"versus": frames.versus_records(self._sections)}


class Study(Results):
    """What `run_study` returns: `Results` with a table for each sweep, and a draw for each run.

    Attributes
    ----------
    runs : tuple
        One for each instance and solver, with the fields of a saved run as attributes.
    environment : dict
        The command and the versions.

    Examples
    --------
    >>> from recsys_mc.eval import run_study
    >>> study = run_study("gaussian", ["svd"], eps=20, n=30, repeats=2)
    >>> [(run.noise, run.seed) for run in study.runs]
    [('gaussian', 0), ('gaussian', 1)]
    """

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Study:
        """Rebuild a study from its saved JSON. `load_results` does this, given the path.

        Parameters
        ----------
        document
            The file's content, as `json.loads` gives it.

        Returns
        -------
        Study

        Examples
        --------
        >>> import json
        >>> from recsys_mc.eval import run_study
        >>> saved = run_study("gaussian", ["svd"], eps=20, n=30, repeats=2).table("json")
        >>> len(Study.from_document(json.loads(saved)).runs)
        2
        """
        return cls(map(read_run, document["runs"]), dict(document["environment"]))


def load_results(path: PathLike) -> Results:
    """Read what `Results.save` or ``--format json`` wrote, in this version or an earlier one.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Results
        A `Study`, if the file holds a synthetic study.

    Raises
    ------
    DataError
        If the file cannot be read, is damaged, or is from a later version.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from recsys_mc import evaluate, hold_out_per_user
    >>> from recsys_mc.datasets import generate_ratings
    >>> with TemporaryDirectory() as folder:
    ...     evaluate(hold_out_per_user(generate_ratings(users=50)), "mean").save(f"{folder}/r.json")
    ...     load_results(f"{folder}/r.json").runs[0].solver
    'mean'
    """
    document = read_document(path)
    try:
        runs = list(map(read_run, document["runs"]))
        tasks = {isinstance(run, RecoveryRun) for run in runs}
        results = (Study if True in tasks else Results)(runs, dict(document["environment"]))
        if len(tasks) > 1:
            raise ValueError("runs of a study among others")
        # Whether the runs fit together shows only when they are pooled.
        with np.errstate(all="ignore"):
            results.table(), results.to_frame()
            provenance_of(results._sections, results.environment)
        return results
    except _DAMAGE as error:
        raise DataError(
            f"{path} does not hold results, or is damaged ({error!r}). Save the results again."
        ) from error

"""Study: the runs of a noise study, and their tables and curves."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc._choices import FORMATS
from recsys_mc._files import PathLike
from recsys_mc.eval.display import rendering
from recsys_mc.eval.documents import to_json, write_document
from recsys_mc.eval.synthetic.curves import StudyRun, cells_of
from recsys_mc.eval.synthetic.tables import all_tables, summary_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    """What `run_study` returns. Printing it, or showing it in Jupyter, gives the tables.

    Attributes
    ----------
    runs : tuple
        One for each setting, instance and solver, with the fields of a saved run as attributes.
    environment : dict
        The command and versions.
    """

    def __init__(self, runs: Iterable[StudyRun], environment: dict[str, Any]) -> None:
        self.runs = tuple(runs)
        self.environment = environment

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Study:
        """Rebuild a study from its saved JSON. `load_results` does this, given the path."""
        return cls(map(StudyRun.from_record, document["runs"]), dict(document["environment"]))

    @property
    def failed(self) -> bool:
        """Whether any solver failed on any instance."""
        return any(run.error is not None for run in self.runs)

    def table(self, format: str = "text") -> str:
        """Return the tables as "text", "markdown", "csv" or "latex", or every run as "json"."""
        check_choice("format", format, FORMATS)
        if format == "json":
            return to_json(self._document())
        if format == "csv":
            return rendering.to_csv(self.to_frame())
        return rendering.render(all_tables(cells_of(self.runs)), format)

    def to_frame(self, by: str | None = None) -> pd.DataFrame:
        """Return one row for each setting and solver, or with ``by="run"`` for each instance too.

        Over instances, RMSE and seconds are means and ranks are medians.
        """
        if by is not None:
            check_choice("grouping", by, ["run"])
        frame = pd.DataFrame(map(vars, self.runs)) if by else summary_frame(cells_of(self.runs))
        return frame.astype({"rank": "Int64"}) if self.runs else frame

    def plot(self, path: PathLike | None = None) -> Figure:
        """Return each sweep's RMSE and time curves; save them to a .png, .svg or .pdf path."""
        return import_module("recsys_mc.eval.report").plot_results(self, path)

    def save(self, path: PathLike) -> None:
        """Write the study as JSON, for `load_results` and the `report` command."""
        write_document(path, self._document())

    def __repr__(self) -> str:
        return self.table() or "No run finished."

    def _repr_html_(self) -> str:
        return rendering.render(all_tables(cells_of(self.runs)), "html")

    def _document(self) -> dict[str, Any]:
        return {"environment": self.environment, "runs": [vars(run) for run in self.runs]}

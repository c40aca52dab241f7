"""From every run's example users to those that the results keep, with the items' titles."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from recsys_mc.analysis.summary import groups
from recsys_mc.data import ids as _ids
from recsys_mc.data.spelling import as_text
from recsys_mc.errors import DataError, ParameterError, warn
from recsys_mc.eval.settings import Settings
from recsys_mc.tasks.runs import Run


class Examples:
    """Holds the titles, which are given as a file, or as a mapping or a Series by item id."""

    def __init__(self, settings: Settings) -> None:
        count, item_names = settings.scoring.examples, settings.scoring.item_names
        if not isinstance(item_names, str | os.PathLike | Mapping | pd.Series | None):
            raise ParameterError(
                "item_names must be a file, a dict or a Series of titles by item id, not "
                f"{type(item_names).__name__}."
            )
        if item_names is not None and not count:
            warn("Titles are shown only with example users. Add --examples 12 (examples=12).")
        self.unread, self.encoding = item_names if count else None, settings.reading.encoding
        self.titles: dict[str, str] = {}

    def read_titles(self, items: pd.Index) -> None:
        """Read the titles once, so that a bad file is refused before any fit."""
        if (names := self.unread) is None:
            return
        if isinstance(names, str | os.PathLike):
            from recsys_mc.io import read_names

            names = read_names(names, encoding=self.encoding, items=items)
        self.unread, self.titles = None, {as_text(id_): as_text(one) for id_, one in names.items()}
        if self.titles.keys().isdisjoint(_ids.as_text(items)):
            raise DataError(
                f"The item names have a title for none of the items, such as {items[0]}. Give "
                "each title beside its item's id, written as in the ratings."
            )

    def kept_in(self, runs: Sequence[Run]) -> list[Run]:
        """Keep the examples of one split for each table: the latest window, or else the first."""
        shown = {
            table[0].table: max(table, key=lambda run: run.window if run.horizon else []).pairing
            for table in groups((run for run in runs if run.examples), lambda run: run.table)
        }

        def finished(run: Any) -> Run:
            kept = run.examples if run.pairing == shown[run.table] else []
            return replace(run, examples=[one.with_titles(self.titles) for one in kept])

        return [finished(run) if run.examples else run for run in runs]

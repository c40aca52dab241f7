"""`Rules` from the flags --catalog, --only, --max-per and --exclude."""

import csv
from dataclasses import replace
from pathlib import Path

import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.eval.settings import Settings
from recsys_mc.io import read_frame
from recsys_mc.report.csv_files import unescaped
from recsys_mc.solvers.inference.rules import Rules


def with_rules(settings: Settings) -> Settings:
    """Read the files that the flags name, and put the rules among the options of scoring."""
    flags, encoding = settings.ruling, settings.reading.encoding
    if not flags.changed():
        return settings
    only = _by_column(flags.only, "--only", "in_stock=1 or brand=A,B")
    caps = _by_column(flags.max_per, "--max-per", "category=2")
    catalog = None
    if flags.catalog is not None:
        catalog = read_frame(flags.catalog, encoding=encoding)
        catalog.attrs["file"] = Path(flags.catalog).name
    rules = Rules(
        catalog,
        {column: next(csv.reader([values])) for column, values in only.items()},
        {column: int(text) if text.isdecimal() else text for column, text in caps.items()},
        None if flags.exclude is None else _exclusions(flags.exclude, encoding),
    )
    return replace(settings, scoring=replace(settings.scoring, rules=rules))


def _by_column(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        column, _, value = (part.strip() for part in text.partition("="))
        if not column or not value or column[-1] in "!<>":
            raise ParameterError(f"Cannot read {flag} {text!r}. Write it like {example}.")
        if column in found:
            raise ParameterError(f"{flag} names {column} twice. Give it once, as in {example}.")
        found[column] = value
    return found


def _exclusions(path: PathLike, encoding: str | None) -> pd.DataFrame:
    """Read one column of item ids, or pairs of user and item, such as `recommend` writes."""
    frame = read_frame(path, encoding=encoding)
    if list(frame.columns) == ["column 1", "column 2"]:
        frame = frame.set_axis(["user", "item"], axis=1)
    if (frame := Rules(exclude=frame).exclude).eq("").any(axis=None):
        raise DataError(f"{Path(path).name} has a row with an empty id. Fill it in or remove it.")
    return unescaped(frame, pd.Index([]), pd.Index([])) if "user" in frame else frame

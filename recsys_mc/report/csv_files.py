"""CSV files, with text that a spreadsheet would run as a formula made harmless."""

import csv
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from recsys_mc._documents import Record
from recsys_mc._files import PathLike, replacing
from recsys_mc.analysis.records import RUN_CLASSES

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_predictions(path: PathLike, records: Sequence[Record]) -> None:
    """Write every prediction or listed item of the finished runs, beside the run that made it."""
    tasks = (RUN_CLASSES[record["task"]] for record in records)
    answers = dict.fromkeys(name for task in tasks for name in task.prediction_columns)
    columns = ["dataset", "seed", "solver", *answers, "protocol", "fold"]
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for record in records:
            if record["error"] is None:
                run = {name: record[name] for name in ("dataset", "seed", "protocol", "fold")}
                frame = pd.DataFrame({**record["predictions"], **run, "solver": record["label"]})
                kinds = {"cold": "Int8", "relevant": "Int8", "score": float}
                frame = frame.astype({name: kind for name, kind in kinds.items() if name in frame})
                write_csv(escaped(frame.reindex(columns=columns)), file, header=False)


def looks_like_formula(value: object) -> bool:
    return isinstance(value, str) and _FORMULA.match(value) is not None


def escaped(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula, headings too."""
    safe = {}
    for name, column in _text_columns(frame):
        if risky := list(filter(_needs_escape, column.unique())):
            safe[name] = column.mask(column.isin(risky), "'" + column.astype(str))
    return frame.assign(**safe).rename(
        columns=lambda name: f"'{name}" if _needs_escape(name) else name
    )


def unescaped(frame: pd.DataFrame, users: pd.Index, items: pd.Index) -> pd.DataFrame:
    """Undo `escaped` in the columns `user` and `item`, which should hold the ids that are given.

    A column that another program wrote stays as it is, even if its ids start with an apostrophe:
    it holds a bare formula, or more of its ids are known as they stand.
    """
    for side, known in (("user", users), ("item", items)):
        if pd.api.types.is_numeric_dtype(frame[side]):
            continue
        written = frame[side].unique()
        meant = {one: one[1:] for one in written if _needs_escape(one)}
        if meant and not any(map(looks_like_formula, written)):
            texts = set(known.astype(str))
            if len(texts.intersection(meant.values())) >= len(texts.intersection(meant)):
                frame = frame.assign(**{side: frame[side].map(meant).fillna(frame[side])})
    return frame


def _needs_escape(value: object) -> bool:
    """Text that looks escaped already is escaped again, so that no two ids are written alike."""
    return isinstance(value, str) and looks_like_formula(value.lstrip("'"))


def to_csv(frame: pd.DataFrame) -> str:
    return write_csv(escaped(frame), None).removesuffix("\n")


def write_csv(frame: pd.DataFrame, target: Any, header: bool = True) -> Any:
    """Write `frame` as it is, to a path or an open file; return the text if `target` is None."""
    texts = (text for _, column in _text_columns(frame) for text in column.unique())
    # Before Python 3.13, the csv module does not quote a lone carriage return.
    quoting = csv.QUOTE_ALL if any("\r" in str(text) for text in texts) else csv.QUOTE_MINIMAL
    return frame.to_csv(target, header=header, index=False, lineterminator="\n", quoting=quoting)


def _text_columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    return [one for one in frame.items() if not pd.api.types.is_numeric_dtype(one[1])]

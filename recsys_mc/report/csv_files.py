"""Files of tables. In CSV, text that a spreadsheet would run as a formula is made harmless."""

import bz2
import csv
import gzip
import lzma
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from recsys_mc._documents import Record
from recsys_mc._files import PathLike, replacing, warn_of_ending
from recsys_mc.analysis.records import RUN_CLASSES

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PACKERS = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def write_predictions(path: PathLike, records: Sequence[Record]) -> None:
    """Write every prediction or listed item of the finished runs, beside the run that made it."""
    tasks = (RUN_CLASSES[record["task"]] for record in records)
    answers = dict.fromkeys(name for task in tasks for name in task.prediction_columns)
    columns = ["dataset", "seed", "solver", *answers, "protocol", "fold"]
    finished = [record for record in records if record["error"] is None]
    kinds: Record = {"cold": "Int8", "relevant": "Int8", "score": float, "seed": "Int64"}
    for side in ("user", "item"):  # a column of a Parquet file has one type
        ids = (pd.api.types.infer_dtype(record["predictions"][side]) for record in finished)
        if len(set(ids) - {"empty"}) > 1:
            kinds[side] = str

    def frame_of(record: Record) -> pd.DataFrame:
        run = {name: record[name] for name in ("dataset", "seed", "protocol", "fold")}
        frame = pd.DataFrame({**record["predictions"], **run, "solver": record["label"]})
        frame = frame.astype({name: kind for name, kind in kinds.items() if name in frame})
        return frame.reindex(columns=columns)

    write_table(path, map(frame_of, finished) if finished else [pd.DataFrame(columns=columns)])


def write_table(path: PathLike, blocks: Iterable[pd.DataFrame]) -> None:
    """Write the blocks as one table, in the format that the name says, or else as CSV."""
    name = Path(Path(path).name.lower())
    opener: Any = _PACKERS.get(name.suffix, open)
    name = name if opener is open else name.with_suffix("")
    warn_of_ending(name, "CSV", ".csv", ".tsv", ".json", ".jsonl", ".parquet")
    with replacing(path) as partial, opener(partial, "wb") as file:
        if name.suffix == ".parquet":
            _write_parquet(blocks, file)
        else:
            file.writelines(text.encode() for text in table_texts(blocks, name.suffix))


def table_texts(blocks: Iterable[pd.DataFrame], ending: str = ".csv") -> Iterator[str]:
    """Yield the text of the table, a block at a time."""
    if ending not in (".json", ".jsonl"):
        for at, block in enumerate(blocks):
            yield write_csv(escaped(block), None, not at, "\t" if ending == ".tsv" else ",")
        return
    lines = ending == ".jsonl"
    texts = (
        block.to_json(orient="records", lines=lines, double_precision=15)
        for block in blocks
        if len(block)
    )
    if lines:
        yield from texts
    else:  # the blocks' arrays become one
        yield from chain("[", ("," * bool(at) + one[1:-1] for at, one in enumerate(texts)), "]\n")


def _write_parquet(blocks: Iterable[pd.DataFrame], file: Any) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = (
        pa.Table.from_pandas(
            block.astype({name: "string" for name, _ in _text_columns(block)}), preserve_index=False
        )
        for block in blocks
    )
    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(first.schema))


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


def write_csv(frame: pd.DataFrame, target: Any, header: bool = True, sep: str = ",") -> Any:
    """Write `frame` as it is, to a path or an open file; return the text if `target` is None."""
    texts = (text for _, column in _text_columns(frame) for text in column.unique())
    # Before Python 3.13, the csv module does not quote a lone carriage return.
    quoting = csv.QUOTE_ALL if any("\r" in str(text) for text in texts) else csv.QUOTE_MINIMAL
    return frame.to_csv(
        target, sep=sep, header=header, index=False, lineterminator="\n", quoting=quoting
    )


def _text_columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    return [one for one in frame.items() if not pd.api.types.is_numeric_dtype(one[1])]

"""The predictions file: every test rating beside what each solver predicted for it."""

from collections.abc import Iterable

import pandas as pd

from recsys_mc._files import PathLike, replacing
from recsys_mc.eval.display.rendering import defuse, write_csv
from recsys_mc.eval.runner.jobs import Record

_COLUMNS = ["dataset", "seed", "solver", "user", "item", "rating", "mean", "median", "cold"]


def write_predictions(path: PathLike, records: Iterable[Record]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_COLUMNS) + "\n")
        for record in records:
            if record["error"] is None:
                run = {"dataset": record["dataset"], "seed": record["seed"]}
                frame = pd.DataFrame({**run, "solver": record["label"], **record["predictions"]})
                frame = frame.astype({"cold": "Int8"})[_COLUMNS]
                write_csv(defuse(frame), file, header=False)

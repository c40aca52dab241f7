"""From a file to Ratings."""

from pathlib import Path
from typing import Any

import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.ratings import Duplicates, Ratings, ScaleLike
from recsys_mc.splits import Split


def read_ratings(
    path: PathLike,
    *,
    scale: ScaleLike = "infer",
    columns: Any = None,
    sep: str | None = None,
    encoding: str | None = None,
    wide: bool = False,
    missing: Any = None,
    duplicates: Duplicates = "error",
    out_of_scale: str = "error",
    date_order: str | None = None,
    timestamps: str = "auto",
) -> Ratings:
    """Read a file of ratings."""
    frame = pd.read_csv(path, sep=sep, encoding=encoding, engine="python", header=None, nrows=1)
    header = 0 if isinstance(frame.iloc[0, 2], str) else None
    frame = pd.read_csv(path, sep=sep, encoding=encoding, engine="python", header=header)
    frame = frame.iloc[:, :4]
    frame.columns = ["user", "item", "rating", "timestamp"][: frame.shape[1]]
    return Ratings.from_frame(frame, scale=scale, duplicates=duplicates, name=Path(path).name)


def read_split(train_path: PathLike, test_path: PathLike, **options: Any) -> Split:
    """Read a training file and a test file."""
    test = read_ratings(test_path, **{**options, "scale": None})
    return Split.from_ratings(read_ratings(train_path, **options), test)

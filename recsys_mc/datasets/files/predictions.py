"""Predictions that another program wrote."""

import pandas as pd

from recsys_mc._files import PathLike


def read_predictions(
    path: PathLike, *, sep: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Return the columns `user`, `item`, `mean` and `median`."""
    frame = pd.read_csv(path, sep=sep or ",", encoding=encoding).iloc[:, :3]
    frame.columns = ["user", "item", "mean"]
    return frame.assign(median=frame["mean"])

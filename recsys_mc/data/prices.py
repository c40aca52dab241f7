"""Prices, as a frame or a file holds them."""

import numpy as np
import pandas as pd

from recsys_mc.data.frames import as_numbers


def as_prices(column: pd.Series) -> np.ndarray:
    """Return a frame's column of prices, with NaN for the blank ones."""
    blank = (column.isna() | column.isin([""])).to_numpy()
    prices = np.full(len(column), np.nan)
    prices[~blank] = as_numbers(column[~blank], "price")
    return prices

"""Prices, as a frame or a file holds them: with currency signs, decimal commas and thousands."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from recsys_mc.data.columns import Column, column_of
from recsys_mc.data.spelling import is_missing
from recsys_mc.errors import DataError, warn

_CURRENCY = re.compile(
    r"[A-Z]{0,3}[$¢-¥₠-₿]|[A-Z]{3}|(?i:euros?|kr|zł|kč|ft|lei|s?fr|rs)\.?|[円元]"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # or three decimals


def as_prices(column: pd.Series) -> np.ndarray:
    """Return a frame's column of prices, with NaN for the blank ones."""
    if column.dtype.kind in "iuf" and column.dtype.itemsize == 8:
        return column.to_numpy(float, na_value=np.nan, copy=True)
    return read_prices(column_of(column), lambda row: f"Row {column.index[row]}")


def read_prices(
    cells: Column, place: Callable[[int], str], comma_is_decimal: bool = False, what: str = "price"
) -> np.ndarray:
    """Return each row's price, or NaN for a blank. `place` names a row for an error.

    In a cell like 1,299 the mark may be a decimal or may group thousands. The other cells decide.
    """
    currencies = {found[0] for text in cells.texts if (found := _CURRENCY.search(text))}
    amounts = ["" if is_missing(text) else _bare(text) for text in cells.texts]
    marks = {_decimal_mark(amount) for amount in amounts} - {None}
    if not marks and currencies and currencies <= set("$£¥₩₹円元"):
        marks = {"."}
    prices = np.full(len(amounts), np.nan)
    for code, amount in enumerate(amounts):
        if is_missing(cells.texts[code]):
            continue
        mark = _decimal_mark(amount)
        if doubtful := _THOUSANDS.fullmatch(amount.lstrip("-")):
            usual = {"," if comma_is_decimal else "."} & {doubtful[1]}
            settled = marks or (set() if currencies else usual)
            mark = next(iter(settled)) if len(settled) == 1 else ""
        try:
            prices[code] = _number(amount, mark)
        except ValueError:
            cause = "may be a decimal or a number of thousands" if mark == "" else "is no number"
            where = place(int(np.argmax(cells.codes == code)))
            raise DataError(
                f"{where}: the {what} {cells.texts[code][:60]!r} {cause}. Write it like 1299.00, "
                "or leave it blank."
            ) from None
    if len(currencies) > 1:
        warn_of_currencies(sorted(currencies))
    return prices[cells.codes]


def warn_of_currencies(currencies: list[str]) -> None:
    warn(
        f"The prices are in several currencies ({', '.join(currencies[:6])}), and are added up as "
        "they are. Convert them, or keep the rows of one."
    )


def _bare(text: str) -> str:
    """Drop the currency and the spaces, and turn (5), 5- and −5 into -5."""
    text = re.sub(r"[\s'’+]|[.,][-–]+$", "", _CURRENCY.sub("", text)).replace("−", "-")
    return re.sub(r"^\((.*)\)$|^(.*)-$", lambda found: f"-{found[1] or found[2]}", text)


def _decimal_mark(amount: str) -> str | None:
    """Return the decimal mark that this amount shows its column to use, if it shows one."""
    marks = re.findall("[.,]", amount)
    if not marks or _THOUSANDS.fullmatch(amount.lstrip("-")):
        return None
    repeated = marks.count(marks[-1]) > 1
    return ".,".replace(marks[-1], "") if repeated else marks[-1]


def _number(amount: str, mark: str | None) -> float:
    grouping = "." if mark == "," else ","
    if mark == "" or not re.fullmatch(
        rf"-?\d*(\{grouping}\d{{2,3}})*([.,]\d*)?([eE]-?\d+)?", amount
    ):
        raise ValueError(amount)
    return float(amount.replace(grouping, "").replace(",", "."))

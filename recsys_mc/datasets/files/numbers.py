"""Numbers as people write them."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from recsys_mc.datasets.files.cells import Cells
from recsys_mc.errors import DataError

Markers = str | float | Iterable[str | float] | None

_NUMBER = re.compile(r"[-+−]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def to_numbers(texts: Sequence[str]) -> np.ndarray:
    """Read decimal points and decimal commas; anything but a finite number gives NaN."""
    numbers = np.array(
        [float(t.replace(",", ".").replace("−", "-")) if is_number(t) else np.nan for t in texts]
    )
    numbers[np.isinf(numbers)] = np.nan
    return numbers + 0.0  # -0 is 0


def as_markers(missing: Markers) -> list[str]:
    if missing is None:
        return []
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        return [str(missing).strip()]
    return [str(marker).strip() for marker in missing]


def is_marker(texts: Sequence[str], numbers: np.ndarray, markers: Sequence[str]) -> np.ndarray:
    """Mark the texts that are blank or one of `markers`; 99 matches 99.00, and NA matches na."""
    spellings = {"", *(marker.casefold() for marker in markers)}
    spelled = np.array([text.casefold() in spellings for text in texts], bool)
    return spelled | np.isin(numbers, to_numbers(markers))


def check_commas(cells: Cells, comma_is_decimal: bool, place: Callable[[int], str]) -> None:
    """Refuse a number whose comma or point might group thousands, unless others settle it."""
    commas = [text for text in cells.texts if "," in text and is_number(text)]
    if not commas:
        return
    if comma_is_decimal or not all(map(_GROUPED.fullmatch, commas)):
        doubtful = [("." in text and bool(_GROUPED.fullmatch(text))) for text in cells.texts]
    else:
        doubtful = [("," in text and is_number(text)) for text in cells.texts]
    if (rows := cells.where(doubtful)).any():
        row = int(np.argmax(rows))
        raise DataError(
            f"{place(row)}: {cells.text(row)!r} may be a decimal or a number of thousands. Save "
            "the file with decimal points and no thousands separators."
        )

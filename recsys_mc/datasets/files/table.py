"""What every kind of file looks like once it is open: rows of cells."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from recsys_mc.datasets.files.cells import Cells

SAMPLE_ROWS = 300


class Table(ABC):
    """Rows count from 0, blank ones included. A table is read once, by `columns` or by `grid`.

    Attributes
    ----------
    sample : the first rows, from which the layout is worked out
    comma_is_decimal : whether ``1,234`` is known not to mean 1234
    """

    name: str
    sample: list[list[str]]
    comma_is_decimal = False

    @abstractmethod
    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Cells], Cells | np.ndarray | None]:
        """Read the columns `texts` and `time` from row `start` on, in rows of up to `width` cells.

        Times seldom repeat, so they come as numbers (NaN for blank) if they all are numbers.
        """

    @abstractmethod
    def grid(self) -> Cells:
        """Read every cell, with two-dimensional codes."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Name a row as its user would find it, such as "ratings.csv, line 7"."""

    @abstractmethod
    def facts(self) -> list[str]:
        """Say what was detected about the format."""

    def check_ids(self, texts: list[str]) -> None:  # noqa: B027
        """Warn if the format leaves the spelling of these ids in doubt."""

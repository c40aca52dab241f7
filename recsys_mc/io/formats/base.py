"""What every kind of file looks like once it is open: rows of cells."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.errors import warn
from recsys_mc.io.source.decoding import WESTERN, Lines, doubt_about

SAMPLE_ROWS = 300

# Times seldom repeat, so they come as floats or datetimes (NaN for blank) where a reader can.
TimeCells = Column | np.ndarray | None


class Reader(ABC):
    """Rows count from 0, blank ones included. A file is read once, by `columns` or by `grid`.

    Attributes
    ----------
    kind : the format, in a few words
    sample : the first rows, from which the layout is worked out
    has_names : whether the format itself names the columns, in row 0
    lists_ratings : whether the format settles the layout as one rating a row
    comma_is_decimal : whether ``1,234`` is known not to mean 1234
    found : what the stages detected, for one line of the log
    notices : what they skipped or changed, for a line each
    """

    sample: list[list[str]]
    is_text = True
    has_names = False
    lists_ratings = False
    comma_is_decimal = False

    def __init__(self, name: str, kind: str, lines: Lines | None = None) -> None:
        self.name, self.kind, self._lines = name, kind, lines
        self.found: list[str] = []
        self.notices: list[str] = []

    @abstractmethod
    def columns(
        self, start: int, width: int, texts: Sequence[int], time: int | None
    ) -> tuple[list[Column], TimeCells]:
        """Read the columns `texts` and `time` from row `start` on, in rows of up to `width`."""

    @abstractmethod
    def grid(self) -> Column:
        """Read every cell, with two-dimensional codes."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Name a row as its user would find it, such as "ratings.csv, line 7"."""

    def facts(self) -> list[str]:
        """Say what was detected about the format."""
        if self._lines is None:
            return [self.kind]
        encoding = self._lines.encoding or "UTF-8"
        return [f"{encoding} (assumed)" if self._lines.assumed else encoding, self.kind]

    def check_spelling(self, texts: list[str]) -> None:
        """Warn if the encoding leaves the spelling of these texts in doubt."""
        if self._lines and self._lines.assumed and (doubt := doubt_about(texts)):
            self.warn(f"the text is not UTF-8, and was read as {WESTERN}. {doubt}")

    def warn(self, doubt: str) -> None:
        warn(f"{self.name}: {doubt}")

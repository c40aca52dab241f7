"""Reading ISO times with integer arithmetic, which is several times faster than any parser of text.

Whatever is not plainly valid is left to `recsys_mc.data.times`, which also words the errors.
"""

import re

import numpy as np

from recsys_mc.io.formats.tokenizer import CellSpans

_ISO = re.compile(rb"\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(.*))?")
_ZONE = re.compile(rb"Z| UTC| ?([-+])([01]\d)(?::?([0-5]\d))?|")
_TEMPLATE = b"0000-00-00T00:00:00.000000000000"
_LENGTHS = np.isin(np.arange(len(_TEMPLATE) + 2), [0, 10, 16, 19, *range(21, 30)])
_MICROSECONDS = range(20, 26)  # the places of their digits


def iso_times(cells: CellSpans) -> np.ndarray | None:
    """Return the cells as datetimes in UTC, or None unless each is an ISO time or is empty.

    Examples
    --------
    >>> from recsys_mc.io.formats.tokenizer import tokenize
    >>> print(iso_times(tokenize(b"2024-01-31 14:00+02:00\\n\\n", ",", 1).column(0)))
    ['2024-01-31T12:00:00.000000'                        'NaT']
    """
    lengths = cells.ends - cells.starts
    longest, filled = np.argmax(lengths), lengths > 0
    if not (example := _ISO.fullmatch(cells.text[cells.starts[longest] : cells.ends[longest]])):
        return None
    offsets: np.ndarray | int | None = 0
    if zone := len(example[2] or b""):
        if lengths[filled].min() <= zone:
            return None
        lengths -= zone * filled
        offsets = _offsets(CellSpans(cells.text, cells.starts + lengths, cells.ends))
    if offsets is None or not _LENGTHS.take(lengths, mode="clip").all():
        return None
    template = _TEMPLATE.replace(b"T", example[1] or b"T")
    digits = _digits(cells, lengths, template)
    if digits is None or (moments := _microseconds(digits, filled)) is None:
        return None
    moments -= offsets
    moments[~filled] = np.iinfo(np.int64).min  # which is NaT
    return moments.view("datetime64[us]")


def _offsets(zones: CellSpans) -> np.ndarray | None:
    """Return how many microseconds each zone is ahead of UTC."""
    codes, distinct = zones.texts()
    minutes = []
    for zone in distinct.tolist():
        if not (match := _ZONE.fullmatch(zone)):
            return None
        size = 60 * int(match[2] or 0) + int(match[3] or 0)
        minutes.append(-size if match[1] == b"-" else size)
    return (np.array(minutes) * 60 * 10**6)[codes]


def _digits(cells: CellSpans, lengths: np.ndarray, template: bytes) -> np.ndarray | None:
    """Return a row for each place of the `template`, with 0 beyond a cell's end."""
    width = int(lengths.max())
    places = np.ndarray(len(cells.text) - width, f"V{width}", cells.text, strides=(1,))
    digits = np.ascontiguousarray(places[cells.starts].view(np.uint8).reshape(-1, width).T)
    expected = np.frombuffer(template[:width], np.uint8)
    digits ^= expected[:, None]
    for place in range(lengths.min(), width):
        digits[place] *= place < lengths
    return digits if (digits.max(axis=1) <= 9 * (expected == ord("0"))).all() else None


def _microseconds(digits: np.ndarray, filled: np.ndarray) -> np.ndarray | None:
    def number(start: int, stop: int) -> np.ndarray:
        value = np.zeros(digits.shape[1], np.int32)
        for place in range(start, stop):
            value *= 10
            if place < len(digits):
                value += digits[place]
        return value

    month, day = number(5, 7), number(8, 10)
    hour, minute, second = number(11, 13), number(14, 16), number(17, 19)
    months = np.where(filled, 12 * (number(0, 4) - 1970) + month - 1, 0)
    first, last = int(months.min()), int(months.max())
    calendar = np.arange(first, last + 2).astype("datetime64[M]").astype("datetime64[D]")
    month_starts, months = calendar.view(np.int64), (months - first).astype(np.intp)
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= np.diff(month_starts).take(months))
    if not (valid | ~filled).all() or hour.max() > 23 or max(minute.max(), second.max()) > 59:
        return None
    seconds = (86400 * month_starts).take(months)
    seconds += (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    seconds *= 10**6
    if len(digits) > _MICROSECONDS.start:
        seconds += number(_MICROSECONDS.start, _MICROSECONDS.stop)
    return seconds

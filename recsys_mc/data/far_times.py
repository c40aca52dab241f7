"""Times far from all the others, as a mistyped year gives."""

import numpy as np

from recsys_mc.data.events import format_time
from recsys_mc.data.times import Place, Times
from recsys_mc.errors import warn

_MOST_FAR = 0.02  # the share of the times, at each end, that may be outliers
_FEWEST_TIMES = 20
_SAMPLE = 10_000


def usual_range(times: np.ndarray) -> tuple[float, float]:
    """Return the earliest and the latest time that are not outliers. There are some, and no NaN.

    Outliers are among the first or last 2% of the times, and a long gap parts them from the rest.
    A gap is long if it exceeds 50 mean steps between distinct times, plus a share of the span of
    the middle 96%: a tenth at the end, and all of it at the start, since logs often begin slowly.

    Examples
    --------
    >>> usual_range(np.array([*range(1, 100), 2042]))
    (1.0, 99.0)
    """
    sample = np.sort(times[:: max(1, len(times) // _SAMPLE)])
    tail = int(np.ceil(_MOST_FAR * len(sample)))
    if len(times) < _FEWEST_TIMES or sample[tail] == sample[-1 - tail]:
        return float(times.min()), float(times.max())
    low, high = sample[tail], sample[-1 - tail]
    span = high - low
    steps = 50 * span / np.count_nonzero(np.diff(sample[tail:-tail]))
    first = -_last_before_gap(-times[times <= low], steps + span)
    return first, _last_before_gap(times[times >= high], steps + span / 10)


def warn_of_far_times(times: Times, place: Place) -> None:
    if len(times.values) < _FEWEST_TIMES:
        return
    first, last = usual_range(times.values)
    late, early = np.flatnonzero(times.values > last), np.flatnonzero(times.values < first)
    if len(far := np.append(late, early)):
        time, start, end = (format_time(t, times.kind) for t in (times.values[far[0]], first, last))
        more = f" So are {len(far) - 1:,} more." if len(far) > 1 else ""
        warn(
            f"{place(int(far[0]))}: the time {time} is far from the rest, which run from {start} "
            f"to {end}.{more} If it is a mistake, correct it or remove the row."
        )


def _last_before_gap(times: np.ndarray, gap: float) -> float:
    times = np.sort(times)
    return float(times[np.argmax(np.diff(times, append=np.inf) > gap)])

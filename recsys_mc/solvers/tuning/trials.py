"""Trials: fits that are scored on validation data, and the record that is kept of each.

A record has `params`, `metric`, `score`, `seconds` and `error`. A failed trial's `score` is None.
"""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar

from recsys_mc._context import holding
from recsys_mc._documents import Record, plain
from recsys_mc._progress import progress
from recsys_mc.compute.compiling import fit_clock
from recsys_mc.errors import DataError, explained
from recsys_mc.solvers.tuning.search import search
from recsys_mc.solvers.tuning.space import Space, count_trials, proposals

log = logging.getLogger(__name__)

_recorded: ContextVar[list[Record]] = ContextVar("trials")


def recording() -> AbstractContextManager[list[Record]]:
    """Yield the list of the trials that are made inside the block."""
    return holding(_recorded, [])


def record(
    params: Record, metric: str, score: float | None, seconds: float, error: str | None = None
) -> Record:
    """Keep a trial, if there is a `recording`, and return its record."""
    trial = {"params": plain(params), "metric": metric, "score": score, "seconds": seconds}
    _recorded.get([]).append(trial := trial | {"error": error})
    return trial


def attempt_trial(judge: Callable[[], float]) -> Record:
    """Return the `score` that `judge` gives, or else its `error`, and its `seconds`."""
    start, outcome = fit_clock(), Record()
    with recording():  # any trials inside this one are part of it
        try:
            outcome["score"] = float(judge())
            if not math.isfinite(outcome["score"]):
                outcome = {"error": "Its validation score is NaN or infinite."}
        except (Exception, SystemExit) as error:
            log.debug("A trial failed.", exc_info=True)
            outcome = {"error": explained(error)}
        return outcome | {"seconds": max(0.0, fit_clock() - start)}


class Trials:
    """A search of a space. Iterate for each trial's parameters, and `tell` it how that went."""

    def __init__(
        self, what: str, space: Space, budget: int | None, seed: int, metric: str, better: str
    ) -> None:
        self.what, self.metric, self.sign = what, metric, 1 if better == "higher" else -1
        self.count = count_trials(space, budget)
        self.proposals = proposals(space, self.count, seed)
        self.tried: list[Record] = []
        self.records: list[Record] = []

    def __iter__(self) -> Iterator[Record]:
        with progress(f"Tuning {self.what}", "trial", self.count) as advance:
            for done in range(self.count):
                last = self._gain(self.records[-1]) if done else None
                self.tried.append(self.proposals.send(last))  # type: ignore[arg-type]
                yield self.tried[-1]
                advance()

    def tell(self, outcome: Record) -> None:
        """Take what `attempt_trial` returned for the latest parameters."""
        found = outcome.get("score"), outcome.get("seconds", 0.0), outcome.get("error")
        self.records.append(record(self.tried[-1], self.metric, *found))

    def best(self) -> Record:
        """Return the parameters of the best trial, or of the first of equals."""
        if all(one["error"] for one in self.records):
            first = ",".join(f"{name}={value}" for name, value in self.tried[0].items())
            raise DataError(
                f"All {len(self.records)} trial(s) failed. Mend the cause, or search other "
                f"values. The first, with {first}: {self.records[0]['error']}"
            )
        return search(zip(self.tried, map(self._gain, self.records), strict=True))

    def _gain(self, trial: Record) -> float:
        return -math.inf if trial["error"] else self.sign * trial["score"]

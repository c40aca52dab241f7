"""A job: one unit of a grid, which turns shared data into a record wherever it is run."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from recsys_mc._documents import Record
from recsys_mc.errors import RecsysError
from recsys_mc.runner.store import CacheKey

log = logging.getLogger(__name__)


class Job(ABC):
    """One run. It must pickle, and be small: what is large belongs in the grid's data."""

    @abstractmethod
    def describe(self) -> Record:
        """Return the fields that say which run this is. They open its record, even on failure."""

    @abstractmethod
    def run(self, data: Any) -> Record:
        """Return the fields that were measured. An exception becomes the record's `error`."""

    def cache_key(self, data: Any, run: Callable[["Job", Any], Record]) -> CacheKey | None:
        """Return what a stored run must match, or None if this one must not be stored.

        ``run(job, data)`` runs a small job at once, where this one would run.
        """
        return None

    def accepts(self, stored: Record) -> bool:
        """Say whether the fields stored under this job's key are all that it was asked for."""
        return True


def attempt(job: Job, data: Any) -> Record:
    """Run `job`, and return its measured fields or the reason why there are none."""
    try:
        return job.run(data)
    except (Exception, SystemExit) as error:  # a user's solver may do anything; the rest go on
        log.debug("A run failed.", exc_info=True)
        return failure(error)


def failure(error: BaseException) -> Record:
    if isinstance(error, RecsysError):
        return {"error": str(error)}
    return {"error": f"{type(error).__name__}: {error}".removesuffix(": ")}
